"""Price vectors η for the lower bound: live VMs Y need at least ⌈η·Y − offset⌉ hosts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import TooManyConfigurationsError
from vmplace.model.packing import Packing
from vmplace.theory.optimum import Program
from vmplace.theory.system import countable

HOST = 2**37
"""Prices are whole numbers, rounded down, and this is a host's. So their sums are exact."""

_BUDGET = 500
_MOST_TYPES = 200


@dataclass(frozen=True)
class Prices:
    vectors: Ints
    """A row for each vector, and a column for each VM type."""
    offsets: Ints
    placeable: Flags
    """The VM types that some host can hold."""


def prices_for(catalog: Catalog, loads: Sequence[Floats]) -> Prices:
    """The volume of each resource, and the LP's duals at these loads as far as a budget reaches."""
    packing = Packing(catalog)
    placeable = np.array([bool(packing.holders(i)) for i in range(len(catalog.vm_types))])
    rows = [(prices * placeable, 0) for prices in _volumes(packing)]
    with suppress(TooManyConfigurationsError):
        rows += _duals(packing, loads)
    kept: list[tuple[Ints, int]] = []
    for prices, offset in sorted(rows, key=lambda row: -row[0].sum()):
        if not any((prices <= other).all() and offset >= less for other, less in kept):
            kept.append((prices, offset))
    vectors = np.array([prices for prices, _ in kept], dtype=np.int64).reshape(-1, len(placeable))
    return Prices(vectors, np.array([offset for _, offset in kept], dtype=np.int64), placeable)


def _volumes(packing: Packing) -> list[Ints]:
    if not packing.catalog.has_capacities:
        return []
    present = [kind.count != 0 for kind in packing.catalog.host_types]
    largest = np.array(packing.limits)[present].max(axis=0).tolist()
    return [
        np.array([min(size, most) * HOST // most for size in sizes])
        for sizes, most in zip(zip(*packing.sizes, strict=True), largest, strict=True)
        if most
    ]


def _duals(packing: Packing, loads: Sequence[Floats]) -> list[tuple[Ints, int]]:
    types = countable(packing)
    if not 0 < len(types) <= _MOST_TYPES:
        return []
    catalog = packing.catalog.with_vm_types(types)
    supply = np.array([inf if kind.count is None else kind.count for kind in catalog.host_types])
    if len(supply) == 1:
        supply = np.array([inf])  # One type's count can make a load impossible, but not dearer.
    program = Program(Packing(catalog), np.ones(len(supply)), supply, _BUDGET)
    rows = []
    for load in loads:
        if load[types].any() and program.budget > program.effort:
            solution = program.solve(load[types])
            if solution.mix is not None:
                prices = np.zeros(len(load), dtype=np.int64)
                # The margin covers the tolerances of the search for the best configuration.
                prices[types] = solution.prices * (1 - 1e-7) * HOST
                rows.append((prices, ceil(solution.offset * HOST)))
    return rows
