"""Exports a configuration graph for other tools."""

from io import BytesIO

import networkx as nx

from vmplace.model.configurations import Configuration
from vmplace.results.wording import harmless


def graphml_of(graph: "nx.DiGraph[Configuration]") -> bytes:
    """GraphML takes only plain values, so nodes are numbered, and labelled with text."""
    numbers = {node: number for number, node in enumerate(graph)}
    plain: nx.DiGraph[int] = nx.DiGraph()
    for node, data in graph.nodes(data=True):
        vms = sum(count for _, count in node.vms)
        names = {"label": harmless(str(node)), "host_type": harmless(node.host_type)}
        plain.add_node(numbers[node], **names, vms=vms, **data)
    for source, target, data in graph.edges(data=True):
        plain.add_edge(numbers[source], numbers[target], **{**data, "type": harmless(data["type"])})
    buffer = BytesIO()
    nx.write_graphml(plain, buffer, named_key_ids=True)
    return buffer.getvalue()
