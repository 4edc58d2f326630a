"""A sweep runs a comparison at each point of a grid of scenario values and policy parameters."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import islice, product
from math import isfinite, prod
from typing import Any, NamedTuple

from vmplace.experiments.compare import ComparisonPlan, first_error
from vmplace.experiments.execution.runner import Runner
from vmplace.experiments.policy_selection import name_of, select_policies
from vmplace.model.errors import InputError
from vmplace.model.limits import POINTS
from vmplace.policies.parameters import literal
from vmplace.policies.policy import Policy
from vmplace.policies.registry import stem_of, with_parameters
from vmplace.results.sweep_result import Point, Sweep, Value
from vmplace.scenario.load import document_of, validated
from vmplace.scenario.origin import Place
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import listed, suggest
from vmplace.workload.dated_keys import dates_to_times
from vmplace.workload.prepare import TraceCache

Axes = dict[str, tuple[Value, ...]]
"""For each key that is varied, the values that it takes."""


class _PointPlan(NamedTuple):
    """The comparison that is to be run at one point of the grid."""

    plan: ComparisonPlan
    series: dict[str, str]
    """For each policy's name at this point, its name before any parameter was varied."""


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Value]],
    given: Sequence[str | Policy],
    baseline: str | Policy | None,
    rank_by: str,
    runner: Runner,
) -> tuple[Sweep, list[str]]:
    """Return the sweep, and the notes and warnings that were logged before the work."""
    axes = _axes_of(vary)
    # The last key varies fastest.
    grid = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    # Every point is checked before a trace is read, since reading may take a while.
    scenarios = [_scenario_at(scenario, point) for point in grid]
    traces = TraceCache()
    plans = [
        _plan_at(point, varied, given, baseline, rank_by, traces)
        for point, varied in zip(grid, scenarios, strict=True)
    ]

    all_outcomes = runner.outcomes([task for plan, _ in plans for task in plan.tasks])
    remaining = iter(all_outcomes)
    results = []
    for point, (plan, series) in zip(grid, plans, strict=True):
        outcomes = list(islice(remaining, len(plan.tasks)))
        results.append(Point(point, series, plan.comparison(outcomes), plan.failures(outcomes)))
    if all(result.comparison is None for result in results):
        raise first_error(all_outcomes)
    return Sweep(axes=axes, points=tuple(results)), list(traces.announced)


def _axes_of(vary: Mapping[str, Sequence[Value]]) -> Axes:
    if not vary:
        raise InputError("a sweep needs something to vary, as in --vary scale=100,1000.")
    axes = {}
    for key, given in vary.items():
        if isinstance(given, str) or not hasattr(given, "__iter__"):
            raise InputError(f"--vary {key}: needs a list of values, and is {given!r}.")
        values = tuple(map(_plain_value, given))
        if not values or len(set(values)) < len(values):
            raise InputError(f"--vary {key}: needs one or more values that differ.")
        axes[key] = values
    POINTS.check(prod(map(len, axes.values())), "--vary")
    return axes


def _plain_value(value: Any) -> Value:
    """Return a value that JSON can hold. Both `"1e3"` and numpy's 1000.0 become 1000."""
    plain: Any = literal(value.strip(), None) if isinstance(value, str) else value
    if hasattr(plain, "item"):
        plain = plain.item()
    if isinstance(plain, int | str):
        return plain
    if isinstance(plain, float) and isfinite(plain):
        return int(plain) if plain.is_integer() and plain < 1e15 else plain
    return str(value)


def _plan_at(
    point: Mapping[str, Value],
    scenario: Scenario,
    given: Sequence[str | Policy],
    baseline: str | Policy | None,
    rank_by: str,
    traces: TraceCache,
) -> _PointPlan:
    """Plan the comparison on a point's scenario, with the policies' parameters at that point."""
    parameters = _parameters_at(point)
    workload, policies = select_policies(
        scenario, given or list(parameters), baseline, traces.prepare
    )
    stems = [stem_of(policy) for policy in policies]
    if absent := [stem for stem in parameters if stem not in stems]:
        raise InputError(
            f"--vary names the policy {absent[0]!r}, which is not among {listed(stems)}. "
            f"Add --policy {absent[0]}."
        )
    tuned = [with_parameters(policy, parameters.get(stem_of(policy), {})) for policy in policies]
    series = {new.name: old.name for new, old in zip(tuned, policies, strict=True)}
    tuned_baseline = next((new for new, old in series.items() if old == name_of(baseline)), None)
    return _PointPlan(ComparisonPlan(workload, tuned, rank_by, tuned_baseline), series)


def _parameters_at(point: Mapping[str, Value]) -> dict[str, dict[str, str]]:
    """Return, for each policy, the values that keys of the form POLICY:parameter give it."""
    parameters: dict[str, dict[str, str]] = {}
    for key, value in point.items():
        if _is_policy_parameter(key):
            policy, _, name = key.rpartition(":")
            text = str(value).lower() if isinstance(value, bool) else str(value)
            parameters.setdefault(policy, {})[name] = text
    return parameters


def _is_policy_parameter(key: str) -> bool:
    return ":" in key and key.partition(".")[0] not in Scenario.model_fields


def _scenario_at(scenario: Scenario, point: Mapping[str, Value]) -> Scenario:
    """Return the scenario with a point's values. An error in one of them then names `--vary`."""
    document = deepcopy(document_of(scenario))
    origin = scenario.origin
    flags = {}
    for key, value in point.items():
        if not _is_policy_parameter(key):
            if key.startswith("trace."):
                origin.check_start_may_move(f"--vary {key}")
            place = _set_value(document, key, value, scenario)
            if flag := origin.flags.get(place):
                raise InputError(f"--vary {key}: {flag} sets this too. Keep one of them.")
            flags[place] = f"--vary {key}={value}"
    origin = dates_to_times(document, replace(origin, flags={**flags, **origin.flags}))
    return validated(document, origin, scenario)


def _set_value(document: dict[str, Any], key: str, value: Value, scenario: Scenario) -> Place:
    """Set the value at a path such as `vms.small.rate` or `outage[1].at`, and return its place."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{scenario.origin.name}, --vary {key}: {cause}")

    top_keys = [name for name in Scenario.model_fields if name != "policies"]
    if (head := re.split(r"[.\[]", key)[0]) not in top_keys:
        raise refusal(
            f"not a key of a scenario. {suggest(head, top_keys)} Write a whole path, as in "
            f"hosts.{next(iter(scenario.hosts), 'NAME')}.count; "
            "or a policy's parameter, as in grand:a."
        )
    table: Any = document
    place: Place = ()
    path = re.sub(r"\[(\d+)\]", r".\1", key)
    while True:
        if not isinstance(table, dict | list):
            raise refusal(f"{place[-1]} is a single value, with no keys inside.")
        name = _first_name(path, _names_in(table))
        allowed = _allowed_names(table, place, scenario)
        if allowed is not None and name not in allowed:
            hint = suggest(name, allowed) if allowed else "The scenario has none."
            raise refusal(f"there is no {name!r} in {place[-1]}. {hint}")
        step: Any = int(name) - 1 if isinstance(table, list) else name
        place = (*place, step)
        path = path[len(name) + 1 :]
        if not path:
            table[step] = value
            return place
        table = table[step] if isinstance(table, list) else table.setdefault(step, {})


def _names_in(table: dict[str, Any] | list[Any]) -> list[str]:
    """Return the keys of a table, or the positions in a list, which count from 1."""
    if isinstance(table, list):
        return [str(index + 1) for index in range(len(table))]
    return list(table)


def _first_name(path: str, names: Sequence[str]) -> str:
    """Return the name with which a path starts. A name may hold dots, so the longest match wins."""
    matches = [name for name in names if f"{path}.".startswith(f"{name}.")]
    return max(matches, key=len, default=path.partition(".")[0])


def _allowed_names(
    table: dict[str, Any] | list[Any], place: Place, scenario: Scenario
) -> list[str] | None:
    """Return the only names that a sweep may use at this place, or None if it may add new keys."""
    if place[2:] in (("capacity",), ("size",)):
        return list(scenario.resources)
    if place == ("hosts",) and not table:
        return ["host"]  # These are the settings for the hosts of a fleet.
    if place in (("hosts",), ("vms",)) or isinstance(table, list):
        return _names_in(table)
    return None
