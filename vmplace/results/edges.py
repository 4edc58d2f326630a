"""This module counts arrivals and departures along the edges of the configuration graph.

They are counted from the history, so only the edges that were crossed ever exist, and any time
window can be asked for afterwards. A run can reach very many configurations, so each is known by
a node number, and its VMs are worked out only when it is shown. Where they are too many to take
in, `FlowsByLoad` groups them.
"""

from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import FLOWS, Configuration, configuration_keys, full_graph
from vmplace.model.errors import InputError
from vmplace.results.history import History, codes, events_with_loads

if TYPE_CHECKING:
    import networkx as nx

LOAD_STEP = 10
"""Loads are grouped in steps of this many per cent."""
_STEPS = 100 // LOAD_STEP


class LoadGroup(NamedTuple):
    """These are all the configurations in which the main resources are about equally loaded.

    Attributes:
        loads: For each resource, its name and the upper end of its step, in per cent. The group of
            the empty hosts has none.
    """

    loads: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        steps = (f"{name} {percent - LOAD_STEP}–{percent}%" for name, percent in self.loads)
        return ", ".join(steps) or "empty"


Node = Configuration | LoadGroup


class Flows:
    """The flow along each edge that was crossed in the window start ≤ time < end.

    Initial VMs are in place before any window starts, so they cross no edge.
    """

    _EDGE_KEYS: tuple[str, ...] = ("source", "target", "type")

    def __init__(self, history: History, catalog: Catalog, start: float, end: float) -> None:
        self._catalog = catalog
        events = self._events(history).filter(pl.col("time") < end)
        # These three arrays have an entry for each event.
        self._host = events["host"].to_numpy()
        self._vm_type = codes(events["type"])
        self._change = events["change"].to_numpy()

        self._nodes = self._number_nodes(events, codes(history.hosts["type"]))
        is_before_window = (pl.col("time") < start) | (pl.col("event") == "initial")
        self._events_before_window = events.filter(is_before_window).height
        self._edges = self._count_crossings(events)
        self._known_nodes: dict[int, tuple[int, dict[int, int]]] = {}
        """The host type and the VM counts of each node that has been worked out so far."""

    def _events(self, history: History) -> pl.DataFrame:
        return history.events()

    def __len__(self) -> int:
        return self._edges.height

    def table(self, top: int | None = None) -> pl.DataFrame:
        """Return a row for each edge, the busiest first, or for only the `top` busiest."""
        edges = self._edges[:top]
        sources = [self._configuration(node) for node in edges["source"]]
        targets = [self._configuration(node) for node in edges["target"]]
        return edges.select(
            pl.Series("host_type", [source.host_type for source in sources], pl.String),
            pl.Series("source", [str(source) for source in sources], pl.String),
            pl.Series("target", [str(target) for target in targets], pl.String),
            "type",
            *FLOWS,
        )

    def graph(self, full: bool = False, top: int | None = None) -> "nx.DiGraph[Any]":
        """Return the crossed edges as a graph.

        Args:
            full: Whether to include the configurations and edges that no host reached.
            top: How many of the busiest edges to keep. Without it the graph has all of them, and
                also the configurations in which hosts stayed for the whole window.
        """
        import networkx as nx

        graph: nx.DiGraph[Any] = full_graph(self._catalog) if full else nx.DiGraph()
        edges = self._edges[:top]
        at_start = self._configuration_counts(self._events_before_window)
        at_end = self._configuration_counts(len(self._host))
        nodes = {*edges["source"], *edges["target"]}
        if top is None:
            nodes.update(at_start, at_end)

        configurations = {node: self._node(node) for node in sorted(nodes)}
        for node, configuration in configurations.items():
            graph.add_node(configuration, hosts_at_start=at_start[node], hosts_at_end=at_end[node])
        for edge in edges.iter_rows(named=True):
            source, target = edge.pop("source"), edge.pop("target")
            graph.add_edge(configurations[source], configurations[target], **edge)
        return graph

    def _node(self, number: int) -> Node:
        return self._configuration(number)

    def _number_nodes(self, events: pl.DataFrame, host_types: Ints) -> "_Nodes":
        """Give a node number to each configuration that an event leads to, and to the empty ones.

        A configuration's key is the key of its host type plus those of its VMs. So one running sum
        over the events, sorted by host, gives the key after every event without a Python loop.
        """
        host_keys, vm_keys = configuration_keys(self._catalog)
        by_host = self._host.argsort(kind="stable")
        hosts = self._host[by_host]
        steps = (vm_keys[self._vm_type] * self._change)[by_host]
        sums = steps.cumsum()
        first_of_host = hosts.searchsorted(hosts)
        sums_of_earlier_hosts = (sums - steps)[first_of_host]
        keys = np.empty_like(sums)
        keys[by_host] = sums - sums_of_earlier_hosts + host_keys[host_types[hosts]]

        # The keys of the empty configurations go in front, so that they are numbered too.
        _, first_position, numbers = np.unique(
            np.r_[host_keys, keys], return_index=True, return_inverse=True
        )
        empty, after = np.split(numbers, [len(host_keys)])

        # A host starts empty, and after that each event starts where its previous one ended.
        is_first_of_host = first_of_host == np.arange(len(hosts))
        after_previous = np.roll(after[by_host], 1)
        before = np.empty_like(after)
        before[by_host] = np.where(is_first_of_host, empty[host_types[hosts]], after_previous)
        return _Nodes(before, after, first_event=first_position - len(host_keys))

    def _count_crossings(self, events: pl.DataFrame) -> pl.DataFrame:
        """Add up the window's events by edge, and put the busiest edge first."""
        arrives = self._change > 0
        # An edge points the way that an arrival goes, so a departure crosses it backwards.
        crossings = pl.DataFrame(
            {
                "source": np.where(arrives, self._nodes.before, self._nodes.after),
                "target": np.where(arrives, self._nodes.after, self._nodes.before),
                "type": events["type"].cast(pl.String),
                "arrivals": arrives,
                "departures": ~arrives,
                "by_failure": events["event"].is_in(["failure", "recovery"]),
                "by_migration": events["event"].is_in(["migration", "cancelled"]),
            }
        )
        return (
            crossings[self._events_before_window :]
            .group_by(self._EDGE_KEYS, maintain_order=True)
            .agg(pl.col(FLOWS).sum().cast(pl.Int64))
            .sort(pl.col("arrivals") + pl.col("departures"), descending=True, maintain_order=True)
        )

    def _configuration_counts(self, events: int) -> Counter[int]:
        """Count the occupied hosts at each node, after the given number of events."""
        # With the events reversed, the first that `unique` finds for a host is its latest.
        _, latest = np.unique(self._host[:events][::-1], return_index=True)
        nodes = self._nodes.after[:events][::-1][latest]
        is_occupied = self._nodes.first_event[nodes] >= 0
        return Counter(nodes[is_occupied].tolist())

    def _configuration(self, node: int) -> Configuration:
        """Work out the configuration that a node stands for.

        This retraces the events that first led to the node, back to one that is empty or already
        known, and then replays them.
        """
        first_event = self._nodes.first_event
        trail = []
        while node not in self._known_nodes and (event := first_event.item(node)) >= 0:
            trail.append((node, self._vm_type.item(event), self._change.item(event)))
            node = self._nodes.before.item(event)

        if node in self._known_nodes:
            host_type, counts = self._known_nodes[node]
        else:
            host_type = first_event.item(node) + len(self._catalog.host_types)
            counts = {}
        for node, vm_type, change in reversed(trail):
            counts = {**counts, vm_type: counts.get(vm_type, 0) + change}
            if not counts[vm_type]:
                del counts[vm_type]
            self._known_nodes[node] = host_type, counts

        vm_types = self._catalog.vm_types
        vms = tuple((vm_types[vm_type].name, counts[vm_type]) for vm_type in sorted(counts))
        return Configuration(self._catalog.host_types[host_type].name, vms)


class FlowsByLoad(Flows):
    """Here a node is a `LoadGroup`, whatever the host type, and an edge takes all VM types.

    The two main resources are those of which the VMs use the most. With fewer than two, the number
    of VMs stands in, as a share of the most that any host held.
    """

    _EDGE_KEYS = ("source", "target")

    def table(self, top: int | None = None) -> pl.DataFrame:
        edges = self._edges[:top]
        return edges.with_columns(
            pl.Series(end, [str(self._node(node)) for node in edges[end]], pl.String)
            for end in self._EDGE_KEYS
        )

    def graph(self, full: bool = False, top: int | None = None) -> "nx.DiGraph[Any]":
        if full:
            raise InputError("--full cannot be combined with --by-load.")
        return super().graph(full, top)

    def _events(self, history: History) -> pl.DataFrame:
        """Add each event's `node`: 0 for an empty host, and else 1 plus its steps as digits."""
        events, loads = events_with_loads(history, self._catalog)
        vms = events["vms"].to_numpy()
        most_used = sorted(loads, key=lambda name: -loads[name].sum())[:2]
        main = {name: load for name, load in loads.items() if name in most_used}
        if len(main) < 2:
            main["VMs"] = vms / vms.max(initial=1)
        self.axes = list(main)
        node = np.zeros(len(vms), np.int64)
        for load in main.values():
            node = node * _STEPS + np.ceil((load * _STEPS).round(6)).clip(1).astype(np.int64) - 1
        return events.with_columns(node=(node + 1) * (vms > 0))

    def _number_nodes(self, events: pl.DataFrame, host_types: Ints) -> "_Nodes":
        before = events.select(pl.col("node").shift(fill_value=0).over("host")).to_series()
        # No node is retraced here, so `first_event` need only mark the empty one.
        first_event = np.arange(_STEPS ** len(self.axes) + 1) - 1
        return _Nodes(before.to_numpy(), events["node"].to_numpy(), first_event)

    def _node(self, number: int) -> Node:
        if not number:
            return LoadGroup(())
        steps = np.unravel_index(number - 1, [_STEPS] * len(self.axes))
        pairs = zip(self.axes, steps, strict=True)
        return LoadGroup(tuple((name, (int(step) + 1) * LOAD_STEP) for name, step in pairs))


class _Nodes(NamedTuple):
    """The node numbers of the configurations that the events pass through."""

    before: Ints
    """For each event, the node of its host before it."""
    after: Ints
    """For each event, the node of its host after it."""
    first_event: Ints
    """For each node, the first event that leads to it.

    An empty configuration needs no event. It has a negative number instead, which is its host type
    minus the number of host types.
    """
