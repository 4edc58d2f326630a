"""These figures show where the capacity of occupied hosts goes unused."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vmplace.model.arrays import Floats
from vmplace.model.errors import InputError
from vmplace.report.figures.comparisons import first_runs, name_policy_rows
from vmplace.report.figures.style import (
    ALARM,
    COLOURS,
    FAINT,
    INK,
    LegendEntries,
    add_legend,
    drawing,
    label,
)
from vmplace.report.snapshots import snapshots
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.text.wording import suggest

_NAVY = "#0b4f7c"
_DARK_COLOURS = (_NAVY, COLOURS[0], ALARM)
"""Text on a bar of one of these colours is white."""

_BANDS = {
    "over 90%": _NAVY,
    "75–90%": COLOURS[0],
    "50–75%": COLOURS[5],
    "25–50%": "#c5e2f5",
    "under 25%": "#f3c98b",
}
_BAND_EDGES = [0.25, 0.5, 0.75, 0.9 + 1e-10]
"""The last edge is raised a little, because a host that is exactly 90% full is not "over 90%"."""

_SMALLEST_LABELLED_SHARE = 0.11
"""A narrower part of a bar has no room for its percentage."""


def waste(result: Run | Comparison, resource: str, ax: Axes | None = None) -> Axes:
    """Draw how much of a resource on the occupied hosts is used, stranded and free.

    Capacity is stranded when its host has room for no VM size of the workload. Telling that needs
    the history, so without one all unused capacity is shown as free.

    Args:
        result: A single run, or a comparison, of which each policy's first replication is drawn.
        resource: The name of a resource, such as `"cores"`.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The scenario has no such resource.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.waste(run, "cores", Figure().subplots())
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['used', 'stranded', 'free']
    """
    runs = first_runs(result)
    resources = runs[0].metadata.catalog.resources
    if resource not in resources:
        raise InputError(f"there is no resource {resource!r}. {suggest(resource, resources)}")
    shares = np.array([_used_stranded_and_free(run, resource) for run in runs])
    colours = {"used": COLOURS[0], "stranded": ALARM, "free": FAINT}
    skip = "stranded" if runs[0].history is None else None
    with drawing(ax) as ax:
        _draw_stacked_bars(ax, runs, shares, colours, skip)
        ax.set_xlabel(f"{label(resource)} of occupied hosts")
    return ax


def _used_stranded_and_free(run: Run, resource: str) -> tuple[float, float, float]:
    """Split the occupied hosts' capacity of a resource into three shares.

    The used share is an exact metric. Snapshots only estimate how the rest divides.
    """
    used = run.metrics.utilisation[resource] or 0.0
    stranded = 0.0
    if run.history is not None:
        fleet = snapshots(run, measured=True)
        if fleet.has_resources:
            index = run.metadata.catalog.resources.index(resource)
            unused = np.where(fleet.vms > 0, (fleet.capacity[index] - fleet.used[index]).clip(0), 0)
            stranded = (1 - used) * unused[~fleet.has_room].sum() / (unused.sum() or 1)
    return used, stranded, 1 - used - stranded


def fullness(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the shares of the occupied hosts by how full they are in their fullest resource.

    Args:
        result: A single run, or a comparison, of which each policy's first replication is drawn.
            It must have kept its history.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The result kept no history.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.fullness(run, Figure().subplots())
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['over 90%', '75–90%', '50–75%', '25–50%', 'under 25%']
    """
    runs = first_runs(result)
    shares = np.array([_band_shares(run) for run in runs])
    with drawing(ax) as ax:
        _draw_stacked_bars(ax, runs, shares, _BANDS)
        ax.set_xlabel("occupied hosts, by how full they are")
    return ax


def _band_shares(run: Run) -> Floats:
    """Return the share of the occupied hosts in each band of fullness, the fullest first."""
    fleet = snapshots(run, measured=True)
    # Rounding keeps floating-point error from moving a host across the edge of a band.
    bands = np.digitize(fleet.fullness[fleet.vms > 0].round(9), _BAND_EDGES)
    return np.bincount(bands, minlength=len(_BANDS))[::-1] / max(len(bands), 1)


def _draw_stacked_bars(
    ax: Axes, runs: Sequence[Run], shares: Floats, colours: dict[str, str], skip: str | None = None
) -> None:
    """Draw a bar for each run, divided into parts.

    `shares` has a row for each run, and a column for each part that `colours` names. The part
    named `skip` is left out.
    """
    legend: LegendEntries = []
    lefts = shares.cumsum(axis=1) - shares
    for (name, colour), widths, left in zip(colours.items(), shares.T, lefts.T, strict=True):
        if name == skip:
            continue
        bars = ax.barh(
            range(len(runs)), widths, height=0.68, left=left, color=colour, ec="white", lw=0.5
        )
        texts = [f"{width:.0%}" if width >= _SMALLEST_LABELLED_SHARE else "" for width in widths]
        ink = "white" if colour in _DARK_COLOURS else INK
        ax.bar_label(bars, texts, label_type="center", color=ink, fontsize=8.5)
        legend.append((bars[0], name))
    name_policy_rows(ax, runs)
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.5, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False)
    add_legend(ax, legend)
