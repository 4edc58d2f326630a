"""A lower bound says how few hosts any policy could have used for the same VMs."""

from dataclasses import dataclass, field
from typing import Any

from vmplace.recording.metrics import Metrics


@dataclass(frozen=True)
class Bound:
    """The lower bound over the measured window.

    It holds only for policies that serve every VM at once, since one that rejects or delays VMs
    can get by with fewer hosts.

    Attributes:
        mean: The bound on the time average of the occupied hosts.
        peak: The bound on the most hosts that are occupied at once.
        samples: The bound at each of the times at which a run samples its occupancy.
    """

    mean: float
    peak: float
    samples: tuple[float, ...] = field(default=(), repr=False)


def bound_keys(bound: Bound | None) -> dict[str, float | None]:
    """Return the bound under the keys that it has in the JSON."""
    if bound is None:
        return {"lower_bound": None, "peak_lower_bound": None}
    return {"lower_bound": bound.mean, "peak_lower_bound": bound.peak}


def excess_keys(metrics: Metrics, bound: Bound | None) -> dict[str, Any]:
    """Return the mean and peak hosts above the bound, as shares of it, under their JSON keys.

    Both are None where the bound does not apply.
    """
    if bound is None or not metrics.served_all:
        return {"excess": None, "peak_excess": None}
    return {
        "excess": metrics.mean_hosts / bound.mean - 1 if bound.mean else 0.0,
        "peak_excess": metrics.peak_hosts / bound.peak - 1 if bound.peak else 0.0,
    }
