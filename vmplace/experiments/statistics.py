"""This module computes means and 95% intervals over the replications of an experiment."""

from collections.abc import Sequence
from dataclasses import asdict
from math import exp, sqrt
from statistics import fmean, stdev
from typing import Any

from vmplace.recording.metrics import Metrics
from vmplace.text.wording import Interval


def interval(values: Sequence[float], comparisons: int = 1) -> Interval | None:
    """Return Student's 95% interval for the mean, or None for a single value.

    It is widened so that this many `comparisons` all hold at once, by Bonferroni's inequality.
    """
    if len(values) < 2:
        return None
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, 1 - 0.025 / comparisons))
    half_width = quantile * standard_error(values)
    return mean(values) - half_width, mean(values) + half_width


def skewed_interval(values: Sequence[float]) -> Interval | None:
    """Return a 95% interval for the mean of a figure that comes in bursts, such as waiting.

    Such a figure is never negative, and a few replications tend to miss its large values. So
    Student's upper end is too low, and the interval takes that end on a logarithmic scale.
    """
    spread = interval(values)
    middle = mean(values)
    if spread is None or not middle:
        return spread
    low, high = spread
    return max(low, 0.0), middle * exp(high / middle - 1)


def saving(values: Sequence[float], baseline: Sequence[float]) -> tuple[float, Interval | None]:
    """Return 1 − mean(values) / mean(baseline), and its 95% interval by the delta method.

    The baseline's mean is random too. So the noise is that of each replication's departure from
    the common ratio, and a saving that is the same share every time has none.
    """
    pairs = paired(values, baseline)
    baseline_mean = mean(baseline)
    if not baseline_mean:
        return 0.0, interval([0.0] * len(pairs))
    ratio = mean(values) / baseline_mean
    saved = 1 - ratio
    spread = interval([(ratio * base - value) / baseline_mean for value, base in pairs])
    if spread is None:
        return saved, None
    low, high = spread
    half_width = round((high - low) / 2, 14)  # Anything smaller is only the rounding of floats.
    return saved, (saved - half_width, saved + half_width)


def standard_error(values: Sequence[float]) -> float:
    return stdev(values) / sqrt(len(values)) if len(values) > 1 else 0.0


def mean(values: Sequence[float]) -> float:
    """Return the mean. Equal values give exactly that value, so a whole number stays whole."""
    return values[0] if len(set(values)) == 1 else fmean(values)


def paired(values: Sequence[float], others: Sequence[float]) -> list[tuple[float, float]]:
    """Pair two figures by replication. A single run stands for all: nothing in it was random."""
    size = max(len(values), len(others))
    return [(values[i % len(values)], others[i % len(others)]) for i in range(size)]


def differences(values: Sequence[float], others: Sequence[float]) -> list[float]:
    return [value - other for value, other in paired(values, others)]


def is_greater(values: Sequence[float], others: Sequence[float], comparisons: int = 1) -> bool:
    """Return whether the first figure is above the second beyond noise, or in their only run."""
    gaps = differences(values, others)
    spread = interval(gaps, comparisons)
    if spread is None:
        return gaps[0] > 0
    low, _ = spread
    return low > 0


def mean_metrics(replications: Sequence[Metrics]) -> Metrics:
    """Return the mean of each metric over the replications."""
    means = _average([asdict(metrics) for metrics in replications])
    if any(metrics.hosts_saved is None for metrics in replications):
        # The mean of the other replications alone would flatter consolidation.
        means |= dict.fromkeys(["hosts_saved", "cost_saved", "energy_saved_kwh"])
    return Metrics(**means)


def _average(values: list[Any]) -> Any:
    """Average numbers, or dicts key by key. None is skipped, and a missing key counts as 0."""
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: _average([value.get(key, 0) for value in values]) for key in keys}
    known = [value for value in values if value is not None]
    return mean(known) if known else None
