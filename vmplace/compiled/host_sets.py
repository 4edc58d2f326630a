"""Sets of hosts that can name their n-th member: bits, under a binary tree of counts."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Ints

WORD = 64


class Sets(NamedTuple):
    """A row for each set."""

    words: Ints
    counts: Ints
    """Node n has the children 2n and 2n + 1. The second half are the words' own counts."""


def new_sets(sets: int, hosts: int) -> Sets:
    """`hosts` is a power of two, and at least a word."""
    words = hosts // WORD
    return Sets(np.zeros((sets, words), np.int64), np.zeros((sets, 2 * words), np.int64))


@inlined
def mark(sets: Sets, row: int, host: int, member: bool) -> None:
    word, bit = host >> 6, 1 << (host & 63)
    if (sets.words[row, word] & bit != 0) != member:
        sets.words[row, word] ^= bit
        node, change = sets.words.shape[1] + word, 1 if member else -1
        while node:
            sets.counts[row, node] += change
            node >>= 1


@inlined
def size(sets: Sets, row: int) -> int:
    return int(sets.counts[row, 1])


@inlined
def nth(sets: Sets, row: int, n: int) -> int:
    words, node = sets.words.shape[1], 1
    while node < words:
        left = sets.counts[row, 2 * node]
        right = n >= left  # Arithmetic in place of a branch, which would be a coin toss.
        node, n = 2 * node + right, n - left * right
    bits = sets.words[row, node - words]
    for _ in range(n):
        bits &= bits - 1
    return int(node - words) * WORD + lowest(bits)


@inlined
def lowest(bits: int) -> int:
    return int(trailing_zeros(bits))
