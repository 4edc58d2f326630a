"""This module keeps the state of all hosts, and the packing rules, as arrays.

It is the compiled counterpart of `vmplace.model.fleet`. Python makes and grows the arrays, and the
loop reads and changes them through the compiled functions at the end.
"""

from typing import NamedTuple

import numpy as np

from vmplace.compiled.host_sets import (
    WORD,
    HostSets,
    count_members,
    lowest_bit,
    new_sets,
    nth_member,
    set_member,
)
from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.configurations import configuration_keys, feasible_counts
from vmplace.model.packing import Packing
from vmplace.model.rejection_reasons import fixed_shortage

NOWHERE = -1
"""This stands for no host, or for no host type."""

UNLISTED = -1
"""This stands for no listed configuration.

A host has it if capacity alone decides what fits. A transition leads to it if the VM does not fit.
"""

VARIES = -1
"""This stands for a shortage that depends on the state of the hosts."""

# These are the positions in `Hosts.totals`, and what each of them counts.
NUMBERED = 0  # The hosts that have a number.
INDEXED = 1  # The hosts that the indexes know of.
OCCUPIED = 2  # The hosts that hold a VM.
LIVE = 3  # The VMs on hosts.
CHANGES = 4  # The arrivals and departures so far.

_ARRIVAL, _DEPARTURE = 0, 1
"""The directions of `Rules.transitions`."""


class Hosts(NamedTuple):
    """These arrays have a slot for each host, and spare slots for hosts that have no number yet.

    The first four are the columns of `FleetArrays`.
    """

    headroom: Ints
    host_type: Ints
    vms: Ints
    expected_end: Floats
    configuration: Ints
    """The number of each host's listed configuration, or UNLISTED."""
    key: Ints
    """The key of each host's configuration, by which the Greedy algorithms count hosts."""
    totals: Ints
    """The counters of the whole fleet, at the positions NUMBERED to CHANGES."""
    empty: HostSets
    """The empty hosts of each host type."""
    rules: "Rules"


class Rules(NamedTuple):
    """These arrays say what fits where. They do not change during a run."""

    by_vectors: bool
    """Whether capacity alone decides what fits, on every host type."""
    sizes: Ints
    """The units that a VM takes, by VM type and resource."""
    limits: Ints
    """The units that a host offers, by host type and resource."""
    unlimited: Flags
    """For each host type, whether it has no count."""
    holds: Flags
    """Whether an empty host can hold a VM, by VM type and host type."""
    shortage: Ints
    """For each VM type, the mask of what it is short of whenever it is rejected, or VARIES."""
    empty_configuration: Ints
    """For each host type, the number of its empty configuration, or UNLISTED."""
    transitions: Ints
    """The configuration that a host goes to, by direction, listed configuration and VM type."""
    host_keys: Ints
    """The terms that `configuration_keys` gives to the host types."""
    vm_keys: Ints
    """The terms that `configuration_keys` gives to the VM types."""


def rules_of(packing: Packing) -> Rules:
    catalog = packing.catalog
    holds = np.zeros((len(catalog.vm_types), len(catalog.host_types)), np.bool_)
    shortages = []
    for vm_type in range(len(catalog.vm_types)):
        holds[vm_type, packing.holders(vm_type)] = True
        shortage = fixed_shortage(packing, vm_type, bool(holds[vm_type].any()))
        shortages.append(VARIES if shortage is None else shortage)
    empty_configuration, transitions = _list_configurations(packing)
    host_keys, vm_keys = configuration_keys(catalog)
    return Rules(
        by_vectors=catalog.by_vectors,
        sizes=np.array(packing.sizes, np.int64),
        limits=np.array(packing.limits, np.int64),
        unlimited=np.array([host_type.count is None for host_type in catalog.host_types]),
        holds=holds,
        shortage=np.array(shortages),
        empty_configuration=empty_configuration,
        transitions=transitions,
        host_keys=host_keys,
        vm_keys=vm_keys,
    )


def _list_configurations(packing: Packing) -> tuple[Ints, Ints]:
    """Return `Rules.empty_configuration` and `Rules.transitions`.

    Every configuration that maximal configurations or a predicate allow gets a number before the
    run, so that the loop needs only a table.
    """
    host_types = packing.catalog.host_types
    vm_types = len(packing.sizes)
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}
    for host_type in range(len(host_types)):
        if not host_types[host_type].by_vectors:
            for counts in feasible_counts(packing, host_type):
                numbers[host_type, counts] = len(numbers)

    transitions = np.full((2, len(numbers), vm_types), UNLISTED)
    for (host_type, counts), with_vm in numbers.items():
        for vm_type in np.flatnonzero(counts):
            one_fewer = (*counts[:vm_type], counts[vm_type] - 1, *counts[vm_type + 1 :])
            without_vm = numbers[host_type, one_fewer]
            transitions[_ARRIVAL, without_vm, vm_type] = with_vm
            transitions[_DEPARTURE, with_vm, vm_type] = without_vm

    no_vms = (0,) * vm_types
    empty = [numbers.get((host_type, no_vms), UNLISTED) for host_type in range(len(host_types))]
    return np.array(empty), transitions


def new_hosts(rules: Rules, host_types: Ints) -> Hosts:
    """Return empty hosts of these types, numbered in order."""
    totals = np.zeros(CHANGES + 1, np.int64)
    totals[NUMBERED] = len(host_types)
    hosts = Hosts(
        headroom=rules.limits[host_types].T,
        host_type=host_types,
        vms=np.zeros_like(host_types),
        expected_end=np.zeros(len(host_types)),
        configuration=rules.empty_configuration[host_types],
        key=rules.host_keys[host_types],
        totals=totals,
        empty=new_sets(0, 0),
        rules=rules,
    )
    return grown(hosts)


def grown(hosts: Hosts) -> Hosts:
    """Return the same hosts with more slots. Every index starts afresh, and the loop fills it."""
    next_power_of_two = 1 << len(hosts.vms).bit_length()
    slots = max(WORD, next_power_of_two)
    padding = (0, slots - len(hosts.vms))
    headroom = np.pad(hosts.headroom, ((0, 0), padding), constant_values=-1)
    hosts.totals[INDEXED] = 0
    return hosts._replace(
        headroom=np.ascontiguousarray(headroom),
        host_type=np.pad(hosts.host_type, padding),
        vms=np.pad(hosts.vms, padding),
        expected_end=np.pad(hosts.expected_end, padding),
        configuration=np.pad(hosts.configuration, padding),
        key=np.pad(hosts.key, padding),
        empty=new_sets(len(hosts.rules.limits), slots),
    )


# The functions from here on are compiled into the loop.


@inlined
def fits(hosts: Hosts, host: int, vm_type: int) -> bool:
    rules = hosts.rules
    if not rules.by_vectors and hosts.configuration[host] != UNLISTED:
        return bool(rules.transitions[_ARRIVAL, hosts.configuration[host], vm_type] != UNLISTED)
    # Testing every resource is quicker than a branch after each.
    has_room = True
    for resource in range(len(hosts.headroom)):
        has_room &= hosts.headroom[resource, host] >= rules.sizes[vm_type, resource]
    return has_room


@inlined
def list_fitting(hosts: Hosts, vm_type: int, min_vms: int, found: Ints) -> int:
    """Write the hosts where a VM fits into `found`, in order, and return how many were written.

    Only hosts with at least `min_vms` VMs count, so 1 leaves out the empty ones. The search stops
    when `found` is full. It takes a word of hosts at a time, with a bit for each host.
    """
    numbered = hosts.totals[NUMBERED]
    by_vectors = hosts.rules.by_vectors
    count = 0
    for first in range(0, numbered, WORD):
        # There is a bit for each host that has a number. In -1, all bits are set.
        bits = -1 if numbered - first >= WORD else (1 << (numbered - first)) - 1
        if by_vectors:
            for resource in range(len(hosts.headroom)):
                if bits:
                    headroom = hosts.headroom[resource, first : first + WORD]
                    bits &= _at_least(headroom, hosts.rules.sizes[vm_type, resource])
        while bits:
            host = first + lowest_bit(bits)
            bits &= bits - 1
            if hosts.vms[host] >= min_vms and (by_vectors or fits(hosts, host, vm_type)):
                found[count] = host
                count += 1
                if count == len(found):
                    return count
    return count


@inlined
def _at_least(amounts: Ints, needed: int) -> int:
    """Return a word with a bit set for each amount that is enough.

    It shifts each comparison into place without a branch, so it compiles to vector instructions.
    """
    bits = 0
    for position in range(WORD):
        bits |= (amounts[position] >= needed) << position
    return bits


@inlined
def empty_hosts(hosts: Hosts, host_type: int) -> float:
    """Return how many hosts of a type could be opened, which is infinite without a count."""
    return np.inf if hosts.rules.unlimited[host_type] else count_members(hosts.empty, host_type)


@inlined
def type_to_open(hosts: Hosts, vm_type: int) -> int:
    """Return the first host type that can hold such a VM and has an empty host, or NOWHERE."""
    for host_type in range(len(hosts.rules.limits)):
        if hosts.rules.holds[vm_type, host_type] and empty_hosts(hosts, host_type):
            return host_type
    return NOWHERE


@inlined
def next_empty(hosts: Hosts, host_type: int) -> int:
    """Return the lowest empty host of a type. If there is none, give a new host its number."""
    if count_members(hosts.empty, host_type):
        return nth_member(hosts.empty, host_type, 0)
    rules = hosts.rules
    host = int(hosts.totals[NUMBERED])
    hosts.totals[NUMBERED] = hosts.totals[INDEXED] = host + 1
    hosts.host_type[host] = host_type
    hosts.configuration[host] = rules.empty_configuration[host_type]
    hosts.key[host] = rules.host_keys[host_type]
    for resource in range(len(hosts.headroom)):
        hosts.headroom[resource, host] = rules.limits[host_type, resource]
    return host


@inlined
def add_or_remove_vm(hosts: Hosts, host: int, vm_type: int, change: int) -> bool:
    """Add a VM (`change` is 1) or remove one (-1). Return whether the host opened or emptied."""
    rules = hosts.rules
    for resource in range(len(hosts.headroom)):
        hosts.headroom[resource, host] -= change * rules.sizes[vm_type, resource]
    if not rules.by_vectors and hosts.configuration[host] != UNLISTED:
        direction = _DEPARTURE if change < 0 else _ARRIVAL
        hosts.configuration[host] = rules.transitions[direction, hosts.configuration[host], vm_type]
    hosts.key[host] += change * rules.vm_keys[vm_type]
    hosts.vms[host] += change
    hosts.totals[LIVE] += change
    hosts.totals[CHANGES] += 1
    # A host has opened if an arrival leaves it with 1 VM, and emptied if a departure leaves 0.
    # Comparing with the bool covers both cases without a branch on the kind of event.
    if hosts.vms[host] != (change > 0):
        return False
    hosts.totals[OCCUPIED] += change
    set_member(hosts.empty, hosts.host_type[host], host, change < 0)
    return True


@inlined
def count_lacking(hosts: Hosts, vm_type: int, lacking: Ints) -> None:
    """For each resource, count the hosts that could hold such a VM but have too little left."""
    holds = hosts.rules.holds[vm_type]
    for resource in range(len(lacking)):
        headroom = hosts.headroom[resource]
        needed = hosts.rules.sizes[vm_type, resource]
        count = 0
        for host in range(hosts.totals[NUMBERED]):
            # Adding the bool saves a branch for every host.
            count += (headroom[host] < needed) & holds[hosts.host_type[host]]
        lacking[resource] = count
