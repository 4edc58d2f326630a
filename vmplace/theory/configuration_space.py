"""All configurations and edges of a system, as arrays."""

from collections.abc import Mapping
from functools import cached_property
from math import lgamma

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.configurations import Configuration, all_configurations, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing


class Space:
    """Row n is one configuration of one host type. The empty ones are rows too."""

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
    def edges(self) -> tuple[Ints, Ints, Ints]:
        """For each edge (k, i): the row of k − e_i, the row of k, and i."""
        row_of = {row: index for index, row in enumerate(self._rows)}
        target, vm_type = self.counts.nonzero()
        lower = self.counts[target]
        lower[np.arange(len(target)), vm_type] -= 1
        rows = zip(self.host_type[target].tolist(), map(tuple, lower.tolist()), strict=True)
        try:
            return np.array([row_of[row] for row in rows]), target, vm_type
        except KeyError as missing:
            raise InputError(
                f"the predicate is not monotone: it refuses {named(self.catalog, *missing.args[0])}"
                ", and allows the same with one more VM."
            ) from None

    def vector(self, hosts: Mapping[Configuration, float]) -> Floats:
        row_of = {(name.host_type, frozenset(name.vms)): n for n, name in enumerate(self.names)}
        vector = np.zeros(len(self))
        for (host_type, vms), number in hosts.items():
            row = row_of.get((host_type, frozenset(pair for pair in vms if pair[1])))
            if row is None or not 0 <= number < np.inf:
                cause = "is not feasible" if row is None else f"cannot have {number} hosts"
                raise InputError(f"the configuration {Configuration(host_type, vms)} {cause}.")
            vector[row] += number
        return vector * self.occupied

    def mix(self, vector: Floats) -> dict[Configuration, float]:
        """The occupied configurations, the commonest first."""
        order = np.argsort(-vector, kind="stable")
        return {self.names[row]: float(vector[row]) for row in order if self.occupied[row]}

    def objective(self, shares: Floats, a: float) -> Floats:
        """L^(a) along the last axis, for hosts per live VM."""
        x = np.maximum(shares, 1e-300)
        terms = x * (np.log(x) + self.log_c - 1 - self.gamma * np.log(a))
        total: Floats = terms[..., self.occupied].sum(axis=-1) / -np.log(a)
        return total
