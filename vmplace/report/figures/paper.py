"""This module draws the figures of the paper from the tables of a `Study`."""

from collections.abc import Callable
from functools import partial

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter, StrMethodFormatter

from vmplace.report.figures.style import AXIS_COLOUR, COLOURS, INK, line_style, rendered, styled
from vmplace.results.study import Study
from vmplace.storage.safe_writing import Files

_TIME_LABEL = "time t, in mean lifetimes"
_TITLES = {
    "fluid-and-simulation": "Corner system: one run at r = 1,000, and the fluid limit",
    "fluid-corner": "Corner system: fluid paths of GRAND(aZ)",
    "fluid-corner-late": "Corner system: fluid paths of GRAND(aZ) at large times",
    "fluid-vector": "Vector system: fluid paths of GRAND(aZ)",
}
_POINTS_PER_CURVE = 250
"""A curve is thinned to about this many points, since dense noise would hide its dashes."""


def study_files(study: Study) -> Files:
    """Return a PNG and a PDF file for each of a study's figures."""
    files: Files = {}
    for name, table in study.tables.items():
        with styled():
            figure = _figure(name, table)
        for file_format in ("png", "pdf"):
            files[f"{name}.{file_format}"] = partial(rendered, figure, file_format)
    return files


def _figure(name: str, table: pl.DataFrame) -> Figure:
    """Draw the figure that a table's name calls for."""
    has_lower_panel = name.startswith("fluid-corner")
    figure = Figure((7, 5.6 if has_lower_panel else 3.9), layout="constrained")
    if name == "feasible-sets":
        _draw_both_systems(figure, table, _draw_feasible_set)
    elif name == "conjectures":
        _draw_both_systems(figure, table, _draw_gaps)
    elif name.startswith("simulation"):
        _, system, scale = name.split("-")
        title = f"{system.capitalize()} system, r = {int(scale):,}"
        ax = figure.subplots()
        _draw_curves(ax, table, "occupied hosts", title)
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    elif has_lower_panel:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        _draw_curves(upper, table, "occupied hosts / r", _TITLES[name])
        upper.set_xlabel("")
        _draw_difference(lower, table)
    else:
        _draw_curves(figure.subplots(), table, "occupied hosts / r", _TITLES[name])
    return figure


def _draw_both_systems(
    figure: Figure, table: pl.DataFrame, draw: Callable[[Axes, pl.DataFrame], None]
) -> None:
    """Draw the paper's two systems side by side, with one legend below them."""
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    for ax, (system, rows) in zip((left, right), _groups(table, "system"), strict=True):
        draw(ax, rows)
        ax.set_title(f"{system} system".capitalize())
    right.set_ylabel("")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_curves(ax: Axes, table: pl.DataFrame, quantity: str, title: str) -> None:
    for index, (curve, rows) in enumerate(_groups(table, "curve")):
        thinned = rows.gather_every(max(1, rows.height // _POINTS_PER_CURVE))
        ax.plot(thinned["time"], thinned["hosts"], label=curve, **line_style(index))
    ax.set(xlabel=_TIME_LABEL, ylabel=quantity, title=title, xlim=(0, table["time"].max()))
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_difference(ax: Axes, table: pl.DataFrame) -> None:
    """Draw the gap between the paths of the two smallest a, which is too small to show above."""
    paths = [rows for _, rows in _groups(table, "curve")]
    larger_a, smaller_a = paths[-2:]
    ax.axhline(0, color=AXIS_COLOUR, linewidth=0.8)
    ax.plot(smaller_a["time"], (smaller_a["hosts"] - larger_a["hosts"]) * 1e5, color=INK)
    ax.set(xlabel=_TIME_LABEL, ylabel="difference / r, in 10⁻⁵")
    ax.set_title("a = 1e-09 less a = 1e-08: above 0, more zero-servers help")


def _draw_feasible_set(ax: Axes, table: pl.DataFrame) -> None:
    inner = table.filter(maximal=False)
    maximal = table.filter(maximal=True)
    ax.plot(inner["k1"], inner["k2"], "o", color=COLOURS[0], fillstyle="none", label="feasible")
    ax.plot(maximal["k1"], maximal["k2"], "s", color=COLOURS[1], label="maximal")
    ax.set(xlabel="k₁, small VMs", ylabel="k₂, large VMs", aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MultipleLocator(1))


def _draw_gaps(ax: Axes, table: pl.DataFrame) -> None:
    """Draw how far each policy is above the LP optimum as the scale grows."""
    markers = ("o", "s")
    for index, (policy, rows) in enumerate(_groups(table, "policy")):
        style = line_style(index)
        ax.plot(rows["scale"], rows["gap"], marker=markers[index], label=policy, **style)
    ax.set(xscale="log", xlabel="scale r", ylabel="hosts above the LP optimum")
    scales = table["scale"].unique()
    ax.set_xticks(scales, [f"{scale:,}" for scale in scales])
    ax.minorticks_off()
    ax.update_datalim([(table["scale"][0], 0)])  # The y axis must reach 0, which is the optimum.
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _groups(table: pl.DataFrame, column: str) -> list[tuple[object, pl.DataFrame]]:
    """Return each value of a column with its rows, in the order in which the values appear."""
    return [(value, rows) for (value,), rows in table.group_by(column, maintain_order=True)]
