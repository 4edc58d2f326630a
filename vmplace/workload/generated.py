"""A generated workload draws its VMs from a scenario's rates and lifetimes.

Each VM type has a source, which is a Poisson process or a closed population, with a random stream
of its own. Time is cut into chunks, and the VMs of all sources in one chunk are merged into one
batch of requests. So memory does not grow with the length of the run.
"""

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
from vmplace.scenario.resolve import initial_hosts, window_of
from vmplace.scenario.schema import Batch, Profile, Scenario
from vmplace.workload.lifetimes import Distribution, distribution_of
from vmplace.workload.workload import CHUNK, Workload

_LONGEST_CHUNK = 1e30
"""This many seconds outlast any run, and keep a chunk finite when the rate is all but 0."""


def generate(scenario: Scenario, catalog: Catalog) -> "Generated":
    """Return the workload of a scenario that has `[vms]` tables."""
    window = window_of(scenario, catalog, scenario.horizon or 0.0)
    return Generated(
        scenario=scenario,
        catalog=catalog,
        window=window,
        expected_vms=sum(scenario.arrivals(vm, 0) for vm in scenario.vms.values()),
        initial_hosts=_initial_hosts(scenario, catalog),
    )


@dataclass(frozen=True, kw_only=True)
class Generated(Workload):
    """This workload stores no VMs. It draws them again from the seed whenever it is asked."""

    def initial_vms(self, replication: int) -> Requests:
        types_by_group = (np.tile(group.vm_types, group.hosts) for group in self.initial_hosts)
        types = np.concatenate([np.zeros(0, dtype=np.int64), *types_by_group])
        departure = np.zeros(len(types))
        for vm_type, vm in enumerate(self.scenario.vms.values()):
            if len(chosen := np.flatnonzero(types == vm_type)):
                rng = stream(self.scenario.seed, replication, Purpose.INITIAL, vm_type)
                lifetimes = distribution_of(vm.lifetime)
                departure[chosen] = _remaining_lives(lifetimes, self.window.clock, rng, len(chosen))
        return Requests(
            first=0,
            type=types,
            arrival=np.zeros(len(types)),
            departure=departure,
            group=np.full(len(types), NO_GROUP),
            predicted=np.full(len(types), np.nan),
        )

    def requests(self, replication: int) -> Iterator[Requests]:
        initial = self.initial_vms(replication)
        sources = list(self._sources(initial, replication))
        first = len(initial)
        del initial  # A generator would otherwise hold these arrays for the whole run.
        horizon = self.window.horizon
        chunk_length = self._chunk_length()
        for chunk in count():
            start, end = chunk * chunk_length, (chunk + 1) * chunk_length
            lives_by_type = [source.between(start, end) for source in sources]
            arrival = np.concatenate([lives.arrival for lives in lives_by_type])
            departure = np.concatenate([lives.departure for lives in lives_by_type])
            vms_by_type = [len(lives.arrival) for lives in lives_by_type]
            types = np.repeat(np.arange(len(sources)), vms_by_type)

            order = np.argsort(arrival, kind="stable")[: np.count_nonzero(arrival <= horizon)]
            if chunk == 0:
                self._shuffle(order[: np.count_nonzero(arrival == 0)], replication)
            yield Requests(
                first=first,
                type=types[order],
                arrival=arrival[order],
                departure=departure[order],
                group=_groups(lives_by_type, order),
                predicted=np.full(len(order), np.nan),
            )
            first += len(order)
            if end >= horizon:
                return

    def typical_loads(self) -> list[Floats]:
        return [np.array([self.scenario.load(vm) for vm in self.scenario.vms.values()])]

    def mean_lifetimes(self) -> Floats:
        return np.array([vm.lifetime.average for vm in self.scenario.vms.values()])

    def with_host_count(self, host_type: int, count: int) -> Workload:
        resized = super().with_host_count(host_type, count)
        return replace(resized, initial_hosts=_initial_hosts(self.scenario, resized.catalog))

    def _shuffle(self, at_start: Ints, replication: int) -> None:
        """Shuffle the VMs that fill a closed system: sorted by type, they would pack too well."""
        index = len(self.scenario.vms)  # The lower indices are the streams of the VM types.
        stream(self.scenario.seed, replication, Purpose.INITIAL, index).shuffle(at_start)

    def _sources(
        self, initial: Requests, replication: int
    ) -> Iterator["PoissonArrivals | ClosedPopulation"]:
        """Yield the source of each VM type."""
        scenario = self.scenario
        for vm_type, vm in enumerate(scenario.vms.values()):
            rng = stream(scenario.seed, replication, Purpose.ARRIVALS, vm_type)
            lifetimes = distribution_of(vm.lifetime)
            if vm.population is None:
                yield PoissonArrivals(
                    rate=scenario.arrival_rate(vm),
                    lifetimes=lifetimes,
                    clock=self.window.clock,
                    rng=rng,
                    profile=scenario.profile_of(vm),
                    batch=vm.batch,
                )
            else:
                initial_departures = initial.departure[initial.type == vm_type]
                yield ClosedPopulation(
                    next_arrival=initial_departures,
                    missing=scenario.scaled(vm.population) - len(initial_departures),
                    horizon=self.window.horizon,
                    lifetimes=lifetimes,
                    clock=self.window.clock,
                    rng=rng,
                )

    def _chunk_length(self) -> float:
        """Return the seconds that one chunk covers.

        They do not depend on the horizon, so that a longer run begins with the same VMs.
        """
        scenario = self.scenario
        rate = sum(map(scenario.peak_rate, scenario.vms.values()))
        if not rate:
            return self.window.horizon
        population = sum(scenario.load(vm) for vm in scenario.vms.values() if vm.population)
        # Each chunk visits every type and every member of a population, so it must bring enough
        # VMs to be worth that.
        vms = max(CHUNK, 50 * len(scenario.vms), population / 8)
        return min(vms / rate, _LONGEST_CHUNK)


def _initial_hosts(scenario: Scenario, catalog: Catalog) -> tuple[InitialHosts, ...]:
    groups = initial_hosts(scenario, Packing(catalog))
    return tuple(InitialHosts(group.host_type, group.counts, int(group.hosts)) for group in groups)


class Lives(NamedTuple):
    """These are the VMs that one source makes in one chunk of time."""

    arrival: Floats
    departure: Floats
    batch: Ints | None = None
    """The number of each VM's batch within its source, or None if VMs arrive singly."""


def _groups(lives_by_type: list[Lives], order: Ints) -> Ints:
    """Return the group of each VM in this order. Every batch of every type is its own group."""
    if all(lives.batch is None for lives in lives_by_type):
        return np.full(len(order), NO_GROUP)
    groups = []
    for vm_type, lives in enumerate(lives_by_type):
        if lives.batch is None:
            groups.append(np.full(len(lives.arrival), NO_GROUP))
        else:
            groups.append(lives.batch * len(lives_by_type) + vm_type)
    return np.concatenate(groups)[order]


@dataclass
class PoissonArrivals:
    """The VMs of one type arrive as a Poisson process, singly or in batches."""

    rate: float
    """The VMs that arrive in a second, before the profile's factor is applied."""
    lifetimes: Distribution
    clock: Clock
    rng: Generator
    profile: Profile | None
    batch: Batch | None
    batches_so_far: int = 0

    def between(self, start: float, end: float) -> Lives:
        """Draw the VMs that arrive between two times."""
        arrival = self.clock.snap_all(self._arrival_times(start, end))
        batch_numbers = None
        if self.batch is not None:
            if self.batch.distribution == "geometric":
                sizes = self.rng.geometric(1 / self.batch.mean, len(arrival))
            else:
                sizes = np.full(len(arrival), int(self.batch.mean))
            batch_numbers = np.repeat(self.batches_so_far + np.arange(len(sizes)), sizes)
            self.batches_so_far += len(sizes)
            arrival = np.repeat(arrival, sizes)
        lifetimes = self.lifetimes.draw(self.rng, len(arrival))
        return Lives(arrival, self.clock.snap_all(arrival + lifetimes), batch_numbers)

    def _arrival_times(self, start: float, end: float) -> Floats:
        """Draw the times at which single VMs or whole batches arrive.

        Under a profile the process is still a steady one, on a clock whose speed is the profile's
        factor. So the times are drawn on that clock, and are then mapped back.
        """
        if self.profile is None:
            return self._steady_times(start, end)
        steady = self._steady_times(self.profile.integral(start), self.profile.integral(end))
        return self.profile.times_of(steady).clip(start, end)

    def _steady_times(self, start: float, end: float) -> Floats:
        rate = self.rate / self.batch.mean if self.batch else self.rate
        arrivals = self.rng.poisson(rate * (end - start))
        return np.sort(self.rng.uniform(start, end, arrivals))


@dataclass
class ClosedPopulation:
    """The number of VMs of one type is fixed (Remark 2): as one leaves, another arrives."""

    next_arrival: Floats
    """For each member of the population that is present, the time at which it is replaced."""
    missing: int
    """The number of members that have yet to arrive at time 0, to fill the population."""
    horizon: float
    lifetimes: Distribution
    clock: Clock
    rng: Generator

    def between(self, start: float, end: float) -> Lives:
        """Draw the VMs that arrive up to `end`. The previous call must have ended at `start`."""
        first_departures = _remaining_lives(self.lifetimes, self.clock, self.rng, self.missing)
        arrivals, departures = [np.zeros(self.missing)], [first_departures]
        if self.missing:
            self.next_arrival = np.concatenate([self.next_arrival, first_departures])
            self.missing = 0

        # Each round replaces all the members that are due, some of which are then due again.
        end = min(end, self.horizon)
        due = np.flatnonzero(self.next_arrival <= end)
        while len(due):
            arrival = self.next_arrival[due]
            departure = self.clock.snap_all(arrival + self.lifetimes.draw(self.rng, len(due)))
            arrivals.append(arrival)
            departures.append(departure)
            self.next_arrival[due] = departure
            due = due[departure <= end]
        return Lives(np.concatenate(arrivals), np.concatenate(departures))


def _remaining_lives(lifetimes: Distribution, clock: Clock, rng: Generator, vms: int) -> Floats:
    """Draw the departures of VMs that are alive at time 0. Each is at least one tick later."""
    return np.maximum(clock.snap_all(lifetimes.draw_remaining(rng, vms)), clock.seconds(1))
