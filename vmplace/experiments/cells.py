"""A cell is one run that an experiment needs: the unit of parallel work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from vmplace.emulator.emulation import Emulation
from vmplace.policies.policy import Policy
from vmplace.results.run import Run
from vmplace.workload.workload import Workload

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""


Outcome = TypeVar("Outcome", covariant=True)


class Work(Protocol[Outcome]):
    @property
    def effort(self) -> float:
        """About how long it takes, counted in VMs placed by the SimPy emulator."""

    def run(self, progress: Progress) -> Outcome: ...


@dataclass(frozen=True)
class Cell:
    workload: Workload
    policy: Policy
    replication: int = 0
    history: bool = False

    @property
    def effort(self) -> float:
        return self.workload.expected_vms

    def run(self, progress: Progress) -> Run:
        return Emulation(
            self.workload, self.policy, self.replication, self.history, progress
        ).finish()
