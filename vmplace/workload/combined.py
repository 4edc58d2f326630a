"""A combined workload starts from an inventory, and other VMs arrive on top of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats, Ints
from vmplace.model.requests import NO_GROUP, NO_HOST, Layout, Requests
from vmplace.workload.replayed import Replayed
from vmplace.workload.workload import Workload


@dataclass(frozen=True, kw_only=True)
class Combined(Workload):
    """The inventory's VMs have the first numbers and groups. The others have the first types."""

    inventory: Replayed
    arrivals: Workload
    inventory_types: Ints
    """For each of the inventory's own VM types, its index in the combined catalog."""

    def initial_vms(self, replication: int) -> Requests:
        return self._retyped(self.inventory.initial_vms(replication))

    def requests(self, replication: int) -> Iterator[Requests]:
        yield from map(self._retyped, self.inventory.requests(replication))
        vms, groups = len(self.inventory.vms), self.inventory.vms.group.max() + 1
        for batch in self.arrivals.requests(replication):
            group = np.where(batch.group == NO_GROUP, NO_GROUP, batch.group + groups)
            yield replace(batch, first=batch.first + vms, group=group)

    def typical_loads(self) -> list[Floats]:
        return [self._padded(load) + self._staying() for load in self.arrivals.typical_loads()]

    def mean_lifetimes(self) -> Floats:
        lifetimes = self._padded(self.arrivals.mean_lifetimes())
        return np.where((lifetimes == 0) & (self._staying() > 0), self.window.length, lifetimes)

    def _recorded(self) -> object:
        return self.inventory.fingerprint, self.arrivals.fingerprint

    def _retyped(self, batch: Requests) -> Requests:
        return replace(batch, type=self.inventory_types[batch.type])

    def _staying(self) -> Floats:
        """Return the number of the inventory's VMs of each type."""
        types = self.inventory_types[self.inventory.vms.type]
        return np.bincount(types, minlength=len(self.catalog.vm_types)).astype(np.float64)

    def _padded(self, by_type: Floats) -> Floats:
        return np.pad(by_type, (0, len(self.catalog.vm_types) - len(by_type)))


def combine(inventory: Replayed, arrivals: Workload) -> Combined:
    """Join two workloads that have the same hosts and the same window."""
    vm_types = {vm_type: index for index, vm_type in enumerate(arrivals.catalog.vm_types)}
    taken = {vm_type.name for vm_type in vm_types}
    indices = []
    for vm_type in inventory.catalog.vm_types:
        clashes = vm_type not in vm_types and vm_type.name in taken
        own = replace(vm_type, name=f"{vm_type.name} (inventory)") if clashes else vm_type
        indices.append(vm_types.setdefault(own, len(vm_types)))

    vms = len(inventory.vms)
    layout = arrivals.outlook.layout
    if layout is None:
        layout = Layout(
            obstacle="the VMs that arrive on top of the inventory have no recorded host"
        )
    else:
        layout = replace(layout, hosts=np.concatenate([np.full(vms, NO_HOST), layout.hosts]))
    return Combined(
        scenario=arrivals.scenario,
        catalog=replace(arrivals.catalog, vm_types=tuple(vm_types)),
        window=arrivals.window,
        expected_vms=inventory.expected_vms + arrivals.expected_vms,
        initial_layout=inventory.initial_layout,
        pinned=inventory.pinned | {number + vms for number in arrivals.pinned},
        outlook=replace(arrivals.outlook, layout=layout),
        start=arrivals.start,
        vm_names=_names(inventory, arrivals),
        notes=tuple(dict.fromkeys((*inventory.notes, *arrivals.notes))),
        warnings=tuple(dict.fromkeys((*inventory.warnings, *arrivals.warnings))),
        inventory=inventory,
        arrivals=arrivals,
        inventory_types=np.array(indices),
    )


def _names(inventory: Replayed, arrivals: Workload) -> pl.Series | None:
    """Return the names of the first VMs, as far as any of them have one."""
    if arrivals.vm_names is None:
        return inventory.vm_names
    first = inventory.vm_names
    if first is None:
        first = "#" + pl.int_range(len(inventory.vms), eager=True).cast(pl.String)
    return pl.concat([first.cast(pl.String), arrivals.vm_names.cast(pl.String)])
