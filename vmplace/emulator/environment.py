"""A SimPy environment in which neither rounding nor scheduling order shows in a result."""

from heapq import heappush

import simpy
from simpy.events import NORMAL, Event, EventPriority

from vmplace.model.clock import Window

# What happens at one instant happens in this order, and before any event of a user's process.
HOST = EventPriority(-30)
DEPARTURE = EventPriority(-20)
ARRIVAL = EventPriority(-10)
LAST = EventPriority(100)


class Environment(simpy.Environment):
    def __init__(self, window: Window) -> None:
        super().__init__(0.0)
        self.horizon = window.horizon
        self.clock = window.clock

    def at(self, time: float, priority: EventPriority) -> Event:
        """An event at an absolute time. SimPy offers only delays, and `now + delay` rounds."""
        event = Event(self)
        if time <= self.horizon:
            event._ok, event._value = True, None
            heappush(self._queue, (time, priority, next(self._eid), event))
        return event

    def wake(self, event: Event, priority: EventPriority) -> None:
        """`event.succeed()`, but ahead of the events of later priority at this instant."""
        event._ok, event._value = True, None
        self.schedule(event, priority)

    def schedule(self, event: Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        """Keeps users' timeouts on the clock's grid: three of 0.1 s end at 0.3 s."""
        time = self.clock.snap(self._now + delay) if delay else self._now
        heappush(self._queue, (time, priority, next(self._eid), event))
