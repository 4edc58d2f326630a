"""A load on a catalog of hosts: all that the theory needs to know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vmplace.model.arrays import Flags, Floats
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import TOO_MANY, Configuration, TooManyConfigurationsError
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.theory.configuration_space import Space
from vmplace.theory.equilibrium import Equilibrium, equilibrium
from vmplace.theory.fluid import FluidPath, filled, fluid_path
from vmplace.theory.optimum import Optimum, optimum


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    """The arrays have an entry for each VM type, but `supply` one for each host type."""

    catalog: Catalog = field(repr=False)
    load: Floats
    """ρ: the mean number of live VMs."""
    lifetimes: Floats
    """1/μ."""
    closed: Flags
    supply: Floats
    """How many hosts there are; infinite without a count."""
    initial: Mapping[Configuration, float]

    @property
    def configurations(self) -> int | None:
        """How many there are, the empty ones included; None if they are too many to list."""
        return None if self._listed is None else len(self._listed)

    def optimum(self, *, by_cost: bool = False) -> Optimum:
        """The mix of configurations with the fewest hosts, or else with the least cost."""
        return optimum(self._packing, self.load, self.supply, by_cost)

    def equilibrium(self, a: float = 0.01) -> Equilibrium:
        """Where GRAND(aZ) settles at large scale, with as many hosts as it wants."""
        return equilibrium(self._space(a), self.load, self.lifetimes, a)

    def objective(self, mix: Mapping[Configuration, float], a: float = 0.01) -> float:
        """L^(a) of these hosts over the total load."""
        space = self._space(a)
        return float(space.objective(space.vector(mix) / self.load.sum(), a))

    def fluid(
        self,
        times: Sequence[float] | Floats,
        a: float = 0.01,
        *,
        initial: Mapping[Configuration, float] | None = None,
    ) -> FluidPath:
        """The path of GRAND(aZ) with exponential lifetimes, from the scenario's start or yours."""
        space, when = self._space(a), np.array(times, dtype=np.float64)
        if when.ndim != 1 or not len(when) or not ((when >= 0) & np.isfinite(when)).all():
            raise InputError("a fluid path needs a list of times that are 0 or more.")
        start = space.vector(self.initial if initial is None else initial)
        missing = np.maximum(self.load - start @ space.counts, 0) * self.closed
        if missing.sum() > 1e-12 * self.load.sum():
            start = filled(space, a, start, missing)
        return fluid_path(space, self.load, self.lifetimes, a, start, when)

    @cached_property
    def _packing(self) -> Packing:
        return Packing(self.catalog)

    @cached_property
    def _listed(self) -> Space | None:
        try:
            return Space(self._packing)
        except TooManyConfigurationsError:
            return None

    def _space(self, a: float) -> Space:
        if not 0 < a < 1:
            raise InputError(f"a must lie between 0 and 1, and is {a}.")
        if self._listed is None:
            raise TooManyConfigurationsError(
                f"{TOO_MANY} The equilibrium and fluid paths need that list. The LP optimum, "
                "the lower bound and every run work without it."
            )
        return self._listed


def countable(packing: Packing) -> list[int]:
    """The VM types of which a host can hold at least one, and only so many."""
    kinds = packing.catalog.host_types
    return [
        vm_type
        for vm_type, size in enumerate(packing.sizes)
        if (holders := packing.holders(vm_type))
        and (any(size) or not any(kinds[holder].by_vectors for holder in holders))
    ]
