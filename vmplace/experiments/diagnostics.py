"""Notices what makes finished runs misleading, such as not having settled after the warm-up."""

from collections.abc import Iterator, Sequence
from math import sqrt
from statistics import fmean

import numpy as np

from vmplace.experiments.statistics import standard_error
from vmplace.model.packing import Packing
from vmplace.results.run import Run
from vmplace.text.wording import counted, listed
from vmplace.workload.lifetimes import distribution_of
from vmplace.workload.workload import Workload

_LEAST_CHANGE = 0.01
_STANDARD_ERRORS = 3
_SHORT_QUEUE = 20


def drift_warning(workload: Workload, by_policy: Sequence[Sequence[Run]]) -> str | None:
    """Compares the mean occupancy of the two halves of the window, where rates are steady."""
    scenario = workload.scenario
    if not workload.random or any(map(scenario.profile_of, scenario.vms.values())):
        return None
    chance = _chance_change(workload)
    drifting = []
    for runs in by_policy:
        changes = [_change(run) for run in runs]
        noise = max(chance / sqrt(len(runs)), standard_error(changes))
        if abs(fmean(changes)) > max(_LEAST_CHANGE, _STANDARD_ERRORS * noise):
            drifting.append(f"{runs[0].policy} {fmean(changes):+.1%}")
    if not drifting:
        return None
    return (
        "occupancy is still drifting from the first half of the measured window to the second "
        f"({', '.join(drifting)}). For steady-state figures, raise --warmup and --horizon."
    )


def backlog_warning(by_policy: Sequence[Sequence[Run]]) -> str | None:
    long = [
        f"{runs[0].policy} {waiting:,.0f}"
        for runs in by_policy
        if (waiting := fmean(run.metrics.waiting for run in runs))
        > max(_SHORT_QUEUE, _LEAST_CHANGE * runs[0].metrics.arrivals)
    ]
    if not long:
        return None
    return (
        f"many VMs are still queued at the end ({', '.join(long)}). If the fleet is overloaded, "
        "waits grow with the horizon and never settle."
    )


def warmup_loss_warning(by_policy: Sequence[Sequence[Run]]) -> str | None:
    """Warn of the VMs that the window lacks because they were turned away before it began."""
    losses = []
    for runs in by_policy:
        if missed := fmean(run.service.missed_in_warmup for run in runs if run.service):
            losses.append(f"{counted(missed, 'VM')} under {runs[0].policy}")
    if not losses:
        return None
    return (
        "some VMs were turned away during the warm-up, and would have run in the measured window "
        f"({listed(losses, 20)}). They count as unserved, but not in the rejected share, and the "
        "window shows too few hosts."
    )


def unopened_warnings(workload: Workload, by_policy: Sequence[Sequence[Run]]) -> Iterator[str]:
    """Warn of a host type that goes unused because unlimited types before it hold all its VMs."""
    kinds, rooms = workload.catalog.host_types, Packing(workload.catalog).empty_room
    earlier, held = list[str](), 0
    for kind, room in zip(kinds, rooms, strict=True):
        unused_by = [
            runs[0].policy
            for runs in by_policy
            if not any(run.metrics.mean_hosts_by_type[kind.name] for run in runs)
        ]
        if room and not room & ~held and kind.count != 0 and unused_by:
            yield (
                f"host type {kind.name} is never opened under {listed(unused_by)}. Hosts are "
                f"opened in the order of their types, and {listed(earlier)} can hold the same VMs "
                "and has no count. To weigh the types, run each alone, or give the first a count."
            )
        if kind.count is None:
            earlier.append(kind.name)
            held |= room


def _change(run: Run) -> float:
    measured = np.array(run.samples["time"]) >= run.metadata.window.warmup
    halves = np.array_split(np.array(run.samples["hosts"])[measured], 2)
    first, second = (float(half.sum()) / max(len(half), 1) for half in halves)
    return 2 * (second - first) / (first + second) if first + second else 0.0


def _chance_change(workload: Workload) -> float:
    """The spread of that change in one settled run, if hosts follow the demand.

    The live VMs of a type are Poisson with mean ρ, and forget their past in about the mean
    remaining life τ. Their average over a time T ≫ τ has the variance 2ρτ/T.
    """
    scenario, packing = workload.scenario, Packing(workload.catalog)
    demand = variance = 0.0
    for vm_type, vm in enumerate(scenario.vms.values()):
        shares = [packing.shares(s, packing.sizes[vm_type]) for s in packing.holders(vm_type)]
        weight = max(shares[0]) if shares and workload.catalog.has_capacities else 1.0
        live = scenario.load(vm)
        if vm.rate is not None:
            live = min(live, scenario.arrival_rate(vm) * workload.window.horizon)
        memory = distribution_of(vm.lifetime).mean_remaining
        demand += weight * live
        together = 2 * vm.batch.mean - 1 if vm.batch else 1
        variance += together * weight**2 * live * min(1.0, 4 * memory / workload.window.length)
    return sqrt(2 * variance) / demand if demand else 0.0
