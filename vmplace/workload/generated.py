"""A generated workload draws its VMs from a scenario's rates and lifetimes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Clock
from vmplace.model.packing import Packing
from vmplace.model.random_streams import Purpose, stream
from vmplace.model.requests import NO_GROUP, InitialHosts, Requests
from vmplace.scenario.resolve import catalog_of, initial_hosts, window_of
from vmplace.scenario.schema import Batch, Profile, Scenario
from vmplace.workload.lifetimes import Distribution, distribution_of
from vmplace.workload.workload import CHUNK, Workload


class Lives(NamedTuple):
    arrival: Floats
    departure: Floats
    batch: Ints | None = None
    """Numbers that only the VMs of one batch share."""


@dataclass
class Poisson:
    rate: float
    lifetimes: Distribution
    clock: Clock
    rng: Generator
    profile: Profile | None
    batch: Batch | None
    batches: int = 0

    def between(self, start: float, end: float) -> Lives:
        arrival, batch = self.clock.snap_all(self._instants(start, end)), None
        if self.batch is not None:
            sizes = np.full(len(arrival), int(self.batch.mean))
            if self.batch.distribution == "geometric":
                sizes = self.rng.geometric(1 / self.batch.mean, len(arrival))
            batch = np.repeat(self.batches + np.arange(len(sizes)), sizes)
            arrival, self.batches = np.repeat(arrival, sizes), self.batches + len(sizes)
        lifetimes = self.lifetimes.draw(self.rng, len(arrival))
        return Lives(arrival, self.clock.snap_all(arrival + lifetimes), batch)

    def _instants(self, start: float, end: float) -> Floats:
        """Under a profile the process is a steady one, on a clock that runs at the factor."""
        rate = self.rate / (self.batch.mean if self.batch else 1)
        low, high = map(self.profile.integral, (start, end)) if self.profile else (start, end)
        steady = np.sort(self.rng.uniform(low, high, self.rng.poisson(rate * (high - low))))
        return self.profile.times_of(steady).clip(start, end) if self.profile else steady


@dataclass
class Closed:
    """A fixed population (Remark 2): when a VM's time is up, another arrives in its stead."""

    next_arrival: Floats
    """One for each member of the population that is present."""
    missing: int
    """How many members arrive at time 0, to fill the population."""
    horizon: float
    lifetimes: Distribution
    clock: Clock
    rng: Generator

    def between(self, start: float, end: float) -> Lives:
        filled = remaining_lives(self.lifetimes, self.clock, self.rng, self.missing)
        arrivals, departures = [np.zeros(self.missing)], [filled]
        if self.missing:
            self.next_arrival, self.missing = np.concatenate([self.next_arrival, filled]), 0
        end = min(end, self.horizon)
        due = np.flatnonzero(self.next_arrival <= end)
        while len(due):
            arrivals.append(self.next_arrival[due])
            lifetimes = self.lifetimes.draw(self.rng, len(due))
            departures.append(self.clock.snap_all(arrivals[-1] + lifetimes))
            self.next_arrival[due] = departures[-1]
            due = due[departures[-1] <= end]
        return Lives(np.concatenate(arrivals), np.concatenate(departures))


def remaining_lives(lifetimes: Distribution, clock: Clock, rng: Generator, vms: int) -> Floats:
    """When VMs that are alive at time 0 leave, which is at least one tick later."""
    return np.maximum(clock.snap_all(lifetimes.draw_remaining(rng, vms)), clock.seconds(1))


@dataclass(frozen=True, kw_only=True)
class Generated(Workload):
    def initial_vms(self, replication: int) -> Requests:
        hosts = (np.tile(group.vm_types, group.hosts) for group in self.initial_hosts)
        types = np.concatenate([np.zeros(0, dtype=np.int64), *hosts])
        departure = np.zeros(len(types))
        for vm_type, vm in enumerate(self.scenario.vms.values()):
            if len(chosen := np.flatnonzero(types == vm_type)):
                rng = stream(self.scenario.seed, replication, Purpose.INITIAL, vm_type)
                lifetimes = distribution_of(vm.lifetime)
                departure[chosen] = remaining_lives(lifetimes, self.window.clock, rng, len(chosen))
        return Requests(0, types, np.zeros(len(types)), departure, *_unknown(len(types)))

    def requests(self, replication: int) -> Iterator[Requests]:
        initial = self.initial_vms(replication)
        sources = list(self._sources(initial, replication))
        first, horizon, step = len(initial), self.window.horizon, self._stretch()
        del initial
        for index in count():
            lives = [source.between(index * step, (index + 1) * step) for source in sources]
            arrival = np.concatenate([life.arrival for life in lives])
            departure = np.concatenate([life.departure for life in lives])
            types = np.repeat(np.arange(len(lives)), [len(life.arrival) for life in lives])
            order = np.argsort(arrival, kind="stable")[: np.count_nonzero(arrival <= horizon)]
            if index == 0:
                self._mix(order[: np.count_nonzero(arrival == 0)], replication)
            groups, predicted = _unknown(len(order))
            if any(life.batch is not None for life in lives):
                groups = np.concatenate([_groups(lives, i) for i in range(len(lives))])[order]
            yield Requests(first, types[order], arrival[order], departure[order], groups, predicted)
            first += len(order)
            if (index + 1) * step >= horizon:
                return

    def typical_loads(self) -> list[Floats]:
        return [np.array([self.scenario.load(vm) for vm in self.scenario.vms.values()])]

    def mean_lifetimes(self) -> Floats:
        return np.array([vm.lifetime.average for vm in self.scenario.vms.values()])

    def with_host_count(self, host_type: int, count: int) -> Workload:
        resized = super().with_host_count(host_type, count)
        return replace(resized, initial_hosts=_initial_hosts(self.scenario, resized.catalog))

    def _mix(self, at_start: Ints, replication: int) -> None:
        """Shuffle the VMs that fill a closed system: sorted by type, they would pack too well."""
        index = len(self.scenario.vms)
        stream(self.scenario.seed, replication, Purpose.INITIAL, index).shuffle(at_start)

    def _sources(self, initial: Requests, replication: int) -> Iterator[Poisson | Closed]:
        scenario, clock = self.scenario, self.window.clock
        for vm_type, vm in enumerate(scenario.vms.values()):
            rng = stream(scenario.seed, replication, Purpose.ARRIVALS, vm_type)
            lifetimes = distribution_of(vm.lifetime)
            if vm.population is None:
                yield Poisson(
                    scenario.arrival_rate(vm),
                    lifetimes,
                    clock,
                    rng,
                    scenario.profile_of(vm),
                    vm.batch,
                )
            else:
                present = initial.departure[initial.type == vm_type]
                missing = scenario.scaled(vm.population) - len(present)
                yield Closed(present, missing, self.window.horizon, lifetimes, clock, rng)

    def _stretch(self) -> float:
        """How much time one chunk covers. A longer horizon only adds chunks."""
        scenario = self.scenario
        rate = sum(map(scenario.peak_rate, scenario.vms.values()))
        population = sum(scenario.load(vm) for vm in scenario.vms.values() if vm.population)
        # Each chunk visits every type and every member of a population.
        vms = max(CHUNK, 50 * len(scenario.vms), population / 8)
        return min(vms / rate, 1e30) if rate else self.window.horizon


def _unknown(vms: int) -> tuple[Ints, Floats]:
    """No group, and no prediction."""
    return np.full(vms, NO_GROUP), np.full(vms, np.nan)


def _groups(lives: list[Lives], vm_type: int) -> Ints:
    arrival, _, batch = lives[vm_type]
    return _unknown(len(arrival))[0] if batch is None else batch * len(lives) + vm_type


def generate(scenario: Scenario) -> Generated:
    catalog = catalog_of(scenario)
    window = window_of(scenario, catalog, scenario.horizon or 0.0)
    return Generated(
        scenario=scenario,
        catalog=catalog,
        window=window,
        expected_vms=sum(scenario.arrivals(vm, 0) for vm in scenario.vms.values()),
        initial_hosts=_initial_hosts(scenario, catalog),
    )


def _initial_hosts(scenario: Scenario, catalog: Catalog) -> tuple[InitialHosts, ...]:
    groups = initial_hosts(scenario, Packing(catalog))
    return tuple(InitialHosts(host_type, counts, int(hosts)) for host_type, counts, hosts in groups)
