"""Keeps X_k, the number of hosts in each configuration, for the Greedy algorithms."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

from vmplace.model.configurations import configuration_keys
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import members
from vmplace.policies.fitting import unbarred, worth_indexing

Peers = tuple[int, list[int], int]
"""Of one configuration: minus its number of VMs, its hosts in order, and its room."""


class Census:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._host_keys, self._vm_keys = (
            keys.tolist() for keys in configuration_keys(fleet.catalog)
        )
        self.counts: dict[int, int] = {}
        self._key_of: dict[int, int] = {}
        self._with_room: dict[int, Peers] = {}
        self._indexed = worth_indexing(fleet.catalog)
        self._by_target: list[dict[int, Peers]] = [{} for _ in self._vm_keys]
        self._indexes_of = lru_cache(maxsize=4096)(self._indexes)
        fleet.watch(self._moved)

    def candidates(self, vm_type: int) -> dict[int, Peers]:
        """The occupied configurations k with room for such a VM, by the key of k + e_i."""
        if self._indexed:
            return self._by_target[vm_type]
        step, bit = self._vm_keys[vm_type], 1 << vm_type
        return {key + step: peers for key, peers in self._with_room.items() if peers[2] & bit}

    def without_barred(self, vm_type: int) -> tuple[dict[int, Peers], Mapping[int, int]]:
        """`candidates` and `counts`, as if the hosts that are barred to this VM were not there."""
        barred = Counter(map(self._key_of.get, self._fleet.barred))
        left = {key: self.counts[key] - hosts for key, hosts in barred.items() if key is not None}
        candidates = {}
        for target, (vms, hosts, room) in self.candidates(vm_type).items():
            key = target - self._vm_keys[vm_type]
            if key not in left:
                candidates[target] = (vms, hosts, room)
            elif left[key]:
                candidates[target] = (vms, list(unbarred(self._fleet, hosts)), room)
        return candidates, self.counts | left

    def alone(self, host_type: int, vm_type: int) -> int:
        """The key of e_i."""
        return int(self._host_keys[host_type] + self._vm_keys[vm_type])

    def _indexes(self, room: int) -> list[tuple[dict[int, Peers], int]]:
        return [(self._by_target[i], self._vm_keys[i]) for i in members(room * self._indexed)]

    def _moved(self, host: int, old: Load, new: Load) -> None:
        counts, with_room = self.counts, self._with_room
        if old.occupied and not old.cordoned:
            key = self._key_of.pop(host)
            if left := counts.pop(key) - 1:
                counts[key] = left
                if old.admitted:
                    hosts = with_room[key][1]
                    del hosts[bisect_left(hosts, host)]
            elif old.admitted:
                del with_room[key]
                for index, step in self._indexes_of(old.admitted):
                    del index[key + step]
        if new.occupied and not new.cordoned:
            key = self._host_keys[new.host_type]
            for vm_type, count in self._fleet.contents[host].items():
                key += self._vm_keys[vm_type] * count
            self._key_of[host] = key
            counts[key] = counts.get(key, 0) + 1
            if key in with_room:
                insort(with_room[key][1], host)
            elif new.admitted:
                peers = with_room[key] = (-self._fleet.vm_counts[host], [host], new.admitted)
                for index, step in self._indexes_of(new.admitted):
                    index[key + step] = peers
