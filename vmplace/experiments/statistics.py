"""Means and 95% intervals over replications."""

from collections.abc import Sequence
from dataclasses import asdict
from math import sqrt
from statistics import fmean, stdev
from typing import Any

from vmplace.results.metrics import Metrics
from vmplace.results.wording import Interval


def interval(values: Sequence[float]) -> Interval | None:
    """Student's interval for the mean; None for a single value."""
    if len(values) < 2:
        return None
    from scipy.special import stdtrit

    half = float(stdtrit(len(values) - 1, 0.975)) * standard_error(values)
    return mean(values) - half, mean(values) + half


def standard_error(values: Sequence[float]) -> float:
    return stdev(values) / sqrt(len(values)) if len(values) > 1 else 0.0


def mean(values: Sequence[float]) -> float:
    """Equal values give exactly that value, and whole numbers stay whole."""
    return values[0] if len(set(values)) == 1 else fmean(values)


def paired(values: Sequence[float], others: Sequence[float]) -> list[float]:
    """Differences by replication. A single run stands for all: nothing in it was random."""
    size = max(len(values), len(others))
    return [values[i % len(values)] - others[i % len(others)] for i in range(size)]


def mean_metrics(replications: Sequence[Metrics]) -> Metrics:
    means = _average([asdict(metrics) for metrics in replications])
    if any(metrics.hosts_saved is None for metrics in replications):
        # The mean of the other replications alone would flatter consolidation.
        means |= dict.fromkeys(["hosts_saved", "cost_saved", "energy_saved_kwh"])
    return Metrics(**means)


def _average(values: list[Any]) -> Any:
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: _average([value.get(key, 0) for value in values]) for key in keys}
    known = [value for value in values if value is not None]
    return mean(known) if known else None
