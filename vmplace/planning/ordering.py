"""This module finds moves that can be done one at a time, each onto a host that has room by then.

A layout that fits may still be hard to reach. Two VMs that swap full hosts need a third host to
wait on, which costs a further move, and without one they cannot swap at all.
"""

from collections.abc import Hashable, Iterable, Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from vmplace.planning.bounds import fewest_moves
from vmplace.planning.cluster import Cluster, Placement, Step
from vmplace.planning.deadline import Deadline

Moves = tuple[Step, ...]

_MOST_VMS_TO_SEARCH = 30
_MOST_STATES = 60_000
"""The search through every order stops after this many layouts. A limit in seconds would make its
answer depend on the machine."""
_MOST_STATES_WITH_PARTS = 2000
"""Parts multiply the layouts and loosen the estimate, so a longer search would rarely end."""


def in_order(cluster: Cluster, layout: Iterable[Step], deadline: Deadline) -> Moves | None:
    """Return moves that take each of these VMs to its target, or None if no order was found."""
    placement = cluster.today.copy()
    pending = {vm: target for vm, target in layout if target != cluster.source[vm]}
    moves: list[Step] = []
    parked: set[int] = set()

    def do_those_that_fit(vms: Iterable[int]) -> bool:
        done_before = len(moves)
        for vm in vms:
            if placement.admits(vm, pending[vm]):
                moves.append(Step(vm, pending.pop(vm)))
                placement.move(*moves[-1])
        return len(moves) > done_before

    def by_host(vms: Iterable[int]) -> list[int]:
        """One host after another is emptied, unless the order decides which parts the VMs get."""
        if cluster.packing.catalog.has_parts:
            return list(vms)
        return sorted(vms, key=lambda vm: placement.host[vm])

    while pending:
        # The VMs that make room go first. The others could only take room that those may need.
        targets = set(pending.values())
        in_the_way = [vm for vm in pending if placement.host[vm] in targets]
        if do_those_that_fit(in_the_way):
            continue
        if in_the_way and deadline.has_passed():
            return None
        if detour := _detour(placement, [vm for vm in in_the_way if vm not in parked], pending):
            parked.add(detour.vm)
            moves.append(detour)
            placement.move(*detour)
        elif not do_those_that_fit(by_host(pending)):
            return None
    return tuple(moves)


def _detour(placement: Placement, in_the_way: list[int], pending: dict[int, int]) -> Step | None:
    """Return a move that parks a VM on some third host, if possible one that lets another in."""
    fallback = None
    for vm in in_the_way:
        host = int(placement.host[vm])
        places = [each for each in np.flatnonzero(placement.admitting(vm)).tolist() if each != host]
        if not places:
            continue
        detour = Step(vm, min(places, key=set(pending.values()).__contains__))
        after = placement.copy()
        after.move(*detour)
        if any(pending[other] == host and after.admits(other, host) for other in in_the_way):
            return detour
        fallback = fallback or detour
    return fallback


class Shortest(NamedTuple):
    moves: Moves | None
    at_least: float
    """No shorter sequence exists. It is infinite if there is none at all."""


def shortest(cluster: Cluster, hosts: int, fewer_than: float, deadline: Deadline) -> Shortest:
    """Search a small cluster by A* for the shortest sequence of moves that leaves so many hosts."""
    if np.count_nonzero(~cluster.is_pinned) > _MOST_VMS_TO_SEARCH:
        return Shortest(None, 0)
    most_states = _MOST_STATES_WITH_PARTS if cluster.packing.catalog.has_parts else _MOST_STATES
    tie_breaker = count()
    start = fewest_moves(cluster, cluster.vm_counts, hosts)
    frontier: list[tuple[float, int, int, Moves]] = [(start, 0, next(tie_breaker), ())]
    fewest_to: dict[Hashable, int] = {cluster.today.key: 0}
    while frontier:
        estimate, _, _, moves = heappop(frontier)
        if estimate == len(moves):
            return Shortest(moves, estimate)
        if len(fewest_to) > most_states or deadline.has_passed():
            return Shortest(None, estimate)
        for step, after in _neighbours(cluster.after(moves)):
            done = len(moves) + 1
            if done < fewest_to.get(key := after.key, inf):
                fewest_to[key] = done
                counts = np.bincount(after.host, minlength=len(cluster.hosts))
                if (total := done + fewest_moves(cluster, counts, hosts)) < fewer_than:
                    heappush(frontier, (total, -done, next(tie_breaker), (*moves, step)))
    return Shortest(None, fewer_than)


def _neighbours(placement: Placement) -> Iterator[tuple[Step, Placement]]:
    for vm in np.flatnonzero(~placement.cluster.is_pinned).tolist():
        for target in np.flatnonzero(placement.admitting(vm)).tolist():
            if target != placement.host[vm]:
                after = placement.copy()
                after.move(vm, target)
                yield Step(vm, target), after
