"""This module declares every table and key that a scenario can have."""

import re
from datetime import date
from fractions import Fraction
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    StrictBool,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Predicate
from vmplace.scenario.fields import (
    Amounts,
    Duration,
    Name,
    Positive,
    ProblemError,
    Rate,
    Scalable,
    Scale,
    Several,
    Share,
    Table,
    Time,
    Weight,
    Whole,
)
from vmplace.scenario.origin import UNNAMED, Origin
from vmplace.text.units import SECONDS_IN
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


class Power(Table):
    """Watts, linear in the allocated share of the first resource."""

    idle: Weight
    peak: Weight

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.peak < self.idle:
            raise ProblemError(
                f"must be at least idle ({self.idle:g}), and is {self.peak:g}", "peak"
            )
        return self


class Failures(Table):
    """Each host is up and under repair by turns, for exponential times."""

    every: Duration
    """The mean time up."""
    repair: Duration
    """The mean time under repair."""


def _read_hosts(given: object) -> range:
    found = re.fullmatch(r"\s*(\d{1,12})\s*(?:(?:-|–|\.\.)\s*(\d{1,12})\s*)?", str(given))
    if not found or int(found[2] or found[1]) < int(found[1]):
        raise ValueError(f'{given!r} is not a host, such as 7, or a range of them, such as "0-9"')
    return range(int(found[1]), int(found[2] or found[1]) + 1)


HostRange = Annotated[
    range,
    PlainValidator(_read_hosts, json_schema_input_type=int | str),
    PlainSerializer(lambda hosts: f"{hosts[0]}-{hosts[-1]}" if len(hosts) > 1 else hosts[0]),
]


class Outage(Table):
    """Hosts that fail together, at a given time."""

    at: Time
    hosts: HostRange
    """A host's number, or a range with both ends, such as "0-9"."""
    repair: Duration | None = None
    """How long they are down; for good if absent."""


class Queue(Table):
    """A VM that finds no place waits for one."""

    patience: Time | None = None
    """How long, before it leaves; unlimited if absent."""
    strict: StrictBool = False
    """No VM passes one that came earlier."""


class Consolidation(Table):
    """Lightly loaded hosts are emptied by live migration."""

    interval: Duration = 3600.0
    threshold: Share = 0.5
    """A host is lightly loaded if it uses at most this share of each resource."""
    max_moves: Several = 100
    """In one round."""
    move_time: Duration = 60.0


class Affinity(Table):
    """Keeps the VMs of one group, or one generated batch, apart."""

    max_per_host: Several = 1


def _as_text(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number or isinstance(value, Path) else value


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]


class Trace(Table):
    """VMs that really ran."""

    path: Text
    """A file, a folder or a glob, relative to the scenario."""
    format: str | None = None
    """table, azure-vmtable, azure-packing, huawei, google or alibaba; recognised if absent."""
    fleet: Text | None = None
    """In place of host types: a table with a row for each machine."""
    machine: Whole | None = None
    """Azure's packing trace: the machineId whose sizes count."""
    start: Text | None = None
    """When the run starts, in the trace's own terms; its first arrival if absent."""
    time_unit: str | None = None
    """The unit of times that are plain numbers; seconds if absent."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's name for each column that is not recognised."""
    encoding: str | None = None
    """The file's code page, where it is not Unicode."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the file leaves it open."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether the day or the month comes first, where the file leaves it open."""
    timezone: str | None = None
    """The zone of dates that name none, such as Europe/Paris; UTC if absent."""
    sheet: str | None = None
    """The worksheet, where a workbook has several with VMs."""
    skip_bad_rows: StrictBool = False
    """Count and list the rows that cannot be read, and go on without them."""

    @field_validator("time_unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit.lower() not in SECONDS_IN:
            raise ValueError(
                f"unknown unit {unit!r}. {suggest(unit, ['ns', 'us', 'ms', 's', 'm', 'h', 'd'])}"
            )
        return unit and unit.lower()

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, zone: str | None) -> str | None:
        if zone not in (None, "UTC") and zone not in (known := available_timezones()):
            raise ValueError(f"unknown time zone {zone!r}. {suggest(zone or '', sorted(known))}")
        return zone


class Host(Table):
    """A type of host."""

    capacity: Amounts | None = None
    """How much it has of each resource."""
    maximal: list[dict[str, Whole]] | None = None
    """Its maximal configurations, as counts by VM type."""
    fits: Annotated[SkipJsonSchema[Predicate | None], Field(exclude=True)] = None
    """From the library only: a monotone predicate over counts by VM type."""
    count: Scalable | None = None
    """How many there are; unlimited if absent."""
    cost: Positive | None = None
    """What one costs for an hour that it is on."""
    overcommit: dict[str, Positive] = Field(default_factory=dict)
    """By resource, how many times its capacity may be allocated."""
    power: Power | None = None
    boot: Time = 0.0
    """How long it takes to start. VMs that are placed on it wait for that."""
    idle_timeout: Time = 0.0
    """How long it stays on after its last VM."""
    failures: Failures | None = None

    @model_validator(mode="after")
    def _check_packing(self) -> Self:
        if self.capacity is None and self.maximal is None and self.fits is None:
            raise ProblemError("needs capacity, such as { cores = 32 }, or maximal")
        if self.capacity is not None and not any(self.capacity.values()):
            raise ProblemError("needs some resource above 0, such as { cores = 32 }", "capacity")
        return self


class VM(Table):
    """A type of VM."""

    size: Amounts | None = None
    """How much it takes of each resource."""
    rate: Rate | None = None
    """Poisson arrivals a second."""
    population: Scalable | None = None
    """In place of rate: this many are always alive, and each departure is replaced at once."""
    lifetime: Lifetime
    profile: Profile | None = None
    """How the rate varies, in place of the scenario's profile."""
    batch: Batch | None = None
    """How many arrive together. The rate still counts VMs."""

    @model_validator(mode="after")
    def _check_arrivals(self) -> Self:
        if (self.rate is None) == (self.population is None):
            raise ProblemError("needs one of rate (Poisson arrivals) and population (closed)")
        for key in ("profile", "batch"):
            if self.population is not None and getattr(self, key):
                raise ProblemError("goes with rate: a closed population replaces itself", key)
        return self


class Initial(Table):
    """Hosts that start the run in one configuration."""

    vms: dict[str, Whole]
    """The VMs on each, as counts by type."""
    hosts: Scalable
    host_type: str | None = None
    """If absent, the first that can hold these VMs and has hosts left."""


class Scenario(Table):
    """An experiment: hosts, a workload, and how long to run it."""

    horizon: Duration | None = None
    """When the run ends. A trace ends by itself."""
    warmup: Time = 0.0
    """The time at the start that the metrics leave out."""
    seed: Whole = 1
    replications: Several = 5
    """How many times a comparison repeats what is random."""
    scale: Scale = Fraction(1)
    """Multiplies rate, population, count and initial hosts."""
    policies: list[str] = Field(default_factory=list)
    hosts: dict[Name, Host] = Field(default_factory=dict)
    vms: dict[Name, VM] = Field(default_factory=dict)
    profile: Profile | None = None
    """How every rate varies."""
    trace: Trace | None = None
    initial: list[Initial] = Field(default_factory=list)
    outage: list[Outage] = Field(default_factory=list)
    queue: Queue | None = None
    consolidation: Consolidation | None = None
    affinity: Affinity | None = None

    _origin: Origin = PrivateAttr(default_factory=lambda: Origin(UNNAMED))

    @property
    def origin(self) -> Origin:
        """Where the scenario came from, for messages."""
        return self._origin

    @property
    def resources(self) -> tuple[str, ...]:
        names = (name for host in self.hosts.values() for name in host.capacity or ())
        return tuple(dict.fromkeys(names))

    def scaled(self, number: Fraction) -> int:
        return int(number * self.scale)

    def arrival_rate(self, vm: VM) -> float:
        """Arrivals a second at this scale, replacements in a closed system included."""
        if vm.population is not None:
            return float(vm.population * self.scale) / vm.lifetime.average
        return (vm.rate or 0.0) * float(self.scale)

    def profile_of(self, vm: VM) -> Profile | None:
        return None if vm.rate is None else vm.profile or self.profile

    def peak_rate(self, vm: VM) -> float:
        profile = self.profile_of(vm)
        return self.arrival_rate(vm) * (max(profile.factors) if profile else 1)

    def arrivals(self, vm: VM, since: float) -> float:
        """How many are expected from then to the horizon."""
        profile, horizon = self.profile_of(vm), self.horizon or 0.0
        time = profile.integral(horizon) - profile.integral(since) if profile else horizon - since
        return self.arrival_rate(vm) * time

    def load(self, vm: VM) -> float:
        """The paper's ρ·r: the mean rate in the measured window, times the mean lifetime."""
        if self.profile_of(vm) is None:
            return self.arrival_rate(vm) * vm.lifetime.average
        length = (self.horizon or 0.0) - self.warmup
        return self.arrivals(vm, self.warmup) / length * vm.lifetime.average
