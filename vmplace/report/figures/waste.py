"""Figures of where capacity goes unused."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vmplace.model.arrays import Floats
from vmplace.model.errors import InputError
from vmplace.report.figures.comparisons import first_runs
from vmplace.report.figures.style import ALARM, COLOURS, FAINT, INK, drawing, key, label, name_rows
from vmplace.report.snapshots import snapshots
from vmplace.report.text_tables import shown_name
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.text.wording import suggest

_BANDS = {
    "over 90%": "#0b4f7c",
    "75–90%": COLOURS[0],
    "50–75%": COLOURS[5],
    "25–50%": "#c5e2f5",
    "under 25%": "#f3c98b",
}


def waste(result: Run | Comparison, resource: str, ax: Axes | None = None) -> Axes:
    """Of the occupied hosts' capacity of a resource: what is used, stranded, and free.

    Capacity is stranded on a host that has room for no size of the workload. That needs history.
    """
    runs = first_runs(result)
    resources = runs[0].metadata.catalog.resources
    if resource not in resources:
        raise InputError(f"there is no resource {resource!r}. {suggest(resource, resources)}")
    index, shares = resources.index(resource), []
    for run in runs:
        used, stranded = run.metrics.utilisation[resource] or 0.0, 0.0
        if run.history is not None and len((seen := snapshots(run, measured=True)).used):
            free = (seen.capacity[index] - seen.used[index]).clip(0) * (seen.vms > 0)
            stranded = (1 - used) * free[~seen.has_room].sum() / (free.sum() or 1)
        shares.append((used, stranded, 1 - used - stranded))
    parts = {"used": COLOURS[0], "stranded": ALARM, "free": FAINT}
    with drawing(ax) as ax:
        _stack(ax, runs, np.array(shares), parts, skip="stranded" * (runs[0].history is None))
        ax.set_xlabel(f"{label(resource)} of occupied hosts")
    return ax


def fullness(result: Run | Comparison, ax: Axes | None = None) -> Axes:
    """The occupied hosts, by how full they are in their fullest resource."""
    runs, shares = first_runs(result), []
    for run in runs:
        seen = snapshots(run, measured=True)
        band = np.digitize(seen.fullness[seen.vms > 0].round(9), [0.25, 0.5, 0.75, 0.9 + 1e-10])
        shares.append(np.bincount(band, minlength=len(_BANDS))[::-1] / max(len(band), 1))
    with drawing(ax) as ax:
        _stack(ax, runs, np.array(shares), _BANDS)
        ax.set_xlabel("occupied hosts, by how full they are")
    return ax


def _stack(
    ax: Axes, runs: Sequence[Run], shares: Floats, parts: dict[str, str], skip: str = ""
) -> None:
    entries, lefts = [], shares.cumsum(axis=1) - shares
    for (name, colour), values, left in zip(parts.items(), shares.T, lefts.T, strict=True):
        if name != skip:
            drawn = ax.barh(range(len(runs)), values, 0.68, left, color=colour, ec="white", lw=0.5)
            texts = [f"{value:.0%}" if value >= 0.11 else "" for value in values]
            ink = "white" if colour in ("#0b4f7c", COLOURS[0], ALARM) else INK
            ax.bar_label(drawn, texts, label_type="center", color=ink, fontsize=8.5)
            entries.append((drawn[0], name))
    name_rows(ax, [label(shown_name(run), 22) for run in runs])
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.5, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False)
    key(ax, entries)
