"""This module finds the configuration that is worth the most at given prices for the VM types.

That is a knapsack problem, and the pricing step of the column generation in `optimum.py`.
"""

from collections.abc import Callable
from math import gcd, prod
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.configurations import feasible_counts
from vmplace.model.packing import Packing, members
from vmplace.theory import highs

_LARGEST_GRID = 2_000_000
"""Dynamic programming is used while its grid points times the VM types are at most this many."""
_NODE_LIMIT = 200
"""Branch and bound gives up after this many nodes, and returns the best that it has."""


class Best(NamedTuple):
    """The best configuration that a search found."""

    counts: Ints
    """The number of VMs of each type."""
    at_most: float
    """No configuration is worth more than this, even if `counts` is not quite the best."""


class Pricer(NamedTuple):
    """The search for the best configuration of one host type."""

    best: Callable[[Floats], Best]
    effort: float
    """About how many milliseconds a call takes. Budgets use it so as not to depend on a clock."""


def pricer(packing: Packing, host_type: int) -> Pricer:
    """Choose the search that suits a host type. Every VM type must have a size."""
    definition = packing.catalog.host_types[host_type]
    if definition.maximal and definition.capacity is None and definition.fits is None:
        return _list_pricer(np.array(definition.maximal))
    if not definition.by_vectors:
        return _list_pricer(np.array(feasible_counts(packing, host_type)))
    return _vector_pricer(packing, host_type)


def _list_pricer(configurations: Ints) -> Pricer:
    """Return a search that tries each of these configurations."""

    def best(prices: Floats) -> Best:
        worth = configurations @ prices
        return Best(configurations[worth.argmax()], float(worth.max()))

    return Pricer(best, effort=1)


def _vector_pricer(packing: Packing, host_type: int) -> Pricer:
    """Return a search for a host type whose only limit is the capacity of each resource."""
    vm_types = list(members(packing.empty_room[host_type]))
    if not vm_types:
        return _list_pricer(np.zeros((1, len(packing.sizes)), dtype=np.int64))
    sizes = np.array(packing.sizes)[vm_types]
    limits = np.array(packing.limits[host_type])

    # Real sizes are multiples of a coarse unit, and counting in that unit keeps the grid small.
    needed = sizes.any(axis=0)
    units = np.array([gcd(*amounts) for amounts in sizes.T[needed].tolist()])
    sizes = sizes[:, needed] // units
    limits = limits[needed] // units

    grid_work = prod(limit + 1 for limit in limits.tolist()) * len(vm_types)
    if grid_work <= _LARGEST_GRID:
        search = _by_dynamic_programming
        effort = 1 + grid_work / 50_000
    else:
        search = _by_branch_and_bound
        effort = 60 + len(vm_types)

    def best(prices: Floats) -> Best:
        found = search(prices[vm_types], sizes, limits)
        counts = np.zeros(len(prices), dtype=np.int64)
        counts[vm_types] = found.counts
        return Best(counts, found.at_most)

    return Pricer(best, effort)


def _by_dynamic_programming(prices: Floats, sizes: Ints, limits: Ints) -> Best:
    """Solve the knapsack exactly, on a grid that holds the best worth of every capacity."""
    worth = np.zeros(limits + 1)
    for price, size in zip(prices, sizes, strict=True):
        # Bundles of 1, 2, 4, ... VMs add up to any count, and each needs one pass over the grid.
        while price > 0 and (size <= limits).all():
            with_bundle = worth[tuple(slice(low, None) for low in size)]
            without_bundle = worth[tuple(map(slice, limits + 1 - size))]
            np.maximum(with_bundle, without_bundle + price, out=with_bundle)
            price, size = 2 * price, 2 * size

    # The grid holds only the worth, so the VMs that reach it are traced back one at a time.
    counts = np.zeros(len(prices), dtype=np.int64)
    room = limits
    while len(fitting := np.flatnonzero((sizes <= room).all(axis=1) & (prices > 0))):
        worth_of_rest = worth[tuple((room - sizes[fitting]).T)]
        chosen = fitting[(worth_of_rest + prices[fitting]).argmax()]
        counts[chosen] += 1
        room = room - sizes[chosen]
    return Best(counts, float(worth[tuple(limits)]))


def _by_branch_and_bound(prices: Floats, sizes: Ints, limits: Ints) -> Best:
    """Solve the knapsack as an integer program with HiGHS."""
    most = np.where(sizes > 0, limits // np.maximum(sizes, 1), 2**62).min(axis=1)
    factor = 1e4 / max(prices.max(), 1e-300)  # HiGHS stops at an absolute gap of 1e-6.
    rows = (1e3 * sizes / limits).T
    result = highs.whole_minimum(-factor * prices, rows, np.full(len(rows), 1e3), most, _NODE_LIMIT)
    if result is None:
        return Best(np.zeros(len(prices), dtype=np.int64), float(prices @ most))
    counts, at_least = result
    # HiGHS has looser tolerances than the model, so the cheapest VMs go until the rest fit.
    while (counts @ sizes > limits).any():
        counts[np.where(counts > 0, prices, np.inf).argmin()] -= 1
    return Best(counts, max(-at_least / factor, float(prices @ counts)))
