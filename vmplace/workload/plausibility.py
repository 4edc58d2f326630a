"""This module warns, before a run, of anything in a workload that its user is unlikely to mean."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from vmplace.model.packing import TOLERANCE, Packing, members
from vmplace.text.wording import counted, listed
from vmplace.workload.replayed import Replayed
from vmplace.workload.workload import Workload

AnyWorkload = TypeVar("AnyWorkload", bound=Workload)


def with_warnings(workload: AnyWorkload) -> AnyWorkload:
    """Return the workload with this module's warnings added to those that it has."""
    warnings = (*_oversized_vms(workload), *_late_outages(workload), *_beyond_physical(workload))
    return replace(workload, warnings=(*workload.warnings, *warnings))


def _oversized_vms(workload: Workload) -> Iterator[str]:
    """Warn of a trace's VMs that fit no host. A generated type that fits none is an error."""
    if not isinstance(workload, Replayed):
        return
    catalog, vms = workload.catalog, workload.vms
    packing = Packing(catalog)
    counts = np.bincount(vms.type[vms.departure > vms.arrival], minlength=len(catalog.vm_types))
    present = np.flatnonzero(counts).tolist()
    oversized = [vm_type for vm_type in present if not packing.holders(vm_type)]
    if oversized:
        sizes = [
            f"{counts[vm_type]:,} of ({catalog.describe(catalog.vm_types[vm_type].size)})"
            for vm_type in oversized
        ]
        total = counted(counts[oversized].sum(), "VM")
        yield f"{total} cannot fit on any host, and will be rejected: {listed(sizes)}."


def _late_outages(workload: Workload) -> Iterator[str]:
    for outage in workload.scenario.outage:
        if outage.at > workload.window.horizon:
            when = f"{outage.at:.15g} s"
            yield f"the outage at {when} comes after the end of the run, and has no effect."


def _beyond_physical(workload: Workload) -> Iterator[str]:
    """Warn of the VM types that fit a host type only because it is overcommitted."""
    catalog = workload.catalog
    if all(host_type.capacity in (None, host_type.physical) for host_type in catalog.host_types):
        return
    sizes = np.array([vm_type.size for vm_type in catalog.vm_types])
    for host_type, room in zip(catalog.host_types, Packing(catalog).empty_room, strict=True):
        is_larger = (sizes > np.array(host_type.physical) * (1 + 1 / TOLERANCE)).any(axis=1)
        larger = [catalog.vm_types[vm_type].size for vm_type in members(room) if is_larger[vm_type]]
        if larger and host_type.capacity:
            shown = listed(f"({catalog.describe(size)})" for size in larger)
            yield (
                f"some VMs are larger than a physical host of type {host_type.name}, and fit there "
                f"only by overcommit: {shown}. Nova would refuse them that host at any ratio."
            )
