"""Keeps the packing rules and the state of all hosts as arrays."""

from typing import Any, NamedTuple

import numpy as np

from vmplace.compiled.host_sets import WORD, Sets, lowest, mark, new_sets, nth, size
from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.configurations import configuration_keys, feasible_counts
from vmplace.model.packing import Packing
from vmplace.model.rejection_reasons import fixed_shortage

UNLISTED = -1
"""In place of a configuration: capacity alone decides; or one more VM does not fit."""


class Rules(NamedTuple):
    by_vectors: bool
    sizes: Ints
    """By VM type and resource."""
    limits: Ints
    """By host type and resource."""
    unlimited: Flags
    holds: Flags
    """By VM type and host type: whether an empty host can hold it."""
    shortage: Ints
    """By VM type: what it is short of whenever it is rejected, or -1 if that depends."""
    empty: Ints
    """By host type: the number of its empty configuration, where those are listed."""
    steps: Ints
    """By direction (0 for an arrival), listed configuration and VM type: where that leads."""
    host_keys: Ints
    vm_keys: Ints


def rules_of(packing: Packing) -> Rules:
    catalog = packing.catalog
    kinds, types = catalog.host_types, range(len(catalog.vm_types))
    holds = np.zeros((len(types), len(kinds)), np.bool_)
    for vm_type in types:
        holds[vm_type, packing.holders(vm_type)] = True
    shortages = (fixed_shortage(packing, i, bool(holds[i].any())) for i in types)
    return Rules(
        catalog.by_vectors,
        np.array(packing.sizes, np.int64),
        np.array(packing.limits, np.int64),
        np.array([kind.count is None for kind in kinds]),
        holds,
        np.array([-1 if mask is None else mask for mask in shortages]),
        *_listed(packing),
        *configuration_keys(catalog),
    )


def _listed(packing: Packing) -> tuple[Ints, Ints]:
    """Maximal configurations and predicates become one table, made before the run."""
    kinds, types = packing.catalog.host_types, len(packing.sizes)
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}
    for host_type, kind in enumerate(kinds):
        for counts in () if kind.by_vectors else feasible_counts(packing, host_type):
            numbers[host_type, counts] = len(numbers)
    steps = np.full((2, len(numbers), types), UNLISTED)
    for (host_type, counts), upper in numbers.items():
        for i in np.flatnonzero(counts):
            lower = numbers[host_type, (*counts[:i], counts[i] - 1, *counts[i + 1 :])]
            steps[0, lower, i], steps[1, upper, i] = upper, lower
    empty = [numbers.get((host_type, (0,) * types), UNLISTED) for host_type in range(len(kinds))]
    return np.array(empty), steps


NUMBERED, INDEXED, OCCUPIED, LIVE, CHANGES = range(5)
NOWHERE = -1


class Hosts(NamedTuple):
    """The first four are the columns of `FleetArrays`."""

    headroom: Ints
    host_type: Ints
    vms: Ints
    expected_end: Floats
    listed: Ints
    """The number of its configuration, where those are listed."""
    key: Ints
    """Of its configuration, as the census of the Greedy algorithms defines it."""
    totals: Ints
    """Hosts numbered, indexed and occupied; live VMs; arrivals and departures so far."""
    empty: Sets
    """By host type."""
    rules: Rules


def new_hosts(rules: Rules, host_type: Ints) -> Hosts:
    """Empty hosts of these types, numbered in order."""
    none = np.zeros_like(host_type)
    columns = (rules.limits[host_type].T, host_type, none, none.astype(np.float64))
    keys = (rules.empty[host_type], rules.host_keys[host_type])
    return grown(Hosts(*columns, *keys, np.array([len(none), 0, 0, 0, 0]), new_sets(0, 0), rules))


def grown(hosts: Hosts) -> Hosts:
    """With room for more. Every index starts afresh, and the loop fills it in."""
    slots = max(WORD, 1 << len(hosts.vms).bit_length())
    extra = (0, slots - len(hosts.vms))
    headroom = np.pad(hosts.headroom, ((0, 0), extra), constant_values=-1)
    columns = (hosts.host_type, hosts.vms, hosts.expected_end, hosts.listed, hosts.key)
    padded: list[Any] = [np.ascontiguousarray(headroom), *(np.pad(c, extra) for c in columns)]
    hosts.totals[INDEXED] = 0
    empty = new_sets(len(hosts.rules.limits), slots)
    return Hosts._make([*padded, hosts.totals, empty, hosts.rules])


@inlined
def fits(hosts: Hosts, host: int, vm_type: int) -> bool:
    rules = hosts.rules
    if not rules.by_vectors and hosts.listed[host] != UNLISTED:
        return bool(rules.steps[0, hosts.listed[host], vm_type] != UNLISTED)
    enough = True
    for resource in range(len(hosts.headroom)):
        enough &= hosts.headroom[resource, host] >= rules.sizes[vm_type, resource]
    return enough


@inlined
def list_fitting(hosts: Hosts, vm_type: int, least_vms: int, found: Ints) -> int:
    """Fills `found` in order of number, until it is full, and says how many it found."""
    count, numbered, by_vectors = 0, hosts.totals[NUMBERED], hosts.rules.by_vectors
    for first in range(0, numbered, WORD):
        bits = -1 if numbered - first >= WORD else (1 << numbered - first) - 1
        for resource in range(len(hosts.headroom) if by_vectors else 0):
            if bits:
                headroom = hosts.headroom[resource, first : first + WORD]
                bits &= _at_least(headroom, hosts.rules.sizes[vm_type, resource])
        while bits:
            host = first + lowest(bits)
            bits &= bits - 1
            if hosts.vms[host] >= least_vms and (by_vectors or fits(hosts, host, vm_type)):
                found[count] = host
                count += 1
                if count == len(found):
                    return count
    return count


@inlined
def _at_least(amounts: Ints, least: int) -> int:
    """A word of bits. It has no branch, so that it compiles to vector instructions."""
    bits = 0
    for index in range(WORD):
        bits |= (amounts[index] >= least) << index
    return bits


@inlined
def empty_hosts(hosts: Hosts, host_type: int) -> float:
    return np.inf if hosts.rules.unlimited[host_type] else size(hosts.empty, host_type)


@inlined
def type_to_open(hosts: Hosts, vm_type: int) -> int:
    for host_type in range(len(hosts.rules.limits)):
        if hosts.rules.holds[vm_type, host_type] and empty_hosts(hosts, host_type):
            return host_type
    return NOWHERE


@inlined
def next_empty(hosts: Hosts, host_type: int) -> int:
    if size(hosts.empty, host_type):
        return nth(hosts.empty, host_type, 0)
    host, rules = int(hosts.totals[NUMBERED]), hosts.rules
    hosts.totals[NUMBERED] = hosts.totals[INDEXED] = host + 1
    hosts.host_type[host] = host_type
    hosts.listed[host], hosts.key[host] = rules.empty[host_type], rules.host_keys[host_type]
    for resource in range(len(hosts.headroom)):
        hosts.headroom[resource, host] = rules.limits[host_type, resource]
    return host


@inlined
def step(hosts: Hosts, host: int, vm_type: int, change: int) -> bool:
    """One VM arrives (`change` 1) or leaves (-1). Says whether that opens or empties the host."""
    rules = hosts.rules
    for resource in range(len(hosts.headroom)):
        hosts.headroom[resource, host] -= change * rules.sizes[vm_type, resource]
    if not rules.by_vectors and hosts.listed[host] != UNLISTED:
        hosts.listed[host] = rules.steps[int(change < 0), hosts.listed[host], vm_type]
    hosts.key[host] += change * rules.vm_keys[vm_type]
    hosts.vms[host] += change
    hosts.totals[LIVE] += change
    hosts.totals[CHANGES] += 1
    if hosts.vms[host] != (change > 0):
        return False
    hosts.totals[OCCUPIED] += change
    mark(hosts.empty, hosts.host_type[host], host, change < 0)
    return True


@inlined
def count_lacking(hosts: Hosts, vm_type: int, lacking: Ints) -> None:
    """For each resource, count the hosts that could hold such a VM but have too little left."""
    holds = hosts.rules.holds[vm_type]
    for resource in range(len(lacking)):
        headroom, needed, count = hosts.headroom[resource], hosts.rules.sizes[vm_type, resource], 0
        for host in range(hosts.totals[NUMBERED]):
            count += (headroom[host] < needed) & holds[hosts.host_type[host]]
        lacking[resource] = count
