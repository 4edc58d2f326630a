"""A VM lives on its host until its lifetime ends."""

from collections.abc import Callable
from dataclasses import dataclass, field

from simpy import Process
from simpy.events import ProcessGenerator

from vmplace.emulator.environment import DEPARTURE, Environment
from vmplace.model.requests import Request
from vmplace.results.records import Began


@dataclass(slots=True, eq=False)
class VM(Request):
    """A request, and its present stay."""

    stay: int = field(init=False)
    host: int = field(init=False)
    start: float = field(init=False)
    began: Began = field(init=False)
    process: Process | None = field(init=False)

    def live(self, env: Environment, leave: Callable[["VM"], None]) -> ProcessGenerator:
        yield env.at(self.departure, DEPARTURE)
        leave(self)
