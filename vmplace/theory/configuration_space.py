"""This module lists all the configurations of a system, and the edges between them, as arrays."""

from collections.abc import Mapping
from functools import cached_property
from math import lgamma
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.configurations import Configuration, all_configurations, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing


class Edges(NamedTuple):
    """Each array has an entry for each edge (k, i), along which a VM of type i joins a host."""

    source: Ints
    """The row of k − e_i."""
    target: Ints
    """The row of k."""
    vm_type: Ints


class Space:
    """Each row of these arrays is one configuration of one host type, the empty ones included.

    Attributes:
        host_type: The host type of each configuration.
        counts: The paper's k, with a column for each VM type. Rows with fewer VMs come first.
        occupied: Whether each configuration has any VM.
        log_c: The logarithm of the paper's c_k = Π k_i!.
        gamma: The cost of each configuration's host type over the lowest cost.
    """

    def __init__(self, packing: Packing) -> None:
        self.catalog = packing.catalog
        self._rows = sorted(all_configurations(packing), key=lambda row: sum(row[1]))
        self.host_type: Ints = np.array([host_type for host_type, _ in self._rows])
        self.counts: Ints = np.array([counts for _, counts in self._rows])
        self.occupied: Flags = self.counts.sum(axis=1) > 0
        log_factorials = np.array([lgamma(n + 1) for n in range(self.counts.max() + 1)])
        self.log_c: Floats = log_factorials[self.counts].sum(axis=1)
        weights = np.array([host_type.weight for host_type in self.catalog.host_types])
        self.gamma: Floats = (weights / weights.min())[self.host_type]

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def names(self) -> list[Configuration]:
        return [named(self.catalog, *row) for row in self._rows]

    @cached_property
    def edges(self) -> Edges:
        row_of = {row: index for index, row in enumerate(self._rows)}
        target, vm_type = self.counts.nonzero()
        source_counts = self.counts[target]
        source_counts[np.arange(len(target)), vm_type] -= 1
        host_types = self.host_type[target].tolist()
        sources = zip(host_types, map(tuple, source_counts.tolist()), strict=True)
        try:
            return Edges(np.array([row_of[source] for source in sources]), target, vm_type)
        except KeyError as missing:
            refused = named(self.catalog, *missing.args[0])
            raise InputError(
                f"the predicate is not monotone: it refuses {refused}, and allows the same with "
                "one more VM."
            ) from None

    def vector(self, mix: Mapping[Configuration, float]) -> Floats:
        """Return the hosts of a mix by row. Empty hosts are left out."""
        row_of = {(name.host_type, frozenset(name.vms)): row for row, name in enumerate(self.names)}
        vector = np.zeros(len(self))
        for (host_type, vms), hosts in mix.items():
            present = frozenset((vm_type, count) for vm_type, count in vms if count)
            row = row_of.get((host_type, present))
            if row is None or not 0 <= hosts < np.inf:
                cause = "is not feasible" if row is None else f"cannot have {hosts} hosts"
                raise InputError(f"the configuration {Configuration(host_type, vms)} {cause}.")
            vector[row] += hosts
        return np.where(self.occupied, vector, 0)

    def mix(self, vector: Floats) -> dict[Configuration, float]:
        """Return the hosts in each occupied configuration, with the commonest first."""
        order = np.argsort(-vector, kind="stable")
        return {self.names[row]: float(vector[row]) for row in order if self.occupied[row]}

    def objective(self, shares: Floats, a: float) -> Floats:
        """Return L^(a) along the last axis of `shares`, which are hosts for each live VM."""
        x = np.maximum(shares, 1e-300)
        terms = x * (np.log(x) + self.log_c - 1 - self.gamma * np.log(a))
        total: Floats = terms[..., self.occupied].sum(axis=-1) / -np.log(a)
        return total
