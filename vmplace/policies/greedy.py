"""The Greedy algorithms, which keep count of the hosts in each configuration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import compress, repeat
from operator import itemgetter
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.model.requests import Request
from vmplace.policies.census import Census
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

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 1

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        census = Census(fleet)
        parameter, uses_live = self.parameter, self.uses_live
        cost = lru_cache(maxsize=8192)(partial(self.cost, parameter))
        zeros, hosts_of = repeat(0), itemgetter(1)

        def choose(vm: Request) -> Choice:
            """The least cost; ties go to more VMs, and then to the lowest-numbered host."""
            if fleet.barred:
                candidates, counts = census.without_barred(vm.type)
            else:
                candidates, counts = census.candidates(vm.type), census.counts
            if not candidates:
                return NEW_HOST
            count_of = counts.get
            live = fleet.live_vms if uses_live else 0
            # Maps in place of a loop: this runs for every candidate of every VM.
            sources = map(len, map(hosts_of, candidates.values()))
            costs = list(map(cost, sources, map(count_of, candidates, zeros), repeat(live)))
            least = min(costs)
            if (host_type := fleet.type_to_open(vm.type)) is not None:
                least = min(least, cost(0, count_of(census.alone(host_type, vm.type), 0), live))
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
