"""Some resources of a host are divided into equal *parts*, which are NUMA nodes or devices.

A VM takes equal slices of the fewest parts that could hold it on an empty host. That number is its
*span*. Among the parts that have room for a slice, it takes the fullest.
"""

from collections.abc import Sequence
from math import lcm, prod
from operator import add, ge, mul, sub

from vmplace.model.ladders import Ladders

Free = tuple[tuple[int, ...], ...]
"""What is free in each part of a division, of each of its resources."""
Taken = tuple[int, ...]
"""The numbers of the parts that one VM has, in rising order."""


class Division:
    """One way in which a host type is divided. It holds no state: it maps free amounts to others.

    Amounts are the packing's units times `scale`, which makes every slice and part a whole number.
    So equally full parts tie exactly, also where they hold thirds.

    Attributes:
        resources: The positions of the divided resources among those of the catalog.
        spans: For each VM type, how many parts it takes. That is 0 if it needs none of them.
        slices: For each VM type, what it takes from each of those parts.
        empty: What is free on a host without VMs.
    """

    def __init__(
        self,
        resources: Sequence[int],
        parts: int,
        limits: Sequence[int],
        physical_limits: Sequence[int],
        sizes: Sequence[Sequence[int]],
        fixed_spans: Sequence[int | None],
    ) -> None:
        self.resources = tuple(resources)
        own_sizes = [[size[resource] for resource in resources] for size in sizes]
        physical = [physical_limits[resource] for resource in resources]
        self.spans = [
            _span(size, physical, parts, fixed)
            for size, fixed in zip(own_sizes, fixed_spans, strict=True)
        ]
        self.scale = lcm(parts, *(span for span in self.spans if 0 < span <= parts))
        self.slices = [
            tuple(amount * self.scale // max(span, 1) for amount in size)
            for size, span in zip(own_sizes, self.spans, strict=True)
        ]
        part = tuple(limits[resource] * self.scale // parts for resource in resources)
        self.empty: Free = (part,) * parts
        self.types_within = Ladders(self.slices).types_within
        """This gives the mask of the VM types of which a slice fits into a part's free amounts."""

        # Free amounts times these add up to the sum of the free shares, times a constant.
        common = prod(filter(None, part))
        self._weights = [common // amount if amount else 0 for amount in part]
        possible_spans = [span for span in self.spans if span <= parts]
        self._types_by_span = [0] * (max(possible_spans, default=0) + 1)
        for vm_type, span in enumerate(self.spans):
            if span <= parts:
                self._types_by_span[span] |= 1 << vm_type

    def room(self, free: Free) -> int:
        """Return the mask of the VM types for whose slices enough parts have room."""
        widest = len(self._types_by_span) - 1
        fits_in = [-1] + [0] * widest  # At index n are the types that fit in at least n parts.
        for mask in filter(None, map(self.types_within, free)):
            for count in range(widest, 0, -1):
                fits_in[count] |= fits_in[count - 1] & mask
        return sum(types & fits for types, fits in zip(self._types_by_span, fits_in, strict=True))

    def choose(self, free: Free, vm_type: int) -> Taken:
        """Return the fullest parts that have room, and among equals those with the lowest numbers.

        A real cluster may hold a VM for which this rule finds no room. It gets the emptiest parts.
        """
        span, needed = self.spans[vm_type], self.slices[vm_type]
        if not span:
            return ()

        def rank(part: int) -> tuple[bool, int]:
            free_shares = sum(map(mul, free[part], self._weights))
            return (
                (False, free_shares) if all(map(ge, free[part], needed)) else (True, -free_shares)
            )

        return tuple(sorted(sorted(range(len(free)), key=rank)[:span]))

    def take(self, free: Free, vm_type: int, parts: Taken) -> Free:
        after = list(free)
        for part in parts:
            after[part] = tuple(map(sub, free[part], self.slices[vm_type]))
        return tuple(after)

    def give_back(self, free: Free, vm_type: int, parts: Taken) -> Free:
        after = list(free)
        for part in parts:
            after[part] = tuple(map(add, free[part], self.slices[vm_type]))
        return tuple(after)

    def most_more(self, free: Free, vm_type: int) -> int:
        """Return how many more VMs of a type the free slices add up to. Its span must not be 0."""
        needed = self.slices[vm_type]
        slices = sum(
            max(min(left // amount for left, amount in zip(part, needed, strict=True) if amount), 0)
            for part in free
        )
        return slices // self.spans[vm_type]


def _span(size: Sequence[int], physical: Sequence[int], parts: int, fixed: int | None) -> int:
    """A VM that only overcommit lets onto the host is spread over all of its parts."""
    if not any(size):
        return 0
    pairs = zip(size, physical, strict=True)
    fewest = max(-(-amount * parts // max(whole, 1)) for amount, whole in pairs)
    return fixed or min(fewest, parts)
