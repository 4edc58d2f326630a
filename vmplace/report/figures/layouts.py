"""This figure shows how full each host is at one moment: in a plan, or under a policy."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from vmplace.report.figures.style import (
    COLOURS,
    FAINT,
    INK,
    MUTED,
    LegendEntries,
    add_legend,
    drawing,
    label,
    name_rows,
)
from vmplace.report.text_tables import shown_name
from vmplace.results.plan import ClusterPlan
from vmplace.results.run import Run
from vmplace.text.wording import counted

MOST_NAMED_HOSTS = 60
"""A larger cluster is drawn as curves over its sorted hosts, since the names could not be read."""
_MOST_RESOURCES = 4


class Layout(NamedTuple):
    """These are the hosts to draw, with an entry in each list for each host."""

    title: str
    names: list[str]
    used: list[dict[str, float]]
    """The allocated share of each resource."""
    why_off: list[str | None]
    """The words for a host that is not on."""


def layout_of_plan(cluster: ClusterPlan, after: bool) -> Layout:
    changes = cluster.changes
    is_on = [change.on_after if after else change.on_before for change in changes]
    words = ["switched off" if change.on_before else "cordoned" for change in changes]
    return Layout(
        f"{'After the moves' if after else 'Today'}: {counted(sum(is_on), 'host')} on",
        [change.host_name for change in changes],
        [change.used_after if after else change.used_before for change in changes],
        [None if on else word for on, word in zip(is_on, words, strict=True)],
    )


def layout_of_run(run: Run) -> Layout:
    """Return the hosts of a run in which nothing changes, so that their means are their state."""
    hosts, resources = run.hosts().to_dicts(), run.metadata.catalog.resources
    return Layout(
        f"{label(shown_name(run))}: {counted(run.metrics.peak_hosts, 'host')} in use",
        [str(host.get("host_name") or host["host"]) for host in hosts],
        [{name: host[f"utilisation.{name}"] or 0.0 for name in resources} for host in hosts],
        [None if host["stays"] else "empty" for host in hosts],
    )


def hosts(layout: Layout, fullest: float, ax: Axes | None = None) -> Axes:
    """Draw the allocated share of each resource on each host, on an axis that reaches `fullest`."""
    resources = list(layout.used[0])[:_MOST_RESOURCES]
    used = 100 * np.array([[shares[resource] for resource in resources] for shares in layout.used])
    is_on = np.array([words is None for words in layout.why_off])
    top = max(100, 100 * fullest) * 1.02
    legend: LegendEntries = [
        (Patch(color=colour), label(resource, 16))
        for colour, resource in zip(COLOURS, resources, strict=False)
    ]
    with drawing(ax) as ax:
        if len(used) <= MOST_NAMED_HOSTS:
            _draw_rows(ax, layout, used)
            ax.set(xlim=(0, top))
        else:
            _draw_curves(ax, used, is_on)
            ax.set(ylim=(0, top))
            legend.append((Patch(color=FAINT), "off"))
        add_legend(ax, legend, handle_length=1)
        ax.set_title(layout.title, pad=22, fontweight="bold")
    return ax


def _draw_rows(ax: Axes, layout: Layout, used: np.ndarray) -> None:
    rows, thickness = np.arange(len(used)), 0.76 / used.shape[1]
    for index, shares in enumerate(used.T):
        ax.barh(
            rows - 0.38 + index * thickness, shares, thickness, align="edge", color=COLOURS[index]
        )
    for row, words in enumerate(layout.why_off):
        if words is not None:
            ax.axhspan(row - 0.42, row + 0.42, color=FAINT, linewidth=0)
            ax.text(2, row, words, va="center", fontsize=8, color=MUTED)
    ax.axvline(100, color=INK, linewidth=0.8)
    names = _without_shared_domain(layout.names)
    name_rows(ax, [label(name, 24) for name in names])
    ax.tick_params(axis="y", labelsize=8.5)
    ax.set_xlabel("allocated, % of what the ratio allows")


def _draw_curves(ax: Axes, used: np.ndarray, is_on: np.ndarray) -> None:
    for index, shares in enumerate(used[is_on].T):
        ax.stairs(np.sort(shares)[::-1], color=COLOURS[index], linewidth=1.5, baseline=None)
    ax.axvspan(is_on.sum(), len(used), color=FAINT, linewidth=0)
    ax.set(xlim=(0, len(used)), xlabel="hosts, sorted by each resource", ylabel="allocated, %")


def _without_shared_domain(names: list[str]) -> list[str]:
    """A domain that all hosts share takes room, and tells none of them apart."""
    shortened, _, domains = zip(*(name.partition(".") for name in names), strict=True)
    is_address = any(name.isdigit() for name in shortened)
    return list(shortened) if len(set(domains)) == 1 and not is_address else names
