"""This module exports a configuration graph as GraphML, for other programs to read."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import networkx as nx
import numpy as np

from vmplace.model.configurations import Configuration
from vmplace.results.edges import LoadGroup
from vmplace.text.wording import harmless


def graphml_of(graph: "nx.DiGraph[Configuration]") -> bytes:
    """Return a graph as the content of a GraphML file.

    GraphML takes only plain values, so nodes are numbered, and labelled with text. An attribute
    that the user has added wins over one of vmplace's with the same name.
    """
    numbers = {node: number for number, node in enumerate(graph)}
    plain: nx.DiGraph[int] = nx.DiGraph()
    plain.add_nodes_from(
        (numbers[node], _plain(_description(node) | data)) for node, data in graph.nodes(data=True)
    )
    plain.add_edges_from(
        (numbers[source], numbers[target], _plain(data))
        for source, target, data in graph.edges(data=True)
    )
    buffer = BytesIO()
    nx.write_graphml(plain, buffer, named_key_ids=True, infer_numeric_types=True)
    return buffer.getvalue()


def _description(node: object) -> dict[str, object]:
    """Return the attributes that say what a node is. A user may have added nodes of any type."""
    if isinstance(node, LoadGroup):
        return {"label": str(node), **{f"load.{name}": percent for name, percent in node.loads}}
    if not isinstance(node, Configuration):
        return {"label": str(node)}
    vms = sum(count for _, count in node.vms)
    return {"label": str(node), "host_type": node.host_type, "vms": vms}


def _plain(attributes: Mapping[Any, object]) -> dict[str, object]:
    """Keep numbers, leave out what is None, and write anything else as text."""
    return {
        harmless(name): value if isinstance(value, int | float | np.number) else harmless(value)
        for name, value in attributes.items()
        if value is not None
    }
