"""A system is a load on a catalog of hosts, which is all that the theory needs to know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vmplace.model.arrays import Flags, Floats
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import (
    HAS_PARTS,
    TOO_MANY,
    Configuration,
    TooManyConfigurationsError,
)
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.theory.configuration_space import Space
from vmplace.theory.equilibrium import Equilibrium, equilibrium
from vmplace.theory.fluid import FluidPath, fluid_path, with_missing_vms
from vmplace.theory.optimum import Optimum, optimum


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    """A scenario's mean load and its host types. `vmplace.analyse` makes it.

    Attributes:
        catalog: The resources, VM types and host types. The arrays follow its order.
        load: For each VM type, the mean number of live VMs, which is the paper's ρ.
        lifetimes: For each VM type, the mean lifetime in seconds, which is the paper's 1/μ.
        closed: For each VM type, whether it has a fixed population in place of an arrival rate.
        supply: For each host type, how many hosts there are. It is infinite without a `count`.
        initial: The number of hosts in each configuration at time 0.

    Example:
        >>> system = vmplace.analyse("paper-vector", scale=10)
        >>> system.load.tolist()
        [5.0, 5.0]
        >>> system.optimum().hosts < system.equilibrium(a=0.01).hosts
        True
    """

    catalog: Catalog = field(repr=False)
    load: Floats
    lifetimes: Floats
    closed: Flags
    supply: Floats
    initial: Mapping[Configuration, float]

    @property
    def configurations(self) -> int | None:
        """The number of configurations, empty ones included, or None if they cannot be listed."""
        return None if self._space_if_listable is None else len(self._space_if_listable)

    def optimum(self, *, by_cost: bool = False) -> Optimum:
        """Solve the linear program for the best mix of configurations that carries the load.

        It takes each host as one pool, so with NUMA nodes or devices it is only a lower bound.

        Args:
            by_cost: Whether to minimise the cost of the hosts, and not their number.

        Returns:
            The mix, with its hosts, its cost and the dual prices of the VM types.

        Raises:
            InputError: The fleet is too small for the load, or the solver failed.
        """
        return optimum(self._packing, self.load, self.supply, by_cost)

    def equilibrium(self, a: float = 0.01) -> Equilibrium:
        """Compute where GRAND(aZ) settles at large scale, if it may open any number of hosts.

        Args:
            a: The zero-servers for each live VM, strictly between 0 and 1.

        Returns:
            The paper's x*,a, with its multipliers and loss rates.

        Raises:
            InputError: `a` is out of range or too small for floating point, there are too many
                configurations to list, or a host type's predicate is not monotone.
        """
        return equilibrium(self._space(a), self.load, self.lifetimes, a)

    def objective(self, mix: Mapping[Configuration, float], a: float = 0.01) -> float:
        """Evaluate the paper's L^(a), the function that GRAND(aZ) drives to its minimum.

        Args:
            mix: The number of hosts in each configuration.
            a: The zero-servers for each live VM, strictly between 0 and 1.

        Returns:
            L^(a) at x/z, where x is the mix and z is the total load.

        Raises:
            InputError: `a` is out of range, there are too many configurations to list, or the mix
                has an infeasible configuration or a number that is negative or not finite.
        """
        space = self._space(a)
        return float(space.objective(space.vector(mix) / self.load.sum(), a))

    def fluid(
        self,
        times: Sequence[float] | Floats,
        a: float = 0.01,
        *,
        initial: Mapping[Configuration, float] | None = None,
    ) -> FluidPath:
        """Compute the path that GRAND(aZ) follows at large scale, with exponential lifetimes.

        Args:
            times: The times in seconds at which to report the state, in any order.
            a: The zero-servers for each live VM, strictly between 0 and 1.
            initial: The number of hosts in each configuration at time 0. The default is the
                scenario's initial state. GRAND first places any VMs that a fixed population lacks.

        Returns:
            The hosts and the flows between configurations at each of the times.

        Raises:
            InputError: `times`, `a` or `initial` is not valid, there are too many configurations
                to list, a host type's predicate is not monotone, or the integration failed.
        """
        space = self._space(a)
        instants = np.array(times, dtype=np.float64)
        is_list = instants.ndim == 1 and len(instants) > 0
        if not is_list or not ((instants >= 0) & np.isfinite(instants)).all():
            raise InputError("a fluid path needs a list of times that are 0 or more.")
        start = space.vector(self.initial if initial is None else initial)
        missing = np.where(self.closed, np.maximum(self.load - start @ space.counts, 0), 0)
        if missing.sum() > 1e-12 * self.load.sum():
            start = with_missing_vms(space, a, start, missing)
        return fluid_path(space, self.load, self.lifetimes, a, start, instants)

    @cached_property
    def _packing(self) -> Packing:
        return Packing(self.catalog.pooled())

    @cached_property
    def _space_if_listable(self) -> Space | None:
        if self.catalog.has_parts:
            return None
        try:
            return Space(self._packing)
        except TooManyConfigurationsError:
            return None

    def _space(self, a: float) -> Space:
        """Return the configuration space, after checking that GRAND(aZ) can be analysed."""
        if not 0 < a < 1:
            raise InputError(f"a must lie between 0 and 1, and is {a}.")
        if self._space_if_listable is None:
            cause = HAS_PARTS if self.catalog.has_parts else TOO_MANY
            raise TooManyConfigurationsError(
                f"{cause} The equilibrium and fluid paths need that list. The LP optimum, "
                "the lower bound and every run work without it."
            )
        return self._space_if_listable


def countable(packing: Packing) -> list[int]:
    """Return the VM types of which a host can hold at least one, but not infinitely many."""
    host_types = packing.catalog.host_types
    vm_types = []
    for vm_type, size in enumerate(packing.sizes):
        holders = packing.holders(vm_type)
        is_unbounded = not any(size) and any(not host_types[holder].has_rules for holder in holders)
        if holders and not is_unbounded:
            vm_types.append(vm_type)
    return vm_types
