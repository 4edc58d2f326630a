"""A sweep runs a comparison at each point of a grid of scenario values and policy parameters."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import islice, product
from math import isfinite, prod
from typing import Any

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
    plans, series = [], []
    for point, varied in zip(points, scenarios, strict=True):
        parameters = parameters_at(point)
        workload, policies = select_policies(
            varied, given or list(parameters), baseline, traces.prepare
        )
        stems = [stem_of(policy) for policy in policies]
        if absent := [stem for stem in parameters if stem not in stems]:
            raise InputError(
                f"--vary names the policy {absent[0]!r}, which is not among {listed(stems)}. "
                f"Add --policy {absent[0]}."
            )
        tuned = [with_parameters(p, parameters.get(stem_of(p), {})) for p in policies]
        series.append({new.name: old.name for new, old in zip(tuned, policies, strict=True)})
        against = next((new for new, old in series[-1].items() if old == name_of(baseline)), None)
        plans.append(ComparisonPlan(workload, tuned, rank_by, against))
    everything = runner.outcomes([task for plan in plans for task in plan.tasks])
    remaining, results = iter(everything), []
    for point, plan, names in zip(points, plans, series, strict=True):
        outcomes = list(islice(remaining, len(plan.tasks)))
        results.append(Point(point, names, plan.comparison(outcomes), plan.failures(outcomes)))
    if all(result.comparison is None for result in results):
        raise first_error(everything)
    return Sweep(axes=axes, points=tuple(results)), list(traces.announced)


Axes = dict[str, tuple[Value, ...]]


def axes_of(vary: Mapping[str, Sequence[Value]]) -> Axes:
    if not vary:
        raise InputError("a sweep needs something to vary, as in --vary scale=100,1000.")
    axes = {}
    for key, given in vary.items():
        if isinstance(given, str) or not hasattr(given, "__iter__"):
            raise InputError(f"--vary {key}: needs a list of values, and is {given!r}.")
        axes[key] = values = tuple(map(_plain, given))
        if not values or len(set(values)) < len(values):
            raise InputError(f"--vary {key}: needs one or more values that differ.")
    POINTS.check(prod(map(len, axes.values())), "--vary")
    return axes


def _plain(value: Any) -> Value:
    """`"1e3"` and numpy's 1000.0 both become 1000."""
    plain: Any = literal(value.strip(), None) if isinstance(value, str) else value
    plain = plain.item() if hasattr(plain, "item") else plain
    if not isinstance(plain, int | float | str) or (
        isinstance(plain, float) and not isfinite(plain)
    ):
        return str(value)
    return int(plain) if isinstance(plain, float) and plain % 1 == 0 and plain < 1e15 else plain


def points_of(axes: Axes) -> Iterator[dict[str, Value]]:
    """The last key varies fastest."""
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def parameters_at(point: Mapping[str, Value]) -> dict[str, dict[str, str]]:
    """The keys of the form POLICY:parameter, by policy."""
    parameters: dict[str, dict[str, str]] = {}
    for key, value in point.items():
        if is_parameter(key):
            policy, _, name = key.rpartition(":")
            text = str(value).lower() if isinstance(value, bool) else str(value)
            parameters.setdefault(policy, {})[name] = text
    return parameters


def is_parameter(key: str) -> bool:
    return ":" in key and key.partition(".")[0] not in Scenario.model_fields


def scenario_at(scenario: Scenario, point: Mapping[str, Value]) -> Scenario:
    document, origin, flags = deepcopy(document_of(scenario)), scenario.origin, {}
    for key, value in point.items():
        if not is_parameter(key):
            place = _put(document, key, value, scenario)
            if flag := origin.flags.get(place):
                raise InputError(f"--vary {key}: {flag} sets this too. Keep one of them.")
            flags[place] = f"--vary {key}={value}"
    return validated(document, replace(origin, flags={**flags, **origin.flags}), scenario)


def _put(document: dict[str, Any], key: str, value: Value, scenario: Scenario) -> Place:
    def refusal(cause: str) -> InputError:
        return InputError(f"{scenario.origin.name}, --vary {key}: {cause}")

    known = [name for name in Scenario.model_fields if name != "policies"]
    if (head := re.split(r"[.\[]", key)[0]) not in known:
        raise refusal(
            f"not a key of a scenario. {suggest(head, known)} Write a whole path, as in "
            f"hosts.{next(iter(scenario.hosts), 'NAME')}.count; "
            "or a policy's parameter, as in grand:a."
        )
    table: Any = document
    place: Place = ()
    rest = re.sub(r"\[(\d+)\]", r".\1", key)
    while True:
        if not isinstance(table, dict | list):
            raise refusal(f"{place[-1]} is a single value, with no keys inside.")
        names = [str(n + 1) for n in range(len(table))] if isinstance(table, list) else list(table)
        # A name may itself hold dots.
        whole = (name for name in names if f"{rest}.".startswith(f"{name}."))
        name = max(whole, key=len, default=rest.partition(".")[0])
        if place[2:] in (("capacity",), ("size",)):
            names = list(scenario.resources)
        closed = place in (("hosts",), ("vms",)) or place[2:] in (("capacity",), ("size",))
        if (closed or isinstance(table, list)) and name not in names:
            raise refusal(f"there is no {name!r} in {place[-1]}. {suggest(name, names)}")
        step: Any = int(name) - 1 if isinstance(table, list) else name
        place, rest = (*place, step), rest[len(name) + 1 :]
        if not rest:
            table[step] = value
            return place
        table = table[step] if isinstance(table, list) else table.setdefault(step, {})
