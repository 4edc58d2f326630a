"""What fits on a host.

Amounts become whole numbers of a tiny decimal unit, so that they add up without drift. A set of
VM types is a bit mask, so that one number says all that a host has room for.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from decimal import Decimal
from operator import le, sub

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError

DIGITS = 15
TOLERANCE = 10**9
"""A host may be over its capacity by one part in this many."""

Units = tuple[int, ...]


class Packing:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        nothing = (0.0,) * len(catalog.resources)
        capacities = [host_type.capacity or nothing for host_type in catalog.host_types]
        self._shifts = [
            DIGITS - 1 - Decimal(repr(max(amounts))).adjusted()
            for amounts in zip(*capacities, strict=True)
        ]
        self.sizes = [self._units(vm_type.size) for vm_type in catalog.vm_types]
        self.capacities = [self._units(capacity) for capacity in capacities]
        self.limits = [
            tuple(units + units // TOLERANCE for units in capacity) for capacity in self.capacities
        ]
        self._ladders = [_ladder(sizes) for sizes in zip(*self.sizes, strict=True)]
        none = () if catalog.by_vectors else (0,) * len(self.sizes)
        self.empty_room = [
            self.room(host_type, (0,) * len(nothing), none) for host_type in range(len(capacities))
        ]

    def _units(self, amounts: Sequence[float]) -> Units:
        # A size that dwarfs every host is cut down to one that 64 bits hold. It still fits none.
        return tuple(
            min(round(Decimal(repr(amount)).scaleb(shift)), 10 ** (DIGITS + 1))
            for amount, shift in zip(amounts, self._shifts, strict=True)
        )

    def room(self, host_type: int, used: Units, counts: Sequence[int]) -> int:
        """The mask of the VM types of which one more fits. Only rules look at `counts`."""
        kind = self.catalog.host_types[host_type]
        mask = (1 << len(self.sizes)) - 1
        if kind.capacity is not None:
            free = map(sub, self.limits[host_type], used)
            for (steps, masks), left in zip(self._ladders, free, strict=False):
                mask &= masks[bisect_right(steps, left)]
        if not kind.by_vectors:
            for vm_type in members(mask):
                grown = [count + (i == vm_type) for i, count in enumerate(counts)]
                if not self._obeys_rules(host_type, grown):
                    mask ^= 1 << vm_type
        return mask

    def used(self, counts: Sequence[int]) -> Units:
        return tuple(
            sum(count * size for count, size in zip(counts, sizes, strict=True))
            for sizes in zip(*self.sizes, strict=True)
        )

    def allows(self, host_type: int, counts: Sequence[int]) -> bool:
        """Whether a host can hold this many VMs of each type."""
        unbounded = self.catalog.host_types[host_type].capacity is None
        within = unbounded or all(map(le, self.used(counts), self.limits[host_type]))
        return within and self._obeys_rules(host_type, counts)

    def most(self, host_type: int, vm_type: int) -> int:
        """How many VMs of one type a host can hold, if that is a finite number."""
        size = self.sizes[vm_type]
        if self.catalog.host_types[host_type].by_vectors:
            pairs = zip(self.limits[host_type], size, strict=True)
            return min(limit // units for limit, units in pairs if units)

        def refused(vms: int) -> bool:
            return not self.allows(
                host_type, [vms * (i == vm_type) for i in range(len(self.sizes))]
            )

        return bisect_left(range(1, 10**9), True, key=refused)

    def holders(self, vm_type: int) -> list[int]:
        """The host types of the fleet that can hold such a VM when they are empty."""
        return [
            index
            for index, host_type in enumerate(self.catalog.host_types)
            if self.empty_room[index] >> vm_type & 1 and host_type.count != 0
        ]

    def shares(self, host_type: int, units: Sequence[int]) -> tuple[float, ...]:
        """`units` as fractions of a host's capacity; 0 for a resource that it lacks."""
        pairs = zip(units, self.capacities[host_type], strict=True)
        return tuple([part / whole if whole else 0.0 for part, whole in pairs])

    def _obeys_rules(self, host_type: int, counts: Sequence[int]) -> bool:
        kind = self.catalog.host_types[host_type]
        if kind.maximal is not None and not any(all(map(le, counts, k)) for k in kind.maximal):
            return False
        if kind.fits is None:
            return True
        named = {vm.name: count for vm, count in zip(self.catalog.vm_types, counts, strict=True)}
        try:
            return bool(kind.fits(named))
        except Exception as error:
            raise InputError(f"hosts.{kind.name}.fits failed on {named}: {error!r}") from error


def members(mask: int) -> Iterator[int]:
    """The VM types in a mask, in order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _ladder(sizes: Sequence[int]) -> tuple[list[int], list[int]]:
    """One resource's distinct sizes, and at n the mask of the types of the n smallest."""
    steps: list[int] = []
    masks = [0]
    for size, vm_type in sorted((size, vm_type) for vm_type, size in enumerate(sizes)):
        if not steps or size > steps[-1]:
            steps.append(size)
            masks.append(masks[-1])
        masks[-1] |= 1 << vm_type
    return steps, masks
