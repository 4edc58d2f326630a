"""A VM lives on its host until its lifetime ends or it is interrupted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

from simpy import Event, Interrupt, Process
from simpy.events import ProcessGenerator

from vmplace.emulator.environment import DEPARTURE, Environment
from vmplace.model.requests import Request
from vmplace.recording.events import NEVER, Began


@dataclass(slots=True, eq=False)
class VM(Request):
    """A request, and its present stay. While it does not run, `arrival` is when it last could."""

    began: Began = Began.ARRIVAL
    wait: float = 0.0
    first_start: float = NEVER
    """When it was first placed, if this is a later stay."""
    recovered_at: float = NEVER
    """When it was last placed again after a failure."""
    twin: "VM | None" = None
    """During a move, the same VM at the other end."""
    process: Process | None = None
    stay: int = field(init=False)
    host: int = field(init=False)
    allocation: object = field(init=False)
    start: float = field(init=False)
    runs_from: float = field(init=False)

    def live(
        self, env: Environment, booted: Event | None, leave: Callable[["VM"], None]
    ) -> ProcessGenerator:
        try:
            if booted is not None:
                yield booted
                self.catch_up(env)
                self.runs_from = env.now
            yield env.at(self.departure, DEPARTURE)
        except Interrupt:
            return
        leave(self)

    def catch_up(self, env: Environment) -> None:
        """The time since `arrival` was waiting, and not lifetime."""
        delay, snap = env.now - self.arrival, env.clock.snap
        self.arrival, self.wait = env.now, snap(self.wait + delay)
        self.departure, self.predicted = snap(self.departure + delay), self.predicted + delay

    def successor(self, env: Environment, began: Began) -> "VM":
        """The same VM with the life that it has left, for another stay."""
        later = replace(self, began=began, first_start=self.placed_at, twin=None, process=None)
        if self.runs_from == inf:
            later.catch_up(env)
        later.arrival = env.now
        return later

    @property
    def placed_at(self) -> float:
        return self.start if self.began is Began.ARRIVAL else self.first_start
