"""Policies side by side, on the same VMs."""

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


@dataclass(frozen=True)
class ComparisonPlan:
    """A comparison that is yet to be run."""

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
        kinds = self.workload.catalog.host_types
        if measure.needs and all(getattr(kind, measure.needs) is None for kind in kinds):
            raise error(f"--rank-by {self.rank_by} needs {measure.needs} on the host types")

    @cached_property
    def tasks(self) -> list[Task[Any]]:
        runs = (task for p in self.policies for task in run_tasks(self.workload, p, self.history))
        return [*runs, *bound_tasks(self.workload, self.workload.scenario.replications)]

    def failures(self, outcomes: Sequence[Any]) -> tuple[Failure, ...]:
        """The first of each policy."""
        first: dict[str, Failure] = {}
        for task, error in zip(self.tasks, outcomes, strict=True):
            if isinstance(error, Exception):
                name = task.policy.name if isinstance(task, RunTask) else "the lower bound"
                replication = getattr(task, "replication", 0)
                first.setdefault(name, Failure(name, replication, _explained(name, error)))
        return tuple(first.values())

    def comparison(self, outcomes: Sequence[Any]) -> Comparison | None:
        """From the outcomes of `tasks`. A policy that failed is left out, and None if all did."""
        failures = self.failures(outcomes)
        failed = [failure.policy for failure in failures]
        policies = [policy for policy in self.policies if policy.name not in failed]
        if not policies or "the lower bound" in failed:
            return None
        runs = [run for run in outcomes if isinstance(run, Run) and run.policy not in failed]
        bounds = [outcome for outcome in outcomes if isinstance(outcome, Bound)]
        bound = Bound(mean([each.mean for each in bounds]), mean([each.peak for each in bounds]))
        by_policy = [[run for run in runs if run.policy == policy.name] for policy in policies]
        random = {policy.name for policy in policies if is_random(self.workload, policy)}
        baseline = None if self.baseline in failed else self.baseline
        standings = rank(runs, random, self.rank_by, bound, baseline)
        metadata = reviewed(self.workload, policies, by_policy)
        return Comparison(
            standings=standings,
            rank_by=self.rank_by,
            verdict=verdict(standings, runs, self.rank_by, baseline)
            + f" Left out, having failed: {listed(failed)}." * bool(failed),
            baseline=baseline,
            bound=bound,
            failures=failures,
            metadata=metadata,
            runs=tuple(
                replace(run, metadata=metadata, bound=bounds[run.replication % len(bounds)])
                for run in runs
            ),
        )


def run_tasks(workload: Workload, policy: Policy, history: bool = False) -> list[RunTask]:
    """Where nothing is random, one run tells all."""
    replications = workload.scenario.replications if is_random(workload, policy) else 1
    return [RunTask(workload, policy, n, history and n == 0) for n in range(replications)]


def is_random(workload: Workload, policy: Policy) -> bool:
    return workload.random or policy.random or workload.catalog.has_random_failures


def first_error(outcomes: Sequence[Any]) -> Exception:
    return next(outcome for outcome in outcomes if isinstance(outcome, Exception))


def reviewed(
    workload: Workload, policies: Sequence[Policy], by_policy: Sequence[Sequence[Run]]
) -> RunMetadata:
    """The metadata, with the warnings that depend on the policies and their finished runs."""
    warnings = [
        *policy_warnings(workload, policies),
        drift_warning(workload, by_policy),
        backlog_warning(by_policy),
        warmup_loss_warning(by_policy),
        *unopened_warnings(workload, by_policy),
    ]
    return RunMetadata.of(workload).warned(list(filter(None, warnings)))


def _explained(name: str, error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return text if name in text else f"{name} failed: {text}"
