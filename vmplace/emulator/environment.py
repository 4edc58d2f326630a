"""In this SimPy environment, neither rounding nor the order of scheduling shows in a result.

Plain SimPy schedules by delay, and `now + delay` rounds: a VM that arrives at 0.1 and lives for
0.2 would leave just after one that arrives at 0.3. It also breaks ties by the order in which
events were scheduled. Here vmplace's processes wait for an exact time and a `Phase` within it.

This is the only module that touches private attributes of SimPy: the heap `_queue`, and
`_active_proc`. tests/emulator/test_environment.py fails if SimPy changes them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from heapq import heappush
from itertools import count
from math import inf, nextafter
from typing import Any

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, Event, EventPriority

from vmplace.model.clock import Window
from vmplace.model.errors import InputError


class Phase:
    """What happens at one instant happens in this order. The values are SimPy priorities.

    The events of a user's processes have SimPy's usual priorities, 0 and 1. So they come after
    COMPLETE, and see each instant when it is over.
    """

    # These are plain numbers, because looking up an enumeration's member costs as much as a call.
    AT_ONCE = -100
    """Whatever one of vmplace's events sets off happens before the next of them."""
    HOST_TIMER = -90
    DEPARTURE = -80
    MIGRATION = -70
    FAILURE = -60
    RECOVERY = -50
    MAINTENANCE = -45
    QUEUE = -40
    PATIENCE = -30
    ARRIVAL = -20
    CONSOLIDATION = -10
    COMPLETE = -5
    LAST = 100


class Timer(Event):
    """An event at an exact time and phase, as a `Timeout` is one after a delay."""

    __slots__ = ("phase", "time")

    def __init__(self, env: "Environment", time: float, phase: int) -> None:
        Event.__init__(self, env)
        self.time, self.phase = time, phase
        if time <= env.end:
            self.succeed()


class Environment(simpy.Environment):
    def __init__(self, window: Window, overtime: float = 0) -> None:
        super().__init__(0.0)
        self.clock = window.clock
        self.horizon = window.horizon
        self.end = window.horizon + overtime
        """vmplace's own processes do nothing after this time."""
        self.failure: BaseException | None = None
        """The error that ended one of vmplace's processes, after which the run means nothing."""
        self.in_own_event = False
        self.is_stepping = False
        self._order = count()
        self.at(self.horizon, Phase.LAST)  # This makes `run()` go on to the horizon.

    def at(self, time: float, phase: int) -> Timer:
        """Return an event at this time and phase. It never happens if that is past the end."""
        return Timer(self, time, phase)

    def after(self, delay: float, phase: int) -> Timer:
        """Return an event in this phase, after a delay."""
        return Timer(self, self.later(self.now, delay), phase)

    def later(self, time: float, delay: float) -> float:
        """Return the time on the clock's grid after a delay, which takes at least one tick."""
        later = self.clock.snap(time + max(delay, 1 / self.clock.ticks_per_second))
        # Far past the horizon, floats are coarser than ticks.
        return later if later > time else nextafter(time, inf)

    def schedule(self, event: Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        """Put an event on SimPy's heap. SimPy calls this for every event that is triggered."""
        rank: int = priority
        if type(event) is Timer:
            time, rank = event.time, event.phase
        elif delay:
            time = self.later(self.now, delay)  # This makes three timeouts of 0.1 s end at 0.3 s.
        else:
            time = self.now
            if self.in_own_event:
                rank += Phase.AT_ONCE
        heappush(self._queue, (time, rank, next(self._order), event))  # type: ignore[misc]

    def step(self) -> None:
        self._step_until(None)

    def _step_until(self, marker: Event | None) -> None:
        """Process events until the marker is among them, or just one if there is no marker.

        It notes which of them are vmplace's. One loop does that for many events, to spare a call.
        """
        step, queue, outer = super().step, self._queue, self.in_own_event
        # A user's process that acts on the run steps it from within, and goes on afterwards.
        caller, was_stepping, self.is_stepping = self._active_proc, self.is_stepping, True
        try:
            while True:
                self.in_own_event = bool(queue) and queue[0][1] <= Phase.COMPLETE
                step()
                if marker is None or marker.callbacks is None:
                    return
        except BaseException as error:
            if self.in_own_event and not isinstance(error, StopSimulation):
                self.failure = error
            raise
        finally:
            self.in_own_event, self._active_proc, self.is_stepping = outer, caller, was_stepping

    @contextmanager
    def own_events(self) -> Iterator[None]:
        """Treat the processes and events that begin in this block as vmplace's, not a user's."""
        outer, self.in_own_event = self.in_own_event, True
        try:
            yield
        except BaseException as error:
            self.failure = error
            raise
        finally:
            self.in_own_event = outer

    def after_own_events(self, function: Callable[[], Any]) -> None:
        """Call a user's function in this instant, at the turn that a user's process would have."""
        self.at(self.now, NORMAL).callbacks.append(lambda event: function())

    def settle(self) -> None:
        """Let vmplace's own events of this instant happen. No user's process is among them."""
        self.run_through(self.now, Phase.COMPLETE)

    def run_through(self, time: float, phase: int) -> None:
        """Step until the events of this time and phase are over.

        `run(until)` would leave its stop event behind if a process raised, and that event would
        end a later call early. Those that a user's own call has left are passed over.
        """
        marker = self.at(time, phase)
        while self.failure is None and not marker.processed:
            with suppress(StopSimulation):
                self._step_until(marker)
        if self.failure is not None:
            raise InputError(f"the run cannot go on after this error: {self.failure!r}")


class Signal:
    """A signal wakes the process that waits for it, once, however often it is sent meanwhile."""

    __slots__ = ("_env", "_event")

    def __init__(self, env: Environment) -> None:
        self._env = env
        self._event: Event | None = None

    def wait(self) -> Event:
        self._event = self._env.event()
        return self._event

    def send(self) -> None:
        if self._event is not None:
            self._event.succeed()
            self._event = None
