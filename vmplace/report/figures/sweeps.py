"""These figures show how a metric changes across the grid of a sweep, and what moves buy."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from vmplace.model.errors import InputError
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
_MOST_MARKED_CURVES = 4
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
            drawn = ax.errorbar(x, y * factor, half_width * factor, **_style_of(curve, shown))
            legend.append((drawn.lines[0], _name_of(curve)))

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


def consolidation(result: Sweep, ax: Axes | None = None) -> Axes:
    """Draw the mean hosts against the moves, for a sweep over a key of `[consolidation]`.

    Each point is marked with its value of that key. A curve starts from the run without moves.

    Args:
        result: The sweep.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The sweep varies no key of `[consolidation]`.

    Example:
        >>> from matplotlib.figure import Figure
        >>> result = vmplace.sweep(
        ...     "consolidation", {"consolidation.threshold": [0.2, 0.5]}, "first-fit",
        ...     replications=1, scale=0.2, jobs=1,
        ... )
        >>> ax = vmplace.figures.consolidation(result, Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('moves', 'mean hosts')
    """
    if (key := consolidation_key(result)) is None:
        raise InputError("this sweep varies no key of [consolidation].")
    moves, hosts, saved = (
        curves_of(result, metric, key) for metric in ("migrations", "mean_hosts", "hosts_saved")
    )
    shown = list(hosts)[:MOST_CURVES]
    with drawing(ax) as ax:
        legend: LegendEntries = []
        for curve in shown:
            points = sorted(
                zip(moves[curve], hosts[curve], strict=True), key=lambda pair: pair[0].value
            )
            without_moves = hosts[curve][0].value + saved[curve][0].value
            style = _style_of(curve, shown)
            (line,) = ax.plot(
                [0, *(x.value for x, _ in points)],
                [without_moves, *(y.value for _, y in points)],
                **style,
            )
            legend.append((line, _name_of(curve)))
            if len(shown) <= _MOST_MARKED_CURVES:
                # Values that give the same number of moves share one mark.
                for x, y in {x.value: (x, y) for x, y in reversed(points)}.values():
                    ax.annotate(
                        label(x.at, 10), (x.value, y.value), (4, 4),
                        textcoords="offset points", color=style["color"], fontsize=8,
                    )  # fmt: skip
        ax.margins(0.08)
        ax.set(xlabel="moves", ylabel="mean hosts")
        ax.text(
            1,
            1,
            f"marked by {key}",
            ha="right",
            va="top",
            color=MUTED,
            fontsize=8,
            transform=ax.transAxes,
        )
        add_legend(ax, legend, handle_length=3.5)
    return ax


def consolidation_key(result: Sweep) -> str | None:
    """Return the varied key that trades moves for hosts. The strategy is the last resort."""
    keys = [key for key in result.axes if key.startswith("consolidation.")]
    return min(keys, key=lambda key: key.endswith(".strategy"), default=None)


def curves_of(
    result: Sweep, metric: str, along: str | None = None
) -> dict[Curve, list[CurvePoint]]:
    """Return the points of each curve along a key, by default the first that was varied."""
    x_key = along or next(iter(result.axes))
    other_keys = [key for key in result.axes if key != x_key]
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


def _name_of(curve: Curve) -> str:
    return label(", ".join(filter(None, curve)), 48)


def _style_of(curve: Curve, curves: list[Curve]) -> dict[str, Any]:
    """Return a curve's colour, dashes and marker, as keywords for `plot`.

    Colours tell the policies apart, and dashes the other keys' values. If only one of the two
    varies, it gets both.
    """
    policies = list(dict.fromkeys(other.policy for other in curves))
    other_values = list(dict.fromkeys(other.other_values for other in curves))
    policy_index = policies.index(curve.policy)
    values_index = other_values.index(curve.other_values)
    colour_index = policy_index if len(policies) > 1 else values_index
    line_index = values_index if len(other_values) > 1 else policy_index
    return {
        "color": COLOURS[colour_index % len(COLOURS)],
        "linestyle": DASHES[line_index % len(DASHES)],
        "marker": _MARKERS[line_index % len(_MARKERS)],
        "markersize": 4.5,
    }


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
