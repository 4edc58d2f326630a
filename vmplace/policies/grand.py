"""This module implements GRAND, from Stolyar and Zhong, arXiv:1306.4991.

Definition 1 (GRAND): X₀ empty hosts are *zero-servers*. A new VM goes to a host that is drawn
uniformly among the zero-servers and the occupied hosts where it fits. If there are none, it goes
to an empty host. This is `_uniform_choice`, just below.

Definition 2 (GRAND(aZ)): X₀ = ⌈aZ⌉, where Z is the number of live VMs. This is `PowerLaw`.
"""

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


def _uniform_choice(fleet: Fleet, uniform: Iterator[float], zeros_for: "ZerosFor") -> Choose:
    """Return the function that places a VM by Definition 1."""
    fitting = fitting_hosts(fleet)

    def choose(vm: Request) -> Choice:
        hosts = fitting(vm.type)  # These are the occupied hosts where the VM fits.
        zeros_by_type, zeros = zeros_for(vm.type)  # `zeros` is X₀.
        drawn = int(next(uniform) * (len(hosts) + zeros))
        if drawn < len(hosts):
            return int(hosts[drawn])
        return _nth_zero_server(zeros_by_type, drawn - len(hosts))

    return choose


ZerosByType = list[tuple[int, int]]
"""Pairs of a host type and its number of zero-servers."""

ZerosFor = Callable[[int], tuple[ZerosByType, int]]
"""A function from a VM type to the zero-servers that can hold it: by host type, and in total."""


def _nth_zero_server(zeros_by_type: ZerosByType, n: int) -> NewHost:
    """Ask for a host of the n-th zero-server's type, or of any type if there is no zero-server."""
    for host_type, zeros in zeros_by_type:
        if n < zeros:
            return NewHost(host_type)
        n -= zeros
    return NEW_HOST


@dataclass(frozen=True, kw_only=True)
class Grand(Policy):
    """This is GRAND with one rule for the number of zero-servers, X₀."""

    zero_servers: "ZeroServerRule"
    blind: bool = False
    """Whether it draws among all occupied hosts until the VM fits, as `BlindChoice` does."""
    random: bool = True

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        zeros_for = self._zeros_for(fleet)
        if self.blind:
            return BlindChoice(fleet, uniforms(rng), zeros_for)
        return _uniform_choice(fleet, uniforms(rng), zeros_for)

    def refusal(self, catalog: Catalog) -> str | None:
        if isinstance(self.zero_servers, AllEmpty) and not catalog.finite:
            return "it needs a finite fleet. Give every host type a count"
        return None

    @property
    def reads_fleet_from_python(self) -> bool:
        return isinstance(self.zero_servers, FunctionOfFleet)

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        rule = self.zero_servers
        if not isinstance(rule, PowerLaw):
            return inf
        return max(rule.ceiling(factor, vms) for factor in rule.factors(catalog))

    def _zeros_for(self, fleet: Fleet) -> ZerosFor:
        """Return the function that counts zero-servers. A type has no more than its empty hosts."""
        if self.zero_servers == NO_ZERO_SERVERS:
            no_zeros: tuple[ZerosByType, int] = ([], 0)
            return lambda vm_type: no_zeros
        count_wanted = self.zero_servers.counter(fleet, self.name)

        def zeros_for(vm_type: int) -> tuple[ZerosByType, int]:
            wanted = count_wanted(fleet.live_vms)
            zeros_by_type = []
            total = 0
            for host_type in fleet.holders[vm_type]:
                zeros = int(min(wanted[host_type], fleet.empty_hosts(host_type)))
                zeros_by_type.append((host_type, zeros))
                total += zeros
            return zeros_by_type, total

        return zeros_for


class BlindChoice:
    """This is the paper's procedure that knows no configurations: it draws until the VM fits."""

    def __init__(self, fleet: Fleet, uniform: Iterator[float], zeros_for: ZerosFor) -> None:
        self._fleet, self._uniform, self._zeros_for = fleet, uniform, zeros_for
        self._occupied = occupied_hosts(fleet)
        self.draws = 0
        """The number of draws so far, which the run reports."""

    def __call__(self, vm: Request) -> Choice:
        hosts = self._occupied
        zeros_by_type, zeros = self._zeros_for(vm.type)
        # Without a zero-server it may be that nothing fits, so then no host is drawn twice.
        draw = self._draw_with_replacement if zeros else self._draw_without_replacement
        for drawn in draw(len(hosts) + zeros):
            self.draws += 1
            if drawn >= len(hosts):
                return _nth_zero_server(zeros_by_type, drawn - len(hosts))
            if self._fleet.admits(hosts[drawn], vm.type):
                return hosts[drawn]
        return NEW_HOST

    def _draw_with_replacement(self, size: int) -> Iterator[int]:
        while True:
            yield int(next(self._uniform) * size)

    def _draw_without_replacement(self, size: int) -> Iterator[int]:
        """Yield `range(size)` in random order, by a Fisher-Yates shuffle that stores only swaps."""
        swapped: dict[int, int] = {}
        for remaining in range(size, 0, -1):
            drawn = int(next(self._uniform) * remaining)
            yield swapped.get(drawn, drawn)
            swapped[drawn] = swapped.get(remaining - 1, remaining - 1)


# The rules for the number of zero-servers.

ZeroServerCounter = Callable[[int], tuple[float, ...]]
"""A function from Z, the number of live VMs, to the zero-servers wanted of each host type."""

_WORKING_DIGITS = Context(prec=60)
_TRUSTED_DIGITS = Context(prec=45)
"""A result is rounded to fewer digits before its ceiling is taken, which drops rounding errors."""


@dataclass(frozen=True)
class PowerLaw:
    """This rule sets X₀ = ⌈factor · Z^power⌉, which covers aZ (Definition 2), c and Z^p."""

    factor: float
    power: float
    by_cost: bool = False
    """Whether the factor is raised to γ, which is a host type's cost over the lowest cost."""

    def counter(self, fleet: Fleet, policy_name: str) -> ZeroServerCounter:
        factors = self.factors(fleet.catalog)

        @lru_cache(maxsize=8192)
        def count(live_vms: int) -> tuple[float, ...]:
            return tuple(self.ceiling(factor, live_vms) for factor in factors)

        return count

    def factors(self, catalog: Catalog) -> list[Decimal]:
        """Return the factor of each host type."""
        costs = [Decimal(repr(host_type.weight)) for host_type in catalog.host_types]
        gammas = [_WORKING_DIGITS.divide(cost, min(costs)) if self.by_cost else 1 for cost in costs]
        return [_WORKING_DIGITS.power(Decimal(repr(self.factor)), gamma) for gamma in gammas]

    def ceiling(self, factor: Decimal, live_vms: int) -> int:
        """Return the ceiling of the exact value of factor · Z^power.

        So 0.07 × 100 gives 7 and 3125^0.2 gives 5, where floats would give one more.
        """
        rough = rough_ceiling(float(factor), self.power, live_vms)
        if rough != DOUBTFUL:
            return rough
        raised = _WORKING_DIGITS.power(live_vms, Decimal(repr(self.power))) if self.power else 1
        return int(_TRUSTED_DIGITS.multiply(factor, raised).to_integral_value(ROUND_CEILING))


NO_ZERO_SERVERS = PowerLaw(factor=0, power=0)

DOUBTFUL = -1
_FLOAT_ERROR = 1e-12
"""A generous bound on the relative error of factor · Z^power in floats."""


def rough_ceiling(factor: float, power: float, live_vms: int) -> int:
    """Return ⌈factor · Z^power⌉, or DOUBTFUL if it is too near a whole number to trust floats."""
    value: float = factor * float(live_vms) ** power
    return ceil(value) if abs(value - round(value)) > _FLOAT_ERROR * value else DOUBTFUL


@dataclass(frozen=True)
class AllEmpty:
    """This rule makes every empty host a zero-server."""

    def counter(self, fleet: Fleet, policy_name: str) -> ZeroServerCounter:
        unlimited = (inf,) * len(fleet.catalog.host_types)
        return lambda live_vms: unlimited


@dataclass(frozen=True)
class FunctionOfFleet:
    """This rule sets X₀ to a user's function of the fleet, rounded up."""

    function: Callable[[FleetView], float]

    def counter(self, fleet: Fleet, policy_name: str) -> ZeroServerCounter:
        view = FleetView(fleet)

        def count(live_vms: int) -> tuple[float, ...]:
            zeros = call(policy_name, self.function, view)
            if not isinstance(zeros, Real) or not 0 <= float(zeros) < inf:
                raise PolicyError(f"policy {policy_name} asked for {zeros!r} zero-servers.")
            return (ceil(float(zeros)),) * len(fleet.catalog.host_types)

        return count


ZeroServerRule = PowerLaw | AllEmpty | FunctionOfFleet


# The functions that make the policies.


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

    Make the GRAND policy of Stolyar and Zhong, arXiv:1306.4991. A zero-server is an empty host that
    takes part in the draw, and Z is the number of live VMs. Give at most one of `a`, `c`, `p` and
    `zero_servers`. With none of them, X₀ is 0.

    Args:
        a: Keep ⌈aZ⌉ zero-servers, where `a` is from 0 to 10⁶. With several host types, each type
            has ⌈a^γ Z⌉, where γ is its cost over the lowest cost.
        c: Keep this constant number of zero-servers, from 0 to 10¹².
        p: Keep ⌈Z^p⌉ zero-servers, where `p` is from 0 to 1.
        zero_servers: A function that is given a `FleetView` and returns X₀, which is rounded up.
            Such a policy runs only on the SimPy emulator.
        blind: Whether to draw among all occupied hosts and zero-servers until the VM fits. The run
            then reports its draws per placement.

    Returns:
        The policy.

    Raises:
        InputError: A value is out of range, more than one argument sets X₀, or `blind` is asked
            for without zero-servers.

    Example:
        >>> policy = vmplace.grand(a=0.01)
        >>> policy.name, policy.label
        ('grand:a=0.01', 'GRAND(0.01Z)')
        >>> def tenth(fleet):
        ...     return fleet.occupied_hosts / 10
        >>> policy = vmplace.grand(zero_servers=tenth)
        >>> vmplace.run("paper-vector", policy, scale=10, engine="simpy").label
        'GRAND(tenth)'
    """
    options: dict[str, object] = {"a": a, "c": c, "p": p, "zero_servers": zero_servers}
    given = {key: value for key, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each set the zero-servers. Give only one.")
    rule, formula = _rule_and_formula(a, c, p, zero_servers)
    if blind and rule == NO_ZERO_SERVERS:
        raise InputError("blind needs zero-servers. Add a, c or p, as in grand:a=0.01,blind=true.")

    if zero_servers is not None:
        given["zero_servers"] = formula
    if blind:
        given["blind"] = "true"
    parameters = ",".join(f"{key}={value}" for key, value in given.items())
    return Grand(
        name=f"grand:{parameters}".rstrip(":"),
        label=f"GRAND({formula})",
        grand_a=a or None,
        zero_servers=rule,
        blind=blind,
    )


def _rule_and_formula(
    a: float | None, c: int | None, p: float | None, function: Callable[[FleetView], float] | None
) -> tuple[ZeroServerRule, str]:
    """Return the rule for X₀, and the way it is written in the policy's label."""
    if function is not None:
        return FunctionOfFleet(function), getattr(function, "__name__", "f")
    if a:
        return PowerLaw(factor=a, power=1, by_cost=True), f"{a:.15g}Z"
    if p is not None:
        return PowerLaw(factor=1, power=p), f"Z^{p:.15g}"
    return PowerLaw(factor=c or 0, power=0), str(c or 0)


def grand_f() -> Policy:
    """Uniformly among all hosts of a finite fleet that fit, empty ones too."""
    return Grand(name="grand-f", label="GRAND-F", zero_servers=AllEmpty())
