"""Finds the configuration that is worth the most at given prices for the VM types."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import gcd, prod
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.configurations import feasible_counts
from vmplace.model.packing import Packing, members

_LARGEST_GRID = 2_000_000
"""Cells times VM types."""
_NODES = 200


class Best(NamedTuple):
    counts: Ints
    at_most: float
    """No configuration is worth more, even if `counts` is not quite the best."""


class Pricer(NamedTuple):
    best: Callable[[Floats], Best]
    effort: float
    """About how many milliseconds a call takes. Budgets use it so as not to depend on a clock."""


def pricer(packing: Packing, host_type: int) -> Pricer:
    """Every VM type must have a size."""
    kind = packing.catalog.host_types[host_type]
    if kind.maximal and kind.capacity is None and kind.fits is None:
        return _from_list(np.array(kind.maximal))
    if not kind.by_vectors:
        return _from_list(np.array(feasible_counts(packing, host_type)))
    types = list(members(packing.empty_room[host_type]))
    if not types:
        return _from_list(np.zeros((1, len(packing.sizes)), dtype=np.int64))
    sizes, limits = np.array(packing.sizes)[types], np.array(packing.limits[host_type])
    needed = sizes.any(axis=0)
    unit = np.array([gcd(*column) for column in sizes.T[needed].tolist()])
    sizes, limits = sizes[:, needed] // unit, limits[needed] // unit
    work = prod(limit + 1 for limit in limits.tolist()) * len(types)
    search = _on_grid if work <= _LARGEST_GRID else _by_branching

    def best(prices: Floats) -> Best:
        counts = np.zeros(len(prices), dtype=np.int64)
        counts[types], at_most = search(prices[types], sizes, limits)
        return Best(counts, at_most)

    return Pricer(best, 1 + work / 50_000 if search is _on_grid else 60 + len(types))


def _from_list(configurations: Ints) -> Pricer:
    def best(prices: Floats) -> Best:
        worth = configurations @ prices
        return Best(configurations[worth.argmax()], float(worth.max()))

    return Pricer(best, 1)


def _on_grid(prices: Floats, sizes: Ints, limits: Ints) -> Best:
    """The knapsack by dynamic programming: real sizes are multiples of a coarse unit."""
    worth = np.zeros(limits + 1)
    for price, size in zip(prices, sizes, strict=True):
        while price > 0 and (size <= limits).all():
            larger = worth[tuple(slice(low, None) for low in size)]
            np.maximum(larger, worth[tuple(map(slice, limits + 1 - size))] + price, out=larger)
            price, size = 2 * price, 2 * size
    counts, left = np.zeros(len(prices), dtype=np.int64), limits
    while len(options := np.flatnonzero((sizes <= left).all(axis=1) & (prices > 0))):
        chosen = options[(worth[tuple((left - sizes[options]).T)] + prices[options]).argmax()]
        counts[chosen] += 1
        left = left - sizes[chosen]
    return Best(counts, float(worth[tuple(limits)]))


def _by_branching(prices: Floats, sizes: Ints, limits: Ints) -> Best:
    """The knapsack by HiGHS, whose tolerances are looser than the model's."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    most = np.where(sizes > 0, limits // np.maximum(sizes, 1), 2**62).min(axis=1)
    factor = 1e4 / max(prices.max(), 1e-300)  # HiGHS stops at an absolute gap of 1e-6.
    with _muted():
        result = milp(
            -factor * prices,
            integrality=np.ones(len(prices), dtype=np.int64),
            bounds=Bounds(0, most),
            constraints=LinearConstraint((1e3 * sizes / limits).T, ub=1e3),
            options={"mip_rel_gap": 0, "node_limit": _NODES},
        )
    counts = np.zeros(len(prices), dtype=np.int64)
    if result.x is None or result.mip_dual_bound is None:
        return Best(counts, float(prices @ most))
    counts += np.rint(result.x).astype(np.int64)
    while (counts @ sizes > limits).any():
        counts[np.where(counts > 0, prices, np.inf).argmin()] -= 1
    return Best(counts, max(-result.mip_dual_bound / factor, float(prices @ counts)))


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS's integer solver sometimes prints to standard output, whatever it is told."""
    saved, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)
