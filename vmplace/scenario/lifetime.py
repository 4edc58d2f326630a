"""How long VMs live, as a scenario says it."""

from typing import Any, Self

from pydantic import model_validator

from vmplace.scenario.fields import Duration, Positive, ProblemError, Table, Time, Weight
from vmplace.text.wording import suggest

_KEYS = {
    "exponential": ("mean",),
    "constant": ("mean",),
    "lognormal": ("mean", "cv"),
    "weibull": ("mean", "shape", "cv"),
    "pareto": ("mean", "shape", "cv"),
    "empirical": ("values", "weights"),
}


class Lifetime(Table):
    """A distribution of lifetimes. A plain time stands for an exponential one of that mean."""

    distribution: str = "exponential"
    """exponential, constant, lognormal, weibull, pareto or empirical."""
    mean: Duration | None = None
    cv: Positive | None = None
    """The standard deviation over the mean."""
    shape: Positive | None = None
    """Weibull's k or Pareto's α, in place of cv."""
    values: list[Time] | None = None
    """The lifetimes that an empirical distribution draws from."""
    weights: list[Weight] | None = None
    """How often each of the values is drawn; equally often if absent."""

    @model_validator(mode="before")
    @classmethod
    def _accept_plain_time(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"mean": given}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        name = self.distribution
        if name not in _KEYS:
            raise ProblemError(
                f"unknown distribution {name!r}. {suggest(name, _KEYS)}", "distribution"
            )
        keys = _KEYS[name]
        for key in ("mean", "cv", "shape", "values", "weights"):
            if getattr(self, key) is not None and key not in keys:
                raise ProblemError(f"the {name} distribution takes only {', '.join(keys)}", key)
        if getattr(self, keys[0]) is None:
            raise ProblemError(f"the {name} distribution needs {keys[0]}")
        if "cv" in keys and (self.cv is None) == (self.shape is None):
            needed = "one of shape and cv" if "shape" in keys else "cv"
            raise ProblemError(f"the {name} distribution needs {needed}")
        self._check_ranges()
        return self

    def _check_ranges(self) -> None:
        if self.cv is not None and not 1e-3 <= self.cv <= 1e3:
            raise ProblemError(f"must be from 0.001 to 1000, and is {self.cv}", "cv")
        if self.distribution == "pareto" and self.shape is not None and self.shape <= 1:
            raise ProblemError("must be above 1, or the mean would be infinite", "shape")
        if self.distribution == "weibull" and self.shape is not None and self.shape < 0.05:
            raise ProblemError(f"must be at least 0.05, and is {self.shape}", "shape")
        if self.values is not None:
            if self.weights is not None and len(self.weights) != len(self.values):
                raise ProblemError(f"needs one weight for each of {len(self.values)} values")
            if not any(value and weight for value, weight in self.weighted_values):
                raise ProblemError("needs a lifetime above 0 that can be drawn", "values")

    @property
    def weighted_values(self) -> list[tuple[float, float]]:
        values = self.values or []
        return list(zip(values, self.weights or [1.0] * len(values), strict=True))

    @property
    def average(self) -> float:
        if self.mean is not None:
            return self.mean
        pairs = self.weighted_values
        return sum(value * weight for value, weight in pairs) / sum(weight for _, weight in pairs)
