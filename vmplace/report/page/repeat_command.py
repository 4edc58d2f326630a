"""The command that gives a result again."""

import shlex

from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.scenario.origin import UNNAMED


def command(result: Run | Comparison | Sweep | Sizing) -> str:
    """Flags that change no result, such as --jobs, are left out."""
    metadata = result.first.metadata if isinstance(result, Sweep) else result.metadata
    flags: list[tuple[str, object]] = []
    if isinstance(result, Run):
        name, policies = "run", [result.policy]
    elif isinstance(result, Sizing):
        name, policies = "size", [size.policy for size in result.sizes]
        keys = ("max_rejected", "max_wait", "host_type", "spare")
        flags = [(key, getattr(result, key)) for key in keys]
    else:
        name, comparison, series = "compare", result, {}
        if isinstance(result, Sweep):
            point = next(point for point in result.points if point.comparison)
            name, comparison, series = "sweep", result.first, point.series
            flags = [("vary", f"{k}={','.join(map(str, v))}") for k, v in result.axes.items()]
        assert isinstance(comparison, Comparison)
        policies = list(series.values() or dict.fromkeys(run.policy for run in comparison.runs))
        flags.append(("baseline", series.get(comparison.baseline or "", comparison.baseline)))
        flags.append(("rank_by", None if comparison.rank_by == "mean" else comparison.rank_by))
    words = ["vmplace", name, "scenario.toml" if metadata.source == UNNAMED else metadata.source]
    words += metadata.arguments
    for key, value in [*(("policy", policy) for policy in policies), *flags]:
        words += [] if value is None else [f"--{key.replace('_', '-')}", str(value)]
    return shlex.join(words)
