"""Figures of what happened on the hosts of one run."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from vmplace.report.figures.style import (
    COLOURS,
    FALLBACK,
    drawing,
    key,
    label,
    time_axis,
)
from vmplace.report.snapshots import snapshots
from vmplace.report.text_tables import shown_name
from vmplace.report.timeline import in_lanes, spells
from vmplace.results.history import check_host
from vmplace.results.run import Run, history_of

STATE_COLOURS = {"booting": "#f3c98b", "idle": "#e3e6ec", "failed": "#b3261e"}
MOST_ROWS = 400


def heat_map(run: Run, ax: Axes | None = None, *, hosts: int | None = None) -> Axes:
    """How full each host is over time. `hosts` sets the height, to compare runs."""
    seen = snapshots(run)
    shades = LinearSegmentedColormap.from_list("", ["#f6e3c2", "#8fc6e8", COLOURS[0], "#0b3a5c"])
    colours = shades(seen.fullness.clip(0, 1))
    colours[seen.vms < 0.5] = (1, 1, 1, 1)
    colours[seen.failed] = to_rgba(STATE_COLOURS["failed"])
    rows = np.arange(0, len(colours), -(-len(colours) // MOST_ROWS))
    colours = np.add.reduceat(colours, rows) / np.diff(rows, append=len(colours))[:, None, None]
    top = seen.hosts[-1] + seen.stride
    with drawing(ax) as ax:
        end = run.end / time_axis(ax, run.end) or 1
        extent = (0, end, -0.5, top - 0.5)
        ax.imshow(
            colours[..., :3].clip(0, 1),
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="none",
        )
        ax.set(ylabel="host", ylim=(-0.5, (hosts or top) - 0.5))
        ax.set_title(label(shown_name(run), 40), y=1, pad=22, fontweight="bold")
        key(ax, [(Patch(color=shades(n / 4)), f"{n / 4:.0%}") for n in range(1, 5)])
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.grid(False)
    return ax


def type_colours(run: Run) -> dict[str, str]:
    """For the VM types that take the most time. The others share `FALLBACK`."""
    spent = run.stays.group_by("type").agg(time=(pl.col("end") - pl.col("start")).sum())
    ordered = spent.sort("time", "type", descending=[True, False])["type"]
    return dict(zip(ordered, COLOURS, strict=False))


def timeline(run: Run, host: int, ax: Axes | None = None) -> Axes:
    """The VMs of one host. Those that overlap in time are in different lanes."""
    check_host(history_of(run), host)
    stays, states = in_lanes(run.stays.filter(host=host)), spells(run).filter(host=host)
    colours = type_colours(run)
    groups = [
        (label(name, 20), colour, stays.filter(type=name)) for name, colour in colours.items()
    ]
    groups.append(("other sizes", FALLBACK, stays.filter(~pl.col("type").is_in(list(colours)))))
    for state, colour in STATE_COLOURS.items():
        groups.append((f"host {state}", colour, states.filter(state=state).with_columns(lane=-1)))
    with drawing(ax) as ax:
        unit, entries = time_axis(ax, run.end), list[tuple[Artist, str]]()
        for name, colour, rows in groups:
            if rows.height:
                start, end, lane = rows.select("start", "end", "lane").to_numpy().T
                x, y = np.c_[start, start, end, end] / unit, lane[:, None] + [-0.4, 0.4, 0.4, -0.4]
                edge = 0.4 if stays.height < 400 else 0
                boxes = PolyCollection(list(np.dstack([x, y])), fc=colour, ec="white", lw=edge)
                entries.append((ax.add_collection(boxes), name))
        lanes = int(stays["lane"].to_numpy().max(initial=0)) + 1
        ax.set(ylim=(-0.6 - bool(states.height), lanes - 0.4), yticks=[])
        ax.set_ylabel(f"VMs on host {host}, under {label(shown_name(run))}")
        if entries:
            key(ax, entries)
    return ax
