"""Why a VM found no place."""

from vmplace.model.fleet import Fleet

NO_RESOURCE = 0
"""No resource was short: a maximal configuration or a predicate stood in the way."""


def short_resources(fleet: Fleet, vm_type: int) -> int:
    """The mask of the resources that ruled out the most hosts.

    Only hosts that could hold the VM when empty count. If there are none, host types do.
    """
    packing = fleet.packing
    if not fleet.catalog.has_capacities:
        return NO_RESOURCE
    if holders := fleet.holders[vm_type]:
        if len(fleet.catalog.resources) == 1 and fleet.catalog.by_vectors:
            return 1
        lacking = fleet.table.lacking(vm_type, holders).tolist()
    else:
        lacking = [
            sum(size > limit[resource] for limit in packing.limits)
            for resource, size in enumerate(packing.sizes[vm_type])
        ]
    most = max(lacking)
    return sum(1 << resource for resource, hosts in enumerate(lacking) if hosts == most > 0)
