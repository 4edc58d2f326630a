"""Collects what the processes report, and passes it to the recorder in batches."""

from collections.abc import Iterable
from struct import Struct

import numpy as np

from vmplace.emulator.vm import VM
from vmplace.results.recorder import Recorder
from vmplace.results.records import STAY, SWITCH, UNPLACED, Ended, Fate, Rows

_pack_stay, _pack_switch, _pack_unplaced = (
    Struct(f"{row.itemsize // 8}d").pack for row in (STAY, SWITCH, UNPLACED)
)


class Ledger:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._stays, self._switches, self._unplaced = bytearray(), bytearray(), bytearray()

    def stay(self, vm: VM, host_type: int, end: float, ended: Ended) -> None:
        self._stays += _pack_stay(
            vm.stay, vm.number, vm.type, vm.host, host_type, vm.start, end, vm.began, ended
        )

    def switch(self, time: float, host_type: int, change: int) -> None:
        self._switches += _pack_switch(time, host_type, change)

    def unplaced(self, vm: VM, time: float, fate: Fate, short: int = 0) -> None:
        self._unplaced += _pack_unplaced(vm.number, vm.type, time, fate, short)

    def flush(self) -> None:
        self._recorder.add(
            _take(self._stays, STAY), _take(self._switches, SWITCH), _take(self._unplaced, UNPLACED)
        )

    def running(self, stays: Iterable[tuple[VM, int]], now: float) -> Rows:
        """The rows of stays that have not ended, which the recorder must not count for good."""
        self.flush()
        for vm, host_type in stays:
            self.stay(vm, host_type, now, Ended.RUNNING)
        return _take(self._stays, STAY)


def _take(buffer: bytearray, row: np.dtype[np.void]) -> Rows:
    rows = np.frombuffer(bytes(buffer), row)
    buffer.clear()
    return rows
