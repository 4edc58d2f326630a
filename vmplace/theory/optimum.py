"""The LP optimum: the best that any policy could do at fluid scale."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.theory.program import Column, Program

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
