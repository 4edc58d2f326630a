"""Exports a configuration graph for other tools."""

import re
from io import BytesIO

import networkx as nx

from vmplace.model.configurations import Configuration
from vmplace.results.folder import PathLike, write_file


def write_graphml(graph: "nx.DiGraph[Configuration]", path: PathLike, force: bool) -> None:
    """GraphML takes only plain values, so nodes are numbered, and labelled with text."""
    numbers = {node: number for number, node in enumerate(graph)}
    plain: nx.DiGraph[int] = nx.DiGraph()
    for node, data in graph.nodes(data=True):
        vms = sum(count for _, count in node.vms)
        names = {"label": _legal(str(node)), "host_type": _legal(node.host_type)}
        plain.add_node(numbers[node], **names, vms=vms, **data)
    for source, target, data in graph.edges(data=True):
        plain.add_edge(numbers[source], numbers[target], **{**data, "type": _legal(data["type"])})
    buffer = BytesIO()
    nx.write_graphml(plain, buffer, named_key_ids=True)
    write_file(path, buffer.getvalue(), force)


def _legal(text: str) -> str:
    """XML has no way to hold control characters."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", text)
