"""A task is one run that an experiment needs: the unit of parallel work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from vmplace.emulator.engine import run_emulated
from vmplace.policies.policy import Policy
from vmplace.recording.recorder import Record
from vmplace.results.run import Run, run_of
from vmplace.run_inputs import RunInputs
from vmplace.workload.workload import Workload

Progress = Callable[[float], None]
"""A function that is called now and then with the share of the work that is done."""

Outcome = TypeVar("Outcome", covariant=True)

_SPEED_UP = 25
"""The compiled engine places VMs about this many times as fast as the emulator."""


class Task(Protocol[Outcome]):
    """A piece of work that a `Runner` can do, in this process or in a worker."""

    @property
    def name(self) -> str:
        """What the terminal calls the task while it runs."""

    @property
    def effort(self) -> float:
        """About how long the task takes, counted in VMs placed by the SimPy emulator."""

    @property
    def key(self) -> str | None:
        """Tasks with equal keys have equal outcomes. None means that it is not worth keeping."""

    def run(self, progress: Progress) -> Outcome: ...


@dataclass(frozen=True)
class RunTask:
    """One replication of one policy on one workload."""

    workload: Workload
    policy: Policy
    replication: int = 0
    history: bool = False
    replications: int = 1
    """How many replications the experiment has of this policy."""
    compiled: bool = False
    setup: float = 0
    """The effort of compiling the engine, if this task is the first to need it."""
    control: bool = True
    """Whether a run with consolidation is repeated without it, to tell what it saves."""
    follow_waits: bool = False
    """Whether to follow the waits that the horizon cuts short. Only the emulator has waits."""

    @property
    def name(self) -> str:
        if self.replications > 1:
            return f"{self.policy.name}, replication {self.replication + 1} of {self.replications}"
        return self.policy.name

    @property
    def effort(self) -> float:
        vms = self.workload.expected_vms * self.policy.relative_effort(self.workload.catalog)
        return self.setup + vms / (_SPEED_UP if self.compiled else 1)

    @property
    def key(self) -> str:
        options = f"{self.replication} {self.history} {self.control} {self.follow_waits}"
        return f"{self.workload.fingerprint} {self.policy.fingerprint} {options}"

    def run(self, progress: Progress) -> Record:
        if not (self.control and self.workload.scenario.consolidation):
            return self._run_on_engine(progress)
        record = self._run_on_engine(lambda share: progress(share / 2))
        return self.with_savings(record, lambda share: progress((1 + share) / 2))

    def with_savings(self, record: Record, progress: Progress) -> Record:
        """Run the same VMs without consolidation, and add to the record what it saved."""
        scenario = self.workload.scenario.model_copy(update={"consolidation": None})
        inputs = RunInputs(replace(self.workload, scenario=scenario), self.policy, self.replication)
        control = run_emulated(inputs, history=False, progress=progress)
        if record.service.unserved > control.service.unserved:
            return record  # Whatever it saved, it saved by serving fewer VMs.
        before, after = control.metrics, record.metrics
        metrics = replace(
            after,
            hosts_saved=before.mean_hosts - after.mean_hosts,
            cost_saved=_decrease(before.cost, after.cost),
            energy_saved_kwh=_decrease(before.energy_kwh, after.energy_kwh),
        )
        return replace(record, metrics=metrics)

    def result(self, record: Record) -> Run:
        """Turn the bare record, which is what workers and checkpoints hold, into a `Run`."""
        return run_of(record, self.workload, self.policy, self.replication)

    def _run_on_engine(self, progress: Progress) -> Record:
        inputs = RunInputs(self.workload, self.policy, self.replication)
        if self.compiled:
            from vmplace.compiled.engine import run_compiled  # numba is slow to load.

            return run_compiled(inputs, self.history, progress)
        return run_emulated(inputs, self.history, progress, follow_waits=self.follow_waits)


def _decrease(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else before - after
