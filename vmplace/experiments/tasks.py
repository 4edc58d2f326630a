"""A task is one run that an experiment needs: the unit of parallel work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

from vmplace.emulator.emulation import run_emulated
from vmplace.policies.policy import Policy
from vmplace.recording.recorder import Record
from vmplace.results.run import Run, run_of
from vmplace.run_inputs import RunInputs
from vmplace.workload.workload import Workload

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""

Outcome = TypeVar("Outcome", covariant=True)

_SPEED_UP = 25


class Task(Protocol[Outcome]):
    @property
    def effort(self) -> float:
        """About how long it takes, counted in VMs placed by the SimPy emulator."""

    @property
    def key(self) -> str | None:
        """Equal for work with an equal outcome, if that outcome is worth keeping."""

    def run(self, progress: Progress) -> Outcome: ...


@dataclass(frozen=True)
class RunTask:
    workload: Workload
    policy: Policy
    replication: int = 0
    history: bool = False
    compiled: bool = False
    setup: float = 0
    """The effort of compiling, for the task that is to do it."""
    control: bool = True
    """Where there is consolidation, also run without it, to tell what it saves."""
    follow_waits: bool = False
    """Follow the waits that the horizon cuts short. Only the emulator has any."""

    @property
    def effort(self) -> float:
        vms = self.workload.expected_vms * self.policy.relative_effort(self.workload.catalog)
        return self.setup + vms / (_SPEED_UP if self.compiled else 1)

    @property
    def key(self) -> str:
        run = f"{self.replication} {self.history} {self.control} {self.follow_waits}"
        return f"{self.workload.fingerprint} {self.policy.fingerprint} {run}"

    def run(self, progress: Progress) -> Record:
        engine: Callable[..., Record] = partial(run_emulated, follow_waits=self.follow_waits)
        if self.compiled:
            from vmplace.compiled.engine import run_compiled  # numba is slow to load.

            engine = run_compiled
        run = partial(engine, RunInputs(self.workload, self.policy, self.replication), self.history)
        if not (self.control and self.workload.scenario.consolidation):
            return run(progress)
        record = run(lambda share: progress(share / 2))
        return self.with_savings(record, lambda share: progress((1 + share) / 2))

    def with_savings(self, record: Record, progress: Progress) -> Record:
        """Run the same VMs without consolidation, and add to the record what it saved."""
        plain = self.workload.scenario.model_copy(update={"consolidation": None})
        workload = replace(self.workload, scenario=plain)
        control = run_emulated(RunInputs(workload, self.policy, self.replication), False, progress)
        if record.service.unserved > control.service.unserved:
            return record  # Whatever it saved, it saved by serving fewer VMs.
        before, after = control.metrics, record.metrics
        metrics = replace(
            after,
            hosts_saved=before.mean_hosts - after.mean_hosts,
            cost_saved=_fall(before.cost, after.cost),
            energy_saved_kwh=_fall(before.energy_kwh, after.energy_kwh),
        )
        return replace(record, metrics=metrics)

    def result(self, record: Record) -> Run:
        return run_of(record, self.workload, self.policy, self.replication)


def _fall(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else before - after
