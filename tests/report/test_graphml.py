import networkx as nx
import numpy as np

import vmplace


def test_a_graph_is_written_with_whatever_attributes_its_user_has_added(replay):
    graph = replay("0-1:2").graph()
    empty, full = sorted(graph, key=lambda node: node.vms)
    graph.nodes[full].update(label="mine\x07", vms="many", pos=(1, 2), gap=None)
    graph.edges[empty, full].update(share=np.float64(0.5), label="up")
    graph.add_edge(full, "elsewhere")
    vmplace.write_graph(graph, "g.xml")
    saved = nx.read_graphml("g.xml")
    by_label = {data["label"]: data for _, data in saved.nodes(data=True)}
    assert set(by_label) == {"empty", "mine\\x07", "elsewhere"}
    mine = by_label["mine\\x07"]
    assert (mine["vms"], mine["pos"], mine["host_type"], "gap" in mine) == (
        "many",
        "(1, 2)",
        "host",
        False,
    )
    assert (saved.size(), saved.size("share")) == (2, 0.5 + 1)
