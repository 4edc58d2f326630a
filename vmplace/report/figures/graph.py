"""The configuration graph, with edges as wide as their flow."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from vmplace.model.configurations import Configuration
from vmplace.report.figures.style import (
    COLOURS,
    FAINT,
    FALLBACK,
    INK,
    drawing,
    key,
    label,
    name_rows,
    width_of,
)
from vmplace.results.edges import Flows
from vmplace.results.run import Run, flows_of

if TYPE_CHECKING:
    import networkx as nx

Places = dict[Configuration, tuple[float, float]]

LATTICE_EDGES, BUSIEST_EDGES = 2000, 14


def is_lattice(run: Run) -> bool:
    catalog = run.metadata.catalog
    return len(catalog.vm_types) == 2 and len(catalog.host_types) == 1


def shown_part(run: Run, flows: Flows) -> "nx.DiGraph[Configuration]":
    return flows.graph(top=LATTICE_EDGES if is_lattice(run) else BUSIEST_EDGES)


def graph(run: Run, ax: Axes | None = None) -> Axes:
    """A lattice for two VM types on one host type, and otherwise the busiest edges."""
    return draw_graph(run, shown_part(run, flows_of(run)), ax)


def draw_graph(run: Run, part: "nx.DiGraph[Configuration]", ax: Axes | None = None) -> Axes:
    edges = [
        (a, b, e["type"], e["arrivals"] + e["departures"]) for a, b, e in part.edges(data=True)
    ]
    edges.sort(key=lambda edge: -edge[3])
    colours = dict(zip(dict.fromkeys(edge[2] for edge in edges), COLOURS, strict=False))
    with drawing(ax) as ax:
        places = (_lattice if is_lattice(run) else _tree)(ax, run, part)
        widest = 9 if len(edges) < 150 else 3
        ax.add_collection(
            LineCollection(
                [(places[source], places[target]) for source, target, *_ in edges],
                linewidths=[0.4 + widest * flow / edges[0][3] for *_, flow in edges],
                colors=[colours.get(vm_type, FALLBACK) for _, _, vm_type, _ in edges],
            )
        )
        if edges:
            xs, ys = zip(*places.values(), strict=True)
            ax.plot(xs, ys, "o", ms=widest, color="white", mec=INK, mew=0.8)
            key(
                ax,
                [(Line2D([], [], color=c, lw=3), label(name, 20)) for name, c in colours.items()],
            )
        ax.grid(False)
    return ax


def _lattice(ax: Axes, run: Run, part: "nx.DiGraph[Configuration]") -> Places:
    first, second = (vm_type.name for vm_type in run.metadata.catalog.vm_types)
    ax.set(xlabel=f"{label(first)} VMs on a host", ylabel=f"{label(second)} VMs on a host")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return {node: (dict(node.vms).get(first, 0), dict(node.vms).get(second, 0)) for node in part}


def _tree(ax: Axes, run: Run, part: "nx.DiGraph[Configuration]") -> Places:
    """A row for each configuration, so that its name can be read. Neighbours stay close."""
    import networkx as nx

    def vms(node: Configuration) -> int:
        return sum(count for _, count in node.vms)

    both_ways, rows = part.to_undirected(), list[Configuration]()
    for node in sorted(part, key=vms):
        rows += [] if node in rows else nx.dfs_preorder_nodes(both_ways, node)
    mixed, levels = len(run.metadata.catalog.host_types) > 1, sorted(set(map(vms, rows)))
    name_rows(
        ax,
        [label(f"{node.host_type}: " * mixed + str(node), int(10 * width_of(ax))) for node in rows],
    )
    ax.tick_params(axis="y", labelsize=8.5)
    step = 1 + int(len(levels) / (2 * width_of(ax)))
    ax.set_xticks(range(0, len(levels), step), map(str, levels[::step]), fontsize=8.5)
    ax.set(xlabel="VMs on the host", xlim=(-0.5, max(len(levels), 1) - 0.5))
    places = {node: (float(levels.index(vms(node))), float(row)) for row, node in enumerate(rows)}
    ax.hlines(
        range(len(rows)), -0.5, [x for x, _ in places.values()], color=FAINT, lw=0.8, zorder=0
    )
    return places
