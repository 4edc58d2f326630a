"""These figures set policies beside each other. Each also takes a single run."""

from collections.abc import Sequence
from dataclasses import fields
from typing import get_origin

import numpy as np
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
    LegendEntries,
    add_legend,
    drawing,
    label,
    line_style,
    name_rows,
    time_axis,
)
from vmplace.report.text_tables import heading_of, shown_name
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.run import Run
from vmplace.text.wording import figure, suggest


def ranking(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Draw each policy's mean and peak hosts, with their 95% intervals and the lower bounds.

    Args:
        result: A comparison, or a single run.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.ranking(run, Figure().subplots())
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['mean', 'mean bound', 'peak', 'peak bound']
    """
    rows = policy_results(result)
    with drawing(ax) as ax:
        legend: LegendEntries = []
        for index, (measure, marker) in enumerate([("mean", "o"), ("peak", "D")]):
            colour = COLOURS[index]
            # The mean sits a little above the middle of its row, and the peak a little below.
            heights = np.arange(len(rows)) + 0.24 * index - 0.12
            values = [getattr(row.metrics, f"{measure}_hosts") for row in rows]
            intervals = [getattr(row, f"{measure}_hosts_ci", None) or (0, 0) for row in rows]
            half_widths = [(high - low) / 2 for low, high in intervals]
            marks = ax.errorbar(values, heights, xerr=half_widths, fmt=marker, color=colour, ms=5.5)
            legend.append((marks.lines[0], measure))
            if result.bound is not None:
                bound = getattr(result.bound, measure)
                line = ax.axvline(bound, color=colour, linestyle=DASHES[index + 1], lw=1)
                legend.append((line, f"{measure} bound"))
        name_policy_rows(ax, rows)
        ax.set_xlabel("occupied hosts")
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        add_legend(ax, legend)
    return ax


def occupancy(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the occupied hosts over time in each policy's first replication, and the lower bound.

    A run of GRAND(aZ) also gets its fluid limit, if the scenario is within the paper's model.

    Args:
        result: A comparison, or a single run.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.occupancy(run, Figure().subplots())
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['first-fit', 'lower bound', 'warm-up ends']
    """
    runs = first_runs(result)
    best = runs[0]
    with drawing(ax) as ax:
        unit = time_axis(ax, best.end, best.metadata.calendar.start)
        times = np.array(best.samples["time"]) / unit
        legend: LegendEntries = []
        fluid_line = None
        for index, run in enumerate(runs):
            (line,) = ax.plot(
                times,
                run.samples["hosts"],
                color=COLOURS[index % len(COLOURS)],
                # Dashes are hard to see on a noisy curve, so they start when the colours run out.
                linestyle=DASHES[index // len(COLOURS) % len(DASHES)],
                lw=1.1,
                zorder=3 - index / 100,  # A better policy is drawn on top of a worse one.
            )
            legend.append((line, label(shown_name(run), 24)))
            if path := fluid_limit(run):
                path_times, path_hosts = path
                (fluid_line,) = ax.plot(
                    path_times / unit, path_hosts, "--", color=INK, lw=1.1, zorder=4
                )
        if len(runs) == 1 and "powered" in best.samples:
            (line,) = ax.plot(times, best.samples["powered"], color=COLOURS[1], lw=1)
            legend.append((line, "powered"))
        if fluid_line is not None:
            legend.append((fluid_line, "fluid limit"))
        if best.bound is not None:
            area = ax.fill_between(times, best.bound.samples, color=FAINT, linewidth=0)
            legend.append((area, "lower bound"))
        if warmup := best.metadata.window.warmup:
            line = ax.axvline(warmup / unit, color=MUTED, ls=":", lw=1.2)
            legend.append((line, "warm-up ends"))
        ax.set_ylabel("occupied hosts")
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        add_legend(ax, legend)
    return ax


def moves(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the completed migrations of each policy's first replication, added up over time."""
    runs = first_runs(result)
    with drawing(ax) as ax:
        unit = time_axis(ax, runs[0].end, runs[0].metadata.calendar.start)
        legend: LegendEntries = []
        for index, run in enumerate(runs):
            ends = run.stays.filter(ended="migration")["end"].sort().to_numpy()
            times = np.array(run.samples["time"])
            so_far = ends.searchsorted(times, "right")
            (line,) = ax.step(times / unit, so_far, where="post", **line_style(index))
            legend.append((line, label(shown_name(run), 24)))
        ax.set_ylabel("moves so far")
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        add_legend(ax, legend)
    return ax


def bars(result: Run | Comparison, metric: str, ax: Axes | None = None) -> Axes:
    """Draw one metric as a bar for each policy.

    Args:
        result: A comparison, or a single run.
        metric: The name of a metric that is one number, such as `"energy_kwh"` or `"mean_wait"`,
            or `"excess"` for the mean hosts above the lower bound.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: There is no such metric, or it is not one number.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.bars(run, "peak_hosts", Figure().subplots())
        >>> ax.get_xlabel()
        'peak hosts'
    """
    rows = policy_results(result)
    title, factor = metric_axis(metric)
    values = [(value or 0) * factor for value in result.table()[metric]]
    with drawing(ax) as ax:
        drawn = ax.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
        ax.bar_label(drawn, list(map(figure, values)), padding=4, fontsize=9)
        name_policy_rows(ax, rows)
        ax.margins(x=0.18)
        ax.locator_params(axis="x", nbins=4)
        ax.set_xlabel(title)
    return ax


def policy_results(result: Run | Comparison) -> Sequence[Run | Standing]:
    """Return what holds each policy's metrics, the best first: its standing, or the one run."""
    return result.standings if isinstance(result, Comparison) else [result]


def first_runs(result: Run | Comparison) -> list[Run]:
    """Return the first replication of each policy, the best first."""
    if isinstance(result, Run):
        return [result]
    return [result.run(standing.policy) for standing in result.standings]


def name_policy_rows(ax: Axes, rows: Sequence[Run | Standing]) -> None:
    """Give the y axis one row for each policy, with the first at the top."""
    name_rows(ax, [label(shown_name(row), 22) for row in rows])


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
    if metric.unit is Unit.SECONDS:
        return f"{metric.label}, s", 1
    return heading_of(name), 1
