"""A comparison at each point of a grid."""

from collections.abc import Mapping, Sequence
from itertools import islice

from vmplace.experiments.compare import Contest, first_error
from vmplace.experiments.grid import axes_of, parameters_at, points_of, scenario_at
from vmplace.experiments.lineup import lineup, name_of
from vmplace.experiments.running.runner import Runner
from vmplace.model.errors import InputError
from vmplace.policies.policy import Policy
from vmplace.policies.registry import stem_of, with_parameters
from vmplace.results.sweep_result import Point, Sweep, Value
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import listed
from vmplace.workload.prepare import TraceCache


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Value]],
    given: Sequence[str | Policy],
    baseline: str | Policy | None,
    rank_by: str,
    runner: Runner,
) -> tuple[Sweep, list[str]]:
    """The sweep, and what was said of its traces on the way."""
    axes, traces = axes_of(vary), TraceCache()
    points = list(points_of(axes))
    scenarios = [scenario_at(scenario, point) for point in points]
    contests, series = [], []
    for point, varied in zip(points, scenarios, strict=True):
        parameters = parameters_at(point)
        workload, policies = lineup(varied, given or list(parameters), baseline, traces.prepare)
        stems = [stem_of(policy) for policy in policies]
        if absent := [stem for stem in parameters if stem not in stems]:
            raise InputError(
                f"--vary names the policy {absent[0]!r}, which is not among {listed(stems)}. "
                f"Add --policy {absent[0]}."
            )
        tuned = [with_parameters(p, parameters.get(stem_of(p), {})) for p in policies]
        series.append({new.name: old.name for new, old in zip(tuned, policies, strict=True)})
        against = next((new for new, old in series[-1].items() if old == name_of(baseline)), None)
        contests.append(Contest(workload, tuned, rank_by, against))
    everything = runner.outcomes([cell for contest in contests for cell in contest.cells])
    remaining, results = iter(everything), []
    for point, contest, names in zip(points, contests, series, strict=True):
        outcomes = list(islice(remaining, len(contest.cells)))
        results.append(
            Point(point, names, contest.comparison(outcomes), contest.failures(outcomes))
        )
    if all(result.comparison is None for result in results):
        raise first_error(everything)
    return Sweep(axes=axes, points=tuple(results)), list(traces.announced)
