"""How many zero-servers GRAND has: X₀, for each host type."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from functools import lru_cache
from math import ceil, inf
from numbers import Real

from vmplace.model.catalog import Catalog
from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet
from vmplace.policies.functions import call
from vmplace.policies.views import FleetView

Counter = Callable[[int], tuple[float, ...]]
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

    def counter(self, fleet: Fleet, policy: str) -> Counter:
        factors = self.factors(fleet.catalog)
        return lru_cache(maxsize=8192)(
            lambda live: tuple(self.ceiling(factor, live) for factor in factors)
        )


@dataclass(frozen=True)
class AllEmpty:
    """Every empty host is a zero-server."""

    def counter(self, fleet: Fleet, policy: str) -> Counter:
        unlimited = (inf,) * len(fleet.catalog.host_types)
        return lambda live: unlimited


@dataclass(frozen=True)
class OfState:
    """X₀ is a user's function of the fleet, rounded up."""

    function: Callable[[FleetView], float]

    def counter(self, fleet: Fleet, policy: str) -> Counter:
        view = FleetView(fleet)

        def count(live: int) -> tuple[float, ...]:
            zeros = call(policy, self.function, view)
            if not isinstance(zeros, Real) or not 0 <= float(zeros) < inf:
                raise PolicyError(f"policy {policy} asked for {zeros!r} zero-servers.")
            return (ceil(float(zeros)),) * len(fleet.catalog.host_types)

        return count
