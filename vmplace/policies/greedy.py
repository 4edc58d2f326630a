"""The Greedy algorithms, which keep count of the hosts in each configuration."""

from bisect import bisect_left, insort
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vmplace.model.fleet import Fleet
from vmplace.model.loads import Load
from vmplace.model.requests import Request
from vmplace.policies.parameters import checked
from vmplace.policies.policy import Choose, Policy, tie_margin

Cost = Callable[[int, int, int, float], float]
"""Of moving a host from k to k + e_i, given X_k (0 if k is empty), X_{k+e_i}, Z, a parameter."""


def exact_rise(source: int, target: int, live: int, alpha: float) -> float:
    """In Σ X_k^(1+α)."""
    power = 1 + alpha
    gain: float = float(target + 1) ** power - float(target) ** power
    loss: float = float(source) ** power - float(source - 1) ** power if source else 0.0
    return gain - loss


def differential_rise(source: int, target: int, live: int, alpha: float) -> float:
    rise: float = float(target) ** alpha - float(source) ** alpha
    return rise


def safety_stock(source: int, target: int, live: int, p: float) -> float:
    stock: float = float(max(live, 1)) ** p
    return min(1.0, target / stock) - min(1.0, source / stock)


@dataclass(frozen=True, kw_only=True)
class Greedy(Policy):
    cost: Cost
    parameter: float
    uses_live: bool = False

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        census = Census(fleet)
        counts, with_room = census.counts, census.with_room
        cost = lru_cache(maxsize=8192)(self.cost)
        parameter, uses_live = self.parameter, self.uses_live

        def choose(vm: Request) -> int | None:
            """The least cost; ties go to more VMs, and then to the lowest-numbered host."""
            bit, step = 1 << vm.type, census.vm_keys[vm.type]
            live = fleet.live if uses_live else 0
            candidates = [
                (cost(len(hosts), counts.get(key + step, 0), live, parameter), load, hosts)
                for key, (load, hosts) in with_room.items()
                if load.room & bit
            ]
            if not candidates:
                return None
            least = min([candidate[0] for candidate in candidates])
            ceiling = least + tie_margin(least)
            if (host_type := fleet.type_to_open(vm.type)) is not None:
                alone = counts.get(census.host_keys[host_type] + step, 0)
                opening = cost(0, alone, live, parameter)
                ceiling = min(ceiling, opening + tie_margin(opening))
            tied = [(-load.vms, hosts[0]) for value, load, hosts in candidates if value <= ceiling]
            return min(tied)[1] if tied else None

        return choose


class Census:
    """X_k for every occupied configuration, and the hosts of those that have room.

    A configuration's key is the sum of random 62-bit numbers, one for its host type and one for
    each of its VMs. So the key of k + e_i is one addition away, however many types there are.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.host_keys, self.vm_keys = (keys.tolist() for keys in census_keys(fleet))
        self.counts: dict[int, int] = {}
        self.with_room: dict[int, tuple[Load, list[int]]] = {}
        self._key_of: dict[int, int] = {}
        fleet.watch(self._moved)

    def _moved(self, host: int, old: Load, new: Load) -> None:
        counts = self.counts
        if old.vms:
            key = self._key_of.pop(host)
            if counts[key] == 1:
                del counts[key]
                self.with_room.pop(key, None)
            else:
                counts[key] -= 1
                if old.room:
                    hosts = self.with_room[key][1]
                    del hosts[bisect_left(hosts, host)]
        if new.vms:
            key = self.host_keys[new.host_type]
            for vm_type, count in self._fleet.contents[host].items():
                key += self.vm_keys[vm_type] * count
            self._key_of[host] = key
            counts[key] = counts.get(key, 0) + 1
            if key in self.with_room:
                insort(self.with_room[key][1], host)
            elif new.room:
                self.with_room[key] = (new, [host])


def census_keys(fleet: Fleet) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [rng.integers(2**62, size=len(t)) for t in (fleet.catalog.host_types, fleet.holders)]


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
