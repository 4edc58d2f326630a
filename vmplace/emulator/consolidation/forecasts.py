"""These forecasts rest only on what the run has shown so far. `payback` weighs its moves by them.

Neither has a scale of time of its own, so a run with all its times multiplied makes the same moves.
"""

from collections import deque

import numpy as np

from vmplace.model.arrays import Floats, Ints

_AGE_BINS = np.r_[0, 2 ** (np.arange(-16, 40) / 2)]
"""These are the ends of the bins of age, in units of the time scale, two to each doubling."""
_POOLED_WEIGHT = 5
"""The rate of all VM types together counts as much as this many departures of one type."""
_REMEMBERED_SAMPLES = 4096


class Lifetimes:
    """This estimates how long a VM will live on, from its type and its age.

    Within each bin of age, the rate of departure is the number of departures divided by the time
    that VMs have spent at that age. The VMs that still run count towards that time. Without them,
    the long lives, which matter the most, would never be seen.
    """

    def __init__(self, vm_types: int, time_scale: float) -> None:
        self._bins = time_scale * _AGE_BINS
        self._departures = np.zeros((vm_types, len(self._bins) - 1))
        self._time_lived = np.zeros_like(self._departures)
        self._uncounted: list[tuple[int, float]] = []

    def note_departure(self, vm_type: int, lifetime: float) -> None:
        self._uncounted.append((vm_type, lifetime))

    def survival(self, vm_types: Ints, ages: Floats, delays: Floats) -> Floats:
        """Take all the running VMs, and return the chance of each to outlive each of the delays."""
        rates = self._rates(vm_types, ages)
        widths = np.diff(self._bins)
        hazards = np.c_[np.zeros(len(rates)), (rates * widths).cumsum(axis=1)]

        # VMs of one type in one bin share their chances, which are those at the bin's middle.
        cells, cell_of_vm = np.unique(self._cells(vm_types, ages), return_inverse=True)
        cell_type, cell_bin = np.divmod(cells[:, None], len(widths))
        later = self._bins[cell_bin] + widths[cell_bin] / 2 + np.r_[0, delays]
        bins = self._bin_of(later)
        hazard = hazards[cell_type, bins] + rates[cell_type, bins] * (later - self._bins[bins])
        return np.asarray(np.exp(hazard[:, :1] - hazard[:, 1:])[cell_of_vm])

    def _rates(self, vm_types: Ints, ages: Floats) -> Floats:
        """Return the rate of departure for each VM type and bin of age."""
        if self._uncounted:
            departed_types, lifetimes = map(np.array, zip(*self._uncounted, strict=True))
            self._uncounted.clear()
            departures, time_lived = self._count(departed_types, lifetimes)
            self._departures += departures
            self._time_lived += time_lived
        time_lived = self._time_lived + self._count(vm_types, ages)[1]
        # At an age that few have reached, a VM is taken to live on for about as long again.
        pooled = (self._departures.sum(axis=0) + 1) / (time_lived.sum(axis=0) + self._bins[1:])
        return np.asarray(
            (self._departures + _POOLED_WEIGHT) / (time_lived + _POOLED_WEIGHT / pooled)
        )

    def _count(self, vm_types: Ints, ages: Floats) -> tuple[Ints, Floats]:
        """Return, by type and bin, how many of these VMs are there, and their time spent in it."""
        shape, size = self._departures.shape, self._departures.size
        cells = self._cells(vm_types, ages)
        vms = np.bincount(cells, minlength=size).reshape(shape)
        in_own_bin = np.bincount(cells, ages - self._bins[self._bin_of(ages)], size).reshape(shape)
        older = vms.sum(axis=1, keepdims=True) - vms.cumsum(axis=1)
        return vms, in_own_bin + older * np.diff(self._bins)

    def _cells(self, vm_types: Ints, ages: Floats) -> Ints:
        return np.asarray(vm_types * self._departures.shape[1] + self._bin_of(ages))

    def _bin_of(self, ages: Floats) -> Ints:
        return np.asarray(self._bins[1:-1].searchsorted(ages, "right"))


class Demand:
    """This estimates how soon demand will rise by some amount, from how it has risen before."""

    def __init__(self, spacing: float) -> None:
        self._spacing = spacing
        self._samples: deque[Floats] = deque(maxlen=_REMEMBERED_SAMPLES)
        self._rises: list[Floats] | None = None

    @property
    def reach(self) -> float:
        """The forecast looks no further ahead than it remembers."""
        return _REMEMBERED_SAMPLES * self._spacing

    def note(self, demand: Floats) -> None:
        """Take the next of the evenly spaced samples, with the total of each resource."""
        self._samples.append(demand)
        self._rises = None

    def chance_within(self, slack: Floats, delays: Floats) -> Floats:
        """Return the chance that no resource rises by more than its slack within each delay."""
        if self._rises is None:
            self._rises = self._highest_rises()
        # Half a case each way keeps a few samples from giving a certainty.
        chances = [
            (np.count_nonzero((rises <= slack[:, None]).all(axis=0)) + 0.5) / (rises.shape[1] + 1)
            for rises in self._rises
        ]
        lengths = self._spacing * 2.0 ** np.arange(len(chances))
        return np.asarray(np.interp(np.log(delays), np.log(lengths), chances))

    def _highest_rises(self) -> list[Floats]:
        """Return the highest rise within every stretch of 1, 2, 4 and so on samples."""
        samples = np.array(self._samples).T.copy()
        highest = np.maximum(samples[:, :-1], samples[:, 1:])
        rises, length = [highest - samples[:, :-1]], 1
        while highest.shape[1] > length:
            highest = np.maximum(highest[:, :-length], highest[:, length:])
            rises.append(highest - samples[:, : highest.shape[1]])
            length *= 2
        return rises
