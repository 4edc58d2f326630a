"""Why a VM found no place: the mask of the resources that ruled out the most hosts.

Only hosts that could hold the VM when empty count. If there are none, host types do.
"""

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.model.packing import Packing, members

NO_RESOURCE = 0
"""No resource was short: a maximal configuration or a predicate stood in the way."""
AFFINITY, ORDER = -1, -2
"""There was room, but not for its group; or not before an earlier VM in a strict queue."""

_NAMES = {NO_RESOURCE: "configuration", AFFINITY: "affinity", ORDER: "queue order"}


def shortage_name(catalog: Catalog, mask: int) -> str:
    return _NAMES.get(mask) or "+".join(catalog.resources[index] for index in members(mask))


def short_resources(fleet: Fleet, vm_type: int) -> int:
    holders = fleet.holders[vm_type]
    if (fixed := fixed_shortage(fleet.packing, vm_type, bool(holders))) is not None:
        return fixed
    return int(most_lacking(fleet.table.lacking(vm_type, holders)))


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
