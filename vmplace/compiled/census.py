"""X_k, and the lowest-numbered host in each configuration k.

A hash table leads from a configuration's key to its entry. Its hosts form a pairing heap.
"""

from typing import NamedTuple

import numpy as np

from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Ints

NONE = -1


class Census(NamedTuple):
    buckets: Ints
    events: Ints
    """The first `size[0]` are in use, and the rest are spare."""
    size: Ints
    # By entry:
    position: Ints
    chain: Ints
    key: Ints
    count: Ints  # type: ignore[assignment]
    lowest: Ints
    # By host:
    entry: Ints
    child: Ints
    after: Ints
    before: Ints
    """The previous sibling, or else the parent."""


def new_census(hosts: int) -> Census:
    numbers = (np.arange(hosts), np.zeros(1, np.int64), np.arange(hosts))
    return Census(np.full(2 * hosts, NONE), *numbers, *(np.full(hosts, NONE) for _ in range(8)))


@inlined
def hosts_in(census: Census, key: int) -> int:
    entry = _find(census, key)
    return 0 if entry == NONE else int(census.count[entry])


@inlined
def enrol(census: Census, host: int, key: int, occupied: bool) -> None:
    """Move a host from the configuration that it had to this one."""
    entry = census.entry[host]
    if entry != NONE:
        census.lowest[entry] = _without(census, census.lowest[entry], host)
        census.count[entry] -= 1
        if not census.count[entry]:
            _drop(census, entry)
    census.entry[host] = NONE
    if occupied:
        entry = _find(census, key)
        census.entry[host] = entry = _add(census, key) if entry == NONE else entry
        census.count[entry] += 1
        census.child[host] = NONE
        census.lowest[entry] = _meld(census, census.lowest[entry], host)


@inlined
def _find(census: Census, key: int) -> int:
    entry = census.buckets[key & len(census.buckets) - 1]
    while entry != NONE and census.key[entry] != key:
        entry = census.chain[entry]
    return int(entry)


@inlined
def _add(census: Census, key: int) -> int:
    entry, bucket = census.events[census.size[0]], key & len(census.buckets) - 1
    census.size[0] += 1
    census.key[entry], census.count[entry] = key, 0
    census.chain[entry], census.buckets[bucket] = census.buckets[bucket], entry
    return int(entry)


@inlined
def _drop(census: Census, entry: int) -> None:
    links, at = census.buckets, census.key[entry] & len(census.buckets) - 1
    while links[at] != entry:
        links, at = census.chain, links[at]
    links[at] = census.chain[entry]
    census.size[0] -= 1
    end, gap = census.size[0], census.position[entry]
    last = census.events[end]
    census.events[gap], census.position[last] = last, gap
    census.events[end], census.position[entry] = entry, end


@inlined
def _meld(census: Census, one: int, other: int) -> int:
    """Two heaps, either of which may be NONE, as one."""
    low, high = min(one, other), max(one, other)
    if low == NONE:
        return high
    first = census.child[low]
    census.child[low], census.before[high], census.after[high] = high, low, first
    if first != NONE:
        census.before[first] = high
    return low


@inlined
def _without(census: Census, root: int, host: int) -> int:
    if host == root:
        root = NONE
    else:
        before, after = census.before[host], census.after[host]
        (census.child if census.child[before] == host else census.after)[before] = after
        if after != NONE:
            census.before[after] = before
    orphan, pairs = census.child[host], NONE
    while orphan != NONE:
        second = census.after[orphan]
        rest = NONE if second == NONE else census.after[second]
        pair = _meld(census, orphan, second)
        census.after[pair], pairs, orphan = pairs, pair, rest
    heap = NONE
    while pairs != NONE:
        rest = census.after[pairs]
        heap, pairs = _meld(census, heap, pairs), rest
    return _meld(census, root, heap)
