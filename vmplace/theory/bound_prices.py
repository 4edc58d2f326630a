"""This module finds the price vectors from which the lower bound is computed.

For each vector η and its offset, the live VMs Y need at least ⌈η·Y − offset⌉ hosts.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import TooManyConfigurationsError
from vmplace.model.packing import Packing
from vmplace.theory.optimum import Program
from vmplace.theory.system import countable

HOST = 2**37
"""The price of one host. Prices are rounded down to whole numbers, so that their sums are exact."""

_BUDGET = 500
"""The effort that the LP may take for all loads together, in the units of `Pricer.effort`."""
_MOST_TYPES = 200
"""With more VM types than this the LP is skipped, and only the volumes give prices."""


@dataclass(frozen=True)
class Prices:
    """Several price vectors. At each instant, the bound is the highest that any of them gives."""

    vectors: Ints
    """The prices, with a row for each vector and a column for each VM type."""
    offsets: Ints
    placeable: Flags
    """For each VM type, whether some host can hold it."""


class _PriceVector(NamedTuple):
    prices: Ints
    offset: int

    def dominates(self, other: "_PriceVector") -> bool:
        """Return whether this vector's bound is at least the other's for every load."""
        return bool((other.prices <= self.prices).all()) and other.offset >= self.offset


def prices_for(catalog: Catalog, loads: Sequence[Floats]) -> Prices:
    """Return prices by the volume of each resource, and by the LP's duals at these loads."""
    packing = Packing(catalog)
    vm_types = len(catalog.vm_types)
    placeable = np.array([bool(packing.holders(vm_type)) for vm_type in range(vm_types)])
    if catalog.has_parts:  # Whatever fits in the parts fits in their pool, so the bound holds.
        packing = Packing(catalog.pooled())
    candidates = [
        _PriceVector(np.where(placeable, prices, 0), offset=0) for prices in _volume_prices(packing)
    ]
    with suppress(TooManyConfigurationsError):
        candidates += [
            _PriceVector(prices * placeable, offset)
            for prices, offset in _dual_prices(packing, loads)
        ]

    kept: list[_PriceVector] = []
    for candidate in sorted(candidates, key=lambda vector: -vector.prices.sum()):
        if not any(vector.dominates(candidate) for vector in kept):
            kept.append(candidate)
    return Prices(
        vectors=np.array([vector.prices for vector in kept], dtype=np.int64).reshape(-1, vm_types),
        offsets=np.array([vector.offset for vector in kept], dtype=np.int64),
        placeable=placeable,
    )


def _volume_prices(packing: Packing) -> list[Ints]:
    """For each resource, price every VM type at its share of the host that has the most of it."""
    if not packing.catalog.has_capacities:
        return []
    present = [host_type.count != 0 for host_type in packing.catalog.host_types]
    capacities = np.array(packing.limits)[present].max(axis=0).tolist()
    sizes_by_resource = zip(*packing.sizes, strict=True)
    vectors = []
    for sizes, capacity in zip(sizes_by_resource, capacities, strict=True):
        if capacity:
            vectors.append(np.array([min(size, capacity) * HOST // capacity for size in sizes]))
    return vectors


def _dual_prices(packing: Packing, loads: Sequence[Floats]) -> list[_PriceVector]:
    """Return the LP's dual prices at each of these loads, for as long as the budget lasts."""
    vm_types = countable(packing)
    if not 0 < len(vm_types) <= _MOST_TYPES:
        return []
    catalog = packing.catalog.with_vm_types(vm_types)
    host_counts = [host_type.count for host_type in catalog.host_types]
    supply = np.array([inf if count is None else count for count in host_counts])
    if len(supply) == 1:
        supply = np.array([inf])  # One type's count can make a load impossible, but not dearer.
    program = Program(Packing(catalog), np.ones(len(supply)), supply, _BUDGET)
    vectors = []
    for load in loads:
        if load[vm_types].any() and program.budget > program.effort:
            solution = program.solve(load[vm_types])
            if solution.mix is not None:
                prices = np.zeros(len(load), dtype=np.int64)
                # The margin covers the tolerances of the search for the best configuration.
                prices[vm_types] = solution.bound.prices * (1 - 1e-7) * HOST
                vectors.append(_PriceVector(prices, ceil(solution.bound.offset * HOST)))
    return vectors
