"""The event buffer collects what the processes report, and passes it to the recorder in batches."""

from collections.abc import Iterable
from struct import Struct

import numpy as np

from vmplace.emulator.environment import Environment
from vmplace.emulator.vm import VM
from vmplace.recording.events import ROW_TYPES, Began, Ended, Events, Fate, State
from vmplace.recording.recorder import Recorder

# Rows are packed into bytes as they come, which is far quicker than filling arrays one by one.
_pack_stay, _pack_switch, _pack_unplaced, _pack_state, _pack_wait, _pack_part = (
    Struct(f"{len(row.names or ())}d").pack for row in ROW_TYPES
)

_OCCUPIED = (State.BOOTING, State.ON)


class EventBuffer:
    """The buffer's methods write rows of the kinds that `recording.events` describes."""

    def __init__(self, env: Environment, recorder: Recorder, has_states: bool) -> None:
        self._env = env
        self._recorder = recorder
        self._has_states = has_states
        self._buffers = [bytearray() for _ in ROW_TYPES]
        self._stays, self._switches, self._unplaced, self._states, self._waits, self._parts = (
            self._buffers
        )

    def follow_states(self) -> None:
        """Report states from now on. Until a user fails a host, there may be nothing to tell."""
        if not self._has_states:
            self.flush()
            self._recorder.follow_states()
            self._has_states = True

    def state_changed(self, host: int, host_type: int, before: State, after: State) -> None:
        now = self._env.now
        is_occupied = after in _OCCUPIED
        if is_occupied != (before in _OCCUPIED):
            self._switches += _pack_switch(now, host_type, 1 if is_occupied else -1)
        if self._has_states:
            self._states += _pack_state(now, host, host_type, before, after)

    def stay_ended(self, vm: VM, host_type: int, end: float, ended: Ended) -> None:
        self._stays += _pack_stay(
            vm.stay, vm.number, vm.type, vm.host, host_type,
            vm.start, vm.runs_from, end, vm.began, ended
        )  # fmt: skip

    def parts_taken(self, stay: int, division: int, parts: Iterable[int]) -> None:
        for part in parts:
            self._parts += _pack_part(stay, division, part)

    def unplaced(self, vm: VM, time: float, fate: Fate, reason: int = 0) -> None:
        due = self._env.clock.snap(vm.departure - vm.wait)
        row = (vm.number, vm.type, time, fate, reason, due, vm.first_start)
        self._unplaced += _pack_unplaced(*row)

    def waited(self, vm: VM, wait: float) -> None:
        """Report the whole wait of a VM that has a host, or had one when it departed."""
        if wait:
            self._waits += _pack_wait(vm.placed_at, wait, True, vm.recovered_at)

    def waited_in_vain(self, vm: VM, wait: float, now: float, fate: Fate) -> None:
        """Report the whole wait of a VM that is turned away now, or is still in the queue."""
        if wait or fate is Fate.WAITING:
            time = now if fate is Fate.REJECTED else vm.first_start
            self._waits += _pack_wait(time, wait, vm.began is Began.RECOVERY, now)

    def flush(self) -> None:
        self._recorder.add(self._take())

    def unfinished(
        self, placed: Iterable[tuple[VM, int]], queued: Iterable[VM], now: float
    ) -> Events:
        """Return rows for the stays and waits that go on, which must not be recorded for good.

        `placed` has each VM that holds capacity, with the type of its host.
        """
        self.flush()
        for vm, host_type in placed:
            self.stay_ended(vm, host_type, now, Ended.RUNNING)
            if vm.process is not None:
                self.waited(vm, vm.wait if vm.is_running else vm.wait + (now - vm.arrival))
        for vm in queued:
            self.unplaced(vm, now, Fate.WAITING)
            self.waited_in_vain(vm, vm.wait + now - vm.arrival, now, Fate.WAITING)
        return self._take()

    def _take(self) -> Events:
        pairs = zip(self._buffers, ROW_TYPES, strict=True)
        events = Events(*(np.frombuffer(bytes(buffer), row) for buffer, row in pairs))
        for buffer in self._buffers:
            buffer.clear()
        return events
