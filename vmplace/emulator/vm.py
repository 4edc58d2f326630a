"""A VM is a SimPy process that lives on its host until its lifetime ends or it is interrupted."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf
from typing import TYPE_CHECKING

from simpy import Event, Interrupt, Process
from simpy.events import ProcessGenerator

from vmplace.emulator.environment import Environment, Phase
from vmplace.model.packing import Allocation
from vmplace.model.requests import Request
from vmplace.recording.events import NEVER, Began

if TYPE_CHECKING:
    from vmplace.emulator.controller import Controller

Turn = int | Fraction


@dataclass(slots=True, eq=False)
class VM(Request):
    """A VM and one *stay* of it, which is the time that it spends on one host.

    A failure or a migration ends a stay, and the VM goes on as its `successor`. Waiting is not
    lifetime, so each wait moves `arrival` and `departure` later.
    """

    turn: Turn
    """Its place in the order of arrival. That is its number, unless a user has submitted it."""
    began: Began = Began.ARRIVAL
    wait: float = 0.0
    """How long it has waited so far, in the queue or on a booting host."""
    first_start: float = NEVER
    """When it was first placed, if this is a later stay."""
    recovered_at: float = NEVER
    """When it was last placed again after a failure."""
    other_end: "VM | None" = None
    """During a migration, the same VM on the other of the two hosts."""
    process: Process | None = None
    """It is None before the VM starts here, as at the target of a migration, and afterwards."""

    # The controller sets these when it places the VM.
    host: int = field(init=False)
    allocation: Allocation = field(init=False)
    stay: int = field(init=False)
    start: float = field(init=False)
    runs_from: float = field(init=False)
    """When it began to run on this host. Until then it is infinite."""

    def live(self, env: Environment, booted: Event, controller: "Controller") -> ProcessGenerator:
        """Wait for the host to boot, run for the rest of the lifetime, and depart."""
        try:
            if not booted.triggered:
                yield booted
                self.end_wait(env)
            self.runs_from = self.arrival
            controller.on_wait_ended(self)
            yield env.at(self.departure, Phase.DEPARTURE)
        except Interrupt:
            return  # Its host has failed, or it has moved to another.
        controller.depart(self)

    def end_wait(self, env: Environment) -> None:
        """Count the time since `arrival` as waiting, and postpone the VM's life by as much."""
        if delay := env.now - self.arrival:
            self.arrival = env.now
            self.wait = env.clock.snap(self.wait + delay)
            self.departure = env.clock.snap(self.departure + delay)
            self.predicted += delay

    def successor(self, env: Environment, began: Began) -> "VM":
        """Return the same VM with the life that it has left, for another stay."""
        later = replace(self, began=began, first_start=self.placed_at, other_end=None, process=None)
        if not self.is_running:
            later.end_wait(env)
        later.arrival = env.now
        return later

    @property
    def is_running(self) -> bool:
        return self.runs_from < inf

    @property
    def placed_at(self) -> float:
        """When it first got a host. For an initial VM that is NEVER."""
        return self.start if self.began is Began.ARRIVAL else self.first_start
