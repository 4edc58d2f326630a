"""This module decides what fits on a host.

Each host type has a `Packer`, which answers three questions: what fits, what adding a VM changes,
and what removing it changes. A new kind of constraint is a new packer. The fleet, the emulator
and the policies see only its answers.

Amounts become whole numbers of a tiny decimal unit, so that they add up without drift. A set of
VM types is a bit mask, so that one number says all that a host has room for.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from operator import add, le, sub
from typing import Any, NamedTuple

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError

DIGITS = 15
TOLERANCE = 10**9
"""A host may be over its capacity by one part in this many."""

Units = tuple[int, ...]
"""An amount of each resource, in the packing's whole units."""

Allocation = Hashable
"""What one VM took from its host. Only the packer that made it knows what it means."""


class Usage(NamedTuple):
    """All that decides what else fits on a host. Hosts with equal usages are interchangeable."""

    used: Units
    """The total of each resource, which is what scores look at."""
    detail: Any
    """Whatever else the packer needs to know. It must be hashable."""


class Packer(ABC):
    """The packing constraint of one host type. It holds no state: it maps usages to usages."""

    empty: Usage
    """The usage of a host without VMs. An occupied host never has it."""

    @abstractmethod
    def room(self, usage: Usage) -> int:
        """Return the mask of the VM types of which one more fits."""

    @abstractmethod
    def add(self, usage: Usage, vm_type: int) -> tuple[Usage, Allocation]:
        """Return the usage with one more VM, which must fit, and what that VM takes."""

    @abstractmethod
    def remove(self, usage: Usage, allocation: Allocation) -> Usage:
        """Return the usage after a VM has given back what it took."""


class VectorPacker(Packer):
    """VMs fit while the total of each resource stays within the capacity.

    The detail is the number of VMs that use no resource, since they occupy a host all the same.
    """

    def __init__(self, packing: "Packing", host_type: int) -> None:
        self._packing = packing
        self._limits = packing.limits[host_type]
        self.empty = Usage((0,) * len(self._limits), 0)

    def room(self, usage: Usage) -> int:
        return self._packing.types_within(tuple(map(sub, self._limits, usage.used)))

    def add(self, usage: Usage, vm_type: int) -> tuple[Usage, Allocation]:
        size = self._packing.sizes[vm_type]
        if not any(size):
            return Usage(usage.used, usage.detail + 1), size
        return Usage(tuple(map(add, usage.used, size)), usage.detail), size

    def remove(self, usage: Usage, allocation: Any) -> Usage:
        if not any(allocation):
            return Usage(usage.used, usage.detail - 1)
        return Usage(tuple(map(sub, usage.used, allocation)), usage.detail)


class RulePacker(Packer):
    """VMs fit while their counts obey the host type's maximal configurations and its predicate.

    A capacity applies as well, if the host type has one. The detail is the count of each VM type.
    """

    def __init__(self, packing: "Packing", host_type: int) -> None:
        self._packing = packing
        self._limits = packing.limits[host_type]
        self._host_type = packing.catalog.host_types[host_type]
        self.empty = Usage((0,) * len(self._limits), (0,) * len(packing.sizes))

    def room(self, usage: Usage) -> int:
        candidates = (1 << len(self._packing.sizes)) - 1
        if self._host_type.capacity is not None:
            candidates = self._packing.types_within(tuple(map(sub, self._limits, usage.used)))
        return sum(
            1 << vm_type
            for vm_type in members(candidates)
            if self.obeys_rules(changed_count(usage.detail, vm_type, 1))
        )

    def add(self, usage: Usage, vm_type: int) -> tuple[Usage, Allocation]:
        used = tuple(map(add, usage.used, self._packing.sizes[vm_type]))
        return Usage(used, changed_count(usage.detail, vm_type, 1)), vm_type

    def remove(self, usage: Usage, allocation: Any) -> Usage:
        used = tuple(map(sub, usage.used, self._packing.sizes[allocation]))
        return Usage(used, changed_count(usage.detail, allocation, -1))

    def obeys_rules(self, counts: Sequence[int]) -> bool:
        maximal, predicate = self._host_type.maximal, self._host_type.fits
        if maximal is not None and not any(all(map(le, counts, most)) for most in maximal):
            return False
        if predicate is None:
            return True
        names = (vm_type.name for vm_type in self._packing.catalog.vm_types)
        by_name = dict(zip(names, counts, strict=True))
        try:
            return bool(predicate(by_name))
        except Exception as error:
            name = self._host_type.name
            raise InputError(f"hosts.{name}.fits failed on {by_name}: {error!r}") from error


class Packing:
    """A catalog's sizes and capacities in whole units, and the packer of each host type."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        nothing = (0.0,) * len(catalog.resources)
        capacities = [host_type.capacity or nothing for host_type in catalog.host_types]
        self._shifts = [
            DIGITS - 1 - Decimal(repr(max(amounts))).adjusted()
            for amounts in zip(*capacities, strict=True)
        ]
        """For each resource, the power of ten that turns an amount into units."""
        self.sizes = [self._units(vm_type.size) for vm_type in catalog.vm_types]
        self.capacities = [self._units(capacity) for capacity in capacities]
        self.limits = [
            tuple(units + units // TOLERANCE for units in capacity) for capacity in self.capacities
        ]
        """The capacities with their tolerance."""
        self._ladders = [_ladder(sizes) for sizes in zip(*self.sizes, strict=True)]
        self._shares_by_rules: dict[tuple[int, int], float] = {}
        self.packers: list[Packer] = [
            VectorPacker(self, index) if host_type.by_vectors else RulePacker(self, index)
            for index, host_type in enumerate(catalog.host_types)
        ]
        self.empty_room = [packer.room(packer.empty) for packer in self.packers]
        """For each host type, the mask of the VM types that an empty host can hold."""

    def _units(self, amounts: Sequence[float]) -> Units:
        # A size that dwarfs every host is cut down to one that 64 bits hold. It still fits none.
        return tuple(
            min(round(Decimal(repr(amount)).scaleb(shift)), 10 ** (DIGITS + 1))
            for amount, shift in zip(amounts, self._shifts, strict=True)
        )

    def types_within(self, free: Units) -> int:
        """Return the mask of the VM types that need no more than this of any resource."""
        mask = (1 << len(self.sizes)) - 1
        for (steps, masks), left in zip(self._ladders, free, strict=False):
            mask &= masks[bisect_right(steps, left)]
        return mask

    def allows(self, host_type: int, counts: Sequence[int]) -> bool:
        """Return whether a host can hold this many VMs of each type."""
        if self.catalog.host_types[host_type].capacity is not None:
            for resource, limit in enumerate(self.limits[host_type]):
                pairs = zip(counts, self.sizes, strict=True)
                if sum(count * size[resource] for count, size in pairs) > limit:
                    return False
        packer = self.packers[host_type]
        return not isinstance(packer, RulePacker) or packer.obeys_rules(counts)

    def most(self, host_type: int, vm_type: int) -> int:
        """Return how many VMs of one type a host can hold. That must be a finite number."""
        if self.catalog.host_types[host_type].by_vectors:
            pairs = zip(self.limits[host_type], self.sizes[vm_type], strict=True)
            return min(limit // units for limit, units in pairs if units)
        no_vms = (0,) * len(self.sizes)

        def is_refused(vms: int) -> bool:
            return not self.allows(host_type, changed_count(no_vms, vm_type, vms))

        return bisect_left(range(1, 10**9), True, key=is_refused)

    def share_of(self, host_type: int, vm_type: int) -> float:
        """Return the share of a host that one VM takes, by its largest resource if there is any."""
        if self.catalog.host_types[host_type].capacity is not None:
            return max(self.shares(host_type, self.sizes[vm_type]))
        if (host_type, vm_type) not in self._shares_by_rules:
            self._shares_by_rules[host_type, vm_type] = 1 / self.most(host_type, vm_type)
        return self._shares_by_rules[host_type, vm_type]

    def holders(self, vm_type: int) -> list[int]:
        """Return the host types of the fleet that can hold such a VM when they are empty."""
        return [
            index
            for index, host_type in enumerate(self.catalog.host_types)
            if self.empty_room[index] >> vm_type & 1 and host_type.count != 0
        ]

    def shares(self, host_type: int, units: Sequence[int]) -> tuple[float, ...]:
        """Return amounts as fractions of a host's capacity, with 0 for a resource that it lacks."""
        pairs = zip(units, self.capacities[host_type], strict=True)
        return tuple([part / whole if whole else 0.0 for part, whole in pairs])


def members(mask: int) -> Iterator[int]:
    """Yield the types in a mask, in order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def changed_count(counts: tuple[int, ...], vm_type: int, change: int) -> tuple[int, ...]:
    """Return the paper's k + change · e_i."""
    return (*counts[:vm_type], counts[vm_type] + change, *counts[vm_type + 1 :])


def _ladder(sizes: Sequence[int]) -> tuple[list[int], list[int]]:
    """Return one resource's distinct sizes in rising order, and a list of masks.

    The mask at index n has the VM types whose size is among the n smallest. So one bisection
    finds all the types that fit into a free amount.
    """
    steps: list[int] = []
    masks = [0]
    for size, vm_type in sorted((size, vm_type) for vm_type, size in enumerate(sizes)):
        if not steps or size > steps[-1]:
            steps.append(size)
            masks.append(masks[-1])
        masks[-1] |= 1 << vm_type
    return steps, masks
