"""Arrivals and departures along the edges of the configuration graph.

They are counted by replaying the history, so only the edges that were crossed ever exist, and
any time window can be asked for afterwards.
"""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from vmplace.model.catalog import Catalog
from vmplace.model.configurations import FLOWS, Configuration, full_graph
from vmplace.results.history import History
from vmplace.results.timelines import codes

if TYPE_CHECKING:
    import networkx as nx

Node = tuple[int, tuple[int, ...], tuple[int, ...]]
"""A host type, the VM types present in rising order, and their counts."""

_CAUSES = {"failure": 3, "recovery": 3, "migration": 4, "cancelled": 4}


@dataclass(frozen=True)
class Flows:
    configurations: list[Configuration]
    edges: dict[tuple[int, int], list[int]]
    """From (k − e_i, k), as indices of configurations, to i and then the `FLOWS`."""
    at_start: Counter[int]
    at_end: Counter[int]
    catalog: Catalog

    def table(self) -> pl.DataFrame:
        names = pl.Series([str(configuration) for configuration in self.configurations])
        host_types = pl.Series([configuration.host_type for configuration in self.configurations])
        vm_types = pl.Series([vm_type.name for vm_type in self.catalog.vm_types])
        rows = pl.DataFrame(
            [(*ends, *flow) for ends, flow in self.edges.items()],
            dict.fromkeys(["source", "target", "type", *FLOWS], pl.Int64),
            orient="row",
        ).sort(pl.col("arrivals") + pl.col("departures"), descending=True, maintain_order=True)
        return rows.with_columns(
            host_type=host_types.gather(rows["source"]),
            source=names.gather(rows["source"]),
            target=names.gather(rows["target"]),
            type=vm_types.gather(rows["type"]),
        ).select("host_type", pl.exclude("host_type"))

    def graph(self, full: bool) -> "nx.DiGraph[Configuration]":
        import networkx as nx

        graph: nx.DiGraph[Configuration] = full_graph(self.catalog) if full else nx.DiGraph()
        nodes = self.configurations
        crossed = {index for ends in self.edges for index in ends}
        for index in sorted(crossed.union(self.at_start, self.at_end)):
            graph.add_node(
                nodes[index], hosts_at_start=self.at_start[index], hosts_at_end=self.at_end[index]
            )
        for (source, target), (vm_type, *counts) in self.edges.items():
            flow = dict(zip(FLOWS, counts, strict=True))
            name = self.catalog.vm_types[vm_type].name
            graph.add_edge(nodes[source], nodes[target], type=name, **flow)
        return graph


class _Walk:
    """Follows every host through the configurations, and numbers those that it meets."""

    def __init__(self, history: History, catalog: Catalog) -> None:
        self._empty = len(catalog.host_types)
        self.nodes: list[Node] = [(host_type, (), ()) for host_type in range(self._empty)]
        self._numbers = {node: index for index, node in enumerate(self.nodes)}
        self._next: dict[tuple[int, int, int], int] = {}
        self._at: list[int] = codes(history.hosts["type"]).tolist()

    def follow(self, events: pl.DataFrame) -> dict[tuple[int, int], list[int]]:
        edges: dict[tuple[int, int], list[int]] = {}
        columns = (events["host"], codes(events["type"]).tolist(), events["change"])
        causes = events["event"].replace_strict(_CAUSES, default=0, return_dtype=pl.Int64)
        for host, vm_type, change, cause in zip(*columns, causes, strict=True):
            step = (old := self._at[host], vm_type, change)
            if (new := self._next.get(step)) is None:
                new = self._next[step] = self._neighbour(*step)
            self._at[host] = new
            ends, column = ((old, new), 1) if change > 0 else ((new, old), 2)
            flow = edges.setdefault(ends, [vm_type, 0, 0, 0, 0])
            flow[column] += 1
            if cause:
                flow[cause] += 1
        return edges

    def census(self) -> Counter[int]:
        return Counter(node for node in self._at if node >= self._empty)

    def _neighbour(self, index: int, vm_type: int, change: int) -> int:
        host_type, types, counts = self.nodes[index]
        at = bisect_left(types, vm_type)
        present = types[at : at + 1] == (vm_type,)
        count = change + (counts[at] if present else 0)
        types = types[:at] + (vm_type,) * (count > 0) + types[at + present :]
        counts = counts[:at] + (count,) * (count > 0) + counts[at + present :]
        node = (host_type, types, counts)
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]


def flows(history: History, catalog: Catalog, start: float, end: float) -> Flows:
    """Of the events with start ≤ time < end. Initial VMs are there before any window."""
    events = history.events().filter(pl.col("time") < end)
    before = (pl.col("time") < start) | (pl.col("event") == "initial")
    walk = _Walk(history, catalog)
    walk.follow(events.filter(before))
    at_start = walk.census()
    edges = walk.follow(events.filter(~before))
    shared: dict[tuple[str, int], tuple[str, int]] = {}
    names = [vm_type.name for vm_type in catalog.vm_types]
    configurations = []
    for host_type, types, counts in walk.nodes:
        pairs = list(zip(map(names.__getitem__, types), counts, strict=True))
        vms = tuple(map(shared.setdefault, pairs, pairs))
        configurations.append(Configuration(catalog.host_types[host_type].name, vms))
    return Flows(configurations, edges, at_start, walk.census(), catalog)
