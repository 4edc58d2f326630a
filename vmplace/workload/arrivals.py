"""The arrivals of one VM type, produced one stretch of time after another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats, Ints
from vmplace.model.clock import Clock
from vmplace.scenario.schema import Batch, Profile
from vmplace.workload.lifetimes import Distribution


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
