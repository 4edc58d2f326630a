"""How few hosts any policy could have used for the same VMs."""

from dataclasses import dataclass, field
from typing import Any

from vmplace.recording.metrics import Metrics


@dataclass(frozen=True)
class Bound:
    """Over the measured window. It holds for policies that serve every VM at once."""

    mean: float
    peak: float
    samples: tuple[float, ...] = field(default=(), repr=False)
    """At the times at which a run samples its occupancy."""


def bound_keys(bound: Bound | None) -> dict[str, float | None]:
    mean, peak = (None, None) if bound is None else (bound.mean, bound.peak)
    return {"lower_bound": mean, "peak_lower_bound": peak}


def excess_keys(metrics: Metrics, bound: Bound | None) -> dict[str, Any]:
    """Hosts above the bound, as a share of it; None where the bound does not apply."""
    if bound is None or not metrics.served_all:
        return {"excess": None, "peak_excess": None}
    return {
        "excess": metrics.mean_hosts / bound.mean - 1 if bound.mean else 0.0,
        "peak_excess": metrics.peak_hosts / bound.peak - 1 if bound.peak else 0.0,
    }
