"""Finds the best-scored host without looking at every host.

A score depends on a host's load alone, so each load is scored once for each VM type. Loads that
no host has any more stay in the rankings until they are found at the top.
"""

from bisect import bisect_left, insort
from collections.abc import Callable
from dataclasses import dataclass

from vmplace.model.fleet import Fleet
from vmplace.model.loads import Load
from vmplace.model.packing import members
from vmplace.model.requests import Request
from vmplace.policies.policy import tie_margin

Entry = tuple[float, int, "_Peers"]


@dataclass(slots=True)
class _Peers:
    """The hosts that have one load."""

    hosts: list[int]
    unlisted: list[tuple[list[Entry], Entry]]
    """The entries to put back into rankings when a host has this load again."""


class Ranking:
    def __init__(self, fleet: Fleet, score: Callable[[Load, int], float]) -> None:
        self._fleet = fleet
        self._score = score
        self._peers: dict[Load, _Peers] = {}
        self._rankings: list[list[Entry]] = [[] for _ in fleet.catalog.vm_types]
        self._serial = 0
        fleet.watch(self._moved)

    def best(self, vm: Request) -> int | None:
        ranking = self._rankings[vm.type]
        best, floor = None, 0.0
        for index in range(len(ranking) - 1, -1, -1):
            score, _, peers = ranking[index]
            if best is not None and score < floor:
                break
            if not peers.hosts:
                peers.unlisted.append((ranking, ranking.pop(index)))
            elif best is None:
                best, floor = peers.hosts[0], score - tie_margin(score)
            elif peers.hosts[0] < best:
                best = peers.hosts[0]
        return best

    def _moved(self, host: int, old: Load, new: Load) -> None:
        if old.spare:
            hosts = self._peers[old].hosts
            del hosts[bisect_left(hosts, host)]
        if new.spare:
            peers = self._peers.get(new) or self._meet(new)
            insort(peers.hosts, host)
            while peers.unlisted:
                insort(*peers.unlisted.pop())

    def _meet(self, load: Load) -> _Peers:
        if len(self._peers) > self._fleet.memory_limit:
            self._peers = {load: peers for load, peers in self._peers.items() if peers.hosts}
            for ranking in self._rankings:
                ranking[:] = [entry for entry in ranking if entry[2].hosts]
        self._serial += 1
        peers = self._peers[load] = _Peers([], [])
        for vm_type in members(load.spare):
            entry = (self._score(load, vm_type), self._serial, peers)
            peers.unlisted.append((self._rankings[vm_type], entry))
        return peers
