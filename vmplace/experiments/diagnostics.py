"""This module warns of finished runs that may mislead, such as those that have not yet settled.

Each check takes `by_policy`, which holds the replications of each policy.
"""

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

_LEAST_DRIFT = 0.01
"""A drift in occupancy is reported only if it is more than this share."""
_STANDARD_ERRORS = 3
"""A drift must also exceed this many standard errors, so that chance seldom causes a warning."""
_SHORT_QUEUE = 20
"""A queue of at most this many VMs is never reported."""
_SHORT_QUEUE_SHARE = 0.01
"""A queue of at most this share of the arrivals is never reported."""


def drift_warning(workload: Workload, by_policy: Sequence[Sequence[Run]]) -> str | None:
    """Warn if occupancy differs between the halves of the window, though the rates are steady."""
    scenario = workload.scenario
    if not workload.random or any(map(scenario.profile_of, scenario.vms.values())):
        return None
    chance = _drift_by_chance(workload)
    drifting = []
    for runs in by_policy:
        drifts = [_drift(run) for run in runs]
        noise = max(chance / sqrt(len(runs)), standard_error(drifts))
        if abs(fmean(drifts)) > max(_LEAST_DRIFT, _STANDARD_ERRORS * noise):
            drifting.append(f"{runs[0].policy} {fmean(drifts):+.1%}")
    if not drifting:
        return None
    return (
        "occupancy is still drifting from the first half of the measured window to the second "
        f"({', '.join(drifting)}). For steady-state figures, raise --warmup and --horizon."
    )


def backlog_warning(by_policy: Sequence[Sequence[Run]]) -> str | None:
    """Warn if a long queue is left at the end, which suggests that the fleet is overloaded."""
    backlogs = []
    for runs in by_policy:
        waiting = fmean(run.metrics.waiting for run in runs)
        if waiting > max(_SHORT_QUEUE, _SHORT_QUEUE_SHARE * runs[0].metrics.arrivals):
            backlogs.append(f"{runs[0].policy} {waiting:,.0f}")
    if not backlogs:
        return None
    return (
        f"many VMs are still queued at the end ({', '.join(backlogs)}). If the fleet is "
        "overloaded, waits grow with the horizon and never settle."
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
    empty_rooms = Packing(workload.catalog).empty_room
    unlimited: list[str] = []
    held_by_unlimited = 0  # Like a host type's room, this is a mask of VM types.
    for host_type, room in zip(workload.catalog.host_types, empty_rooms, strict=True):
        unused_by = [
            runs[0].policy
            for runs in by_policy
            if not any(run.metrics.mean_hosts_by_type[host_type.name] for run in runs)
        ]
        is_shadowed = room and not room & ~held_by_unlimited
        if is_shadowed and host_type.count != 0 and unused_by:
            yield (
                f"host type {host_type.name} is never opened under {listed(unused_by)}. Hosts are "
                f"opened in the order of their types, and {listed(unlimited)} can hold the same "
                "VMs and has no count. To weigh the types, run each alone, or give the first a "
                "count."
            )
        if host_type.count is None:
            unlimited.append(host_type.name)
            held_by_unlimited |= room


def _drift(run: Run) -> float:
    """Return the change in mean hosts between the halves of the window, as a share of the mean."""
    measured = np.array(run.samples["time"]) >= run.metadata.window.warmup
    halves = np.array_split(np.array(run.samples["hosts"])[measured], 2)
    first, second = (float(half.sum()) / max(len(half), 1) for half in halves)
    return 2 * (second - first) / (first + second) if first + second else 0.0


def _drift_by_chance(workload: Workload) -> float:
    """Return the standard deviation of the drift of one settled run, if hosts follow the demand.

    The live VMs of a type are Poisson with mean ρ, and forget their past in about the mean
    remaining life τ. Their average over a time T ≫ τ has the variance 2ρτ/T.
    """
    scenario = workload.scenario
    packing = Packing(workload.catalog)
    demand = variance = 0.0
    for vm_type, vm in enumerate(scenario.vms.values()):
        size = packing.sizes[vm_type]
        shares = [packing.shares(host_type, size) for host_type in packing.holders(vm_type)]
        host_share = max(shares[0]) if shares and workload.catalog.has_capacities else 1.0
        live = scenario.load(vm)
        if vm.rate is not None:
            live = min(live, scenario.arrival_rate(vm) * workload.window.horizon)
        mean_remaining = distribution_of(vm.lifetime).mean_remaining
        # T is half of the window, and averaging can never raise the variance.
        averaging = min(1.0, 4 * mean_remaining / workload.window.length)
        burstiness = 2 * vm.batch.mean - 1 if vm.batch else 1
        demand += host_share * live
        variance += burstiness * host_share**2 * live * averaging
    return sqrt(2 * variance) / demand if demand else 0.0
