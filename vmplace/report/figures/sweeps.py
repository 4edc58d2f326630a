"""The figure of a sweep."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from vmplace.report.figures.comparisons import metric_axis
from vmplace.report.figures.style import COLOURS, DASHES, MUTED, drawing, key, label
from vmplace.results.sweep_result import Sweep, Value, described
from vmplace.text import units
from vmplace.text.wording import in_label

MOST_CURVES = 14


def curves_of(
    result: Sweep, metric: str
) -> dict[tuple[str, str], list[tuple[Value, float, float, bool]]]:
    """By policy and the values of the other keys: the first key, the metric, its half interval,
    and whether VMs were rejected or lost.
    """
    along, *others = result.axes
    curves: dict[tuple[str, str], list[tuple[Value, float, float, bool]]] = {}
    for point in result.points:
        standings = {s.policy: s for s in point.comparison.standings} if point.comparison else {}
        for standing in filter(None, map(standings.get, point.series)):
            row = standing.to_dict()
            name = in_label(point.series[standing.policy], standing.foresight)
            low, high = row.get(f"{metric}_ci") or (0, 0)
            value = np.nan if row[metric] is None else row[metric]
            rest = described({other: point.at[other] for other in others})
            curves.setdefault((name, rest), []).append(
                (point.at[along], value, (high - low) / 2, bool(row["rejected"] or row["lost"]))
            )
    return curves


def sweep(result: Sweep, metric: str = "mean_hosts", ax: Axes | None = None) -> Axes:
    """A metric against the first key that was varied: a curve for each policy and other value."""
    (title, factor), along = metric_axis(metric), next(iter(result.axes))
    curves = dict(list(curves_of(result, metric).items())[:MOST_CURVES])
    policies, rests = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    with drawing(ax) as ax:
        places, entries = _places(ax, result.axes[along]), list[tuple[Artist, str]]()
        rings: list[Line2D] = []
        for (policy, rest), points in curves.items():
            x, y, half, short = np.array(sorted((places[at], *more) for at, *more in points)).T
            kind = rests.index(rest) if len(rests) > 1 else policies.index(policy)
            hue = policies.index(policy) if len(policies) > 1 else kind
            drawn = ax.errorbar(
                x,
                y * factor,
                half * factor,
                color=COLOURS[hue % len(COLOURS)],
                linestyle=DASHES[kind % len(DASHES)],
                marker="osD^vPX"[kind % 7],
                markersize=4.5,
            )
            rings += ax.plot(x[short > 0], y[short > 0] * factor, "o", ms=11, mfc="none", mec=MUTED)
            entries.append((drawn.lines[0], label(f"{policy}, {rest}" if rest else policy, 48)))
        entries += [(ring, "VMs rejected or lost") for ring in rings if np.size(ring.get_xdata())][
            :1
        ]
        low, high = ax.dataLim.intervaly
        if ax.get_xscale() == "log" and 0 < 30 * low < high:
            ax.set_yscale("log")
        ax.set(xlabel=label(along, 44), ylabel=title)
        key(ax, entries, handle=3.5)
    return ax


def _places(ax: Axes, values: tuple[Value, ...]) -> dict[Value, float]:
    """Numbers, times and rates go by their size; anything else is evenly spaced."""
    places = [float(index) for index in range(len(values))]
    readers: tuple[Callable[[object], float], ...] = (units.rate, units.duration, units.number)
    for read in readers:
        with suppress(ValueError):
            sizes = [read(value) for value in values]
            if 0 < 30 * min(sizes) < max(sizes):
                ax.set_xscale("log")
                places = sizes
            elif min(np.diff(sorted(sizes)), default=1) > np.ptp(sizes) / 30:
                places = sizes
            else:  # They would crowd at one end.
                places = [float(sorted(sizes).index(size)) for size in sizes]
    step = -(-len(values) // 7)
    ax.set_xticks(places[::step], [label(value, 12) for value in values[::step]])
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    return dict(zip(values, places, strict=True))
