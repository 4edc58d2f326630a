"""Remembers values that are slow to work out, among them those that only Python can give."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

import numba
import numpy as np

from vmplace.compiled.jit import allocating, inlined
from vmplace.model.arrays import Floats, Ints

Answer = Callable[[int, int], float]
answering: ContextVar[Answer] = ContextVar("answering")


class Memo(NamedTuple):
    """Each key has one slot, and a newer key takes it over."""

    keys: Ints
    values: Floats


def new_memo(bits: int) -> Memo:
    return Memo(np.full(1 << bits, -1), np.zeros(1 << bits))


@inlined
def mixed(key: int, number: int) -> int:
    """A 63-bit hash of `key` and one more number."""
    bits = np.uint64(key ^ number) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64((bits ^ bits >> np.uint64(32)) >> np.uint64(1)))


@inlined
def claim(memo: Memo, key: int) -> tuple[int, bool]:
    """The key's slot, and whether its value is there. If it is not, the caller puts it there."""
    slot = key & len(memo.keys) - 1
    known = memo.keys[slot] == key
    memo.keys[slot] = key
    return slot, known


@inlined
def asked(memo: Memo, key: int, first: int, second: int) -> float:
    """What the run's `answering` function says to these two numbers."""
    slot, known = claim(memo, key)
    if not known:
        memo.values[slot] = _ask(first, second)
    return float(memo.values[slot])


@allocating
def _ask(first: int, second: int) -> float:
    with numba.objmode(value="float64"):
        value = _answer(first, second)
    return value  # noqa: RET504 (numba cannot return from within object mode)


def _answer(first: int, second: int) -> float:
    return float(answering.get()(first, second))
