"""This module works out why a VM found no place.

A reason is one number. It is either one of the constants below, or the positive bit mask of the
resources that ruled out the most hosts. Only the hosts that could hold the VM when empty count.
If there are none, host types are counted in their place.
"""

from bisect import bisect_right
from collections import Counter
from operator import le

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Packing, members

NO_RESOURCE = 0
"""No resource was short: a maximal configuration or a predicate stood in the way."""
AFFINITY = -1
"""There was room, but only on hosts or in racks that held enough of the VM's group."""
ORDER = -2
"""There was room, but an earlier VM was ahead in a strict queue."""
EMPTYING = -3
"""There was room, but only on a host that was being emptied."""
FAILURE = -4
"""Every host that could hold the VM was down."""
POLICY = -5
"""There was room, but the policy asked for an empty host, and none was left."""
MAINTENANCE = -6
"""There was room, but only on a host in maintenance."""
FRAGMENTED = -7
"""A host had room in total, but not in its NUMA nodes or its devices."""

_NAMES = {
    NO_RESOURCE: "configuration",
    AFFINITY: "affinity",
    ORDER: "queue order",
    EMPTYING: "host being emptied",
    FAILURE: "host failure",
    POLICY: "policy",
    FRAGMENTED: "fragmented parts",
    MAINTENANCE: "maintenance",
}


def shortage_name(catalog: Catalog, mask: int) -> str:
    """Return a reason as results show it, such as `affinity` or `cores+memory`."""
    return _NAMES.get(mask) or "+".join(catalog.resources[index] for index in members(mask))


class Shortages:
    """This index counts what the hosts lack, so that finding a reason need not visit them all."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._packing = fleet.packing
        self._sizes = [sorted(set(sizes)) for sizes in zip(*fleet.packing.sizes, strict=True)]
        """For each resource, the distinct amounts that VMs ask for, in rising order."""
        self._histograms = [
            [[0] * (len(sizes) + 1) for sizes in self._sizes] for _ in fleet.catalog.host_types
        ]
        """There is one histogram for each host type and resource. Its entry n counts the occupied
        hosts whose free amount is enough for just the n smallest of `_sizes`."""
        self._occupied: Counter[int] = Counter()
        """The number of occupied hosts of each type."""
        self._emptying: set[int] = set()
        host_types = enumerate(fleet.catalog.host_types)
        self._unlimited_types = [index for index, each in host_types if each.count is None]
        fleet.watch(self._update)

    def reason(self, vm_type: int) -> int:
        """Return why no host may take the VM that is being placed, which is of this type."""
        fleet = self._fleet
        holders = fleet.holders[vm_type]

        def has_space(host: int) -> bool:
            return bool(fleet.loads[host].room >> vm_type & 1)

        if any(map(has_space, self._emptying - fleet.barred)):
            return EMPTYING
        # A host that is cordoned and empty has failed, which is no fault of affinity's.
        barred = [fleet.loads[host] for host in fleet.barred]
        if any(load.room >> vm_type & 1 for load in barred if load.occupied or not load.cordoned):
            return AFFINITY
        if fleet.catalog.has_parts and self._has_room_only_in_total(vm_type):
            return FRAGMENTED
        if holders and not any(self._occupied[host_type] for host_type in holders):
            return FAILURE
        if (fixed := fixed_shortage(self._packing, vm_type, bool(holders))) is not None:
            return fixed
        lacking = [
            self._hosts_lacking(holders, resource, size)
            for resource, size in enumerate(self._packing.sizes[vm_type])
        ]
        return int(most_lacking(np.array(lacking)))

    def _has_room_only_in_total(self, vm_type: int) -> bool:
        fleet, host_types = self._fleet, self._fleet.catalog.host_types
        arrays, size = fleet.arrays, self._packing.sizes[vm_type]
        roomy_types = set(arrays.host_type[arrays.has_room_in_total(vm_type)].tolist())
        # An unlimited type may have no host with a number yet.
        for index in self._unlimited_types:
            if all(map(le, size, self._packing.limits[index])):
                roomy_types.add(index)
        return any(host_types[index].has_parts for index in roomy_types)

    def _hosts_lacking(self, host_types: list[int], resource: int, size: int) -> int:
        """Return how many occupied hosts of these types have less than `size` of a resource."""
        rank = bisect_right(self._sizes[resource], size)
        return sum(sum(self._histograms[host_type][resource][:rank]) for host_type in host_types)

    def _update(self, host: int, old: Load, new: Load) -> None:
        for load, change in ((old, -1), (new, 1)):
            if load.occupied:
                self._occupied[load.host_type] += change
                limits = self._packing.limits[load.host_type]
                histograms = self._histograms[load.host_type]
                for resource, sizes in enumerate(self._sizes):
                    free = limits[resource] - load.usage.used[resource]
                    histograms[resource][bisect_right(sizes, free)] += change
        if new.cordoned and new.occupied:  # A host that has failed is cordoned too, but is empty.
            self._emptying.add(host)
        else:
            self._emptying.discard(host)


def fixed_shortage(packing: Packing, vm_type: int, has_holders: bool) -> int | None:
    """Return the reason for rejecting such a VM, or None if it depends on the hosts' state."""
    catalog = packing.catalog
    if not catalog.has_capacities:
        return NO_RESOURCE
    if not has_holders:
        is_too_small = np.array(packing.limits) < packing.sizes[vm_type]
        return int(most_lacking(is_too_small.sum(axis=0)))
    if len(catalog.resources) == 1 and catalog.by_vectors:
        return 1  # This is the mask of the only resource.
    return None


def most_lacking(lacking: Ints) -> Ints:
    """Return the mask of the resources that the most hosts lack, or 0 if no host lacks any.

    The last axis of `lacking` has, for each resource, how many hosts have too little of it.
    """
    most = lacking.max(axis=-1, keepdims=True, initial=1)
    resource_bits = 1 << np.arange(lacking.shape[-1])
    # The product adds up the bits of the chosen resources, for many VMs at once.
    return np.asarray((lacking == most) @ resource_bits)
