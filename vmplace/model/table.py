"""The fleet as arrays, for questions that concern every host at once."""

from collections.abc import Callable, Set

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.model.loads import Load
from vmplace.model.packing import Packing


class HostTable:
    def __init__(
        self, packing: Packing, loads: list[Load], held: list[int], barred: Callable[[], Set[int]]
    ) -> None:
        self._packing, self._barred = packing, barred
        self._loads, self._held = loads, held
        self._limits = np.array(packing.limits, dtype=np.int64).T
        self.host_type = np.array([load.host_type for load in loads], dtype=np.int64)
        self.vms = np.zeros(len(loads), dtype=np.int64)
        self.expected_end = np.zeros(len(loads))
        """The latest predicted departure since a host was opened, for policies with foresight."""
        self.headroom = np.ascontiguousarray(self._limits[:, self.host_type])
        """Units left before the limit, by resource and host. Below 0 if closed or not numbered."""

    def moved(self, host: int, old: Load, new: Load) -> None:
        if host >= len(self.vms):
            extra = host // 4 + 16 + host - len(self.vms)
            self.host_type = np.pad(self.host_type, (0, extra))
            self.vms = np.pad(self.vms, (0, extra))
            self.expected_end = np.pad(self.expected_end, (0, extra))
            self.headroom = np.pad(self.headroom, ((0, 0), (0, extra)), constant_values=-1)
        self.host_type[host] = new.host_type
        self.vms[host] = self._held[host]
        for resource, limit in enumerate(self._packing.limits[new.host_type]):
            self.headroom[resource, host] = -1 if new.closed else limit - new.used[resource]

    def expect(self, host: int, departure: float) -> None:
        """Of the VM that was just added."""
        if self._held[host] == 1 or departure > self.expected_end[host]:
            self.expected_end[host] = departure

    def fits(self, vm_type: int) -> Flags:
        """Which hosts, empty or not, have room for such a VM and are not barred to it."""
        if self._packing.catalog.by_vectors:
            size = self._packing.sizes[vm_type]
            room: Flags = self.headroom[0] >= size[0]
            for resource in range(1, len(size)):
                room &= self.headroom[resource] >= size[resource]
        else:
            room = np.zeros(len(self.vms), dtype=np.bool_)
            room[: len(self._loads)] = [load.room >> vm_type & 1 for load in self._loads]
        if barred := self._barred():
            room[np.fromiter(barred, np.int64, len(barred))] = False
        return room

    def fitting(self, vm_type: int) -> Ints:
        """The occupied hosts that have room for such a VM, in order."""
        return (self.fits(vm_type) & (self.vms > 0)).nonzero()[0]
