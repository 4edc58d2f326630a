"""Implements GRAND: Definitions 1 and 2 of Stolyar and Zhong, arXiv:1306.4991."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from functools import lru_cache
from math import ceil, inf
from numbers import Real
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError, PolicyError
from vmplace.model.fleet import Fleet
from vmplace.model.requests import Request
from vmplace.policies.fitting import fitting_hosts, occupied_hosts
from vmplace.policies.parameters import checked
from vmplace.policies.policy import NEW_HOST, Choice, Choose, NewHost, Policy, uniforms
from vmplace.policies.user_code import call
from vmplace.policies.views import FleetView

Zeros = list[tuple[int, int]]
"""Pairs of a host type and its number of zero-servers."""


@dataclass(frozen=True, kw_only=True)
class Grand(Policy):
    zero_servers: "PowerLaw | AllEmpty | OfState"
    blind: bool = False
    random: bool = True

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        draws, zeros_for = uniforms(rng), self._zeros(fleet)
        if self.blind:
            return Blind(fleet, draws, zeros_for)
        fitting = fitting_hosts(fleet)

        def choose(vm: Request) -> Choice:
            """Uniformly among the occupied hosts where the VM fits, and the zero-servers."""
            hosts = fitting(vm.type)
            zeros, all_zeros = zeros_for(vm.type)
            drawn = int(next(draws) * (len(hosts) + all_zeros))
            return int(hosts[drawn]) if drawn < len(hosts) else _zero(zeros, drawn - len(hosts))

        return choose

    def refusal(self, catalog: Catalog) -> str | None:
        if isinstance(self.zero_servers, AllEmpty) and not catalog.finite:
            return "it needs a finite fleet. Give every host type a count"
        return None

    @property
    def reads_fleet_from_python(self) -> bool:
        return isinstance(self.zero_servers, OfState)

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        if not isinstance(rule := self.zero_servers, PowerLaw):
            return inf
        return max(rule.ceiling(factor, vms) for factor in rule.factors(catalog))

    def _zeros(self, fleet: Fleet) -> Callable[[int], tuple[Zeros, int]]:
        """The zero-servers that can hold a VM type: no more of them than there are empty hosts."""
        if self.zero_servers == PowerLaw(0, 0):
            none: tuple[Zeros, int] = ([], 0)
            return lambda vm_type: none
        count = self.zero_servers.counter(fleet, self.name)

        def zeros_for(vm_type: int) -> tuple[Zeros, int]:
            wanted, zeros, total = count(fleet.live_vms), [], 0
            for host_type in fleet.holders[vm_type]:
                number = int(min(wanted[host_type], fleet.empty_hosts(host_type)))
                zeros.append((host_type, number))
                total += number
            return zeros, total

        return zeros_for


def _zero(zeros: Zeros, drawn: int) -> NewHost:
    for host_type, number in zeros:
        if drawn < number:
            return NewHost(host_type)
        drawn -= number
    return NEW_HOST


class Blind:
    """The paper's procedure that knows no configurations: draw until the VM fits."""

    def __init__(
        self, fleet: Fleet, draws: Iterator[float], zeros_for: Callable[[int], tuple[Zeros, int]]
    ) -> None:
        self._fleet, self._draws, self._zeros_for = fleet, draws, zeros_for
        self._occupied = occupied_hosts(fleet)
        self.draws = 0

    def __call__(self, vm: Request) -> Choice:
        hosts = self._occupied
        zeros, all_zeros = self._zeros_for(vm.type)
        for drawn in self._indices(len(hosts) + all_zeros, repeat=all_zeros > 0):
            self.draws += 1
            if drawn >= len(hosts):
                return _zero(zeros, drawn - len(hosts))
            if self._fleet.admits(hosts[drawn], vm.type):
                return hosts[drawn]
        return NEW_HOST

    def _indices(self, size: int, repeat: bool) -> Iterator[int]:
        """With no zero-server nothing may fit, so then no host is drawn twice."""
        while repeat:
            yield int(next(self._draws) * size)
        swapped: dict[int, int] = {}
        for left in range(size, 0, -1):
            drawn = int(next(self._draws) * left)
            yield swapped.get(drawn, drawn)
            swapped[drawn] = swapped.get(left - 1, left - 1)


@checked
def grand(
    *,
    a: Annotated[float, Field(ge=0, le=1e6)] | None = None,
    c: Annotated[int, Field(ge=0, le=10**12)] | None = None,
    p: Annotated[float, Field(ge=0, le=1)] | None = None,
    zero_servers: Callable[[FleetView], float] | None = None,
    blind: bool = False,
) -> Policy:
    """Uniformly among the hosts that fit and X₀ zero-servers: 0, ⌈aZ⌉, c or ⌈Z^p⌉.

    `zero_servers` gives X₀ as any function of the fleet.
    """
    given: dict[str, object] = {"a": a, "c": c, "p": p, "zero_servers": zero_servers}
    given = {key: value for key, value in given.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each set the zero-servers. Give only one.")
    rule: PowerLaw | OfState
    if zero_servers is not None:
        given = {"zero_servers": (shown := getattr(zero_servers, "__name__", "f"))}
        rule = OfState(zero_servers)
    elif a:
        rule, shown = PowerLaw(a, 1, by_cost=True), f"{a:.15g}Z"
    elif p is not None:
        rule, shown = PowerLaw(1, p), f"Z^{p:.15g}"
    else:
        rule, shown = PowerLaw(c or 0, 0), str(c or 0)
    if blind and rule == PowerLaw(0, 0):
        raise InputError("blind needs zero-servers. Add a, c or p, as in grand:a=0.01,blind=true.")
    settings = [f"{key}={value}" for key, value in given.items()] + ["blind=true"] * blind
    name = f"grand:{','.join(settings)}".rstrip(":")
    label = f"GRAND({shown})"
    return Grand(name=name, label=label, grand_a=a or None, zero_servers=rule, blind=blind)


def grand_f() -> Policy:
    """Uniformly among all hosts of a finite fleet that fit, empty ones too."""
    return Grand(name="grand-f", label="GRAND-F", zero_servers=AllEmpty())


ZeroServerCounter = Callable[[int], tuple[float, ...]]
"""From Z, the number of live VMs, to the zero-servers of each host type."""

_WORKING, _TRUSTED = Context(prec=60), Context(prec=45)

DOUBTFUL = -1


def rough_ceiling(factor: float, power: float, live: int) -> int:
    """⌈factor · Z^power⌉, unless that is so near a whole number that floats cannot tell."""
    rough: float = factor * float(live) ** power
    return ceil(rough) if abs(rough - round(rough)) > 1e-12 * rough else DOUBTFUL


@dataclass(frozen=True)
class PowerLaw:
    """X₀ = ⌈factor · Z^power⌉, which covers aZ, c and Z^p."""

    factor: float
    power: float
    by_cost: bool = False
    """Raise the factor to γ, a host type's cost over the lowest cost."""

    def factors(self, catalog: Catalog) -> list[Decimal]:
        costs = [Decimal(repr(host_type.weight)) for host_type in catalog.host_types]
        gammas = [_WORKING.divide(cost, min(costs)) if self.by_cost else 1 for cost in costs]
        return [_WORKING.power(Decimal(repr(self.factor)), gamma) for gamma in gammas]

    def ceiling(self, factor: Decimal, live: int) -> int:
        """Of the exact value: 0.07 × 100 gives 7 and 3125^0.2 gives 5, where floats give more."""
        if (rough := rough_ceiling(float(factor), self.power, live)) != DOUBTFUL:
            return rough
        base = _WORKING.power(live, Decimal(repr(self.power))) if self.power else 1
        return int(_TRUSTED.multiply(factor, base).to_integral_value(ROUND_CEILING))

    def counter(self, fleet: Fleet, policy: str) -> ZeroServerCounter:
        factors = self.factors(fleet.catalog)
        return lru_cache(maxsize=8192)(
            lambda live: tuple(self.ceiling(factor, live) for factor in factors)
        )


@dataclass(frozen=True)
class AllEmpty:
    """Every empty host is a zero-server."""

    def counter(self, fleet: Fleet, policy: str) -> ZeroServerCounter:
        unlimited = (inf,) * len(fleet.catalog.host_types)
        return lambda live: unlimited


@dataclass(frozen=True)
class OfState:
    """X₀ is a user's function of the fleet, rounded up."""

    function: Callable[[FleetView], float]

    def counter(self, fleet: Fleet, policy: str) -> ZeroServerCounter:
        view = FleetView(fleet)

        def count(live: int) -> tuple[float, ...]:
            zeros = call(policy, self.function, view)
            if not isinstance(zeros, Real) or not 0 <= float(zeros) < inf:
                raise PolicyError(f"policy {policy} asked for {zeros!r} zero-servers.")
            return (ceil(float(zeros)),) * len(fleet.catalog.host_types)

        return count
