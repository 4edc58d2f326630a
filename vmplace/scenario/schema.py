"""The tables and keys of a scenario."""

from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator
from pydantic.json_schema import SkipJsonSchema

from vmplace.model.catalog import Predicate
from vmplace.scenario.arrivals import Batch, Profile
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
    Table,
    Time,
    Whole,
)
from vmplace.scenario.lifetime import Lifetime
from vmplace.scenario.operations import Affinity, Consolidation, Failures, Outage, Power, Queue
from vmplace.scenario.origin import UNNAMED, Origin
from vmplace.scenario.trace import Trace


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

    @property
    def has_failures(self) -> bool:
        return bool(self.outage) or any(host.failures for host in self.hosts.values())

    @property
    def has_states(self) -> bool:
        """Whether there is more to a host than being occupied or empty."""
        return self.has_failures or any(h.boot or h.idle_timeout for h in self.hosts.values())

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
