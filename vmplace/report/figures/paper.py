"""The figures of the paper's study."""

from functools import partial

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter, StrMethodFormatter

from vmplace.report.figures.style import COLOURS, INK, line_style, rendered, styled
from vmplace.results.study import Study
from vmplace.storage.safe_writing import Files

_TIME = "time t, in mean lifetimes"
_TITLES = {
    "fluid-and-simulation": "Corner system: one run at r = 1,000, and the fluid limit",
    "fluid-corner": "Corner system: fluid paths of GRAND(aZ)",
    "fluid-corner-late": "Corner system: fluid paths of GRAND(aZ) at large times",
    "fluid-vector": "Vector system: fluid paths of GRAND(aZ)",
}


def study_files(study: Study) -> Files:
    files: Files = {}
    for name, table in study.tables.items():
        with styled():
            figure = _figure(name, table)
        files |= {f"{name}.{kind}": partial(rendered, figure, kind) for kind in ("png", "pdf")}
    return files


def _figure(name: str, table: pl.DataFrame) -> Figure:
    figure = Figure((7, 5.6 if name.startswith("fluid-corner") else 3.9), layout="constrained")
    if name in ("feasible-sets", "conjectures"):
        draw = _feasible_set if name == "feasible-sets" else _gaps
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for ax, ((system,), rows) in zip(panels, _groups(table, "system"), strict=True):
            draw(ax, rows)
            ax.set_title(f"{system} system".capitalize())
        panels[1].set_ylabel("")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    elif name.startswith("simulation"):
        _, system, scale = name.split("-")
        ax = figure.subplots()
        _curves(ax, table, "occupied hosts", f"{system.capitalize()} system, r = {int(scale):,}")
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    elif name.startswith("fluid-corner"):
        ax, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        _curves(ax, table, "occupied hosts / r", _TITLES[name])
        ax.set_xlabel("")
        _lead(below, table)
    else:
        _curves(figure.subplots(), table, "occupied hosts / r", _TITLES[name])
    return figure


def _groups(table: pl.DataFrame, key: str) -> list[tuple[tuple[object, ...], pl.DataFrame]]:
    return list(table.group_by(key, maintain_order=True))


def _curves(ax: Axes, table: pl.DataFrame, quantity: str, title: str) -> None:
    for index, ((label,), rows) in enumerate(_groups(table, "curve")):
        every = rows.gather_every(max(1, rows.height // 250))  # Dense noise would hide the dashes.
        ax.plot(every["time"], every["hosts"], label=label, **line_style(index))
    ax.set(xlabel=_TIME, ylabel=quantity, title=title, xlim=(0, table["time"].max()))
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _lead(ax: Axes, table: pl.DataFrame) -> None:
    """The two smallest values of a differ too little to show in the panel above."""
    *_, (_, eighth), (_, ninth) = _groups(table, "curve")
    ax.axhline(0, color="#8b93a1", linewidth=0.8)
    ax.plot(ninth["time"], (ninth["hosts"] - eighth["hosts"]) * 1e5, color=INK)
    ax.set(xlabel=_TIME, ylabel="difference / r, in 10⁻⁵")
    ax.set_title("a = 1e-09 less a = 1e-08: above 0, more zero-servers help")


def _feasible_set(ax: Axes, table: pl.DataFrame) -> None:
    inner, maximal = table.filter(maximal=False), table.filter(maximal=True)
    ax.plot(inner["k1"], inner["k2"], "o", color=COLOURS[0], fillstyle="none", label="feasible")
    ax.plot(maximal["k1"], maximal["k2"], "s", color=COLOURS[1], label="maximal")
    ax.set(xlabel="k₁, small VMs", ylabel="k₂, large VMs", aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MultipleLocator(1))


def _gaps(ax: Axes, table: pl.DataFrame) -> None:
    for index, ((label,), rows) in enumerate(_groups(table, "policy")):
        ax.plot(rows["scale"], rows["gap"], marker="os"[index], label=label, **line_style(index))
    ax.set(xscale="log", xlabel="scale r", ylabel="hosts above the LP optimum")
    ax.set_xticks(table["scale"].unique(), [f"{r:,}" for r in table["scale"].unique()])
    ax.minorticks_off()
    ax.update_datalim([(table["scale"][0], 0)])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
