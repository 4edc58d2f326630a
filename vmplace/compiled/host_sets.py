"""This module keeps sets of hosts that can name their n-th member quickly.

A set is a row of words with a bit for each host, under a binary tree that counts the bits.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Ints

_WORD_SHIFT = 6
WORD = 1 << _WORD_SHIFT
"""The number of bits in a word, which is 64."""


class HostSets(NamedTuple):
    """Both arrays have a row for each set."""

    words: Ints
    counts: Ints
    """The tree, in which node 1 is the root and node n has the children 2n and 2n + 1.

    The second half of a row are the leaves, each of which counts the members in one word.
    """


def new_sets(sets: int, slots: int) -> HostSets:
    """Return empty sets with this many slots for hosts: a power of two, and at least a word."""
    words = slots // WORD
    return HostSets(np.zeros((sets, words), np.int64), np.zeros((sets, 2 * words), np.int64))


@inlined
def set_member(sets: HostSets, row: int, host: int, is_member: bool) -> None:
    """Put a host into a set or take it out. It is no error if that changes nothing."""
    word = host >> _WORD_SHIFT
    bit = 1 << (host & (WORD - 1))
    was_member = (sets.words[row, word] & bit) != 0
    if was_member != is_member:
        sets.words[row, word] ^= bit
        change = 1 if is_member else -1
        node = sets.words.shape[1] + word
        while node:
            sets.counts[row, node] += change
            node >>= 1


@inlined
def count_members(sets: HostSets, row: int) -> int:
    return int(sets.counts[row, 1])


@inlined
def nth_member(sets: HostSets, row: int, n: int) -> int:
    """Return the n-th host of a set in order of number, counting from 0."""
    words = sets.words.shape[1]
    node = 1
    while node < words:
        left_count = sets.counts[row, 2 * node]
        # Arithmetic on the bool replaces a branch, which would be as unpredictable as a coin toss.
        go_right = n >= left_count
        node = 2 * node + go_right
        n -= left_count * go_right
    bits = sets.words[row, node - words]
    for _ in range(n):
        bits &= bits - 1  # This clears the lowest bit that is set.
    return int(node - words) * WORD + lowest_bit(bits)


@inlined
def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return int(trailing_zeros(bits))
