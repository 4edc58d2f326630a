"""A scored policy gives each occupied host a score, and the highest takes the VM.

With few VM types, `ScoreIndex` keeps the hosts ranked. With many, each placement scans them all.
Either way, ties go to the lowest-numbered host.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Mapping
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

LoadScore = Callable[[Load, int, int], float]
"""A score as a function of a host's load, its number of VMs, and the type of the new VM."""


def score(function: Callable[..., float]) -> Policy:
    """Make a policy of a function that scores one host for one VM.

    Of the occupied hosts where the VM fits, the one with the highest score wins, and ties go to
    the lowest-numbered host. If the VM fits on none, a host is opened. Such a policy runs on both
    engines. The run raises `PolicyError` if the function fails or returns no number.

    Args:
        function: It is called as `function(host, vm)` with a `HostLoad` and a `VMSize`, and returns
            a number. It must depend on its arguments alone, because its values are remembered.

    Returns:
        The policy, which has the function's name.

    Example:
        >>> @vmplace.score
        ... def tightest(host, vm):
        ...     return vm.share["cores"] - host.free["cores"]
        >>> mine = vmplace.run("paper-vector", tightest, scale=10, engine="simpy")
        >>> best_fit = vmplace.run("paper-vector", "best-fit", scale=10, engine="simpy")
        >>> mine.policy, mine.stays.equals(best_fit.stays)
        ('tightest', True)
    """
    return Scored(name=getattr(function, "__name__", "score"), function=function)


@dataclass(frozen=True, kw_only=True)
class Scored(Policy):
    function: Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments for the function, from a name such as `mine.py:tight:sign=-1`."""
    on_arrays: bool = False
    """Whether the function also works with an array over hosts in place of each number."""
    counts_vms: bool = True
    """Whether the function may read `host.vms` even where hosts have capacities."""
    needs_resources: bool = False

    def refusal(self, catalog: Catalog) -> str | None:
        if self.needs_resources and not catalog.has_capacities:
            return "it weighs resources, and these hosts pack by configurations. Try best-fit"
        return None

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 0

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        scorer = self.scorer(fleet.packing)
        shows_parts = fleet.catalog.has_parts and not self.on_arrays

        def score_load(load: Load, vms: int, vm_type: int) -> float:
            detail = load.usage.detail if shows_parts else None
            return scorer(load.host_type, load.usage.used, vms, vm_type, detail)

        if not worth_indexing(fleet.catalog):
            return self._start_scan(fleet, score_load)
        counts_vms = self.counts_vms or not fleet.catalog.has_capacities
        return ScoreIndex(fleet, score_load, counts_vms).choose

    def _start_scan(self, fleet: Fleet, score_load: LoadScore) -> Choose:
        """Return a function that places a VM by scoring every host where it fits."""
        arrays, loads, vm_counts = fleet.arrays, fleet.loads, fleet.vm_counts
        score_hosts = self._array_scorer(fleet)

        def choose(vm: Request) -> Choice:
            hosts = arrays.fitting(vm.type)
            if not len(hosts):
                return NEW_HOST
            if self.on_arrays:
                scores = score_hosts(hosts, vm.type)
            else:
                scores = np.array(
                    [score_load(loads[host], vm_counts[host], vm.type) for host in hosts.tolist()]
                )
            # Ties go to the lowest host, because `argmax` finds the first one that is tied.
            best_score = scores.max()
            is_tied = scores >= best_score - tie_margin(best_score)
            return int(hosts[is_tied.argmax()])

        return choose

    def scorer(self, packing: Packing) -> Callable[..., float]:
        """Return the score as a function of plain numbers, which both engines can supply."""
        views = Views(packing)
        host_view = lru_cache(maxsize=8192)(views.host)

        def score_host(
            host_type: int, used: Units, vms: int, vm_type: int, detail: Hashable = None
        ) -> float:
            return self._evaluate(
                host_view(host_type, used, vms, detail), views.vm(host_type, vm_type)
            )

        return score_host

    def _evaluate(self, host: HostLoad, vm: VMSize) -> float:
        value = call(self.name, self.function, host, vm, **self.parameters)
        if not isinstance(value, float | Real | np.bool_) or isnan(value):
            raise PolicyError(f"policy {self.name} gave the score {value!r}, which is no number.")
        return float(value)

    def _array_scorer(self, fleet: Fleet) -> Callable[[Ints, int], Floats]:
        """Return a function that scores many hosts in one call, for a policy with `on_arrays`."""
        packing, catalog, arrays = fleet.packing, fleet.catalog, fleet.arrays
        # These four arrays have a row for each resource and a column for each host type.
        units = np.array(packing.capacities).T
        tolerance = np.array(packing.limits).T - units
        divisor = np.maximum(units, 1)
        capacity = np.array([host_type.capacity for host_type in catalog.host_types]).T
        sizes = np.array(packing.sizes)[:, :, None]
        has_one_host_type = len(catalog.host_types) == 1

        def score_hosts(hosts: Ints, vm_type: int) -> Floats:
            # A single host type's column is broadcast, which saves copying it for every host.
            columns = slice(None) if has_one_host_type else arrays.host_type[hosts]
            free_units = arrays.headroom.take(hosts, 1) - tolerance[:, columns]
            free: Any = free_units / divisor[:, columns]
            vms: Any = arrays.vms[hosts]
            size: Any = catalog.vm_types[vm_type].size
            host = HostLoad(free, capacity[:, columns], vms)  # type: ignore[arg-type]
            vm = VMSize(sizes[vm_type] / divisor[:, columns], size)
            scores: Floats = self.function(host, vm, **self.parameters)
            return scores

        return score_hosts


Entry = tuple[float, int, "_HostGroup"]
"""A place in a ranking, as (score, serial number, group). The number orders equal scores."""


@dataclass(slots=True)
class _HostGroup:
    """These hosts are in the same state, so they have the same scores."""

    hosts: list[int]
    """Their numbers, in order."""
    unlisted: list[tuple[list[Entry], Entry]]
    """The entries to put back into rankings when a host is in this state again."""


class ScoreIndex:
    """This index ranks the states of hosts for each VM type, so that each state is scored once.

    A ranking is sorted with the highest score last. A group that loses its last host stays in it
    until a search meets the group, because a host is often in that state again before then.
    """

    def __init__(self, fleet: Fleet, score_load: LoadScore, counts_vms: bool) -> None:
        self._fleet, self._score_load, self._counts_vms = fleet, score_load, counts_vms
        self._groups: dict[Load | tuple[Load, int], _HostGroup] = {}
        """The groups by state, which includes the number of VMs if the score may read that."""
        self._list_holding: dict[int, list[int]] = {}
        """For each host, the list of its group's hosts."""
        self._rankings: list[list[Entry]] = [[] for _ in fleet.catalog.vm_types]
        self._serial_number = 0
        fleet.watch(self._update)

    def choose(self, vm: Request) -> Choice:
        """Go down the ranking from the top, for as long as the scores tie with the best."""
        ranking = self._rankings[vm.type]
        barred = self._fleet.barred
        best_host = None
        lowest_tied_score = 0.0
        for position in range(len(ranking) - 1, -1, -1):
            group_score, _, group = ranking[position]
            if best_host is not None and group_score < lowest_tied_score:
                break
            if not group.hosts:
                group.unlisted.append((ranking, ranking.pop(position)))
                continue
            host = next(unbarred(self._fleet, group.hosts), None) if barred else group.hosts[0]
            if host is None:
                continue
            if best_host is None:
                best_host = host
                lowest_tied_score = group_score - tie_margin(group_score)
            elif host < best_host:  # Ties go to the lowest host.
                best_host = host
        return NEW_HOST if best_host is None else best_host

    def _update(self, host: int, old: Load, new: Load) -> None:
        if old.joinable:
            hosts = self._list_holding[host]
            del hosts[bisect_left(hosts, host)]
        if new.joinable:
            state = (new, self._fleet.vm_counts[host]) if self._counts_vms else new
            if (group := self._groups.get(state)) is None:
                if len(self._groups) > self._fleet.cache_limit:
                    self._forget_empty_groups()
                group = self._groups[state] = self._new_group(new, self._fleet.vm_counts[host])
            self._list_holding[host] = group.hosts
            insort(group.hosts, host)
            while group.unlisted:
                ranking, entry = group.unlisted.pop()
                insort(ranking, entry)

    def _new_group(self, load: Load, vms: int) -> _HostGroup:
        """Score a state for each VM type that fits. The group is not in any ranking yet."""
        self._serial_number += 1
        group = _HostGroup(hosts=[], unlisted=[])
        for vm_type in members(load.joinable):
            entry = (self._score_load(load, vms, vm_type), self._serial_number, group)
            group.unlisted.append((self._rankings[vm_type], entry))
        return group

    def _forget_empty_groups(self) -> None:
        self._groups = {state: group for state, group in self._groups.items() if group.hosts}
        for ranking in self._rankings:
            ranking[:] = [(value, serial, group) for value, serial, group in ranking if group.hosts]
