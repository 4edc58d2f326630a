"""Finds the best-scored host without looking at every host.

A score depends on a host's load alone, or on that and its number of VMs. So each such state is
scored once for each VM type, and stays in the rankings until it is found at the top with no host.
"""

from bisect import bisect_left, insort
from collections.abc import Callable
from dataclasses import dataclass

from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import members
from vmplace.model.requests import Request
from vmplace.policies.fitting import unbarred
from vmplace.policies.policy import NEW_HOST, Choice, tie_margin

Entry = tuple[float, int, "_Peers"]


@dataclass(slots=True)
class _Peers:
    """The hosts that are in one state."""

    hosts: list[int]
    unlisted: list[tuple[list[Entry], Entry]]
    """The entries to put back into rankings when a host is in this state again."""


class Ranking:
    def __init__(
        self, fleet: Fleet, score: Callable[[Load, int, int], float], counts_vms: bool
    ) -> None:
        self._fleet, self._score, self._counts_vms = fleet, score, counts_vms
        self._peers: dict[Load | tuple[Load, int], _Peers] = {}
        self._peers_of: dict[int, list[int]] = {}
        self._rankings: list[list[Entry]] = [[] for _ in fleet.catalog.vm_types]
        self._serial = 0
        fleet.watch(self._moved)

    def best(self, vm: Request) -> Choice:
        ranking = self._rankings[vm.type]
        best, floor, barred = None, 0.0, self._fleet.barred
        for index in range(len(ranking) - 1, -1, -1):
            score, _, peers = ranking[index]
            if best is not None and score < floor:
                break
            if not peers.hosts:
                peers.unlisted.append((ranking, ranking.pop(index)))
                continue
            host = next(unbarred(self._fleet, peers.hosts), None) if barred else peers.hosts[0]
            if host is None:
                continue
            if best is None:
                best, floor = host, score - tie_margin(score)
            elif host < best:
                best = host
        return NEW_HOST if best is None else best

    def _moved(self, host: int, old: Load, new: Load) -> None:
        if old.joinable:
            hosts = self._peers_of[host]
            del hosts[bisect_left(hosts, host)]
        if new.joinable:
            state = (new, self._fleet.vm_counts[host]) if self._counts_vms else new
            if (peers := self._peers.get(state)) is None:
                peers = self._meet(new, self._fleet.vm_counts[host])
                self._peers[state] = peers
            self._peers_of[host] = peers.hosts
            insort(peers.hosts, host)
            while peers.unlisted:
                insort(*peers.unlisted.pop())

    def _meet(self, load: Load, vms: int) -> _Peers:
        if len(self._peers) > self._fleet.cache_limit:
            self._peers = {state: peers for state, peers in self._peers.items() if peers.hosts}
            for ranking in self._rankings:
                ranking[:] = [entry for entry in ranking if entry[2].hosts]
        self._serial += 1
        peers = _Peers([], [])
        for vm_type in members(load.joinable):
            entry = (self._score(load, vms, vm_type), self._serial, peers)
            peers.unlisted.append((self._rankings[vm_type], entry))
        return peers
