"""A SimPy environment in which neither rounding nor scheduling order shows in a result."""

from heapq import heappush
from math import inf, nextafter

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, Event, EventPriority, ProcessGenerator

from vmplace.model.clock import Window
from vmplace.model.errors import InputError

# What happens at one instant happens in this order, and before any event of a user's process.
HOST = EventPriority(-90)
DEPARTURE = EventPriority(-80)
MOVE = EventPriority(-70)
FAULT = EventPriority(-60)
RECOVERY = EventPriority(-50)
QUEUE = EventPriority(-40)
PATIENCE = EventPriority(-30)
ARRIVAL = EventPriority(-20)
CONSOLIDATION = EventPriority(-10)
COMPLETE = EventPriority(-5)
LAST = EventPriority(100)


class Environment(simpy.Environment):
    def __init__(self, window: Window, overtime: float = 0) -> None:
        super().__init__(0.0)
        self.horizon = window.horizon
        self.end = window.horizon + overtime
        """vmplace's own processes do nothing after this time."""
        self.clock = window.clock
        self._eager = False
        self.past = Event(self)
        self.past._ok, self.past._value = True, None
        self.failure: BaseException | None = None
        """What ended one of vmplace's own processes, after which the run means nothing."""
        self.at(self.horizon, LAST)  # So that `run()` goes on to the horizon, and stops there.

    def run_through(self, time: float, priority: EventPriority) -> None:
        """Step until the events of this time and priority are over.

        `run(until)` would leave its stop event behind if a process raised, and that event would
        end a later call early. Those that a user's own call has left are passed over.
        """
        marker = self.at(time, priority)
        while self.failure is None and not marker.processed:
            try:  # noqa: SIM105 (`suppress` would cost more than most events)
                self.step()
            except StopSimulation:
                pass
        if self.failure is not None:
            raise InputError(f"the run cannot go on after this error: {self.failure!r}")

    def at(self, time: float, priority: EventPriority) -> Event:
        """An event at an absolute time. SimPy offers only delays, and `now + delay` rounds."""
        event = Event(self)
        if time <= self.end:
            event._ok, event._value = True, None
            heappush(self._queue, (time, priority, next(self._eid), event))
        return event

    def after(self, delay: float, since: float | None = None) -> float:
        """The time on the grid after a delay, which takes at least one tick."""
        since = self._now if since is None else since
        time = self.clock.snap(since + max(delay, 1 / self.clock.ticks_per_second))
        return (
            time if time > since else nextafter(since, inf)
        )  # Far past the horizon, floats are coarser than ticks.

    def start(self, process: ProcessGenerator) -> None:
        """`process()`, but it takes its first step before anything else happens."""
        self._eager = True
        self.process(process).callbacks.append(self._note_failure)
        self._eager = False

    def _note_failure(self, process: Event) -> None:
        if not process.ok:
            self.failure = process.value

    def wake(self, event: Event, priority: EventPriority) -> None:
        """`event.succeed()`, but ahead of the events of later priority at this instant."""
        event._ok, event._value = True, None
        self.schedule(event, priority)

    def schedule(self, event: Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        """Keeps users' timeouts on the clock's grid: three of 0.1 s end at 0.3 s."""
        if type(event) is Launched and event._ok:
            return
        time = self.after(delay) if delay else self._now
        heappush(self._queue, (time, HOST if self._eager else priority, next(self._eid), event))


class Launched(simpy.Process):
    """A process whose first step is taken at once, and for whose end nothing waits.

    This is for speed: it spares two of the four events that each VM would cost.
    """

    def __init__(self, env: Environment, steps: ProcessGenerator) -> None:
        self.env, self.callbacks, self._generator, caller = env, [], steps, env._active_proc
        self._resume(env.past)
        env._active_proc = caller


class Alarm:
    """Wakes one sleeping process, once, however often it is rung meanwhile."""

    __slots__ = ("_env", "_event", "_priority")

    def __init__(self, env: Environment, priority: EventPriority) -> None:
        self._env, self._priority = env, priority
        self._event: Event | None = None

    def sleep(self) -> Event:
        self._event = Event(self._env)
        return self._event

    def ring(self) -> None:
        if self._event is not None:
            self._env.wake(self._event, self._priority)
            self._event = None
