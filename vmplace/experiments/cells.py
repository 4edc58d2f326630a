"""A cell is one run that an experiment needs: the unit of parallel work."""

from collections.abc import Callable
from dataclasses import dataclass

from vmplace.emulator.emulation import Emulation
from vmplace.policies.policy import Policy
from vmplace.results.run import Run
from vmplace.workload.workload import Workload

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""


@dataclass(frozen=True)
class Cell:
    workload: Workload
    policy: Policy
    replication: int = 0
    history: bool = False

    def run(self, progress: Progress) -> Run:
        return Emulation(
            self.workload, self.policy, self.replication, self.history, progress
        ).finish()
