"""This module runs the whole study of the paper, and gathers its claims and its figures' data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vmplace.experiments.execution.runner import Runner
from vmplace.experiments.paper import fluid_claims, simulated_claims
from vmplace.experiments.paper.figure_data import Systems, tables_of
from vmplace.experiments.paper.runs import FULL, QUICK, SYSTEMS, scenario_of
from vmplace.experiments.tasks import Progress, RunTask, Task
from vmplace.experiments.theory_of_scenario import system_of
from vmplace.policies.registry import policy_named
from vmplace.results.study import Claim, Study
from vmplace.workload.prepare import prepare


def study(quick: bool, seed: int, runner: Runner) -> Study:
    """Make the paper's runs, at smaller scales if `quick`, and check each of its claims."""
    plan = QUICK if quick else FULL
    systems = {name: system_of(prepare(scenario_of(name))) for name in SYSTEMS}
    keys = plan.all_runs()
    with_history = plan.theorem_runs()
    tasks: list[Task[Any]] = [
        _FluidTask(fluid_claims.limit_claims, systems),
        _FluidTask(fluid_claims.small_a_claims, systems),
    ]
    for key in keys:
        workload = prepare(key.scenario(seed))
        tasks.append(RunTask(workload, policy_named(key.policy), history=key in with_history))

    limit_claims, small_a_claims, *outcomes = runner.results(tasks)
    runs = dict(zip(keys, outcomes, strict=True))
    tables = tables_of(plan, runs, systems)
    claims = (
        *limit_claims,
        simulated_claims.theorem_3(plan, runs, systems),
        *simulated_claims.remarks(plan, runs, systems),
        simulated_claims.fewer_hosts(plan, runs),
        fluid_claims.slower_convergence(systems),
        simulated_claims.main_conclusion(plan, runs),
        *small_a_claims,
        *simulated_claims.conjectures(tables["conjectures"]),
        *simulated_claims.prose_figures(plan, runs, systems),
    )
    return Study(claims=claims, tables=tables, quick=quick, seed=seed)


@dataclass(frozen=True)
class _FluidTask:
    """This task checks claims that need no run, so that a worker can do it beside the runs."""

    check: Callable[[Systems], list[Claim]]
    systems: Systems
    effort: float = 100_000
    key: None = None

    @property
    def name(self) -> str:
        return "a fluid path"

    def run(self, progress: Progress) -> list[Claim]:
        return self.check(self.systems)
