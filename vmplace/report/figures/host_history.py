"""These figures show what happened on the hosts of one run."""

from math import ceil

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from vmplace.model.arrays import Floats
from vmplace.report.figures.style import (
    AXIS_COLOUR,
    COLOURS,
    FALLBACK,
    LegendEntries,
    add_legend,
    drawing,
    label,
    time_axis,
)
from vmplace.report.snapshots import snapshots
from vmplace.report.text_tables import shown_name
from vmplace.report.timeline import STATE_LANE, in_lanes, state_periods
from vmplace.results.history import host_label, host_number
from vmplace.results.run import Run, history_of

STATE_COLOURS = {"booting": "#f3c98b", "idle": "#e3e6ec", "failed": "#b3261e"}
_MOST_ROWS = 400
"""A heat map with more hosts than this shows only every second, or third, and so on."""

_FULLNESS_COLOURS = {
    "≤25%": "#f6e3c2",
    "≤50%": "#a9d3ee",
    "≤75%": "#3d93c6",
    "≤100%": "#0b3a5c",
}
_CROWDED_STAYS = 400
"""With this many stays or more, a timeline's bars get no outline, which would hide them."""


def heat_map(run: Run, ax: Axes | None = None, *, hosts: int | None = None) -> Axes:
    """Draw how full each host is over time, in its fullest resource.

    Each row is a host, and the darker it is, the fuller. An empty host is white, and a failed one
    is red.

    Args:
        run: A run that kept its history.
        ax: The Axes to draw on. By default a new pyplot figure is made.
        hosts: How many hosts the y axis spans. Give several maps the same number to compare them.
            By default the axis ends at the last host that was used.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The run kept no history.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.heat_map(run, Figure().subplots(), hosts=8)
        >>> ax.get_ylabel(), ax.get_title("left")
        ('host', 'first-fit')
    """
    fleet = snapshots(run)
    rows = slice(None, None, hosts_per_row(run) // fleet.stride)
    colours = {"empty": "white", **_FULLNESS_COLOURS}
    # Rounding keeps floating-point error from moving a host across the edge of a band.
    bands = np.ceil((fleet.fullness * len(_FULLNESS_COLOURS)).round(6))
    bands = np.where(fleet.vms < 0.5, 0, bands.clip(1, len(_FULLNESS_COLOURS))).astype(np.int64)
    if fleet.failed[rows].any():
        bands[fleet.failed] = len(colours)
        colours["failed"] = STATE_COLOURS["failed"]
    pixels = to_rgba_array(list(colours.values()))[bands[rows]]
    with drawing(ax) as ax:
        unit = time_axis(ax, run.end, run.metadata.calendar.start)
        ax.imshow(
            pixels[..., :3],
            aspect="auto",
            origin="lower",
            extent=(0, run.end / unit or 1, -0.5, len(pixels) * hosts_per_row(run) - 0.5),
            interpolation="none",
        )
        ax.set(ylabel="host", ylim=(-0.5, (hosts or fleet.hosts_spanned) - 0.5))
        ax.set_title(label(shown_name(run), 40), y=1, pad=22, fontweight="bold")
        patches = [Patch(fc=colour, ec=AXIS_COLOUR, lw=0.5) for colour in colours.values()]
        # This legend is set tightly, so that it keeps to one row below the title.
        ax.legend(
            patches,
            list(colours),
            loc="lower left",
            bbox_to_anchor=(-0.02, 1),
            ncols=len(colours),
            fontsize=8.5,
            handlelength=0.9,
            handletextpad=0.3,
            columnspacing=0.7,
            borderpad=0,
        )
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.grid(False)
    return ax


def hosts_per_row(run: Run) -> int:
    """Return how many host numbers a row of the heat map stands for. It shows the first of them."""
    fleet = snapshots(run)
    return fleet.stride * ceil(len(fleet.hosts) / _MOST_ROWS)


def timeline(run: Run, host: int | str, ax: Axes | None = None) -> Axes:
    """Draw the VMs of one host as bars over time, coloured by type.

    VMs that overlap in time are in different lanes. A lane below them shows when the host was
    booting, idle or failed.

    Args:
        run: A run that kept its history.
        host: The host's number, from 0, or its name.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The run kept no history, or has no such host.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.timeline(run, 0, Figure().subplots())
        >>> ax.get_ylabel()
        'VMs on host 0, under first-fit'
    """
    host = host_number(history_of(run), host)
    stays = in_lanes(run.stays.filter(host=host))
    states = state_periods(run).filter(host=host).with_columns(lane=STATE_LANE)
    colours = type_colours(run)

    # Each group of bars has a name, a colour and its rows.
    groups = [
        (label(vm_type, 20), colour, stays.filter(type=vm_type))
        for vm_type, colour in colours.items()
    ]
    groups.append(("other sizes", FALLBACK, stays.filter(~pl.col("type").is_in(list(colours)))))
    for state, colour in STATE_COLOURS.items():
        groups.append((f"host {state}", colour, states.filter(state=state)))

    with drawing(ax) as ax:
        unit = time_axis(ax, run.end, run.metadata.calendar.start)
        outline = 0.4 if stays.height < _CROWDED_STAYS else 0
        legend: LegendEntries = []
        for name, colour, rows in groups:
            if rows.height:
                bars = PolyCollection(_rectangles(rows, unit), fc=colour, ec="white", lw=outline)
                legend.append((ax.add_collection(bars), name))
        lowest_lane = STATE_LANE if states.height else 0
        lanes = int(stays["lane"].to_numpy().max(initial=0)) + 1
        ax.set(ylim=(lowest_lane - 0.6, lanes - 0.4), yticks=[])
        shown_host = label(host_label(history_of(run), host))
        ax.set_ylabel(f"VMs on host {shown_host}, under {label(shown_name(run))}")
        if legend:
            add_legend(ax, legend)
    return ax


def _rectangles(rows: pl.DataFrame, unit: float) -> list[Floats]:
    """Return the four corners of the bar for each row, which has a start, an end and a lane."""
    start, end, lane = rows.select("start", "end", "lane").to_numpy().T
    xs = np.c_[start, start, end, end] / unit
    ys = lane[:, None] + [-0.4, 0.4, 0.4, -0.4]
    return list(np.dstack([xs, ys]))


def type_colours(run: Run) -> dict[str, str]:
    """Return a colour for each of the VM types that spend the most time on hosts.

    The other types share `FALLBACK`.
    """
    time_by_type = run.stays.group_by("type").agg(time=(pl.col("end") - pl.col("start")).sum())
    longest_first = time_by_type.sort("time", "type", descending=[True, False])["type"]
    return dict(zip(longest_first, COLOURS, strict=False))
