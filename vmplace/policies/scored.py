"""A scored policy gives each occupied host a score, and the highest takes the VM."""

from bisect import bisect_left, insort
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from math import isnan
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Packing, Units, members
from vmplace.model.requests import Request
from vmplace.policies.fitting import unbarred, worth_indexing
from vmplace.policies.policy import NEW_HOST, Choice, Choose, Policy, tie_margin
from vmplace.policies.user_code import call
from vmplace.policies.views import HostLoad, Views, VMSize


@dataclass(frozen=True, kw_only=True)
class Scored(Policy):
    function: Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    on_arrays: bool = False
    """The function also works with an array of hosts in place of each number."""
    counts_vms: bool = True
    """The function may read `host.vms` although hosts have capacities."""
    needs_resources: bool = False

    def refusal(self, catalog: Catalog) -> str | None:
        if self.needs_resources and not catalog.has_capacities:
            return "it weighs resources, and these hosts pack by configurations. Try best-fit"
        return None

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 0

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        scorer = self.scorer(fleet.packing)

        def score(load: Load, vms: int, vm_type: int) -> float:
            return scorer(load.host_type, load.usage.used, vms, vm_type)

        if worth_indexing(fleet.catalog):
            counts_vms = self.counts_vms or not fleet.catalog.has_capacities
            return ScoreIndex(fleet, score, counts_vms).best
        arrays, loads, held = fleet.arrays, fleet.loads, fleet.vm_counts
        scores_of = self._array_scorer(fleet)

        def choose(vm: Request) -> Choice:
            hosts = arrays.fitting(vm.type)
            if not len(hosts):
                return NEW_HOST
            if self.on_arrays:
                scores = scores_of(hosts, vm.type)
            else:
                scores = np.array([score(loads[h], held[h], vm.type) for h in hosts.tolist()])
            best = scores.max()
            return int(hosts[(scores >= best - tie_margin(best)).argmax()])

        return choose

    def scorer(self, packing: Packing) -> Callable[[int, Units, int, int], float]:
        """A function of a host's type, used units and number of VMs, and of a VM type."""
        views = Views(packing)
        host_view = lru_cache(maxsize=8192)(views.host)

        def score(host_type: int, used: Units, vms: int, vm_type: int) -> float:
            return self._evaluate(host_view(host_type, used, vms), views.vm(host_type, vm_type))

        return score

    def _evaluate(self, host: HostLoad, vm: VMSize) -> float:
        value = call(self.name, self.function, host, vm, **self.parameters)
        if not isinstance(value, float | Real | np.bool_) or isnan(value):
            raise PolicyError(f"policy {self.name} gave the score {value!r}, which is no number.")
        return float(value)

    def _array_scorer(self, fleet: Fleet) -> Callable[[Ints, int], Floats]:
        packing, catalog, arrays = fleet.packing, fleet.catalog, fleet.arrays
        units = np.array(packing.capacities).T
        tolerance = np.array(packing.limits).T - units
        divisor = np.maximum(units, 1)
        capacity = np.array([host_type.capacity for host_type in catalog.host_types]).T
        sizes = np.array(packing.sizes)[:, :, None]
        alike = len(catalog.host_types) == 1

        def scores(hosts: Ints, vm_type: int) -> Floats:
            kinds = slice(None) if alike else arrays.host_type[hosts]
            free: Any = (arrays.headroom.take(hosts, 1) - tolerance[:, kinds]) / divisor[:, kinds]
            size: Any = catalog.vm_types[vm_type].size
            host = HostLoad(free, capacity[:, kinds], arrays.vms[hosts])  # type: ignore[arg-type]
            vm = VMSize(sizes[vm_type] / divisor[:, kinds], size)
            result: Floats = self.function(host, vm, **self.parameters)
            return result

        return scores


def score(function: Callable[..., float]) -> Policy:
    """Make a policy of `function(host, vm)`. The highest score wins; ties go to the lowest host.

    The function must depend on its arguments alone, because its values are remembered.
    """
    return Scored(name=getattr(function, "__name__", "score"), function=function)


Entry = tuple[float, int, "_Peers"]


@dataclass(slots=True)
class _Peers:
    """The hosts that are in one state."""

    hosts: list[int]
    unlisted: list[tuple[list[Entry], Entry]]
    """The entries to put back into rankings when a host is in this state again."""


class ScoreIndex:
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
