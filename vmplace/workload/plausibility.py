"""This module warns, before a run, of anything in a workload that its user is unlikely to mean."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from vmplace.model.catalog import Catalog
from vmplace.model.packing import TOLERANCE, Packing
from vmplace.scenario.host_events import host_events
from vmplace.scenario.resolve import hint_for_resource
from vmplace.text.wording import counted, listed
from vmplace.workload.combined import Combined
from vmplace.workload.replayed import Replayed
from vmplace.workload.workload import Workload

AnyWorkload = TypeVar("AnyWorkload", bound=Workload)

_MANY_ROUNDS = 100_000


def with_warnings(workload: AnyWorkload) -> AnyWorkload:
    """Return the workload with this module's warnings added to those that it has."""
    warnings = (
        *_oversized_vms(workload),
        *_late_events(workload),
        *_doubtful_consolidation(workload),
        *_keys_as_resources(workload),
        *_beyond_physical(workload),
    )
    return replace(workload, warnings=(*workload.warnings, *warnings))


def _oversized_vms(workload: Workload) -> Iterator[str]:
    """Warn of a trace's VMs that fit no host. A generated type that fits none is an error."""
    if isinstance(workload, Combined):
        yield from _oversized_vms(workload.inventory)
        yield from _oversized_vms(workload.arrivals)
    if not isinstance(workload, Replayed):
        return
    catalog, vms = workload.catalog, workload.vms
    packing = Packing(catalog)
    counts = np.bincount(vms.type[vms.departure > vms.arrival], minlength=len(catalog.vm_types))
    present = np.flatnonzero(counts).tolist()
    oversized = [vm_type for vm_type in present if not packing.holders(vm_type)]
    if oversized:
        sizes = [
            f"{counts[vm_type]:,} of ({catalog.describe_vm(catalog.vm_types[vm_type])})"
            for vm_type in oversized
        ]
        total = counted(counts[oversized].sum(), "VM")
        cause = (
            _likely_cause(catalog, oversized) if 2 * counts[oversized].sum() > counts.sum() else ""
        )
        yield f"{total} cannot fit on any host, and will be rejected: {listed(sizes)}.{cause}"


def _likely_cause(catalog: Catalog, oversized: list[int]) -> str:
    """When most VMs fit no host, one resource was probably read in two different units."""
    sizes = np.array([catalog.vm_types[vm_type].size for vm_type in oversized])
    largest = np.array([host_type.capacity for host_type in catalog.host_types]).max(axis=0)
    if (sizes <= largest).all():
        return " They would fit a host as one pool, but not its NUMA nodes or devices."
    resource = catalog.resources[(sizes > largest).sum(axis=0).argmax()]
    return (
        f" That is most of them, so the VMs and the hosts may give {resource} in different units. "
        f"If so, name the unit with --column {resource}=NAME:UNIT or "
        f"--fleet-column {resource}=NAME:UNIT."
    )


def _doubtful_consolidation(workload: Workload) -> Iterator[str]:
    rules = workload.scenario.consolidation
    if rules and rules.strategy == "lightest" and rules.min_saving is not None:
        yield "min_saving has no effect on the strategy lightest. It is for payback."
    if rules and (rounds := workload.window.horizon / rules.interval) > _MANY_ROUNDS:
        yield (
            f"consolidation holds {rounds:,.0f} rounds in this run, which may take very long. A "
            "longer consolidation.interval makes them fewer."
        )


def _keys_as_resources(workload: Workload) -> Iterator[str]:
    catalog = workload.catalog
    for index, resource in enumerate(catalog.resources):
        hint = hint_for_resource(resource)
        if hint and not any(vm_type.size[index] for vm_type in catalog.vm_types):
            yield f"{resource} is taken as a resource, and no VM asks for it. {hint}"


def _late_events(workload: Workload) -> Iterator[str]:
    for (key, _), event in host_events(workload.scenario):
        if event.at > workload.window.horizon:
            when = f"{event.at:.15g} s"
            yield f"the {key} at {when} comes after the end of the run, and has no effect."


def _beyond_physical(workload: Workload) -> Iterator[str]:
    """Warn of the VM types that fit a host type only because it is overcommitted."""
    catalog = workload.catalog
    if all(host_type.capacity in (None, host_type.physical) for host_type in catalog.host_types):
        return
    sizes = np.array([vm_type.size for vm_type in catalog.vm_types])
    affected: dict[str, str] = {}
    for host_type, room in zip(catalog.host_types, Packing(catalog).empty_room, strict=True):
        is_larger = (sizes > np.array(host_type.physical) * (1 + 1 / TOLERANCE)).any(axis=1)
        larger = [vm_type for vm_type in np.flatnonzero(is_larger).tolist() if room >> vm_type & 1]
        if larger and host_type.capacity:
            shown = (f"({catalog.describe(catalog.vm_types[each].size)})" for each in larger)
            affected[host_type.name] = listed(shown)
    if affected:
        yield (
            f"some VMs are larger than a physical host of type {listed(affected)}, and fit there "
            f"only by overcommit: {next(iter(affected.values()))}. Nova would refuse them that "
            "host at any ratio."
        )
