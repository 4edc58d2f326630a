"""Arrivals and departures along the edges of the configuration graph.

They are counted from the history, so only the edges that were crossed ever exist, and any time
window can be asked for afterwards. A configuration is known by its key, and is spelled out
only when it is shown.
"""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.configurations import FLOWS, Configuration, configuration_keys, full_graph
from vmplace.results.history import History, codes

if TYPE_CHECKING:
    import networkx as nx


class Flows:
    """Of the events with start ≤ time < end. Initial VMs are there before any window."""

    def __init__(self, history: History, catalog: Catalog, start: float, end: float) -> None:
        self._catalog = catalog
        events = history.events().filter(pl.col("time") < end)
        self._host, self._type = events["host"].to_numpy(), codes(events["type"])
        self._change = events["change"].to_numpy()
        self._before, self._after, self._first = self._number(codes(history.hosts["type"]))
        self._earlier = events.filter(
            (pl.col("time") < start) | (pl.col("event") == "initial")
        ).height
        self._known: dict[int, tuple[int, dict[int, int]]] = {}
        arrives = self._change > 0
        crossings = pl.DataFrame(
            {
                "source": np.where(arrives, self._before, self._after),
                "target": np.where(arrives, self._after, self._before),
                "type": events["type"].cast(pl.String),
                "arrivals": arrives,
                "departures": ~arrives,
                "by_failure": events["event"].is_in(["failure", "recovery"]),
                "by_migration": events["event"].is_in(["migration", "cancelled"]),
            }
        )
        self._edges = (
            crossings[self._earlier :]
            .group_by("source", "target", "type", maintain_order=True)
            .agg(pl.col(FLOWS).sum().cast(pl.Int64))
            .sort(pl.col("arrivals") + pl.col("departures"), descending=True, maintain_order=True)
        )

    def __len__(self) -> int:
        return self._edges.height

    @property
    def crossings(self) -> int:
        return len(self._host) - self._earlier

    def table(self, top: int | None = None) -> pl.DataFrame:
        edges = self._edges[:top]
        ends = {end: [self._spelled(node) for node in edges[end]] for end in ("source", "target")}
        return edges.select(
            pl.Series("host_type", [node.host_type for node in ends["source"]], pl.String),
            *(pl.Series(end, list(map(str, nodes)), pl.String) for end, nodes in ends.items()),
            "type",
            *FLOWS,
        )

    def graph(self, full: bool = False, top: int | None = None) -> "nx.DiGraph[Configuration]":
        import networkx as nx

        graph: nx.DiGraph[Configuration] = full_graph(self._catalog) if full else nx.DiGraph()
        edges, at_start, at_end = self._edges[:top], *map(self._census, (self._earlier, None))
        numbers = {*edges["source"], *edges["target"], *([*at_start, *at_end] * (top is None))}
        nodes = {number: self._spelled(number) for number in sorted(numbers)}
        for number, node in nodes.items():
            graph.add_node(node, hosts_at_start=at_start[number], hosts_at_end=at_end[number])
        for edge in edges.iter_rows(named=True):
            graph.add_edge(nodes[edge.pop("source")], nodes[edge.pop("target")], **edge)
        return graph

    def _number(self, host_types: Ints) -> tuple[Ints, Ints, Ints]:
        """Each event's configuration before and after; and the first event that leads to each.

        For an empty configuration, that event is its host type less the number of host types.
        """
        host_keys, vm_keys = configuration_keys(self._catalog)
        order = self._host.argsort(kind="stable")
        hosts, steps = self._host[order], (vm_keys[self._type] * self._change)[order]
        sums, begins = steps.cumsum(), hosts.searchsorted(hosts)
        keys = np.empty_like(sums)
        keys[order] = sums - (sums - steps)[begins] + host_keys[host_types[hosts]]
        _, first, numbers = np.unique(
            np.r_[host_keys, keys], return_index=True, return_inverse=True
        )
        empty, after = np.split(numbers, [len(host_keys)])
        before = np.empty_like(after)
        opens = begins == np.arange(len(hosts))
        before[order] = np.where(opens, empty[host_types[hosts]], np.roll(after[order], 1))
        return before, after, first - len(host_keys)

    def _census(self, events: int | None) -> Counter[int]:
        """Of the occupied hosts, after this many events."""
        _, latest = np.unique(self._host[:events][::-1], return_index=True)
        nodes = self._after[:events][::-1][latest]
        return Counter(nodes[self._first[nodes] >= 0].tolist())

    def _spelled(self, node: int) -> Configuration:
        """Retraces the events that first led there, back to a configuration that is known."""
        trail, catalog = [], self._catalog
        while node not in self._known and (event := self._first.item(node)) >= 0:
            trail.append((node, self._type.item(event), self._change.item(event)))
            node = self._before.item(event)
        host_type, counts = self._known.get(node) or (self._first.item(node), {})
        for node, vm_type, change in reversed(trail):
            counts = {**counts, vm_type: counts.get(vm_type, 0) + change}
            if not counts[vm_type]:
                del counts[vm_type]
            self._known[node] = host_type, counts
        vms = tuple((catalog.vm_types[i].name, counts[i]) for i in sorted(counts))
        return Configuration(catalog.host_types[host_type].name, vms)
