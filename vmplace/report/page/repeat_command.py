"""This module writes the command line that gives a result again."""

import shlex
from collections.abc import Iterable

from vmplace.policies.policy import AGENT
from vmplace.results.comparison import Comparison
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.scenario.origin import UNNAMED
from vmplace.text.wording import listed

Flags = list[tuple[str, object]]
"""Each flag comes with its value. One whose value is None is left out of the command."""


def why_no_command(result: Run | Comparison | Sweep | Sizing | Plan) -> str | None:
    """Say why no command would give this result again, if none would."""
    if not isinstance(result, Run):
        return None
    if result.metadata.actions:
        return f"A program drove this run with {listed(result.metadata.actions)}."
    if result.end < result.metadata.window.horizon:
        return "A program stopped this run early."
    return "An agent placed these VMs." if result.policy == AGENT else None


def command(result: Run | Comparison | Sweep | Sizing | Plan) -> str:
    """Return the command for a result, without the flags that change no result, such as --jobs."""
    flags: Flags
    if isinstance(result, Run):
        name, flags = "run", [("--policy", result.policy)]
    elif isinstance(result, Comparison):
        name, flags = "compare", _comparison_flags(result)
    elif isinstance(result, Sweep):
        name, flags = "sweep", _sweep_flags(result)
    elif isinstance(result, Plan):
        name, flags = "plan", _plan_flags(result)
    else:
        name, flags = "size", _sizing_flags(result)

    metadata = result.first.metadata if isinstance(result, Sweep) else result.metadata
    source = "scenario.toml" if metadata.source == UNNAMED else metadata.source
    words = ["vmplace", name, source, *metadata.arguments]
    for flag, value in flags:
        if value is True:
            words.append(flag)
        elif value is not None:
            words += [flag, str(value)]
    return shlex.join(words)


def _comparison_flags(comparison: Comparison) -> Flags:
    policies = dict.fromkeys(run.policy for run in comparison.runs)
    return _policy_flags(policies) + _ranking_flags(comparison.baseline, comparison.rank_by)


def _sweep_flags(sweep: Sweep) -> Flags:
    """Return a sweep's flags, which name each policy as it was before any parameter was varied."""
    series = next(point.series for point in sweep.points if point.comparison)
    # If the points differ in their policies, those were the defaults, which need no flag.
    lists = {tuple(point.series.values()) for point in sweep.points if point.comparison}
    flags = _policy_flags(series.values()) if len(lists) == 1 else []
    for key, values in sweep.axes.items():
        flags.append(("--vary", f"{key}={','.join(map(str, values))}"))
    baseline = sweep.first.baseline
    if baseline is not None:
        baseline = series.get(baseline, baseline)
    return flags + _ranking_flags(baseline, sweep.first.rank_by)


def _sizing_flags(sizing: Sizing) -> Flags:
    return [
        *_policy_flags(dict.fromkeys(size.policy for size in sizing.sizes)),
        ("--max-rejected", sizing.max_rejected),
        ("--max-wait", sizing.max_wait),
        ("--compare-hosts", True) if sizing.compare_hosts else ("--host-type", sizing.host_type),
        ("--spare", sizing.spare),
    ]


def _plan_flags(plan: Plan) -> Flags:
    sizes = (
        ",".join(f"{resource}={amount:.15g}" for resource, amount in size.items())
        for size in plan.room_sizes
    )
    return [
        *(("--room-for", size) for size in sizes),
        ("--keep", plan.asked_to_keep),
        ("--time-limit", f"{plan.time_limit:g}"),
    ]


def _policy_flags(policies: Iterable[str]) -> Flags:
    return [("--policy", policy) for policy in policies]


def _ranking_flags(baseline: str | None, rank_by: str) -> Flags:
    return [("--baseline", baseline), ("--rank-by", None if rank_by == "mean" else rank_by)]
