"""A memo remembers values that are slow to work out, such as those that only Python can give."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

import numba
import numpy as np

from vmplace.compiled.jit import allocating, inlined
from vmplace.model.arrays import Floats, Ints

Callback = Callable[[int, int], float]
"""A Python function that compiled code can ask. The policy says what its two arguments mean."""

current_callback: ContextVar[Callback] = ContextVar("current_callback")
"""The callback of the run on this thread. The loop takes no Python object as an argument."""

_NO_KEY = -1

# Multiplying by a large odd number spreads each bit of a key over the higher bits.
_FIRST_MULTIPLIER = 0x9E3779B97F4A7C15
_SECOND_MULTIPLIER = 0xD6E8FEB86659FD93


class Memo(NamedTuple):
    """Each key has one slot, and a newer key takes it over. Keys are never negative."""

    keys: Ints
    values: Floats


def new_memo(bits: int) -> Memo:
    """Return an empty memo with 2^bits slots."""
    slots = 1 << bits
    return Memo(np.full(slots, _NO_KEY), np.zeros(slots))


@inlined
def hash_with(key: int, number: int) -> int:
    """Return a 63-bit hash of `key` and one more number."""
    bits = np.uint64(key ^ number) * np.uint64(_FIRST_MULTIPLIER) + np.uint64(1)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(_SECOND_MULTIPLIER)
    return int(np.int64((bits ^ (bits >> np.uint64(32))) >> np.uint64(1)))


@inlined
def claim_slot(memo: Memo, key: int) -> tuple[int, bool]:
    """Return the key's slot, and whether its value is there. If not, the caller must store it."""
    slot = key & (len(memo.keys) - 1)
    is_known = memo.keys[slot] == key
    memo.keys[slot] = key
    return slot, is_known


@inlined
def ask_python(memo: Memo, key: int, first: int, second: int) -> float:
    """Return what the run's callback answers to two numbers, and remember it under `key`."""
    slot, is_known = claim_slot(memo, key)
    if not is_known:
        memo.values[slot] = _call_in_object_mode(first, second)
    return float(memo.values[slot])


@allocating
def _call_in_object_mode(first: int, second: int) -> float:
    with numba.objmode(value="float64"):
        value = _call_callback(first, second)
    return value  # noqa: RET504 (numba cannot return from within object mode)


def _call_callback(first: int, second: int) -> float:
    return float(current_callback.get()(first, second))
