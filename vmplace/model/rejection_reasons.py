"""Why a VM found no place: a rule, or else the mask of the resources that ruled out the most hosts.

Only hosts that could hold the VM when empty count. If there are none, host types do.
"""

from bisect import bisect_right
from collections import Counter

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Packing, members

NO_RESOURCE = 0
"""No resource was short: a maximal configuration or a predicate stood in the way."""
AFFINITY = -1
"""There was room, but not for its group."""
ORDER = -2
"""There was room, but an earlier VM was ahead of it in a strict queue."""
EMPTYING = -3
"""There was room, but only on a host that was being emptied."""
FAILURE = -4
"""Every host that could hold it was down."""
POLICY = -5
"""There was room, but the policy asked for an empty host, and none was left."""

_NAMES = {
    NO_RESOURCE: "configuration",
    AFFINITY: "affinity",
    ORDER: "queue order",
    EMPTYING: "host being emptied",
    FAILURE: "host failure",
    POLICY: "policy",
}


def shortage_name(catalog: Catalog, mask: int) -> str:
    return _NAMES.get(mask) or "+".join(catalog.resources[index] for index in members(mask))


class Shortages:
    """Keeps count of what the hosts lack, so that finding a reason need not visit each of them."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._packing = fleet, fleet.packing
        self._sizes = [sorted(set(sizes)) for sizes in zip(*fleet.packing.sizes, strict=True)]
        """For each resource, the amounts that VMs ask for."""
        self._hosts = [[[0] * (len(s) + 1) for s in self._sizes] for _ in fleet.catalog.host_types]
        """By host type and resource, at n: the occupied hosts with room for just n of those."""
        self._occupied: Counter[int] = Counter()
        self._emptying: set[int] = set()
        fleet.watch(self._moved)

    def reason(self, vm_type: int) -> int:
        """Why no host may take the VM that is being placed, which is of this type."""
        fleet, holders = self._fleet, self._fleet.holders[vm_type]

        def has_space(host: int) -> bool:
            return bool(fleet.loads[host].room >> vm_type & 1)

        if any(map(has_space, self._emptying - fleet.barred)):
            return EMPTYING
        if any(map(has_space, fleet.barred)):
            return AFFINITY
        if holders and not any(self._occupied[host_type] for host_type in holders):
            return FAILURE
        if (fixed := fixed_shortage(self._packing, vm_type, bool(holders))) is not None:
            return fixed
        lacking = [
            sum(
                sum(self._hosts[host_type][resource][: bisect_right(self._sizes[resource], size)])
                for host_type in holders
            )
            for resource, size in enumerate(self._packing.sizes[vm_type])
        ]
        return int(most_lacking(np.array(lacking)))

    def _moved(self, host: int, old: Load, new: Load) -> None:
        for load, change in ((old, -1), (new, 1)):
            if load.occupied:
                self._occupied[load.host_type] += change
                limits, hosts = self._packing.limits[load.host_type], self._hosts[load.host_type]
                for resource, sizes in enumerate(self._sizes):
                    free = limits[resource] - load.usage.used[resource]
                    hosts[resource][bisect_right(sizes, free)] += change
        if new.cordoned and new.occupied:  # A host that has failed is closed too, but is empty.
            self._emptying.add(host)
        else:
            self._emptying.discard(host)


def fixed_shortage(packing: Packing, vm_type: int, has_holders: bool) -> int | None:
    """The answer, where it does not depend on the state of the hosts."""
    catalog = packing.catalog
    if not catalog.has_capacities:
        return NO_RESOURCE
    if not has_holders:
        return int(most_lacking((np.array(packing.limits) < packing.sizes[vm_type]).sum(axis=0)))
    return 1 if len(catalog.resources) == 1 and catalog.by_vectors else None


def most_lacking(lacking: Ints) -> Ints:
    """The last axis has, for each resource, how many hosts have too little of it."""
    most = lacking.max(axis=-1, keepdims=True, initial=1)
    return np.asarray((lacking == most) @ (1 << np.arange(lacking.shape[-1])))
