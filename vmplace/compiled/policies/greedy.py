"""This twin finds the configuration with the least cost, for the Greedy algorithms.

`_choose` is the policy. The second half of the module is `ConfigurationCounts`, which gives it X_k
and the lowest-numbered host in each configuration k.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import LIVE, NOWHERE, NUMBERED, Hosts, fits, list_fitting, type_to_open
from vmplace.compiled.jit import inlined, one_of, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing_host, new_host
from vmplace.compiled.memo import Memo, claim_slot, hash_with, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.greedy import Greedy, differential_rise, exact_rise, safety_stock
from vmplace.policies.policy import tie_margin

NONE = -1
"""This stands for no host, or for no entry."""

_FORMULAS = (exact_rise, differential_rise, safety_stock)
_formula = one_of(_FORMULAS)

_SCAN_SPEEDUP = 4
"""A scan tests about this many hosts in the time that it takes to test one configuration."""


class Index(NamedTuple):
    counts: "ConfigurationCounts"
    found: Ints
    """Scratch space for the lowest host of each candidate configuration."""
    costs: Floats
    """Scratch space for the cost of each candidate."""
    formula: int
    """The position of the policy's cost function in `_FORMULAS`."""
    parameter: float
    uses_live_vms: bool
    memo: Memo
    """The costs that were worked out lately, because powers are slow."""


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> Choice:
    counts = index.counts
    vm_key = hosts.rules.vm_keys[vm_type]
    live_vms = hosts.totals[LIVE] if index.uses_live_vms else 0

    least = np.inf
    host_type = type_to_open(hosts, vm_type)
    if host_type != NOWHERE:
        least = _cost(index, 0, hosts.rules.host_keys[host_type] + vm_key, live_vms)
    candidates = _list_candidates(counts, hosts, vm_type, index.found)
    for n in range(candidates):
        entry = counts.entry[index.found[n]]
        index.costs[n] = _cost(
            index, counts.host_count[entry], counts.key[entry] + vm_key, live_vms
        )
        least = min(least, index.costs[n])

    # Ties go to more VMs and then to the lowest host. So a host is opened only if no occupied
    # configuration ties with the empty one.
    best = NONE
    for n in range(candidates):
        host = index.found[n]
        is_tied = index.costs[n] <= least + tie_margin(least)
        if is_tied and (best == NONE or (-hosts.vms[host], host) < (-hosts.vms[best], best)):
            best = host
    return new_host(ANY_TYPE) if best == NONE else existing_host(best)


@inlined
def _list_candidates(counts: "ConfigurationCounts", hosts: Hosts, vm_type: int, found: Ints) -> int:
    """Write the lowest host of each configuration with room into `found`, and return how many.

    Both loops write every host, and keep it by adding a bool to the count. That saves a branch
    that is hard to predict.
    """
    count = 0
    if hosts.totals[NUMBERED] < _SCAN_SPEEDUP * counts.size[0]:
        fitting = list_fitting(hosts, vm_type, 1, found)
        for host in found[:fitting]:
            found[count] = host
            count += counts.lowest_host[counts.entry[host]] == host
    else:
        for entry in counts.entries[: counts.size[0]]:
            found[count] = counts.lowest_host[entry]
            count += fits(hosts, counts.lowest_host[entry], vm_type)
    return count


@inlined
def _cost(index: Index, source_count: int, target_key: int, live_vms: int) -> float:
    """Return the cost of taking a host from k to k + e_i, given X_k and the key of k + e_i."""
    target_count = _count_hosts(index.counts, target_key)
    memo_key = hash_with((source_count << 32) | target_count, hash_with(0, live_vms))
    slot, is_known = claim_slot(index.memo, memo_key)
    if not is_known:
        cost = _formula(index.formula, index.parameter, source_count, target_count, live_vms)
        index.memo.values[slot] = cost
    return float(index.memo.values[slot])


@inlined
def _update(index: Index, hosts: Hosts, host: int) -> None:
    _move_host(index.counts, host, hosts.key[host], hosts.vms[host] > 0)


def code(policy: Greedy) -> PolicyCode:
    return PolicyCode("greedy", _choose, _update)


def setup(policy: Greedy, packing: Packing) -> PolicySetup:
    formula = _FORMULAS.index(policy.cost)
    memo = new_memo(bits=13)

    def new_index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(
            counts=_new_configuration_counts(slots),
            found=np.empty(slots, np.int64),
            costs=np.empty(slots),
            formula=formula,
            parameter=float(policy.parameter),
            uses_live_vms=policy.uses_live_vms,
            memo=memo,
        )

    return PolicySetup(code(policy), new_index)


class ConfigurationCounts(NamedTuple):
    """These arrays keep X_k, and the lowest-numbered host, for each occupied configuration k.

    A hash table with chaining leads from a configuration's key to its *entry*. The hosts of an
    entry form a pairing heap, whose root is the lowest of them.
    """

    buckets: Ints
    """The first entry in each bucket of the hash table."""
    entries: Ints
    """All entries. The first `size[0]` are in use, and the rest are spare."""
    size: Ints

    # These arrays have an element for each entry.
    position: Ints
    """The entry's position in `entries`."""
    next_in_bucket: Ints
    key: Ints
    host_count: Ints
    lowest_host: Ints

    # These arrays have an element for each host.
    entry: Ints
    first_child: Ints
    next_sibling: Ints
    previous: Ints
    """The host's previous sibling, or else its parent."""


def _new_configuration_counts(slots: int) -> ConfigurationCounts:
    return ConfigurationCounts(
        buckets=np.full(2 * slots, NONE),
        entries=np.arange(slots),
        size=np.zeros(1, np.int64),
        position=np.arange(slots),
        next_in_bucket=np.full(slots, NONE),
        key=np.full(slots, NONE),
        host_count=np.full(slots, NONE),
        lowest_host=np.full(slots, NONE),
        entry=np.full(slots, NONE),
        first_child=np.full(slots, NONE),
        next_sibling=np.full(slots, NONE),
        previous=np.full(slots, NONE),
    )


@inlined
def _count_hosts(counts: ConfigurationCounts, key: int) -> int:
    """Return X_k for the configuration with this key."""
    entry = _find_entry(counts, key)
    return 0 if entry == NONE else int(counts.host_count[entry])


@inlined
def _move_host(counts: ConfigurationCounts, host: int, key: int, occupied: bool) -> None:
    """Take a host out of its old configuration, and put it in this one if it is occupied."""
    entry = counts.entry[host]
    if entry != NONE:
        counts.lowest_host[entry] = _remove_from_heap(counts, counts.lowest_host[entry], host)
        counts.host_count[entry] -= 1
        if not counts.host_count[entry]:
            _drop_entry(counts, entry)
    counts.entry[host] = NONE
    if occupied:
        entry = _find_entry(counts, key)
        if entry == NONE:
            entry = _add_entry(counts, key)
        counts.entry[host] = entry
        counts.host_count[entry] += 1
        counts.first_child[host] = NONE
        counts.lowest_host[entry] = _meld(counts, counts.lowest_host[entry], host)


# The hash table. Keys are random and the buckets number a power of two, so the low bits pick one.


@inlined
def _find_entry(counts: ConfigurationCounts, key: int) -> int:
    """Return the entry with this key, or NONE."""
    entry = counts.buckets[key & (len(counts.buckets) - 1)]
    while entry != NONE and counts.key[entry] != key:
        entry = counts.next_in_bucket[entry]
    return int(entry)


@inlined
def _add_entry(counts: ConfigurationCounts, key: int) -> int:
    """Give the first spare entry this key and no hosts, and return it."""
    entry = counts.entries[counts.size[0]]
    counts.size[0] += 1
    counts.key[entry] = key
    counts.host_count[entry] = 0
    bucket = key & (len(counts.buckets) - 1)
    counts.next_in_bucket[entry] = counts.buckets[bucket]
    counts.buckets[bucket] = entry
    return int(entry)


@inlined
def _drop_entry(counts: ConfigurationCounts, entry: int) -> None:
    """Unlink an entry from its bucket, and make it spare."""
    # The link to the entry is `links[link]`, in the bucket itself or in the entry before it.
    links = counts.buckets
    link = counts.key[entry] & (len(counts.buckets) - 1)
    while links[link] != entry:
        link = links[link]
        links = counts.next_in_bucket
    links[link] = counts.next_in_bucket[entry]

    # The entry changes places with the last one in use, so that those in use stay together.
    counts.size[0] -= 1
    end = counts.size[0]
    gap = counts.position[entry]
    last_entry = counts.entries[end]
    counts.entries[gap], counts.position[last_entry] = last_entry, gap
    counts.entries[end], counts.position[entry] = entry, end


# The pairing heaps. A heap is known by its root, which is NONE if it is empty.


@inlined
def _meld(counts: ConfigurationCounts, one: int, other: int) -> int:
    """Join two heaps, and return the root of the result."""
    low, high = min(one, other), max(one, other)
    if low == NONE:
        return high
    sibling = counts.first_child[low]
    counts.first_child[low] = high
    counts.previous[high] = low
    counts.next_sibling[high] = sibling
    if sibling != NONE:
        counts.previous[sibling] = high
    return low


@inlined
def _remove_from_heap(counts: ConfigurationCounts, root: int, host: int) -> int:
    """Remove a host from a heap, and return the root of what remains."""
    if host == root:
        root = NONE
    else:
        previous, following = counts.previous[host], counts.next_sibling[host]
        # A first child is linked from its parent, and any other from its previous sibling.
        links = counts.first_child if counts.first_child[previous] == host else counts.next_sibling
        links[previous] = following
        if following != NONE:
            counts.previous[following] = previous

    # The first pass melds the host's children in pairs, and stacks the pairs as siblings.
    child = counts.first_child[host]
    top_pair = NONE
    while child != NONE:
        partner = counts.next_sibling[child]
        rest = NONE if partner == NONE else counts.next_sibling[partner]
        pair = _meld(counts, child, partner)
        counts.next_sibling[pair] = top_pair
        top_pair = pair
        child = rest

    # The second pass melds the stack into one heap.
    heap = NONE
    while top_pair != NONE:
        rest = counts.next_sibling[top_pair]
        heap = _meld(counts, heap, top_pair)
        top_pair = rest
    return _meld(counts, root, heap)
