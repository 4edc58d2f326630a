"""This module solves the LP over configurations, which no policy can beat at fluid scale.

There may be too many configurations to list, so it uses column generation. A master program is
solved over the configurations that are known so far. Its dual prices pose a knapsack problem for
each host type, and a configuration that is worth more than its host joins the master program.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.theory import highs
from vmplace.theory.knapsack import pricer

_BUDGET = 30_000
"""The effort that the search for an optimum may take, in the units of `Pricer.effort`."""
_GAP = 1e-9
"""The search stops when the mix is within this share of the dual bound."""
_SOLVED_GAP = 1e-6
"""A search that stops for another reason still counts as solved within this share."""
_PENALTY = 1e6
"""The cost, in hosts, of leaving a VM out. It keeps the master feasible while columns are few."""


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The best mix of configurations for a load. `System.optimum` returns it.

    Attributes:
        hosts: The number of hosts in the mix.
        cost: What those hosts cost for an hour. A host of a type without a cost counts as 1.
        mix: The number of hosts in each configuration. Together they carry exactly the load.
        prices: For each VM type, how much the objective rises with one more live VM. These are
            the paper's η.
        solved: False if the search was cut short. The true optimum then lies between `at_least`
            and the value of this mix.
        at_least: A lower bound on the objective, which is the hosts or, with `by_cost`, the cost.

    Example:
        >>> optimum = vmplace.analyse("paper-vector", scale=10).optimum()
        >>> round(optimum.hosts, 4), optimum.solved
        (1.6667, True)
    """

    hosts: float
    cost: float
    mix: dict[Configuration, float]
    prices: dict[str, float]
    solved: bool
    at_least: float


class Column(NamedTuple):
    """A configuration, as a variable of the linear program."""

    host_type: int
    counts: tuple[int, ...]
    """The number of VMs of each type."""


def optimum(packing: Packing, load: Floats, supply: Floats, by_cost: bool) -> Optimum:
    """Return the mix that carries the load with the fewest hosts, or with the least cost."""
    catalog = packing.catalog
    costs = np.array([host_type.weight for host_type in catalog.host_types])
    weights = costs if by_cost else np.ones_like(costs)
    solution = Program(packing, weights, supply, _BUDGET).solve(load)
    if solution.mix is None:
        extent = ", however it is packed" if solution.solved else " in any packing that was found"
        raise InputError(
            f"the fleet is too small to carry the mean load{extent}. Raise count, or leave it out."
        )
    mix = _without_surplus(solution.mix, load)
    columns = sorted(mix, key=lambda column: -mix[column])
    vm_names = [vm_type.name for vm_type in catalog.vm_types]
    return Optimum(
        hosts=sum(mix[column] for column in columns),
        cost=float(sum(costs[column.host_type] * mix[column] for column in columns)),
        mix={named(catalog, *column): mix[column] for column in columns},
        prices=dict(zip(vm_names, solution.bound.prices.tolist(), strict=True)),
        solved=solution.solved,
        at_least=solution.bound.at(load),
    )


def _without_surplus(mix: dict[Column, float], load: Floats) -> dict[Column, float]:
    """Return a mix that carries exactly the load, where this one has more places than VMs.

    A configuration stays feasible when VMs are taken out, so the surplus can simply be dropped.
    """
    surplus = np.array(list(mix.values())) @ np.array([column.counts for column in mix]) - load
    exact = defaultdict(float, mix)
    for vm_type in np.flatnonzero(surplus > 1e-9 * load).tolist():
        for column, hosts in list(exact.items()):
            counts = column.counts
            if counts[vm_type] and surplus[vm_type] > 0:
                moved = float(min(hosts, surplus[vm_type] / counts[vm_type]))
                surplus[vm_type] -= moved * counts[vm_type]
                without_type = (*counts[:vm_type], 0, *counts[vm_type + 1 :])
                exact[column] -= moved
                exact[Column(column.host_type, without_type)] += moved
    negligible = 1e-12 * load.sum()
    return {
        column: hosts
        for column, hosts in exact.items()
        if hosts > negligible and any(column.counts)
    }


class DualBound(NamedTuple):
    """Any load Y needs hosts whose total weight is at least `prices · Y − offset`."""

    prices: Floats
    offset: float

    def at(self, load: Floats) -> float:
        return float(self.prices @ load - self.offset)


@dataclass(frozen=True)
class Solution:
    """The best mix and the best lower bound that the search found for one load."""

    mix: dict[Column, float] | None
    """The number of hosts in each configuration, or None if no mix found carries the load."""
    bound: DualBound
    solved: bool


class _MasterSolution(NamedTuple):
    """The optimum over the columns that are known so far."""

    mix: dict[Column, float] | None
    value: float
    prices: Floats
    """For each VM type, the dual value of its load."""
    rents: Floats
    """For each host type, the dual value of its supply. It is 0 unless the type is used up."""


class Program:
    """This LP minimises Σ weight·x_k such that Σ k·x_k ≥ load, within each host type's supply.

    It can be solved for several loads. They share the columns that were found, and the `budget`,
    which is in the units of `Pricer.effort`.
    """

    def __init__(self, packing: Packing, weights: Floats, supply: Floats, budget: float) -> None:
        self.budget = budget
        self._weights = weights
        self._supply = supply
        self._pricers = {
            host_type: pricer(packing, host_type) for host_type in np.flatnonzero(supply).tolist()
        }
        self._columns: dict[Column, None] = {}
        """The known columns, as an ordered set. The first ones fill a host with one VM type."""
        vm_types = len(packing.sizes)
        for host_type in self._pricers:
            for vm_type in range(vm_types):
                if most := packing.most(host_type, vm_type):
                    counts = [0] * vm_types
                    counts[vm_type] = most
                    self._columns[Column(host_type, tuple(counts))] = None

    @property
    def effort(self) -> float:
        """The effort of solving the knapsack problem of every host type once."""
        return sum(host_pricer.effort for host_pricer in self._pricers.values())

    def solve(self, load: Floats) -> Solution:
        """Add columns until the mix meets the dual bound, none helps, or the budget is spent."""
        best = DualBound(np.zeros(len(load)), 0.0)
        while True:
            master = self._solve_master(load)
            columns_before = len(self._columns)
            worth = self._generate_columns(master)
            bound = self._dual_bound(master.prices, worth)
            best = max(bound, best, key=lambda candidate: candidate.at(load))
            gap = 1 - best.at(load) / master.value
            if gap < _GAP or len(self._columns) == columns_before or self.budget <= 0:
                return Solution(master.mix, best, solved=bool(gap < _SOLVED_GAP))

    def _solve_master(self, load: Floats) -> _MasterSolution:
        """Solve the LP over the known columns, with a slack for the VMs that are left out."""
        vm_types = len(load)
        host_types = np.array([column.host_type for column in self._columns])
        counts = np.array([column.counts for column in self._columns], dtype=float).T
        limited = np.flatnonzero(np.isfinite(self._supply))
        load_rows = -np.c_[counts, np.eye(vm_types)]
        supply_rows = np.c_[limited[:, None] == host_types, np.zeros((len(limited), vm_types))]
        penalties = np.full(vm_types, _PENALTY * self._weights.max())
        # The solver's tolerances are absolute, so loads and weights are brought to a fixed scale.
        load_unit = load.sum() / 1e3
        weight_unit = self._weights.min()
        result = highs.linear_minimum(
            np.r_[self._weights[host_types], penalties] / weight_unit,
            np.r_[load_rows, supply_rows],
            np.r_[-load, self._supply[limited]] / load_unit,
        )
        self.budget -= 5 + vm_types * len(host_types) / 2000  # This estimates its milliseconds.

        duals = np.maximum(-result.duals, 0) * weight_unit
        rents = np.zeros(len(self._supply))
        rents[limited] = duals[vm_types:]
        column_hosts = zip(self._columns, (load_unit * result.x).tolist(), strict=False)
        mix = {column: hosts for column, hosts in column_hosts if hosts > 0}
        leaves_vms_out = result.x[-vm_types:].sum() > 1e-7
        return _MasterSolution(
            mix=None if leaves_vms_out else mix,
            value=result.value * load_unit * weight_unit,
            prices=duals[:vm_types],
            rents=rents,
        )

    def _generate_columns(self, master: _MasterSolution) -> Floats:
        """Add each host type's best configuration, if it is worth more than the host costs.

        Return, for each host type, the most that any configuration is worth at these prices.
        """
        worth = np.zeros(len(self._supply))
        for host_type, host_pricer in self._pricers.items():
            best = host_pricer.best(master.prices)
            worth[host_type] = best.at_most
            self.budget -= host_pricer.effort
            host_cost = self._weights[host_type] + master.rents[host_type]
            if best.counts @ master.prices > host_cost * (1 + _GAP):
                self._columns[Column(host_type, tuple(best.counts.tolist()))] = None
        return worth

    def _dual_bound(self, prices: Floats, worth: Floats) -> DualBound:
        """Scale the prices so that they hold against every configuration, known or not.

        A host of unlimited supply may be worth no more than its weight. One of limited supply
        may be worth more, and then the offset takes that surplus off.
        """
        limited = np.isfinite(self._supply)
        worth_per_weight = worth / self._weights
        if not self._supply[limited].any() or prices.max() == 0:
            return DualBound(prices / max(worth_per_weight.max(), 1e-300), 0.0)
        shrink = max(worth_per_weight[~limited].max(initial=1), 1)
        surplus = np.maximum(worth / shrink - self._weights, 0)
        return DualBound(prices / shrink, float(surplus[limited] @ self._supply[limited]))
