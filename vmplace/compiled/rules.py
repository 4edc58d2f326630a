"""A catalog's packing rules, as arrays."""

from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.model.configurations import configuration_keys, feasible_counts
from vmplace.model.packing import Packing
from vmplace.model.shortage import fixed_shortage

UNLISTED = -1
"""In place of a configuration: capacity alone decides; or one more VM does not fit."""


class Rules(NamedTuple):
    by_vectors: bool
    sizes: Ints
    """By VM type and resource."""
    limits: Ints
    """By host type and resource."""
    unlimited: Flags
    holds: Flags
    """By VM type and host type: whether an empty host can hold it."""
    shortage: Ints
    """By VM type: what it is short of whenever it is rejected, or -1 if that depends."""
    empty: Ints
    """By host type: the number of its empty configuration, where those are listed."""
    steps: Ints
    """By direction (0 for an arrival), listed configuration and VM type: where that leads."""
    host_keys: Ints
    vm_keys: Ints


def rules_of(packing: Packing) -> Rules:
    catalog = packing.catalog
    kinds, types = catalog.host_types, range(len(catalog.vm_types))
    holds = np.zeros((len(types), len(kinds)), np.bool_)
    for vm_type in types:
        holds[vm_type, packing.holders(vm_type)] = True
    shortages = (fixed_shortage(packing, i, bool(holds[i].any())) for i in types)
    return Rules(
        catalog.by_vectors,
        np.array(packing.sizes, np.int64),
        np.array(packing.limits, np.int64),
        np.array([kind.count is None for kind in kinds]),
        holds,
        np.array([-1 if mask is None else mask for mask in shortages]),
        *_listed(packing),
        *configuration_keys(catalog),
    )


def _listed(packing: Packing) -> tuple[Ints, Ints]:
    """Maximal configurations and predicates become one table, made before the run."""
    kinds, types = packing.catalog.host_types, len(packing.sizes)
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}
    for host_type, kind in enumerate(kinds):
        for counts in () if kind.by_vectors else feasible_counts(packing, host_type):
            numbers[host_type, counts] = len(numbers)
    steps = np.full((2, len(numbers), types), UNLISTED)
    for (host_type, counts), upper in numbers.items():
        for i in np.flatnonzero(counts):
            lower = numbers[host_type, (*counts[:i], counts[i] - 1, *counts[i + 1 :])]
            steps[0, lower, i], steps[1, upper, i] = upper, lower
    empty = [numbers.get((host_type, (0,) * types), UNLISTED) for host_type in range(len(kinds))]
    return np.array(empty), steps
