"""Solves the LP over configurations, which is the best that any policy could do at fluid scale."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.theory.knapsack import pricer

Column = tuple[int, tuple[int, ...]]
"""A host type, and counts by VM type."""

_BUDGET = 30_000


@dataclass(frozen=True, kw_only=True)
class Optimum:
    hosts: float
    cost: float
    """For an hour; a host type without a cost counts 1."""
    mix: dict[Configuration, float]
    """Hosts by configuration. They carry exactly the load."""
    prices: dict[str, float]
    """η: how much the objective rises with one more live VM of a type."""
    solved: bool
    """False if the search was cut short: the optimum lies between `at_least` and this mix."""
    at_least: float


def optimum(packing: Packing, load: Floats, supply: Floats, by_cost: bool) -> Optimum:
    catalog = packing.catalog
    costs = np.array([host_type.weight for host_type in catalog.host_types])
    solution = Program(packing, costs if by_cost else costs**0, supply, _BUDGET).solve(load)
    if solution.mix is None:
        raise InputError(
            "the fleet is too small to carry the mean load"
            + (", however it is packed" if solution.solved else " in any packing that was found")
            + ". Raise count, or leave it out."
        )
    mix = sorted(_without_surplus(solution.mix, load).items(), key=lambda item: -item[1])
    return Optimum(
        hosts=sum(hosts for _, hosts in mix),
        cost=float(sum(costs[host_type] * hosts for (host_type, _), hosts in mix)),
        mix={named(catalog, *column): hosts for column, hosts in mix},
        prices={vm.name: float(p) for vm, p in zip(catalog.vm_types, solution.prices, strict=True)},
        solved=solution.solved,
        at_least=float(solution.prices @ load - solution.offset),
    )


def _without_surplus(mix: dict[Column, float], load: Floats) -> dict[Column, float]:
    """The program may offer more places than there are VMs. Monotonicity lets them go unused."""
    surplus = np.array(list(mix.values())) @ np.array([counts for _, counts in mix]) - load
    result = defaultdict(float, mix)
    for vm_type in np.flatnonzero(surplus > 1e-9 * load).tolist():
        for (host_type, counts), hosts in list(result.items()):
            if counts[vm_type] and surplus[vm_type] > 0:
                moved = float(min(hosts, surplus[vm_type] / counts[vm_type]))
                surplus[vm_type] -= moved * counts[vm_type]
                result[host_type, counts] -= moved
                result[host_type, (*counts[:vm_type], 0, *counts[vm_type + 1 :])] += moved
    return {c: hosts for c, hosts in result.items() if hosts > 1e-12 * load.sum() and any(c[1])}


_GAP = 1e-9
_PENALTY = 1e6
"""On a VM that is left out, so that the program can be solved before the columns suffice."""


@dataclass(frozen=True)
class Solution:
    """For any load Y, the least weight of hosts is at least `prices · Y − offset`."""

    mix: dict[Column, float] | None
    """None if no way was found to carry the load."""
    prices: Floats
    offset: float
    solved: bool


class Program:
    """Least Σ weight·x_k such that Σ k·x_k ≥ load, within the supply of each host type."""

    def __init__(self, packing: Packing, weights: Floats, supply: Floats, budget: float) -> None:
        """`budget` is in the pricers' units of effort, and is shared by all loads."""
        self._weights, self._supply, self.budget = weights, supply, budget
        self._pricers = {s: pricer(packing, s) for s in np.flatnonzero(supply).tolist()}
        types = len(packing.sizes)
        self._columns: dict[Column, None] = {}
        for host_type in self._pricers:
            for vm_type in range(types):
                if alone := packing.most(host_type, vm_type):
                    counts = (0,) * vm_type + (alone,) + (0,) * (types - vm_type - 1)
                    self._columns[host_type, counts] = None

    @property
    def effort(self) -> float:
        """Of one round of the search."""
        return sum(effort for _, effort in self._pricers.values())

    def solve(self, load: Floats) -> Solution:
        best = (np.zeros(len(load)), 0.0)
        while True:
            mix, value, duals, rents = self._master(load)
            worth, known = np.zeros(len(self._supply)), len(self._columns)
            for host_type, (find, effort) in self._pricers.items():
                counts, worth[host_type] = find(duals)
                self.budget -= effort
                if counts @ duals > (self._weights[host_type] + rents[host_type]) * (1 + _GAP):
                    self._columns[host_type, tuple(counts.tolist())] = None
            best = max(
                self._feasible(duals, worth), best, key=lambda dual: dual[0] @ load - dual[1]
            )
            gap = 1 - (best[0] @ load - best[1]) / value
            if gap < _GAP or len(self._columns) == known or self.budget <= 0:
                return Solution(mix, *best, solved=bool(gap < 1e-6))

    def _master(self, load: Floats) -> tuple[dict[Column, float] | None, float, Floats, Floats]:
        """Over the columns so far: the mix, its value, and the duals of types and of supplies."""
        from scipy.optimize import linprog
        from scipy.sparse import csc_array, eye_array, hstack, vstack

        kinds = np.array([host_type for host_type, _ in self._columns])
        counts = csc_array(np.array([counts for _, counts in self._columns], dtype=float).T)
        finite, types = np.flatnonzero(np.isfinite(self._supply)), len(load)
        taken = np.c_[finite[:, None] == kinds, np.zeros((len(finite), types))]
        unit, cheapest = load.sum() / 1e3, self._weights.min()
        result = linprog(
            np.r_[self._weights[kinds], np.full(types, _PENALTY * self._weights.max())] / cheapest,
            A_ub=vstack([-hstack([counts, eye_array(types)]), csc_array(taken)]),
            b_ub=np.r_[-load, self._supply[finite]] / unit,
            method="highs-ds",
            options={"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-9},
        )
        self.budget -= 5 + types * len(kinds) / 2000
        if not result.success:
            raise InputError(f"HiGHS could not solve the linear program: {result.message}")
        duals = np.maximum(-result.ineqlin.marginals, 0) * cheapest
        rents = np.zeros(len(self._supply))
        rents[finite] = duals[types:]
        hosts = zip(self._columns, (unit * result.x).tolist(), strict=False)
        mix = None if result.x[-types:].sum() > 1e-7 else {c: x for c, x in hosts if x > 0}
        return mix, result.fun * unit * cheapest, duals[:types], rents

    def _feasible(self, duals: Floats, worth: Floats) -> tuple[Floats, float]:
        """Prices and an offset that hold against every configuration, found or not.

        A host of unlimited supply may be worth no more than its weight. One of limited supply
        may, and then the offset takes that surplus off.
        """
        finite, ratio = np.isfinite(self._supply), worth / self._weights
        if not self._supply[finite].any() or duals.max() == 0:
            return duals / max(ratio.max(), 1e-300), 0.0
        shrink = max(ratio[~finite].max(initial=1), 1)
        surplus = np.maximum(worth / shrink - self._weights, 0)
        return duals / shrink, float(surplus[finite] @ self._supply[finite])
