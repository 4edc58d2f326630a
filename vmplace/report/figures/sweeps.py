"""This figure shows how a metric changes across the grid of a sweep."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from vmplace.report.figures.comparisons import metric_axis
from vmplace.report.figures.style import (
    COLOURS,
    DASHES,
    MUTED,
    LegendEntries,
    add_legend,
    drawing,
    label,
)
from vmplace.results.comparison import Standing
from vmplace.results.sweep_result import Sweep, Value, described
from vmplace.text import units
from vmplace.text.wording import in_label

MOST_CURVES = 14

_MOST_TICKS = 7
_MARKERS = "osD^vPX"
_WIDE_RATIO = 30
"""A linear axis cannot show lengths that differ by more than this factor."""


class Curve(NamedTuple):
    """A curve belongs to one policy, and to one value of each key but the first."""

    policy: str
    other_values: str


class CurvePoint(NamedTuple):
    at: Value
    """The value of the first key."""
    value: float
    half_width: float
    """Half the width of the value's 95% interval, or 0 if it has none."""
    turned_vms_away: bool
    """Whether VMs were rejected or lost, which can make a policy look better than it is."""


def sweep(result: Sweep, metric: str = "mean_hosts", ax: Axes | None = None) -> Axes:
    """Draw a metric against the first key that a sweep varied.

    There is a curve for each policy and each combination of the other keys, up to 14 curves. A
    ring marks each point at which VMs were rejected or lost.

    Args:
        result: The sweep.
        metric: The name of a metric that is one number, or `"excess"` for the mean hosts above the
            lower bound.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: There is no such metric, or it is not one number.

    Example:
        >>> from matplotlib.figure import Figure
        >>> result = vmplace.sweep(
        ...     "paper-vector", {"scale": [10, 20]}, "first-fit", replications=1,
        ...     engine="simpy", jobs=1,
        ... )
        >>> ax = vmplace.figures.sweep(result, "peak_hosts", Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('scale', 'peak hosts')
    """
    title, factor = metric_axis(metric)
    x_key = next(iter(result.axes))
    curves = curves_of(result, metric)
    shown = list(curves)[:MOST_CURVES]
    with drawing(ax) as ax:
        positions = _lay_out_x_axis(ax, result.axes[x_key])
        legend: LegendEntries = []
        first_ring = None
        for curve in shown:
            points = sorted(
                (positions[point.at], point.value, point.half_width, point.turned_vms_away)
                for point in curves[curve]
            )
            x, y, half_width, turned_vms_away = np.array(points).T
            colour_index, line_index = _style_indices(curve, shown)
            drawn = ax.errorbar(
                x,
                y * factor,
                half_width * factor,
                color=COLOURS[colour_index % len(COLOURS)],
                linestyle=DASHES[line_index % len(DASHES)],
                marker=_MARKERS[line_index % len(_MARKERS)],
                markersize=4.5,
            )
            name = f"{curve.policy}, {curve.other_values}" if curve.other_values else curve.policy
            legend.append((drawn.lines[0], label(name, 48)))

            ringed = turned_vms_away > 0
            (ring,) = ax.plot(x[ringed], y[ringed] * factor, "o", ms=11, mfc="none", mec=MUTED)
            if first_ring is None and ringed.any():
                first_ring = ring
        if first_ring is not None:
            legend.append((first_ring, "VMs rejected or lost"))
        if ax.get_xscale() == "log" and _needs_log_scale(*ax.dataLim.intervaly):
            ax.set_yscale("log")
        ax.set(xlabel=label(x_key, 44), ylabel=title)
        add_legend(ax, legend, handle_length=3.5)
    return ax


def curves_of(result: Sweep, metric: str) -> dict[Curve, list[CurvePoint]]:
    """Return the points of each curve, with the policies in the order in which they were given."""
    x_key, *other_keys = result.axes
    curves: dict[Curve, list[CurvePoint]] = {}
    for point in result.points:
        if point.comparison is None:
            continue
        standings = {standing.policy: standing for standing in point.comparison.standings}
        other_values = described({key: point.at[key] for key in other_keys})
        for policy, series in point.series.items():
            if standing := standings.get(policy):  # A policy that failed here has no standing.
                curve = Curve(in_label(series, standing.foresight), other_values)
                curves.setdefault(curve, []).append(_curve_point(point.at[x_key], standing, metric))
    return curves


def _curve_point(at: Value, standing: Standing, metric: str) -> CurvePoint:
    row = standing.to_dict()
    low, high = row.get(f"{metric}_ci") or (0, 0)
    return CurvePoint(
        at=at,
        value=np.nan if row[metric] is None else row[metric],
        half_width=(high - low) / 2,
        turned_vms_away=bool(row["rejected"] or row["lost"]),
    )


def _style_indices(curve: Curve, curves: list[Curve]) -> tuple[int, int]:
    """Return the index of a curve's colour, and that of its dashes and marker.

    Colours tell the policies apart, and dashes the other keys' values. If only one of the two
    varies, it gets both.
    """
    policies = list(dict.fromkeys(other.policy for other in curves))
    other_values = list(dict.fromkeys(other.other_values for other in curves))
    policy_index = policies.index(curve.policy)
    values_index = other_values.index(curve.other_values)
    colour_index = policy_index if len(policies) > 1 else values_index
    line_index = values_index if len(other_values) > 1 else policy_index
    return colour_index, line_index


def _lay_out_x_axis(ax: Axes, values: tuple[Value, ...]) -> dict[Value, float]:
    """Set the scale and the ticks of the x axis, and return the position of each value.

    Numbers, times and rates are placed by their size. Anything else is evenly spaced.
    """
    positions = [float(index) for index in range(len(values))]
    readers: tuple[Callable[[object], float], ...] = (units.rate, units.duration, units.number)
    for read in readers:
        with suppress(ValueError):
            sizes = [read(value) for value in values]
            smallest_gap = min(np.diff(sorted(sizes)), default=1)
            if _needs_log_scale(min(sizes), max(sizes)):
                ax.set_xscale("log")
                positions = sizes
            elif smallest_gap > np.ptp(sizes) / _WIDE_RATIO:
                positions = sizes
            else:  # Some values would crowd together, so they are spaced evenly, in order of size.
                positions = [float(sorted(sizes).index(size)) for size in sizes]
    step = ceil(len(values) / _MOST_TICKS)
    ax.set_xticks(positions[::step], [label(value, 12) for value in values[::step]])
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    return dict(zip(values, positions, strict=True))


def _needs_log_scale(low: float, high: float) -> bool:
    return 0 < _WIDE_RATIO * low < high
