"""Figures that set policies beside each other."""

from collections.abc import Sequence
from dataclasses import fields
from typing import get_origin

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from vmplace.experiments.theory_of_scenario import fluid_limit
from vmplace.model.errors import InputError
from vmplace.recording.metrics import METRICS, Metrics, Unit
from vmplace.report.figures.style import (
    COLOURS,
    DASHES,
    FAINT,
    INK,
    MUTED,
    drawing,
    key,
    label,
    name_rows,
    time_axis,
)
from vmplace.report.text_tables import heading_of, shown_name
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.run import Run
from vmplace.text.wording import figure, suggest


def entrants(result: Run | Comparison) -> Sequence[Run | Standing]:
    return result.standings if isinstance(result, Comparison) else [result]


def first_runs(result: Run | Comparison) -> list[Run]:
    """The first replication of each policy, the best first."""
    return [result] if isinstance(result, Run) else [result.run(s.policy) for s in result.standings]


def ranking(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Each policy's mean and peak hosts, with 95% intervals and the lower bounds."""
    rows = entrants(result)
    with drawing(ax) as ax:
        entries: list[tuple[Artist, str]] = []
        for nth, name in enumerate(("mean", "peak")):
            heights, colour = np.arange(len(rows)) + 0.24 * nth - 0.12, COLOURS[nth]
            values = [getattr(row.metrics, f"{name}_hosts") for row in rows]
            intervals = [getattr(row, f"{name}_hosts_ci", None) or (0, 0) for row in rows]
            halves = [(high - low) / 2 for low, high in intervals]
            marks = ax.errorbar(values, heights, xerr=halves, fmt="oD"[nth], color=colour, ms=5.5)
            entries.append((marks.lines[0], name))
            if result.bound is not None:
                least = getattr(result.bound, name)
                line = ax.axvline(
                    least,
                    color=colour,
                    linestyle=DASHES[nth + 1],
                    lw=1,
                )
                entries.append((line, f"{name} bound"))
        name_rows(ax, [label(shown_name(row), 22) for row in rows])
        ax.set_xlabel("occupied hosts")
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        key(ax, entries)
    return ax


def occupancy(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Occupied hosts over time in the first replication, with the bound and any fluid path."""
    runs = first_runs(result)
    with drawing(ax) as ax:
        unit, entries = time_axis(ax, runs[0].end), list[tuple[Artist, str]]()
        times, fluid = np.array(runs[0].samples["time"]) / unit, None
        for index, run in enumerate(runs):
            colour, dashes = COLOURS[index % len(COLOURS)], DASHES[index // len(COLOURS) % 5]
            (line,) = ax.plot(
                times, run.samples["hosts"], c=colour, ls=dashes, lw=1.1, zorder=3 - index / 100
            )
            entries.append((line, label(shown_name(run), 24)))
            if path := fluid_limit(run):
                (fluid,) = ax.plot(path[0] / unit, path[1], "--", color=INK, lw=1.1, zorder=4)
        if len(runs) == 1 and "powered" in runs[0].samples:
            powered = ax.plot(times, runs[0].samples["powered"], color=COLOURS[1], lw=1)
            entries.append((powered[0], "powered"))
        entries += [(fluid, "fluid limit")] if fluid else []
        if runs[0].bound is not None:
            area = ax.fill_between(times, runs[0].bound.samples, color=FAINT, linewidth=0)
            entries.append((area, "lower bound"))
        if warmup := runs[0].metadata.window.warmup:
            entries.append((ax.axvline(warmup / unit, color=MUTED, ls=":", lw=1.2), "warm-up ends"))
        ax.set_ylabel("occupied hosts")
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        key(ax, entries)
    return ax


def bars(result: Run | Comparison, metric: str, ax: Axes | None = None) -> Axes:
    """One metric for each policy, such as `"energy_kwh"` or `"mean_wait"`."""
    rows, (title, factor) = entrants(result), metric_axis(metric)
    values = [(value or 0) * factor for value in result.table()[metric]]
    with drawing(ax) as ax:
        drawn = ax.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
        ax.bar_label(drawn, list(map(figure, values)), padding=4, fontsize=9)
        name_rows(ax, [label(shown_name(row), 22) for row in rows])
        ax.margins(x=0.18)
        ax.locator_params(axis="x", nbins=4)
        ax.set_xlabel(title)
    return ax


def metric_axis(name: str) -> tuple[str, float]:
    """Return the title of a metric's axis, and the factor that turns its values into that unit."""
    if name == "excess":
        return "mean hosts above the bound, %", 100
    drawable = [field.name for field in fields(Metrics) if get_origin(field.type) is not dict]
    if name not in drawable:
        hint = suggest(name, [*drawable, "excess"])
        raise InputError(f"there is no figure of {name!r}. {hint}")
    metric = METRICS[name]
    if metric.unit is Unit.SHARE:
        return f"{metric.label}, %", 100
    return f"{metric.label}, s" if metric.unit is Unit.SECONDS else heading_of(name), 1
