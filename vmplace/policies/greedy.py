"""The Greedy algorithms put a VM on a host in the configuration where that costs least.

A VM of type i takes a host from configuration k to k + e_i. The cost of that step depends on X_k
and X_{k+e_i}, the numbers of hosts in the two configurations. The algorithms differ only in their
cost function. Ties go to the configuration with more VMs, and then to the lowest-numbered host.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import compress, repeat
from math import inf
from operator import itemgetter
from typing import Annotated, Final

from numpy.random import Generator
from pydantic import Field

from vmplace.model.catalog import Catalog
from vmplace.model.configurations import configuration_keys
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import members
from vmplace.model.requests import Request
from vmplace.policies.fitting import fitting_hosts, unbarred, worth_indexing
from vmplace.policies.parameters import checked
from vmplace.policies.policy import NEW_HOST, Choice, Choose, Policy, tie_margin

Cost = Callable[[float, int, int, int], float]
"""The cost of taking a host from k to k + e_i.

Its arguments are the policy's parameter, X_k (which is 0 if k is empty), X_{k+e_i} and Z.
"""

Candidate = tuple[int, list[int], int]
"""A configuration with room, as (minus its number of VMs, its hosts in order, its room).

Its room is the mask of the VM types that fit. The fields are in this order so that the least
candidate wins a tie. It is a plain tuple because those are the quickest to make and to compare.
"""
_HOSTS: Final = 1
_ROOM: Final = 2

_GREATEST_EFFORT = 40
"""The estimated effort of a placement grows with the number of VM types, up to this limit."""


@dataclass(frozen=True, kw_only=True)
class Greedy(Policy):
    cost: Cost
    parameter: float
    """The first argument of the cost, which is α or p."""
    uses_live_vms: bool = False
    """Whether the cost depends on Z. If not, it is given 0, so that cached costs last longer."""

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        if fleet.catalog.has_parts:
            return self._start_host_by_host(fleet)
        configurations = ConfigurationCounts(fleet)
        uses_live_vms = self.uses_live_vms
        cost = lru_cache(maxsize=8192)(partial(self.cost, self.parameter))
        zero_if_absent = repeat(0)
        hosts_of = itemgetter(_HOSTS)

        def choose(vm: Request) -> Choice:
            if fleet.barred:
                candidates, counts = configurations.without_barred(vm.type)
            else:
                candidates, counts = configurations.candidates(vm.type), configurations.counts
            if not candidates:
                return NEW_HOST
            live_vms = fleet.live_vms if uses_live_vms else 0

            # Maps are quicker than a loop, and this runs for every candidate of every VM.
            source_counts = map(len, map(hosts_of, candidates.values()))
            target_counts = map(counts.get, candidates, zero_if_absent)
            costs = list(map(cost, source_counts, target_counts, repeat(live_vms)))
            least = min(costs)
            if (host_type := fleet.type_to_open(vm.type)) is not None:
                target_count = counts.get(configurations.key_of_lone_vm(host_type, vm.type), 0)
                least = min(least, cost(0, target_count, live_vms))

            # Ties go to more VMs and then to the lowest host, which is how candidates compare.
            # So a host is opened only if no occupied configuration ties with the empty one.
            is_tied = (least + tie_margin(least)).__ge__
            tied = list(compress(candidates.values(), map(is_tied, costs)))
            return min(tied)[_HOSTS][0] if tied else NEW_HOST

        return choose

    def _start_host_by_host(self, fleet: Fleet) -> Choose:
        """With parts, a VM may fit on only some of the hosts that are in one configuration."""
        configurations = ConfigurationCounts(fleet, lists_room=False)
        fitting = fitting_hosts(fleet)
        cost = lru_cache(maxsize=8192)(partial(self.cost, self.parameter))

        def choose(vm: Request) -> Choice:
            counts = (
                configurations.counts_without_barred() if fleet.barred else configurations.counts
            )
            live_vms = fleet.live_vms if self.uses_live_vms else 0
            vm_key = configurations.vm_keys[vm.type]
            hosts = list(fitting(vm.type))
            keys = map(configurations.key_of_host.__getitem__, hosts)
            costs = [cost(counts[key], counts.get(key + vm_key, 0), live_vms) for key in keys]
            least = min(costs, default=inf)
            if (host_type := fleet.type_to_open(vm.type)) is not None:
                target_count = counts.get(configurations.key_of_lone_vm(host_type, vm.type), 0)
                least = min(least, cost(0, target_count, live_vms))
            # Ties go to more VMs and then to the lowest host, since `max` finds the first.
            tied = list(compress(hosts, map((least + tie_margin(least)).__ge__, costs)))
            return int(max(tied, key=fleet.vm_counts.__getitem__)) if tied else NEW_HOST

        return choose

    def relative_effort(self, catalog: Catalog) -> float:
        return min(len(catalog.vm_types), _GREATEST_EFFORT)

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 1


def exact_rise(alpha: float, source_count: int, target_count: int, live_vms: int) -> float:
    """Return the rise in Σ X_k^(1+α). The empty configuration is no part of that sum."""
    power = 1 + alpha
    gain: float = float(target_count + 1) ** power - float(target_count) ** power
    loss = 0.0
    if source_count:
        loss = float(source_count) ** power - float(source_count - 1) ** power
    return gain - loss


def differential_rise(alpha: float, source_count: int, target_count: int, live_vms: int) -> float:
    """Return X_{k+e_i}^α − X_k^α."""
    rise: float = float(target_count) ** alpha - float(source_count) ** alpha
    return rise


def safety_stock(p: float, source_count: int, target_count: int, live_vms: int) -> float:
    """Return w(X_{k+e_i}) − w(X_k), where w(X) is the filled share of a stock of Z^p hosts."""
    stock: float = float(max(live_vms, 1)) ** p
    return min(1.0, target_count / stock) - min(1.0, source_count / stock)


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
    return Greedy(name="gss", cost=safety_stock, parameter=p, uses_live_vms=True)


class ConfigurationCounts:
    """This index watches the fleet, and keeps X_k and the hosts of each configuration with room.

    A configuration is known by its key, which `configuration_keys` defines. Empty and cordoned
    hosts are left out.
    """

    def __init__(self, fleet: Fleet, lists_room: bool = True) -> None:
        self._fleet = fleet
        host_keys, vm_keys = configuration_keys(fleet.catalog)
        self._host_keys: list[int] = host_keys.tolist()
        self.vm_keys: list[int] = vm_keys.tolist()
        self.counts: dict[int, int] = {}
        """X_k, by the key of k."""
        self.key_of_host: dict[int, int] = {}
        self._with_room: dict[int, Candidate] = {}
        """The configurations that have room for some VM, by their own key."""
        self._is_indexed = worth_indexing(fleet.catalog)
        self._by_target: list[dict[int, Candidate]] = [{} for _ in self.vm_keys]
        """For each VM type, the answer of `candidates`, if the types are few enough to index."""
        self._indexes_for = lru_cache(maxsize=4096)(self._find_indexes)
        fleet.watch(self._update if lists_room else self._update_counts)

    def candidates(self, vm_type: int) -> dict[int, Candidate]:
        """Return the occupied configurations k with room for such a VM, by the key of k + e_i."""
        if self._is_indexed:
            return self._by_target[vm_type]
        vm_key = self.vm_keys[vm_type]
        type_bit = 1 << vm_type
        return {
            key + vm_key: candidate
            for key, candidate in self._with_room.items()
            if candidate[_ROOM] & type_bit
        }

    def without_barred(self, vm_type: int) -> tuple[dict[int, Candidate], Mapping[int, int]]:
        """Return `candidates` and `counts` as if the hosts barred to this VM were not there."""
        reduced_counts = self._reduced_counts()
        candidates = {}
        for target_key, (minus_vms, hosts, room) in self.candidates(vm_type).items():
            key = target_key - self.vm_keys[vm_type]
            if key not in reduced_counts:
                candidates[target_key] = (minus_vms, hosts, room)
            elif reduced_counts[key]:
                candidates[target_key] = (minus_vms, list(unbarred(self._fleet, hosts)), room)
        return candidates, self.counts | reduced_counts

    def counts_without_barred(self) -> dict[int, int]:
        return self.counts | self._reduced_counts()

    def _reduced_counts(self) -> dict[int, int]:
        barred_counts = Counter(map(self.key_of_host.get, self._fleet.barred))
        return {
            key: self.counts[key] - barred
            for key, barred in barred_counts.items()
            if key is not None
        }

    def key_of_lone_vm(self, host_type: int, vm_type: int) -> int:
        """Return the key of e_i, the configuration of a host that holds just one such VM."""
        return self._host_keys[host_type] + self.vm_keys[vm_type]

    def _find_indexes(self, room: int) -> list[tuple[dict[int, Candidate], int]]:
        """Return the index and the key of each VM type in a mask, if indexes are kept."""
        if not self._is_indexed:
            return []
        return [(self._by_target[vm_type], self.vm_keys[vm_type]) for vm_type in members(room)]

    def _update_counts(self, host: int, old: Load, new: Load) -> None:
        if host in self.key_of_host:
            key = self.key_of_host.pop(host)
            if remaining := self.counts.pop(key) - 1:
                self.counts[key] = remaining
        if new.occupied and not new.cordoned:
            contents = self._fleet.contents[host].items()
            key = self._host_keys[new.host_type] + sum(
                self.vm_keys[each] * count for each, count in contents
            )
            self.key_of_host[host] = key
            self.counts[key] = self.counts.get(key, 0) + 1

    def _update(self, host: int, old: Load, new: Load) -> None:
        # Both halves are written out here, because this runs at every arrival and departure.
        counts, with_room = self.counts, self._with_room

        # The host leaves its old configuration.
        if old.occupied and not old.cordoned:
            key = self.key_of_host.pop(host)
            if remaining := counts.pop(key) - 1:
                counts[key] = remaining
                if old.admitted:
                    hosts = with_room[key][_HOSTS]
                    del hosts[bisect_left(hosts, host)]
            elif old.admitted:
                del with_room[key]
                for index, vm_key in self._indexes_for(old.admitted):
                    del index[key + vm_key]

        # The host enters its new configuration.
        if new.occupied and not new.cordoned:
            key = self._host_keys[new.host_type]
            for vm_type, count in self._fleet.contents[host].items():
                key += self.vm_keys[vm_type] * count
            self.key_of_host[host] = key
            counts[key] = counts.get(key, 0) + 1
            if key in with_room:
                insort(with_room[key][_HOSTS], host)
            elif new.admitted:
                candidate = with_room[key] = (-self._fleet.vm_counts[host], [host], new.admitted)
                for index, vm_key in self._indexes_for(new.admitted):
                    index[key + vm_key] = candidate
