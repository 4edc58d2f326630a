"""Policies side by side, on the same VMs."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vmplace.experiments.bound import bound_cells
from vmplace.experiments.cells import Cell, Work
from vmplace.experiments.drift import drift_warning
from vmplace.experiments.ranking import MEASURES, rank, verdict
from vmplace.experiments.statistics import mean
from vmplace.model.errors import suggest
from vmplace.policies.policy import Policy
from vmplace.results.bound import Bound
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.results.setting import Setting
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")


def cells_of(workload: Workload, policies: Sequence[Policy], history: bool) -> list[Work[Any]]:
    """Where nothing is random, one run tells all."""
    replications = workload.scenario.replications
    runs = [
        Cell(workload, policy, replication, history and replication == 0)
        for policy in policies
        for replication in range(replications if workload.random or policy.random else 1)
    ]
    return [*runs, *bound_cells(workload, replications)]


def check_measure(workload: Workload, rank_by: str) -> None:
    error = workload.scenario.origin.error
    if rank_by not in MEASURES:
        raise error(f"--rank-by cannot be {rank_by!r}. {suggest(rank_by, MEASURES)}")
    if rank_by == "cost" and all(kind.cost is None for kind in workload.catalog.host_types):
        raise error("--rank-by cost needs a cost on the host types")


def comparison_of(
    workload: Workload,
    policies: Sequence[Policy],
    outcomes: Sequence[Run | Bound],
    rank_by: str,
    baseline: str | None = None,
) -> Comparison:
    """From the outcomes of `cells_of`, in their order."""
    runs = [outcome for outcome in outcomes if isinstance(outcome, Run)]
    bounds = [outcome for outcome in outcomes if isinstance(outcome, Bound)]
    bound = Bound(mean([each.mean for each in bounds]), mean([each.peak for each in bounds]))
    by_policy = [[run for run in runs if run.policy == policy.name] for policy in policies]
    random = {policy.name for policy in policies if policy.random or workload.random}
    standings = rank(by_policy, random, rank_by, bound, baseline)
    setting = reviewed(workload, by_policy)
    return Comparison(
        standings=standings,
        rank_by=rank_by,
        verdict=verdict(standings, rank_by, baseline),
        baseline=baseline,
        bound=bound,
        setting=setting,
        runs=tuple(
            replace(run, setting=setting, bound=bounds[run.replication % len(bounds)])
            for run in runs
        ),
    )


def reviewed(workload: Workload, by_policy: Sequence[Sequence[Run]]) -> Setting:
    """The setting, with the warnings that only the finished runs can give."""
    warnings = list(filter(None, [drift_warning(workload, by_policy)]))
    for warning in warnings:
        log.warning(warning)
    return Setting.of(workload).warned(warnings)
