"""This figure shows the configuration graph, with each edge as wide as its flow."""

from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from vmplace.model.configurations import Configuration
from vmplace.report.figures.style import (
    COLOURS,
    FAINT,
    FALLBACK,
    INK,
    LegendEntries,
    add_legend,
    drawing,
    label,
    name_rows,
    width_in_inches,
)
from vmplace.results.edges import LOAD_STEP, LoadGroup
from vmplace.results.run import Run, flows_of
from vmplace.text.wording import share

if TYPE_CHECKING:
    import networkx as nx

Positions = dict[Configuration, tuple[float, float]]

_MOST_LATTICE_EDGES = 2000
_MOST_TREE_EDGES = 14
_LARGEST_DOT = 260
_CROWDED_EDGES = 150
"""With this many edges or more, lines and dots are drawn thinner so that they stay apart."""


class _Edge(NamedTuple):
    source: Configuration
    target: Configuration
    vm_type: str
    flow: int


def graph(run: Run, ax: Axes | None = None) -> Axes:
    """Draw the configuration graph of a run, with each edge as wide as its flow.

    With two VM types on one host type the graph is a lattice. Any other small graph gets a row for
    each configuration. A large one is grouped by the load of the two main resources.

    Args:
        run: A run that kept its history.
        ax: The Axes to draw on. By default a new pyplot figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: The run kept no history.

    Example:
        >>> from matplotlib.figure import Figure
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> ax = vmplace.figures.graph(run, Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('small VMs on a host', 'large VMs on a host')
    """
    return draw_graph(run, drawable_graph(run), ax)


def is_lattice(run: Run) -> bool:
    """Return whether two counts describe a configuration, so that each is a point in a plane."""
    catalog = run.metadata.catalog
    return len(catalog.vm_types) == 2 and len(catalog.host_types) == 1


def drawable_graph(run: Run) -> "nx.DiGraph[Any]":
    """Return all the crossed edges, grouped by load if the figure has no room for them."""
    flows = flows_of(run)
    if len(flows) > (_MOST_LATTICE_EDGES if is_lattice(run) else _MOST_TREE_EDGES):
        flows = flows_of(run, by_load=True)
    return flows.graph(top=len(flows))


def is_by_load(graph: "nx.DiGraph[Any]") -> bool:
    return any(isinstance(node, LoadGroup) for node in graph)


def draw_graph(run: Run, subgraph: "nx.DiGraph[Any]", ax: Axes | None = None) -> Axes:
    """Draw a run's graph, with a colour for each of its busiest VM types."""
    if is_by_load(subgraph):
        return _draw_by_load(subgraph, ax)
    edges = [
        _Edge(source, target, data["type"], flow=data["arrivals"] + data["departures"])
        for source, target, data in subgraph.edges(data=True)
    ]
    edges.sort(key=lambda edge: -edge.flow)
    vm_types = dict.fromkeys(edge.vm_type for edge in edges)
    colours = dict(zip(vm_types, COLOURS, strict=False))
    with drawing(ax) as ax:
        lay_out = _lay_out_lattice if is_lattice(run) else _lay_out_tree
        positions = lay_out(ax, run, subgraph)
        widest = 9 if len(edges) < _CROWDED_EDGES else 3
        ax.add_collection(
            LineCollection(
                [(positions[edge.source], positions[edge.target]) for edge in edges],
                linewidths=[0.4 + widest * edge.flow / edges[0].flow for edge in edges],
                colors=[colours.get(edge.vm_type, FALLBACK) for edge in edges],
            )
        )
        if edges:
            xs, ys = zip(*positions.values(), strict=True)
            ax.plot(xs, ys, "o", ms=widest, color="white", mec=INK, mew=0.8)
            legend: LegendEntries = [
                (Line2D([], [], color=colour, lw=3), label(vm_type, 20))
                for vm_type, colour in colours.items()
            ]
            add_legend(ax, legend)
        ax.grid(False)
    return ax


def _draw_by_load(graph: "nx.DiGraph[LoadGroup]", ax: Axes | None) -> Axes:
    """Each group sits in the middle of its cell. Its dot grows with the flow that stays in it."""
    flows = {(a, b): data["arrivals"] + data["departures"] for a, b, data in graph.edges(data=True)}
    between = sorted((edge for edge in flows if edge[0] != edge[1]), key=flows.__getitem__)
    total, busiest = sum(flows.values()), max((flows[edge] for edge in between), default=1)
    names = next([name for name, _ in node.loads] for node in graph if node.loads)
    positions = {}
    for node in graph:
        x, y, *_ = [percent - LOAD_STEP / 2 for _, percent in node.loads] + [0, 0]
        positions[node] = (x, y)
    with drawing(ax) as ax:
        strengths = [flows[edge] / busiest for edge in between]
        lines = LineCollection(
            [(positions[source], positions[target]) for source, target in between],
            linewidths=[0.3 + 7 * strength for strength in strengths],
            colors=[to_rgba(COLOURS[0], 0.2 + 0.8 * strength**0.5) for strength in strengths],
            capstyle="round",
        )
        ax.add_collection(lines)
        within = [flows.get((node, node), 0) / total for node in graph]
        xs, ys = zip(*positions.values(), strict=True)
        areas = [6 + _LARGEST_DOT * part / (max(within) or 1) for part in within]
        ax.scatter(xs, ys, areas, color=COLOURS[4], ec=INK, lw=0.5, zorder=3)
        ticks = range(0, 101, LOAD_STEP)
        ax.set(xlim=(-3, 101), ylim=(-3, 101), xticks=ticks, yticks=ticks if len(names) > 1 else [])
        ax.set_xlabel(_load_axis(names[0]))
        ax.set_ylabel(_load_axis(names[1]) if len(names) > 1 else "")
        dot = Line2D([], [], marker="o", ls="", color=COLOURS[4], mec=INK, mew=0.5)
        legend: LegendEntries = [
            (Line2D([], [], color=COLOURS[0], lw=3), f"between cells: {share(1 - sum(within))}"),
            (dot, f"within a cell: {share(sum(within))}"),
        ]
        add_legend(ax, legend, handle_length=1.2)
    return ax


def _load_axis(name: str) -> str:
    return "VMs, % of the most on any host" if name == "VMs" else f"{label(name)} used on a host, %"


def _lay_out_lattice(ax: Axes, run: Run, subgraph: "nx.DiGraph[Configuration]") -> Positions:
    """Give each of the two VM types an axis, and place each configuration by its counts."""
    x_type, y_type = (vm_type.name for vm_type in run.metadata.catalog.vm_types)
    ax.set(xlabel=f"{label(x_type)} VMs on a host", ylabel=f"{label(y_type)} VMs on a host")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    positions: Positions = {}
    for node in subgraph:
        counts = dict(node.vms)
        positions[node] = (counts.get(x_type, 0), counts.get(y_type, 0))
    return positions


def _lay_out_tree(ax: Axes, run: Run, subgraph: "nx.DiGraph[Configuration]") -> Positions:
    """Give each configuration a row, so that its name can be read, and a column by its VM count."""
    rows = _depth_first_order(subgraph)
    if len(run.metadata.catalog.host_types) > 1:
        names = [f"{node.host_type}: {node}" for node in rows]
    else:
        names = [str(node) for node in rows]
    width = width_in_inches(ax)
    name_rows(ax, [label(name, max_length=int(10 * width)) for name in names])
    ax.tick_params(axis="y", labelsize=8.5)

    columns = sorted({_vm_count(node) for node in rows})
    tick_step = 1 + int(len(columns) / (2 * width))  # An inch has room for two ticks.
    ax.set_xticks(range(0, len(columns), tick_step), map(str, columns[::tick_step]), fontsize=8.5)
    ax.set(xlabel="VMs on the host", xlim=(-0.5, max(len(columns), 1) - 0.5))

    positions = {
        node: (float(columns.index(_vm_count(node))), float(row)) for row, node in enumerate(rows)
    }
    # A faint line leads from each name to its dot.
    xs = [x for x, _ in positions.values()]
    ax.hlines(range(len(rows)), -0.5, xs, color=FAINT, lw=0.8, zorder=0)
    return positions


def _depth_first_order(subgraph: "nx.DiGraph[Configuration]") -> list[Configuration]:
    """Order the configurations depth first from the emptiest, which keeps neighbours close."""
    import networkx as nx

    undirected = subgraph.to_undirected()
    order: list[Configuration] = []
    for node in sorted(subgraph, key=_vm_count):
        if node not in order:
            order.extend(nx.dfs_preorder_nodes(undirected, node))
    return order


def _vm_count(configuration: Configuration) -> int:
    return sum(count for _, count in configuration.vms)
