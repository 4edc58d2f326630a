"""Implements the Greedy algorithms, which keep count of the hosts in each configuration."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import compress, repeat
from operator import itemgetter
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from vmplace.model.catalog import Catalog
from vmplace.model.configurations import configuration_keys
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import members
from vmplace.model.requests import Request
from vmplace.policies.fitting import unbarred, worth_indexing
from vmplace.policies.parameters import checked
from vmplace.policies.policy import NEW_HOST, Choice, Choose, Policy, tie_margin

Cost = Callable[[float, int, int, int], float]
"""Of moving a host from k to k + e_i, given a parameter, X_k (0 if k is empty), X_{k+e_i} and Z."""


def exact_rise(alpha: float, source: int, target: int, live: int) -> float:
    """In Σ X_k^(1+α)."""
    power = 1 + alpha
    gain: float = float(target + 1) ** power - float(target) ** power
    loss: float = float(source) ** power - float(source - 1) ** power if source else 0.0
    return gain - loss


def differential_rise(alpha: float, source: int, target: int, live: int) -> float:
    rise: float = float(target) ** alpha - float(source) ** alpha
    return rise


def safety_stock(p: float, source: int, target: int, live: int) -> float:
    stock: float = float(max(live, 1)) ** p
    return min(1.0, target / stock) - min(1.0, source / stock)


@dataclass(frozen=True, kw_only=True)
class Greedy(Policy):
    cost: Cost
    parameter: float
    uses_live: bool = False

    def relative_effort(self, catalog: Catalog) -> float:
        return min(len(catalog.vm_types), 40)

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 1

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        configurations = ConfigurationCounts(fleet)
        parameter, uses_live = self.parameter, self.uses_live
        cost = lru_cache(maxsize=8192)(partial(self.cost, parameter))
        zeros, hosts_of = repeat(0), itemgetter(1)

        def choose(vm: Request) -> Choice:
            """The least cost; ties go to more VMs, and then to the lowest-numbered host."""
            if fleet.barred:
                candidates, counts = configurations.without_barred(vm.type)
            else:
                candidates, counts = configurations.candidates(vm.type), configurations.counts
            if not candidates:
                return NEW_HOST
            count_of = counts.get
            live = fleet.live_vms if uses_live else 0
            # Maps in place of a loop: this runs for every candidate of every VM.
            sources = map(len, map(hosts_of, candidates.values()))
            costs = list(map(cost, sources, map(count_of, candidates, zeros), repeat(live)))
            least = min(costs)
            if (host_type := fleet.type_to_open(vm.type)) is not None:
                least = min(
                    least, cost(0, count_of(configurations.alone(host_type, vm.type), 0), live)
                )
            tied = [*compress(candidates.values(), map((least + tie_margin(least)).__ge__, costs))]
            return min(tied)[1][0] if tied else NEW_HOST

        return choose


Alpha = Annotated[float, Field(gt=0, le=10)]


@checked
def greedy(*, alpha: Alpha = 0.1) -> Policy:
    """The least rise in Σ X_k^(1+α); arXiv:1205.4271."""
    return Greedy(name="greedy", cost=exact_rise, parameter=alpha)


@checked
def greedy_d(*, alpha: Alpha = 0.1) -> Policy:
    """The least X'^α − X^α; after the differential form of arXiv:1205.4271."""
    return Greedy(name="greedy-d", cost=differential_rise, parameter=alpha)


@checked
def gss(*, p: Annotated[float, Field(gt=0, le=1)] = 0.6) -> Policy:
    """Greedy with safety stocks of Z^p hosts; after arXiv:1212.0875."""
    return Greedy(name="gss", cost=safety_stock, parameter=p, uses_live=True)


Peers = tuple[int, list[int], int]
"""Of one configuration: minus its number of VMs, its hosts in order, and its room."""


class ConfigurationCounts:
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
