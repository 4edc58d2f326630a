"""This figure shows how full each host of a cluster is, before or after the moves of a plan."""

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
from vmplace.results.plan import ClusterPlan
from vmplace.text.wording import counted

MOST_NAMED_HOSTS = 60
"""A larger cluster is drawn as curves over its sorted hosts, since the names could not be read."""
_MOST_RESOURCES = 4


def hosts(cluster: ClusterPlan, after: bool, ax: Axes | None = None) -> Axes:
    """Draw the allocated share of each resource on each host."""
    changes = cluster.changes
    resources = list(changes[0].used_before)[:_MOST_RESOURCES]
    shares = [change.used_after if after else change.used_before for change in changes]
    used = 100 * np.array([[share[resource] for resource in resources] for share in shares])
    is_on = np.array([change.on_after if after else change.on_before for change in changes])
    fullest = max(max(*each.used_before.values(), *each.used_after.values()) for each in changes)
    top = max(100, 100 * fullest) * 1.02
    legend: LegendEntries = [
        (Patch(color=colour), label(resource, 16))
        for colour, resource in zip(COLOURS, resources, strict=False)
    ]
    with drawing(ax) as ax:
        if len(changes) <= MOST_NAMED_HOSTS:
            _draw_rows(ax, cluster, used, is_on)
            ax.set(xlim=(0, top))
        else:
            _draw_curves(ax, used, is_on)
            ax.set(ylim=(0, top))
            legend.append((Patch(color=FAINT), "off"))
        add_legend(ax, legend, handle_length=1)
        when = "After the moves" if after else "Today"
        ax.set_title(f"{when}: {counted(is_on.sum(), 'host')} on", pad=22, fontweight="bold")
    return ax


def _draw_rows(ax: Axes, cluster: ClusterPlan, used: np.ndarray, is_on: np.ndarray) -> None:
    rows, thickness = np.arange(len(used)), 0.76 / used.shape[1]
    for index, shares in enumerate(used.T):
        ax.barh(
            rows - 0.38 + index * thickness, shares, thickness, align="edge", color=COLOURS[index]
        )
    for row, change in enumerate(cluster.changes):
        if not is_on[row]:
            ax.axhspan(row - 0.42, row + 0.42, color=FAINT, linewidth=0)
            words = "switched off" if change.on_before else "cordoned"
            ax.text(2, row, words, va="center", fontsize=8, color=MUTED)
    ax.axvline(100, color=INK, linewidth=0.8)
    names = _without_shared_domain([change.host_name for change in cluster.changes])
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
