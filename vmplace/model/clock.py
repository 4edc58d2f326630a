"""The clock keeps decimal times exact, although they are held in floats.

Every time of a run lies on a decimal grid with 15 significant digits at the horizon. A float
holds that many digits, so times that are equal as decimals are equal as floats.
"""

from dataclasses import dataclass
from decimal import Decimal
from math import inf

import numpy as np

from vmplace.model.arrays import Floats, Ints

DIGITS = 15
SHORTEST_RUN = 1e-12
LONGEST_RUN = 1e14

_WARMUP_SAMPLES = 201
_MEASURED_SAMPLES = 801
_HALF_TICK_BITS = 25
"""A time of up to `DIGITS` digits has 50 bits in ticks, so each half of it has this many."""


@dataclass(frozen=True)
class Clock:
    """A clock is the grid of a run's times. One step of that grid is a *tick*."""

    ticks_per_second: float

    @classmethod
    def reaching(cls, horizon: float) -> "Clock":
        """Return the finest clock that reaches `horizon`. A tick is at least a femtosecond."""
        whole_digits = max(Decimal(repr(horizon)).adjusted() + 1, 0)
        return cls(float(10 ** (DIGITS - whole_digits)))

    def snap(self, time: float) -> float:
        """Return the nearest time on the grid."""
        ticks = time * self.ticks_per_second
        return ticks if ticks == inf else round(ticks) / self.ticks_per_second

    def snap_all(self, times: Floats) -> Floats:
        # A time that overflows is so far past the horizon that infinity serves as well.
        with np.errstate(over="ignore"):
            return np.rint(times * self.ticks_per_second) / self.ticks_per_second

    def tick(self, time: float) -> int:
        return round(time * self.ticks_per_second)

    def ticks(self, times: Floats) -> Ints:
        return np.rint(times * self.ticks_per_second).astype(np.int64)

    def seconds(self, ticks: int) -> float:
        return ticks / int(self.ticks_per_second)


@dataclass(frozen=True)
class Window:
    """A run lasts from 0 to `horizon`, and is measured from `warmup` on."""

    warmup: float
    horizon: float

    @property
    def clock(self) -> Clock:
        return Clock.reaching(self.horizon)

    @property
    def length(self) -> float:
        """The seconds from the warm-up to the horizon."""
        return self.clock.snap(self.horizon - self.warmup)

    def sample_times(self) -> Floats:
        """Return the times at which curves are sampled.

        The measured part has samples of its own, so that it gets enough however short it is.
        """
        in_warmup = np.linspace(0, self.warmup, _WARMUP_SAMPLES)
        measured = np.linspace(self.warmup, self.horizon, _MEASURED_SAMPLES)
        times = self.clock.snap_all(np.concatenate([in_warmup, measured]))
        return np.array(sorted(set(times.tolist())))  # `np.unique` would import masked arrays.


def exact_sums(ticks: Ints, groups: Ints, size: int) -> list[int]:
    """Return the sum of `ticks` in each of at least `size` groups, without rounding or overflow.

    `bincount` adds in floats, which would round such large sums. So the upper and the lower half
    of the bits are added separately, and are joined as Python integers.
    """
    upper_sums = np.bincount(groups, ticks >> _HALF_TICK_BITS, size).tolist()
    lower_sums = np.bincount(groups, ticks & (2**_HALF_TICK_BITS - 1), size).tolist()
    return [
        (int(upper) << _HALF_TICK_BITS) + int(lower)
        for upper, lower in zip(upper_sums, lower_sums, strict=True)
    ]
