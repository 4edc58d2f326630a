"""Exact decimal time, held in floats.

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


@dataclass(frozen=True)
class Clock:
    ticks_per_second: float

    @classmethod
    def reaching(cls, horizon: float) -> "Clock":
        """The finest clock that reaches `horizon`. No tick is shorter than a femtosecond."""
        whole_digits = max(Decimal(repr(horizon)).adjusted() + 1, 0)
        return cls(float(10 ** (DIGITS - whole_digits)))

    def snap(self, time: float) -> float:
        """The nearest time on the grid."""
        ticks = time * self.ticks_per_second
        return ticks if ticks == inf else round(ticks) / self.ticks_per_second

    def snap_all(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):  # So far past the horizon is as good as never.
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
        return self.clock.snap(self.horizon - self.warmup)

    def sample_times(self) -> Floats:
        """Where curves are sampled. The measured part gets its share, however short it is."""
        before = np.linspace(0, self.warmup, 201)
        after = np.linspace(self.warmup, self.horizon, 801)
        return np.unique(self.clock.snap_all(np.concatenate([before, after])))


def exact_sums(ticks: Ints, groups: Ints, size: int) -> list[int]:
    """The sum of `ticks` in each group, free of both rounding and overflow."""
    high, low = ticks >> 25, ticks & (2**25 - 1)
    highs, lows = (np.bincount(groups, half, size).tolist() for half in (high, low))
    return [(int(upper) << 25) + int(lower) for upper, lower in zip(highs, lows, strict=True)]
