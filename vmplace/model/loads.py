"""A host's load: all that decides what else fits on it.

Hosts with equal loads share one object, which remembers where each arrival and departure leads.
So most placements cost one lookup, and no arithmetic.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import add, sub

from vmplace.model.packing import Packing, Units


@dataclass(eq=False, slots=True)
class Load:
    host_type: int
    sizeless: int
    """How many of its VMs use no resource. They occupy the host all the same."""
    used: Units
    counts: tuple[int, ...]
    """VMs by type. Empty under vector packing, where many configurations share a load."""
    closed: bool
    """The host takes no VM for now, whatever space it has."""
    occupied: bool
    space: int
    """The mask of the VM types that fit."""
    room: int
    """`space` on an open host, and nothing on a closed one."""
    spare: int
    """`room` on an occupied host, and nothing on an empty one."""
    plus: dict[int, "Load"] = field(default_factory=dict)
    minus: dict[int, "Load"] = field(default_factory=dict)


class Loads:
    """The loads met so far."""

    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        self._known: dict[tuple[int, int, Units, tuple[int, ...], bool], Load] = {}
        catalog = packing.catalog
        used = (0,) * len(catalog.resources)
        counts = () if catalog.by_vectors else (0,) * len(catalog.vm_types)
        self.empty = [self._find(s, 0, used, counts, False) for s in range(len(catalog.host_types))]

    def __len__(self) -> int:
        return len(self._known)

    def step(self, load: Load, vm_type: int, change: int) -> Load:
        """The load after one VM arrives (`change` 1) or leaves (-1)."""
        size = self._packing.sizes[vm_type]
        used = tuple(map(add if change > 0 else sub, load.used, size))
        counts = tuple(count + change * (i == vm_type) for i, count in enumerate(load.counts))
        sizeless = load.sizeless + change * (not any(size))
        after = self._find(load.host_type, sizeless, used, counts, load.closed)
        lower, upper = (load, after) if change > 0 else (after, load)
        lower.plus[vm_type] = upper
        upper.minus[vm_type] = lower
        return after

    def twin(self, load: Load) -> Load:
        """Closed if this one is open, and open if it is closed."""
        return self._find(load.host_type, load.sizeless, load.used, load.counts, not load.closed)

    def keep_only(self, loads: Iterable[Load]) -> None:
        """Forget all other loads: on real sizes new ones never stop appearing."""
        for load in self._known.values():
            load.plus.clear()
            load.minus.clear()
        self._known = {
            (load.host_type, load.sizeless, load.used, load.counts, load.closed): load
            for load in (*self.empty, *loads)
        }

    def _find(
        self, host_type: int, sizeless: int, used: Units, counts: tuple[int, ...], closed: bool
    ) -> Load:
        key = (host_type, sizeless, used, counts, closed)
        if key not in self._known:
            space = self._packing.room(host_type, used, counts)
            occupied, room = sizeless > 0 or any(used), 0 if closed else space
            self._known[key] = Load(*key, occupied, space, room, room if occupied else 0)
        return self._known[key]
