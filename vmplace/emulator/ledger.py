"""Collects what the processes report, and passes it to the recorder in batches."""

from collections.abc import Iterable
from math import inf
from struct import Struct

import numpy as np

from vmplace.emulator.vm import VM
from vmplace.model.clock import Clock
from vmplace.recording.events import KINDS, Began, Ended, Events, Fate, State
from vmplace.recording.recorder import Recorder

_pack_stay, _pack_switch, _pack_unplaced, _pack_state, _pack_wait = (
    Struct(f"{row.itemsize // 8}d").pack for row in KINDS
)


class Ledger:
    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self._recorder, self._clock = recorder, clock
        self._buffers = [bytearray() for _ in KINDS]
        self._stays, self._switches, self._unplaced, self._states, self._waits = self._buffers

    def stay(self, vm: VM, host_type: int, end: float, ended: Ended) -> None:
        self._stays += _pack_stay(
            vm.stay, vm.number, vm.type, vm.host, host_type,
            vm.start, vm.runs_from, end, vm.began, ended
        )  # fmt: skip

    def switch(self, time: float, host_type: int, change: int) -> None:
        self._switches += _pack_switch(time, host_type, change)

    def unplaced(self, vm: VM, time: float, fate: Fate, short: int = 0) -> None:
        due = self._clock.snap(vm.departure - vm.wait)
        self._unplaced += _pack_unplaced(vm.number, vm.type, time, fate, short, due, vm.first_start)

    def state(self, time: float, host: int, host_type: int, before: State, after: State) -> None:
        self._states += _pack_state(time, host, host_type, before, after)

    def waited(self, vm: VM, wait: float) -> None:
        """All that a VM waited, which has a host or had one when it departed."""
        if wait:
            self._waits += _pack_wait(vm.placed_at, wait, True, vm.recovered_at)

    def waited_in_vain(self, vm: VM, wait: float, now: float, fate: Fate) -> None:
        """All that a VM waited, which is turned away now or is still in the queue."""
        if wait or fate is Fate.WAITING:
            time = now if fate is Fate.REJECTED else vm.first_start
            self._waits += _pack_wait(time, wait, vm.began is Began.RECOVERY, now)

    def flush(self) -> None:
        self._recorder.add(self._take())

    def unfinished(
        self, stays: Iterable[tuple[VM, int]], queued: Iterable[VM], now: float
    ) -> Events:
        """The rows of what has not ended, which the recorder must not count for good."""
        self.flush()
        for vm, host_type in stays:
            self.stay(vm, host_type, now, Ended.RUNNING)
            if vm.process is not None:
                self.waited(vm, vm.wait + (now - vm.arrival if vm.runs_from == inf else 0))
        for vm in queued:
            self.unplaced(vm, now, Fate.WAITING)
            self.waited_in_vain(vm, vm.wait + now - vm.arrival, now, Fate.WAITING)
        return self._take()

    def _take(self) -> Events:
        pairs = zip(self._buffers, KINDS, strict=True)
        events = Events(*(np.frombuffer(bytes(buffer), row) for buffer, row in pairs))
        for buffer in self._buffers:
            buffer.clear()
        return events
