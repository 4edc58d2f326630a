"""A host is fragile if its VMs could not all restart on the others, with nothing else moved."""

from math import inf
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.planning import heuristics, programs
from vmplace.planning.cluster import Placement, Step
from vmplace.planning.deadline import Deadline


class Fragility(NamedTuple):
    fragile: list[int]
    undecided: list[int]
    """These hosts are among the fragile ones only because the search could not decide them."""


def fragility(placement: Placement, is_on: Flags, deadline: Deadline) -> Fragility:
    """Judge every host by quick means first, so that a hard one cannot use up the others' time."""
    occupied = np.unique(placement.host).tolist()
    survives: dict[int, bool | None] = dict.fromkeys(occupied)
    for host in occupied:
        if deadline.has_passed():
            break
        survives[host] = _quick_verdict(placement, *_loss_of(placement, is_on, host))
    hard = [host for host in occupied if survives[host] is None]
    for index, host in enumerate(hard):
        if deadline.has_passed():
            break
        share = deadline.share(3 / (len(hard) - index))
        survives[host] = _exact_verdict(placement, *_loss_of(placement, is_on, host), share)
    return Fragility(
        fragile=[host for host in occupied if not survives[host]],
        undecided=[host for host in occupied if survives[host] is None],
    )


def _loss_of(placement: Placement, is_on: Flags, host: int) -> tuple[Ints, Flags]:
    """Return the VMs that need a new host, and the hosts that are left to take them."""
    others = is_on & placement.cluster.takes_vms
    others[host] = False
    return np.flatnonzero(placement.host == host), others


def _quick_verdict(placement: Placement, vms: Ints, others: Flags) -> bool | None:
    if _surely_lacks_room(placement, vms, others):
        return False
    for rule in heuristics.PACKING_RULES:
        if heuristics.rehome(placement, vms, others, rule, may_displace=False) is not None:
            return True
    return None


def _surely_lacks_room(placement: Placement, vms: Ints, others: Flags) -> bool:
    """Return whether the VMs of one type lack places, or all of them lack a resource in total."""
    cluster = placement.cluster
    _, first, counts = np.unique(cluster.vm_type[vms], return_index=True, return_counts=True)
    is_of_use = np.zeros_like(others)
    for vm, count in zip(vms[first].tolist(), counts.tolist(), strict=True):
        places = placement.places_for(cluster.size[:, vm], most=count) * others
        if places.sum() < count:
            return True
        is_of_use |= places > 0
    free = placement.free[:, is_of_use].sum(axis=1, dtype=np.float64)
    return bool((cluster.size[:, vms].sum(axis=1) > free * (1 + 1e-12)).any())


def _exact_verdict(
    placement: Placement, vms: Ints, others: Flags, deadline: Deadline
) -> bool | None:
    layout, at_least = programs.restart(placement, vms, others, deadline)
    if at_least == inf:
        return False
    return True if layout is not None and _fits(placement, layout) else None


def _fits(before: Placement, layout: list[Step]) -> bool:
    placement = before.copy()
    for step in layout:
        if not placement.admits(*step):
            return False
        placement.move(*step)
    return True
