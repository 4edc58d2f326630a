"""This module declares every table and key that a scenario can have.

The docstrings of the tables and of their keys become the descriptions in the JSON Schema, so users
read them in their editors. `Scenario`, which joins the other tables, has to come last.
"""

import re
from collections.abc import Callable
from datetime import date
from fractions import Fraction
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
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
    PositiveWhole,
    ProblemError,
    Rate,
    Scalable,
    Scale,
    Share,
    Table,
    Time,
    Weight,
    Whole,
)
from vmplace.scenario.origin import UNNAMED, Origin
from vmplace.text.units import SECONDS_IN
from vmplace.text.wording import suggest

_KEYS_OF_DISTRIBUTION = {
    "exponential": ("mean",),
    "constant": ("mean",),
    "lognormal": ("mean", "cv"),
    "weibull": ("mean", "shape", "cv"),
    "pareto": ("mean", "shape", "cv"),
    "empirical": ("values", "weights"),
}
"""The keys that each distribution of lifetimes takes. It cannot do without the first."""


class Lifetime(Table):
    """Lifetimes follow this distribution. A plain time stands for an exponential of that mean."""

    distribution: str = "exponential"
    """The distribution's name: exponential, constant, lognormal, weibull, pareto or empirical."""
    mean: Duration | None = None
    """The mean lifetime, in seconds or with a unit, such as "2h"."""
    cv: Positive | None = None
    """The coefficient of variation, which is the standard deviation divided by the mean."""
    shape: Positive | None = None
    """Weibull's k or Pareto's α. Give either this or cv."""
    values: list[Time] | None = None
    """The lifetimes that an empirical distribution draws from."""
    weights: list[Weight] | None = None
    """The relative frequency of each of the values. By default all are equally likely."""

    @model_validator(mode="before")
    @classmethod
    def _accept_plain_time(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"mean": given}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        name = self.distribution
        if name not in _KEYS_OF_DISTRIBUTION:
            hint = suggest(name, _KEYS_OF_DISTRIBUTION)
            raise ProblemError(f"unknown distribution {name!r}. {hint}", "distribution")
        keys = _KEYS_OF_DISTRIBUTION[name]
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
        """The values of an empirical distribution, each with its weight."""
        values = self.values or []
        return list(zip(values, self.weights or [1.0] * len(values), strict=True))

    @property
    def average(self) -> float:
        """The mean lifetime in seconds, also where the distribution is empirical."""
        if self.mean is not None:
            return self.mean
        pairs = self.weighted_values
        return sum(value * weight for value, weight in pairs) / sum(weight for _, weight in pairs)


_DAY = 86_400.0


class _Steps(NamedTuple):
    """This is a profile as a step function, with its defaults filled in."""

    starts: Floats
    factors: Floats
    integrals: Floats
    """The integral of the factor up to each start, and then up to the end of the period."""
    period: float | None


class Profile(Table):
    """A profile varies an arrival rate over time, by multiplying it by one factor after another."""

    factors: list[Weight]
    """The factors by which the rate is multiplied, in order."""
    at: list[Time] | None = None
    """The time at which each factor starts, from 0. By default they share the period equally."""
    period: Duration | None = None
    """The time after which the factors repeat. By default it is a day, or never if `at` is set."""

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if not any(self.factors):
            raise ProblemError("needs a factor above 0", "factors")
        if self.at is not None:
            if len(self.at) != len(self.factors):
                raise ProblemError(f"needs a time for each of {len(self.factors)} factors", "at")
            steps = pairwise([*self.at, self.period or inf])
            if self.at[0] != 0 or any(start >= end for start, end in steps):
                raise ProblemError("must start at 0, rise, and stay within the period", "at")
        return self

    def _steps(self) -> _Steps:
        factors = np.array(self.factors)
        period = self.period
        if self.at is None:
            period = period or _DAY
            starts = np.arange(len(factors)) * period / len(factors)
        else:
            starts = np.array(self.at)
        # Without a period the last step never ends, and its length is never used.
        lengths = np.diff(starts, append=period or starts[-1])
        return _Steps(starts, factors, np.r_[0, (factors * lengths).cumsum()], period)

    def integral(self, time: float) -> float:
        """Return the integral of the factor from 0 to a time."""
        starts, factors, integrals, period = self._steps()
        periods, rest = divmod(time, period) if period else (0, time)
        step = starts.searchsorted(rest, "right") - 1
        within_step = factors[step] * (rest - starts[step])
        return float(periods * integrals[-1] + integrals[step] + within_step)

    def times_of(self, integrals: Floats) -> Floats:
        """Return the times at which `integral` reaches these values."""
        steps = self._steps()
        if steps.period:
            periods, rest = np.divmod(integrals, steps.integrals[-1])
            period_starts = periods * steps.period
        else:
            period_starts, rest = np.zeros_like(integrals), integrals
        # The integral stands still while the factor is 0, so no time may fall in such a step.
        rises = steps.factors > 0
        starts, factors = steps.starts[rises], steps.factors[rises]
        integrals_at_start = steps.integrals[:-1][rises]
        step = integrals_at_start.searchsorted(rest, "right") - 1
        within_step = (rest - integrals_at_start[step]) / factors[step]
        return np.asarray(period_starts + starts[step] + within_step)


class Batch(Table):
    """The VMs of a batch arrive together, as a group. A plain number stands for a constant size."""

    distribution: Literal["constant", "geometric"] = "constant"
    """The distribution of the number of VMs in a batch."""
    mean: Positive
    """The mean number of VMs in a batch."""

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
    """A host's power rises linearly with the allocated share of its first resource."""

    idle: Weight
    """The watts that a host draws when it is on and holds no VM."""
    peak: Weight
    """The watts that a host draws when all of its first resource is allocated."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.peak < self.idle:
            raise ProblemError(
                f"must be at least idle ({self.idle:g}), and is {self.peak:g}", "peak"
            )
        return self


class Failures(Table):
    """Each host is up and under repair by turns, for exponentially distributed times."""

    every: Duration
    """The mean time for which a host is up before it fails."""
    repair: Duration
    """The mean time that a repair takes."""


def _as_text(value: object) -> object:
    """Accept a date, a number or a path as text, since TOML and Python have types for those."""
    if isinstance(value, date):
        return value.isoformat()
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number or isinstance(value, Path) else value


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]


HostChoice = range | tuple[range | str, ...]
"""Hosts are chosen by one range of numbers, or by any mix of such ranges and names."""


def _read_hosts(given: object) -> HostChoice:
    hosts = tuple(map(_read_host, given if isinstance(given, list | tuple) and given else [given]))
    return hosts[0] if len(hosts) == 1 and isinstance(hosts[0], range) else hosts


def _read_host(given: object) -> range | str:
    if match := re.fullmatch(r"\s*(\d{1,12})\s*(?:(?:-|–|\.\.)\s*(\d{1,12})\s*)?", str(given)):
        first, last = int(match[1]), int(match[2] or match[1])
        if first <= last:
            return range(first, last + 1)
    elif isinstance(given, str) and given.strip():
        return given.strip()
    raise ValueError(f'{given!r} is not a host, such as 7, or a range of them, such as "0-9"')


def _write_hosts(hosts: HostChoice | str) -> object:
    if isinstance(hosts, range):
        return f"{hosts[0]}-{hosts[-1]}" if len(hosts) > 1 else hosts[0]
    return hosts if isinstance(hosts, str) else list(map(_write_hosts, hosts))


ChosenHosts = Annotated[
    HostChoice,
    PlainValidator(_read_hosts, json_schema_input_type=int | str | list[int | str]),
    PlainSerializer(_write_hosts),
]


class HostEvent(Table):
    """Something happens to some hosts at a given time."""

    at: Time
    """The time at which it begins. With a dated trace it may be a date."""
    hosts: ChosenHosts | None = None
    """A host's number or name, a range with both of its ends, such as "0-9", or a list of those."""
    rack: Text | None = None
    """A rack's name in the fleet's file, or its number from 0. Give either this or `hosts`."""
    host_type: str | None = None
    """A host type, which means all of its hosts. Numbers of hosts and racks count within it."""

    @model_validator(mode="after")
    def _check_hosts(self) -> Self:
        if self.hosts is None and self.rack is None and self.host_type is None:
            raise ProblemError("needs hosts, rack or host_type")
        if self.hosts is not None and self.rack is not None:
            raise ProblemError("goes in place of hosts. For both, write two tables", "rack")
        return self


class Outage(HostEvent):
    """An outage makes some hosts fail together, at a given time."""

    repair: Duration | None = None
    """The time for which the hosts stay down. By default they never come back."""


class Maintenance(HostEvent):
    """Maintenance drains some hosts: they take no new VM, and theirs move as soon as they can."""

    duration: Duration
    """The time after which the hosts take VMs again."""
    move_time: Duration | None = None
    """The time that a migration takes. By default it is that of consolidation, or one minute."""


HOST_EVENTS = ("outage", "maintenance")
"""These keys of a scenario hold lists of `HostEvent`s."""


class Queue(Table):
    """With a queue, a VM that finds no place waits for one."""

    patience: Time | None = None
    """The longest time that a VM waits before it gives up. By default there is no limit."""
    strict: StrictBool = False
    """If this is true, no VM passes one that came earlier."""


MOVE_TIME = 60.0
"""A migration takes this many seconds, unless the scenario says otherwise."""


ROUNDS_PER_SAVING = 8
"""By default, `payback` holds this many rounds in the time that a move must save."""
_SAVING_PER_MOVE_TIME = 240


def _by_strategy(lightest: Any, payback: Callable[[dict[str, Any]], Any]) -> Any:
    """Declare a key whose default depends on the strategy, and on the keys that come before it."""

    def default(earlier: dict[str, Any]) -> Any:
        return payback(earlier) if earlier.get("strategy") == "payback" else lightest

    return Field(default_factory=default)


def _payback_saving(earlier: dict[str, Any]) -> float:
    return float(_SAVING_PER_MOVE_TIME * earlier.get("move_time", MOVE_TIME))


def _payback_interval(earlier: dict[str, Any]) -> float:
    min_saving = earlier.get("min_saving") or _payback_saving(earlier)
    return float(max(min_saving / ROUNDS_PER_SAVING, earlier.get("move_time", MOVE_TIME)))


class Consolidation(Table):
    """Consolidation empties hosts by live migration."""

    strategy: Literal["lightest", "payback"] = "lightest"
    """The rule: empty every light host, or only those for which the moves are expected to pay."""
    move_time: Duration = MOVE_TIME
    """The time that a migration takes. Meanwhile the VM holds capacity on both hosts."""
    min_saving: Duration | None = _by_strategy(None, _payback_saving)
    """For payback, the host time that each move must be expected to save, such as "8h". By default
    it is 240 times move_time."""
    interval: Duration = _by_strategy(3600.0, _payback_interval)
    """The time between rounds. By default it is an hour, or for payback an eighth of min_saving."""
    threshold: Share = _by_strategy(0.5, lambda earlier: 1.0)
    """Only a host that uses at most this share of each resource is emptied. By default that is
    0.5, or for payback 1."""
    max_moves: PositiveWhole | None = _by_strategy(100, lambda earlier: None)
    """The most migrations that one round may start. By default 100, or for payback any number."""

    @model_validator(mode="after")
    def _check_strategy(self) -> Self:
        if self.min_saving is not None and "strategy" not in self.model_fields_set:
            raise ProblemError('goes with strategy = "payback"', "min_saving")
        return self


class Affinity(Table):
    """Anti-affinity keeps apart the VMs of one group of a trace, or of one generated batch."""

    max_per_host: PositiveWhole = 1
    """The largest number of VMs of one group that may share a host."""
    max_per_rack: PositiveWhole | None = None
    """The largest number of VMs of one group that may share a rack. By default there is none."""


def _as_alternatives(given: object) -> list[object]:
    values = given if isinstance(given, list | tuple) else [given]
    if not values:
        raise ValueError("needs a value")
    return [str(value).lower() if isinstance(value, bool) else value for value in values]


Alternatives = Annotated[
    list[Text],
    BeforeValidator(
        _as_alternatives, json_schema_input_type=str | float | bool | list[str | float]
    ),
]


class Trace(Table):
    """A trace is a record of VMs that really ran. It takes the place of generated VM types."""

    path: Text
    """The trace's file, folder or glob, relative to the scenario file."""
    format: str | None = None
    """The format, such as table, inventory, rvtools or google. By default it is recognised from
    the file."""
    fleet: Text | None = None
    """A file with a row for each machine, which takes the place of the host types."""
    fleet_columns: dict[str, str] = Field(default_factory=dict)
    """The name of the fleet's column for each role that is not recognised, as in `columns`."""
    fleet_sheet: str | None = None
    """The worksheet or the database table that lists the hosts, where that is not clear."""
    where: dict[str, Alternatives] = Field(default_factory=dict)
    """The value, or the values, that a row must have in a column, as in { Cluster = "prod" }."""
    machine: Whole | None = None
    """The machineId whose VM sizes are used. Only Azure's packing trace takes this."""
    start: Text | None = None
    """The start of the run, written like the trace's times. By default it is the first arrival."""
    time_unit: str | None = None
    """The unit of the times that are plain numbers. By default they are seconds."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The name of the column for each role that is not recognised, as in { departure = "Gone" }."""
    encoding: str | None = None
    """The file's code page, where it is not Unicode."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the file leaves it open."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether the day or the month comes first, where the file leaves it open."""
    timezone: str | None = None
    """The time zone of the dates that name none, such as Europe/Paris. By default it is UTC."""
    sheet: str | None = None
    """The worksheet or the database table to read, where several of them hold VMs."""
    skip_bad_rows: StrictBool = False
    """If this is true, rows that cannot be read are counted, listed and left out."""

    @field_validator("time_unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        if unit.lower() not in SECONDS_IN:
            hint = suggest(unit, ["ns", "us", "ms", "s", "m", "h", "d"])
            raise ValueError(f"unknown unit {unit!r}. {hint}")
        return unit.lower()

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, zone: str | None) -> str | None:
        if zone not in (None, "UTC") and zone not in (known := available_timezones()):
            raise ValueError(f"unknown time zone {zone!r}. {suggest(zone or '', sorted(known))}")
        return zone


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


class Host(Table):
    """A host type says what fits on its hosts, how many there are, and how they behave.

    Where the hosts are read from a file, a table without a capacity gives its settings to them all.
    """

    capacity: Amounts | None = None
    """The amount of each resource that one host has, such as { cores = 32, memory = 128 }."""
    maximal: list[dict[str, Whole]] | None = None
    """The largest configurations that fit, as counts by VM type: [{ small = 8, large = 1 }]."""
    fits: Annotated[SkipJsonSchema[Predicate | None], Field(exclude=True)] = None
    """A monotone predicate over counts by VM type. It can only be given from the library."""
    numa_nodes: PositiveWhole | None = None
    """The number of equal NUMA nodes into which the cores and the memory are divided."""
    devices: Annotated[
        list[Name], BeforeValidator(_as_list, json_schema_input_type=str | list[str])
    ] = Field(default_factory=list)
    """The resources of which each whole unit is a device of its own, such as ["gpu"]."""
    count: Scalable | None = None
    """The number of such hosts. By default the supply is unlimited."""
    rack_size: PositiveWhole | None = None
    """The number of hosts in each rack. They fill the racks in order."""
    cost: Positive | None = None
    """The cost of one host for each hour that it is on."""
    overcommit: dict[str, Positive] = Field(default_factory=dict)
    """The ratio by which each resource may be overcommitted, such as { cores = 4 }."""
    power: Power | None = None
    """The watts that a host draws, from which the energy of a run is computed."""
    boot: Time = 0.0
    """The time that a host takes to start. The VMs that are placed on it wait for that."""
    idle_timeout: Time = 0.0
    """The time for which a host stays on after its last VM has left."""
    failures: Failures | None = None
    """The random failures of these hosts. By default they have none."""

    @model_validator(mode="after")
    def _check_packing(self) -> Self:
        if self.capacity is not None and not any(self.capacity.values()):
            raise ProblemError("needs some resource above 0, such as { cores = 32 }", "capacity")
        return self


class VM(Table):
    """A VM type says how large its VMs are, how they arrive, and how long they live."""

    size: Amounts | None = None
    """The amount of each resource that one VM takes, such as { cores = 2, memory = 8 }."""
    numa_span: PositiveWhole | None = None
    """The number of NUMA nodes that one VM takes. By default, the fewest that could hold it."""
    rate: Rate | None = None
    """The rate of Poisson arrivals, in VMs a second or with a unit, such as "120/h"."""
    population: Scalable | None = None
    """The number of VMs that are always alive, as each is replaced at once. Give this or rate."""
    lifetime: Lifetime
    """The mean of exponential lifetimes, such as "2h", or a table that names a distribution."""
    profile: Profile | None = None
    """The variation of this rate over time, which takes the place of the scenario's profile."""
    batch: Batch | None = None
    """The number of VMs that arrive together. The rate still counts VMs, and not batches."""

    @model_validator(mode="after")
    def _check_arrivals(self) -> Self:
        if (self.rate is None) == (self.population is None):
            raise ProblemError("needs one of rate (Poisson arrivals) and population (closed)")
        for key in ("profile", "batch"):
            if self.population is not None and getattr(self, key):
                raise ProblemError("goes with rate: a closed population replaces itself", key)
        return self


class Initial(Table):
    """These hosts start the run in one configuration, with their VMs already running."""

    vms: dict[str, Whole]
    """The VMs on each of these hosts, as counts by VM type."""
    hosts: Scalable
    """The number of hosts that start in this configuration."""
    host_type: str | None = None
    """The type of these hosts. By default it is the first that holds the VMs and has hosts left."""


class Scenario(Table):
    """A scenario describes an experiment: the hosts, a workload, and how long to run it.

    `vmplace.load_scenario` makes and checks one. It never changes, and every function that takes
    a `source` accepts it. The attributes are the keys and tables of a scenario file, which
    docs/scenarios.md explains. Times are in seconds, and amounts of memory and disk in GiB.

    Attributes:
        horizon: The time at which the run ends, or None if a trace decides that.
        warmup: The time at the start that the metrics leave out.
        seed: The seed of everything random.
        replications: How many times a comparison repeats what is random.
        scale: The factor on every rate, population, count and initial host, and on a file's VMs.
        policies: The names of the policies to run when none are given.
        hosts: The host types, by name.
        vms: The types of the generated VMs, by name. There are none if there is a trace.
        profile: The variation of every rate over time, or None.
        trace: The trace to replay and how to read it, or None.
        inventory: The VMs that run on their recorded hosts at time 0, or None.
        initial: The groups of hosts that hold VMs at time 0.
        outage: The scripted failures of hosts.
        maintenance: The periods for which hosts are drained.
        queue: The rules of the queue, or None if a VM that finds no place is rejected.
        consolidation: The rules of live migration, or None.
        affinity: The rule that keeps a group's VMs apart, or None.

    Example:
        >>> scenario = vmplace.load_scenario("paper-vector", scale=10)
        >>> scenario.horizon, list(scenario.vms), scenario.hosts["standard"].capacity
        (20.0, ['small', 'large'], {'cores': 15.0})
        >>> scenario.load(scenario.vms["small"])
        5.0
        >>> vmplace.run(scenario, "first-fit", engine="simpy").end
        20.0
    """

    horizon: Duration | None = None
    """The time at which the run ends, such as "7d" or a dated trace's date. By default a trace
    ends at its last event."""
    warmup: Time = 0.0
    """The time at the start that the metrics leave out, or the date at which that ends."""
    seed: Whole = 1
    """The seed of everything random."""
    replications: PositiveWhole = 5
    """The number of times that a comparison repeats what is random."""
    scale: Scale = Fraction(1)
    """The factor on every rate, population, count and initial host, and on a file's VMs."""
    policies: list[str] = Field(default_factory=list)
    """The policies to run, such as "grand:a=0.1". By default they are chosen to suit the input."""
    hosts: dict[Name, Host] = Field(default_factory=dict)
    """The host types, by name."""
    vms: dict[Name, VM] = Field(default_factory=dict)
    """The types of the VMs to generate, by name. Give either these or a trace."""
    profile: Profile | None = None
    """The variation over time of every rate that has no profile of its own."""
    trace: Trace | None = None
    """The trace to replay. Give either this or VM types."""
    inventory: Trace | None = None
    """The VMs that run today. They start on their recorded hosts, and any others arrive on top."""
    initial: list[Initial] = Field(default_factory=list)
    """The hosts that hold VMs at time 0. By default all hosts start empty."""
    outage: list[Outage] = Field(default_factory=list)
    """The failures of given hosts at given times."""
    maintenance: list[Maintenance] = Field(default_factory=list)
    """The periods for which given hosts are drained by live migration."""
    queue: Queue | None = None
    """The rules of the queue. Without this table, a VM that finds no place is rejected."""
    consolidation: Consolidation | None = None
    """The rules of live migration. Without this table, only maintenance moves VMs."""
    affinity: Affinity | None = None
    """The rule that keeps a group's VMs apart. Without this table, they may share any host."""

    _origin: Origin = PrivateAttr(default_factory=lambda: Origin(UNNAMED))

    @property
    def origin(self) -> Origin:
        """The file and the flags that the scenario came from, which messages point at."""
        return self._origin

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of the host types' resources, in the order in which they first appear."""
        names = (name for host in self.hosts.values() for name in host.capacity or ())
        return tuple(dict.fromkeys(names))

    def scaled(self, number: Fraction) -> int:
        """Return a number times the scale, rounded down.

        Args:
            number: A host count, a population or a number of initial hosts, as it is declared.
        """
        return int(number * self.scale)

    def arrival_rate(self, vm: VM) -> float:
        """Return the arrivals a second at this scale, before any profile is applied.

        In a closed system the replacements count as arrivals.

        Args:
            vm: One of the values of `vms`.
        """
        if vm.population is not None:
            return float(vm.population * self.scale) / vm.lifetime.average
        return (vm.rate or 0.0) * float(self.scale)

    def profile_of(self, vm: VM) -> Profile | None:
        """Return the profile that varies a VM type's rate, or None if that rate is steady.

        Args:
            vm: One of the values of `vms`.
        """
        if vm.rate is None:
            return None
        return vm.profile or self.profile

    def peak_rate(self, vm: VM) -> float:
        """Return the arrivals a second at this scale, when the profile is at its highest.

        Args:
            vm: One of the values of `vms`.
        """
        profile = self.profile_of(vm)
        return self.arrival_rate(vm) * (max(profile.factors) if profile else 1)

    def arrivals(self, vm: VM, since: float) -> float:
        """Return how many VMs of a type are expected to arrive between a time and the horizon.

        Args:
            vm: One of the values of `vms`.
            since: The time from which to count, in seconds.
        """
        profile = self.profile_of(vm)
        horizon = self.horizon or 0.0
        time = profile.integral(horizon) - profile.integral(since) if profile else horizon - since
        return self.arrival_rate(vm) * time

    def load(self, vm: VM) -> float:
        """Return a VM type's offered load, which is the paper's ρ·r.

        That is its mean rate in the measured window, times its mean lifetime.

        Args:
            vm: One of the values of `vms`.
        """
        if self.profile_of(vm) is None:
            return self.arrival_rate(vm) * vm.lifetime.average
        length = (self.horizon or 0.0) - self.warmup
        return self.arrivals(vm, self.warmup) / length * vm.lifetime.average
