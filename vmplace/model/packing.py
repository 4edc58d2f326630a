"""This module decides what fits on a host.

Each host type has a `Packer`, which answers three questions: what fits, what adding a VM changes,
and what removing it changes. A new kind of constraint is a new packer. The fleet, the emulator
and the policies see only its answers.

Amounts become whole numbers of a tiny decimal unit, so that they add up without drift. A set of
VM types is a bit mask, so that one number says all that a host has room for.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from operator import add, le, sub
from typing import Any, NamedTuple

from vmplace.model.catalog import NUMA_NODES, Catalog
from vmplace.model.errors import InputError
from vmplace.model.ladders import Ladders
from vmplace.model.parts import Division, Free, Taken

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


class PartsDetail(NamedTuple):
    pooled: Any
    """The detail of the packer that sees the host as one pool."""
    free: tuple[Free, ...]
    """What is free in the parts of each division."""


class PartsAllocation(NamedTuple):
    pooled: Allocation
    vm_type: int
    taken: tuple[Taken, ...]
    """The parts that the VM has, of each division."""


class PartsPacker(Packer):
    """VMs fit while they fit the host as one pool, and also the parts of each of its divisions."""

    def __init__(self, pooled: Packer, divisions: Sequence[Division]) -> None:
        self._pooled, self._divisions = pooled, divisions
        free = tuple(division.empty for division in divisions)
        self.empty = Usage(pooled.empty.used, PartsDetail(pooled.empty.detail, free))

    def room(self, usage: Usage) -> int:
        room = self._pooled.room(Usage(usage.used, usage.detail.pooled))
        for division, free in zip(self._divisions, usage.detail.free, strict=True):
            room &= division.room(free)
        return room

    def add(self, usage: Usage, vm_type: int) -> tuple[Usage, Allocation]:
        pooled, allocation = self._pooled.add(Usage(usage.used, usage.detail.pooled), vm_type)
        taken, after = [], []
        for division, free in zip(self._divisions, usage.detail.free, strict=True):
            taken.append(division.choose(free, vm_type))
            after.append(division.take(free, vm_type, taken[-1]))
        detail = PartsDetail(pooled.detail, tuple(after))
        return Usage(pooled.used, detail), PartsAllocation(allocation, vm_type, tuple(taken))

    def remove(self, usage: Usage, allocation: Any) -> Usage:
        pooled = self._pooled.remove(Usage(usage.used, usage.detail.pooled), allocation.pooled)
        after = tuple(
            division.give_back(free, allocation.vm_type, taken)
            for division, free, taken in zip(
                self._divisions, usage.detail.free, allocation.taken, strict=True
            )
        )
        return Usage(pooled.used, PartsDetail(pooled.detail, after))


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
        self.types_within = Ladders(self.sizes).types_within
        """This gives the mask of the VM types that need no more than some free amounts."""
        self._known_divisions: dict[Hashable, Division] = {}
        self.divisions = [self._divisions_of(index) for index in range(len(capacities))]
        """For each host type, the ways in which it is divided into parts, by their names."""
        self._shares_by_rules: dict[tuple[int, int], float] = {}
        self.packers = [self._packer_of(index) for index in range(len(capacities))]
        self.empty_room = [packer.room(packer.empty) for packer in self.packers]
        """For each host type, the mask of the VM types that an empty host can hold."""

    def _packer_of(self, host_type: int) -> Packer:
        has_rules = self.catalog.host_types[host_type].has_rules
        pooled = RulePacker(self, host_type) if has_rules else VectorPacker(self, host_type)
        divisions = list(self.divisions[host_type].values())
        return PartsPacker(pooled, divisions) if divisions else pooled

    def _divisions_of(self, index: int) -> dict[str, Division]:
        """Host types share the divisions that are alike, since a fleet may have thousands."""
        catalog, host_type = self.catalog, self.catalog.host_types[index]
        divisions = {}
        for name, resources, parts in catalog.parts_of(host_type):
            physical = [units + units // TOLERANCE for units in self._units(host_type.physical)]
            amounts = [(self.limits[index][each], physical[each]) for each in resources]
            if (key := (name, parts, *amounts)) not in self._known_divisions:
                spans = [
                    each.numa_span if name == NUMA_NODES else None for each in catalog.vm_types
                ]
                self._known_divisions[key] = Division(
                    resources, parts, self.limits[index], physical, self.sizes, spans
                )
            divisions[name] = self._known_divisions[key]
        return divisions

    def _units(self, amounts: Sequence[float]) -> Units:
        # A size that dwarfs every host is cut down to one that 64 bits hold. It still fits none.
        return tuple(
            min(round(Decimal(repr(amount)).scaleb(shift)), 10 ** (DIGITS + 1))
            for amount, shift in zip(amounts, self._shifts, strict=True)
        )

    def allows(self, host_type: int, counts: Sequence[int]) -> bool:
        """Return whether a host can hold this many VMs of each type."""
        if self.catalog.host_types[host_type].capacity is not None:
            for resource, limit in enumerate(self.limits[host_type]):
                pairs = zip(counts, self.sizes, strict=True)
                if sum(count * size[resource] for count, size in pairs) > limit:
                    return False
        packer = self.packers[host_type]
        if not isinstance(packer, PartsPacker):
            return not isinstance(packer, RulePacker) or packer.obeys_rules(counts)
        usage = packer.empty  # With parts the order matters, and that of the types is taken.
        for vm_type, count in enumerate(counts):
            for _ in range(count):
                if not packer.room(usage) >> vm_type & 1:
                    return False
                usage, _ = packer.add(usage, vm_type)
        return True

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

    def free_by_part(self, host_type: int, usage: Usage) -> dict[str, tuple[float, ...]]:
        """Return, for each divided resource, the amount that is free in each part."""
        amounts = {}
        for index, division in enumerate(self.divisions[host_type].values()):
            free = usage.detail.free[index]
            for position, resource in enumerate(division.resources):
                whole = self.capacities[host_type][resource] * division.scale // len(free)
                tolerance = division.empty[0][position] - whole
                unit = division.scale * 10.0 ** self._shifts[resource]
                amounts[self.catalog.resources[resource]] = tuple(
                    round(max(part[position] - tolerance, 0) / unit, 12) for part in free
                )
        return amounts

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
