"""Runs the whole study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vmplace.experiments.execution.runner import Runner
from vmplace.experiments.paper import fluid_claims, simulated_claims
from vmplace.experiments.paper.figure_data import tables_of
from vmplace.experiments.paper.runs import FULL, QUICK, SYSTEMS, scenario_of
from vmplace.experiments.tasks import Progress, RunTask, Task
from vmplace.experiments.theory_of_scenario import system_of
from vmplace.policies.registry import policy_named
from vmplace.results.study import Claim, Study
from vmplace.workload.prepare import prepare


@dataclass(frozen=True)
class _Check:
    """Claims that need no run, as a piece of work to do beside the runs."""

    claims: Callable[[], list[Claim]]
    effort: float = 100_000
    key: None = None

    def run(self, progress: Progress) -> list[Claim]:
        return self.claims()


def study(quick: bool, seed: int, runner: Runner) -> Study:
    plan = QUICK if quick else FULL
    systems = {name: system_of(prepare(scenario_of(name))) for name in SYSTEMS}
    keys, kept = plan.runs(), plan.with_history()
    tasks: list[Task[Any]] = [
        _Check(lambda: [check(systems) for check in fluid_claims.OF_THE_LIMIT]),
        _Check(
            lambda: [fluid_claims.crossings(systems), *fluid_claims.help_from_zero_servers(systems)]
        ),
        *(
            RunTask(prepare(key.scenario(seed)), policy_named(key.policy), history=key in kept)
            for key in keys
        ),
    ]
    of_the_limit, of_small_a, *outcomes = runner.results(tasks)
    runs = dict(zip(keys, outcomes, strict=True))
    tables = tables_of(plan, runs, systems)
    claims = (
        *of_the_limit,
        simulated_claims.theorem_3(plan, runs, systems),
        *simulated_claims.remarks(plan, runs, systems),
        *simulated_claims.trade_off(plan, runs, systems),
        simulated_claims.main_conclusion(plan, runs),
        *of_small_a,
        *simulated_claims.conjectures(tables["conjectures"]),
        *simulated_claims.prose_figures(plan, runs, systems),
    )
    return Study(claims=claims, tables=tables, quick=quick, seed=seed)
