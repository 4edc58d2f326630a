"""Finds the configuration with the least cost, for the Greedy algorithms."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import LIVE, NOWHERE, NUMBERED, Hosts, fits, list_fitting, type_to_open
from vmplace.compiled.jit import inlined, one_of, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing, new_host
from vmplace.compiled.memo import Memo, claim, mixed, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.greedy import Greedy, differential_rise, exact_rise, safety_stock
from vmplace.policies.policy import tie_margin

NONE = -1


class ConfigurationCounts(NamedTuple):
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


def new_configuration_counts(hosts: int) -> ConfigurationCounts:
    numbers = (np.arange(hosts), np.zeros(1, np.int64), np.arange(hosts))
    return ConfigurationCounts(
        np.full(2 * hosts, NONE), *numbers, *(np.full(hosts, NONE) for _ in range(8))
    )


@inlined
def hosts_in(counts: ConfigurationCounts, key: int) -> int:
    entry = _find(counts, key)
    return 0 if entry == NONE else int(counts.count[entry])


@inlined
def enrol(counts: ConfigurationCounts, host: int, key: int, occupied: bool) -> None:
    """Move a host from the configuration that it had to this one."""
    entry = counts.entry[host]
    if entry != NONE:
        counts.lowest[entry] = _without(counts, counts.lowest[entry], host)
        counts.count[entry] -= 1
        if not counts.count[entry]:
            _drop(counts, entry)
    counts.entry[host] = NONE
    if occupied:
        entry = _find(counts, key)
        counts.entry[host] = entry = _add(counts, key) if entry == NONE else entry
        counts.count[entry] += 1
        counts.child[host] = NONE
        counts.lowest[entry] = _meld(counts, counts.lowest[entry], host)


@inlined
def _find(counts: ConfigurationCounts, key: int) -> int:
    entry = counts.buckets[key & len(counts.buckets) - 1]
    while entry != NONE and counts.key[entry] != key:
        entry = counts.chain[entry]
    return int(entry)


@inlined
def _add(counts: ConfigurationCounts, key: int) -> int:
    entry, bucket = counts.events[counts.size[0]], key & len(counts.buckets) - 1
    counts.size[0] += 1
    counts.key[entry], counts.count[entry] = key, 0
    counts.chain[entry], counts.buckets[bucket] = counts.buckets[bucket], entry
    return int(entry)


@inlined
def _drop(counts: ConfigurationCounts, entry: int) -> None:
    links, at = counts.buckets, counts.key[entry] & len(counts.buckets) - 1
    while links[at] != entry:
        links, at = counts.chain, links[at]
    links[at] = counts.chain[entry]
    counts.size[0] -= 1
    end, gap = counts.size[0], counts.position[entry]
    last = counts.events[end]
    counts.events[gap], counts.position[last] = last, gap
    counts.events[end], counts.position[entry] = entry, end


@inlined
def _meld(counts: ConfigurationCounts, one: int, other: int) -> int:
    """Two heaps, either of which may be NONE, as one."""
    low, high = min(one, other), max(one, other)
    if low == NONE:
        return high
    first = counts.child[low]
    counts.child[low], counts.before[high], counts.after[high] = high, low, first
    if first != NONE:
        counts.before[first] = high
    return low


@inlined
def _without(counts: ConfigurationCounts, root: int, host: int) -> int:
    if host == root:
        root = NONE
    else:
        before, after = counts.before[host], counts.after[host]
        (counts.child if counts.child[before] == host else counts.after)[before] = after
        if after != NONE:
            counts.before[after] = before
    orphan, pairs = counts.child[host], NONE
    while orphan != NONE:
        second = counts.after[orphan]
        rest = NONE if second == NONE else counts.after[second]
        pair = _meld(counts, orphan, second)
        counts.after[pair], pairs, orphan = pairs, pair, rest
    heap = NONE
    while pairs != NONE:
        rest = counts.after[pairs]
        heap, pairs = _meld(counts, heap, pairs), rest
    return _meld(counts, root, heap)


_FORMULAS = (exact_rise, differential_rise, safety_stock)
_formula = one_of(_FORMULAS)


class Index(NamedTuple):
    counts: ConfigurationCounts
    found: Ints
    costs: Floats
    formula: int
    parameter: float
    uses_live: bool
    memo: Memo


@inlined
def _moved(index: Index, hosts: Hosts, host: int) -> None:
    enrol(index.counts, host, hosts.key[host], hosts.vms[host] > 0)


@inlined
def _list_candidates(counts: ConfigurationCounts, hosts: Hosts, vm_type: int, found: Ints) -> int:
    """The lowest host of each configuration with room. The vector scan is quicker by the item."""
    count = 0
    if hosts.totals[NUMBERED] < 4 * counts.size[0]:
        for host in found[: list_fitting(hosts, vm_type, 1, found)]:
            found[count] = host
            count += counts.lowest[counts.entry[host]] == host
    else:
        for entry in counts.events[: counts.size[0]]:
            found[count] = counts.lowest[entry]
            count += fits(hosts, counts.lowest[entry], vm_type)
    return count


@inlined
def _cost(index: Index, source: int, target_key: int, live: int) -> float:
    target = hosts_in(index.counts, target_key)
    slot, known = claim(index.memo, mixed(source << 32 | target, mixed(0, live)))
    if not known:
        index.memo.values[slot] = _formula(index.formula, index.parameter, source, target, live)
    return float(index.memo.values[slot])


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> Choice:
    counts, step = index.counts, hosts.rules.vm_keys[vm_type]
    live, host_type = hosts.totals[LIVE] * index.uses_live, type_to_open(hosts, vm_type)
    least = np.inf
    if host_type != NOWHERE:
        least = _cost(index, 0, hosts.rules.host_keys[host_type] + step, live)
    candidates = _list_candidates(counts, hosts, vm_type, index.found)
    for n in range(candidates):
        entry = counts.entry[index.found[n]]
        index.costs[n] = _cost(index, counts.count[entry], counts.key[entry] + step, live)
        least = min(least, index.costs[n])
    best = NONE
    for n in range(candidates):
        host = index.found[n]
        if index.costs[n] <= least + tie_margin(least) and (
            best == NONE or (hosts.vms[host], best) > (hosts.vms[best], host)
        ):
            best = host
    return new_host(ANY_TYPE) if best == NONE else existing(best)


def code(policy: Greedy) -> PolicyCode:
    return PolicyCode("greedy", _choose, _moved)


def setup(policy: Greedy, packing: Packing) -> PolicySetup:
    constants = (
        _FORMULAS.index(policy.cost),
        float(policy.parameter),
        policy.uses_live,
        new_memo(13),
    )

    def index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(
            new_configuration_counts(slots), np.empty(slots, np.int64), np.empty(slots), *constants
        )

    return PolicySetup(code(policy), index)
