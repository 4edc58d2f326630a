"""Ladders tell at once which VM types fit into a free amount, however many types there are."""

from bisect import bisect_right
from collections.abc import Sequence


class Ladders:
    """For each resource, this holds the distinct sizes in rising order, and a list of masks.

    The mask at index n has the VM types whose size is among the n smallest. So one bisection finds
    all the types that fit into a free amount of that resource.
    """

    def __init__(self, sizes: Sequence[Sequence[int]]) -> None:
        self._all_types = (1 << len(sizes)) - 1
        self._ladders = [_ladder(amounts) for amounts in zip(*sizes, strict=True)]

    def types_within(self, free: Sequence[int]) -> int:
        """Return the mask of the VM types that need no more than this of any resource."""
        mask = self._all_types
        for (steps, masks), left in zip(self._ladders, free, strict=False):
            mask &= masks[bisect_right(steps, left)]
        return mask


def _ladder(sizes: Sequence[int]) -> tuple[list[int], list[int]]:
    steps: list[int] = []
    masks = [0]
    for size, vm_type in sorted((size, vm_type) for vm_type, size in enumerate(sizes)):
        if not steps or size > steps[-1]:
            steps.append(size)
            masks.append(masks[-1])
        masks[-1] |= 1 << vm_type
    return steps, masks
