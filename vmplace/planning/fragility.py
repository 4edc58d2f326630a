"""A host is fragile if its VMs could not all restart on the others, with nothing else moved."""

from collections import Counter
from math import inf
from operator import ge, sub
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.model.requests import NO_GROUP
from vmplace.planning import heuristics, programs
from vmplace.planning.cluster import Placement, Step
from vmplace.planning.deadline import Deadline

_ROOMIEST = 40
"""The quickest test looks only at this many hosts."""


class Fragility(NamedTuple):
    fragile: list[int]
    undecided: list[int]
    """These hosts are among the fragile ones only because the search could not decide them."""


class Losses:
    """This judges the loss of each host of one layout. Asked again, it goes on where it stopped."""

    def __init__(self, placement: Placement, is_on: Flags) -> None:
        self._placement, self._cluster = placement, placement.cluster
        self._is_target = is_on & self._cluster.takes_vms
        order = np.lexsort((-self._cluster.bulk, placement.host))
        hosts, firsts = np.unique(placement.host[order], return_index=True)
        self._vms: dict[int, Ints] = dict(
            zip(hosts.tolist(), np.split(order, firsts[1:]), strict=False)
        )
        """The VMs of each occupied host, the largest first."""
        self._survives: dict[int, bool | None] = dict.fromkeys(self._vms)

        room = (self._cluster.weights[:, None] * placement.free).sum(axis=0)
        roomiest_first = (-room).argsort(kind="stable")
        roomiest = roomiest_first[self._is_target[roomiest_first]][:_ROOMIEST].tolist()
        self._free_on_roomiest = {host: placement.free[:, host].tolist() for host in roomiest}
        self._places: dict[int, Ints] = {}

    def judge(self, deadline: Deadline) -> Fragility:
        """Try the quick tests on all hosts first, so that a hard one cannot use up their time."""
        for test in (self._by_counting, self._by_heuristics):
            for host in self._undecided:
                if deadline.has_passed():
                    break
                self._survives[host] = test(host)
        hard = self._undecided
        for index, host in enumerate(hard):
            if deadline.has_passed():
                break
            self._survives[host] = self._by_program(host, deadline.share(3 / (len(hard) - index)))
        fragile = [host for host, survives in self._survives.items() if not survives]
        return Fragility(fragile, self._undecided)

    @property
    def _undecided(self) -> list[int]:
        return [host for host, survives in self._survives.items() if survives is None]

    def _others(self, host: int) -> Flags:
        others = self._is_target.copy()
        others[host] = False
        return others

    def _by_counting(self, host: int) -> bool | None:
        if self._cluster.is_plain and self._fit_on_roomiest(host):
            return True
        return False if self._surely_lack_room(host) else None

    def _fit_on_roomiest(self, lost: int) -> bool:
        """This is first-fit in plain Python, which for a few hosts is far quicker than arrays."""
        cluster, vms = self._cluster, self._vms[lost]
        free = {host: room for host, room in self._free_on_roomiest.items() if host != lost}
        joined: Counter[tuple[int, int]] = Counter()
        for size, group in zip(
            cluster.size[:, vms].T.tolist(), cluster.group[vms].tolist(), strict=True
        ):
            members = self._placement.members(group)
            for host, room in free.items():
                if all(map(ge, room, size)) and (
                    members.get(host, 0) + joined[group, host] < cluster.max_per_host
                ):
                    free[host] = list(map(sub, room, size))
                    if group != NO_GROUP:
                        joined[group, host] += 1
                    break
            else:
                return False
        return True

    def _surely_lack_room(self, host: int) -> bool:
        """Return whether the VMs of one type lack places, or all of them a resource in total."""
        cluster, vms = self._cluster, self._vms[host]
        is_of_use = np.zeros_like(self._is_target)
        for vm_type, count in Counter(cluster.vm_type[vms].tolist()).items():
            if vm_type not in self._places:
                places = self._placement.places_for(vm_type, most=len(cluster.vms))
                self._places[vm_type] = places * self._is_target
            places = self._places[vm_type]
            if places.sum() - places[host] < count:
                return True
            is_of_use |= places > 0
        is_of_use[host] = False
        free = self._placement.free[:, is_of_use].sum(axis=1, dtype=np.float64)
        return bool((cluster.size[:, vms].sum(axis=1) > free * (1 + 1e-12)).any())

    def _by_heuristics(self, host: int) -> bool | None:
        for rule in heuristics.PACKING_RULES:
            if heuristics.rehome(self._placement, self._vms[host], self._others(host), rule):
                return True
        return None

    def _by_program(self, host: int, deadline: Deadline) -> bool | None:
        answer = programs.restart(self._placement, self._vms[host], self._others(host), deadline)
        if answer.at_least == inf:
            return False
        return True if answer.layout and self._fits(answer.layout) else None

    def _fits(self, layout: list[Step]) -> bool:
        placement = self._placement.copy()
        for step in layout:
            if not placement.admits(*step):
                return False
            placement.move(*step)
        return True
