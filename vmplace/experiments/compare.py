"""A comparison runs several policies on the same VMs, and ranks them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from vmplace.experiments.diagnostics import (
    backlog_warning,
    drift_warning,
    unopened_warnings,
    warmup_loss_warning,
)
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.experiments.policy_selection import check_policies, policy_warnings
from vmplace.experiments.ranking import MEASURES, rank, verdict
from vmplace.experiments.statistics import mean
from vmplace.experiments.tasks import RunTask, Task
from vmplace.model.errors import InputError
from vmplace.policies.policy import Policy
from vmplace.results.bound import Bound
from vmplace.results.comparison import Comparison, Failure
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.text.wording import listed, suggest
from vmplace.workload.workload import Workload

_BOUND_NAME = "the lower bound"
"""This stands in place of a policy's name when a task of the lower bound has failed."""


@dataclass(frozen=True)
class ComparisonPlan:
    """A comparison that is yet to be run. Run its `tasks`, and give `comparison` the outcomes."""

    workload: Workload
    policies: Sequence[Policy]
    rank_by: str = "mean"
    baseline: str | None = None
    history: bool = False

    def __post_init__(self) -> None:
        check_policies(self.workload, self.policies)
        error = self.workload.scenario.origin.error
        if (measure := MEASURES.get(self.rank_by)) is None:
            raise error(f"--rank-by cannot be {self.rank_by!r}. {suggest(self.rank_by, MEASURES)}")
        host_types = self.workload.catalog.host_types
        needed = measure.needs
        if needed and all(getattr(host_type, needed) is None for host_type in host_types):
            raise error(f"--rank-by {self.rank_by} needs {needed} on the host types")

    @cached_property
    def tasks(self) -> list[Task[Any]]:
        tasks: list[Task[Any]] = []
        for policy in self.policies:
            tasks += run_tasks(self.workload, policy, self.history)
        tasks += bound_tasks(self.workload, self.workload.scenario.replications)
        return tasks

    def failures(self, outcomes: Sequence[Any]) -> tuple[Failure, ...]:
        """Return the first failure of each policy that has one, and of the lower bound."""
        first: dict[str, Failure] = {}
        for task, outcome in zip(self.tasks, outcomes, strict=True):
            if isinstance(outcome, Exception):
                name = task.policy.name if isinstance(task, RunTask) else _BOUND_NAME
                replication = getattr(task, "replication", 0)
                first.setdefault(name, Failure(name, replication, _failure_message(name, outcome)))
        return tuple(first.values())

    def comparison(self, outcomes: Sequence[Any]) -> Comparison | None:
        """Make the comparison from the outcomes of `tasks`, without the policies that failed.

        Return None if all of them failed, or if the lower bound did.
        """
        failures = self.failures(outcomes)
        failed = [failure.policy for failure in failures]
        policies = [policy for policy in self.policies if policy.name not in failed]
        if not policies or _BOUND_NAME in failed:
            return None

        runs = [run for run in outcomes if isinstance(run, Run) and run.policy not in failed]
        bounds = [outcome for outcome in outcomes if isinstance(outcome, Bound)]
        mean_bound = Bound(
            mean=mean([bound.mean for bound in bounds]), peak=mean([bound.peak for bound in bounds])
        )
        random = {policy.name for policy in policies if is_random(self.workload, policy)}
        baseline = None if self.baseline in failed else self.baseline
        standings = rank(runs, random, self.rank_by, mean_bound, baseline)
        conclusion = verdict(standings, runs, self.rank_by, baseline)
        if failed:
            conclusion += f" Left out, having failed: {listed(failed)}."

        by_policy = [[run for run in runs if run.policy == policy.name] for policy in policies]
        metadata = reviewed(self.workload, policies, by_policy)
        return Comparison(
            standings=standings,
            rank_by=self.rank_by,
            verdict=conclusion,
            baseline=baseline,
            bound=mean_bound,
            failures=failures,
            metadata=metadata,
            # A workload that is not random has one bound, which serves for every replication.
            runs=tuple(
                replace(run, metadata=metadata, bound=bounds[run.replication % len(bounds)])
                for run in runs
            ),
        )


def run_tasks(workload: Workload, policy: Policy, history: bool = False) -> list[RunTask]:
    """Return a task for each replication, or only one if nothing is random.

    Only the first replication keeps a history.
    """
    replications = workload.scenario.replications if is_random(workload, policy) else 1
    return [
        RunTask(workload, policy, replication, history and replication == 0, replications)
        for replication in range(replications)
    ]


def is_random(workload: Workload, policy: Policy) -> bool:
    """Return whether the replications of this policy on this workload can differ."""
    return workload.random or policy.random or workload.catalog.has_random_failures


def first_error(outcomes: Sequence[Any]) -> Exception:
    return next(outcome for outcome in outcomes if isinstance(outcome, Exception))


def reviewed(
    workload: Workload, policies: Sequence[Policy], by_policy: Sequence[Sequence[Run]]
) -> RunMetadata:
    """Return the metadata, with the warnings that depend on the policies and on their runs."""
    warnings = [
        *policy_warnings(workload, policies),
        drift_warning(workload, by_policy),
        backlog_warning(by_policy),
        warmup_loss_warning(by_policy),
        *unopened_warnings(workload, by_policy),
    ]
    return RunMetadata.of(workload).warned([warning for warning in warnings if warning])


def _failure_message(name: str, error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return text if name in text else f"{name} failed: {text}"
