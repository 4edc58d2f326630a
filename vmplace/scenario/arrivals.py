"""How arrivals vary in time and cluster, as a scenario says it."""

from itertools import pairwise
from math import inf
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from vmplace.model.arrays import Floats
from vmplace.scenario.fields import Duration, Positive, ProblemError, Table, Time, Weight

_DAY = 86_400.0


class Profile(Table):
    """Factors on a rate, one after another."""

    factors: list[Weight]
    at: list[Time] | None = None
    """When each factor starts, from 0. If absent, they share the period equally."""
    period: Duration | None = None
    """After this the factors repeat. If absent: a day, or never where `at` is given."""

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if not any(self.factors):
            raise ProblemError("needs a factor above 0", "factors")
        if self.at is not None:
            if len(self.at) != len(self.factors):
                raise ProblemError(f"needs a time for each of {len(self.factors)} factors", "at")
            if self.at[0] or any(a >= b for a, b in pairwise([*self.at, self.period or inf])):
                raise ProblemError("must start at 0, rise, and stay within the period", "at")
        return self

    def _steps(self) -> tuple[Floats, Floats, Floats, float | None]:
        """Starts, factors, the integral up to each start and to the period's end, the period."""
        period = self.period or (_DAY if self.at is None else None)
        factors = np.array(self.factors)
        starts = np.array(self.at or np.arange(len(factors)) * (period or 0) / len(factors))
        lengths = np.diff(starts, append=period or starts[-1])
        return starts, factors, np.r_[0, (factors * lengths).cumsum()], period

    def integral(self, time: float) -> float:
        """Of the factor, from 0."""
        starts, factors, sums, period = self._steps()
        rounds, time = divmod(time, period) if period else (0, time)
        step = starts.searchsorted(time, "right") - 1
        return float(rounds * sums[-1] + sums[step] + factors[step] * (time - starts[step]))

    def times_of(self, integrals: Floats) -> Floats:
        """The inverse of `integral`."""
        starts, factors, sums, period = self._steps()
        rounds, rest = np.divmod(integrals, sums[-1]) if period else (0, integrals)
        starts, sums, factors = (column[factors > 0] for column in (starts, sums[:-1], factors))
        step = sums.searchsorted(rest, "right") - 1
        return np.asarray(
            rounds * (period or 0) + starts[step] + (rest - sums[step]) / factors[step]
        )


class Batch(Table):
    """VMs that arrive together, as one group. A plain number stands for a constant size."""

    distribution: Literal["constant", "geometric"] = "constant"
    mean: Positive

    @model_validator(mode="before")
    @classmethod
    def _accept_plain_size(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"mean": given}

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not 1 <= self.mean <= 100_000:
            raise ProblemError(f"must be from 1 to 100,000, and is {self.mean:g}", "mean")
        if self.distribution == "constant" and self.mean % 1:
            raise ProblemError('must be whole, unless distribution = "geometric"', "mean")
        return self
