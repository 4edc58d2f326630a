import networkx as nx
import pytest

import vmplace
from tests.examples import tiny


def test_a_host_shows_each_vm_and_the_configuration_after_it(replay):
    run = replay("0-4:1 1-2:2 2-3:2 6-8:4")
    assert run.host(0).select("time", "event", "vm", "configuration").rows() == [
        (0, "arrival", 0, "1×c1"),
        (1, "arrival", 1, "1×c1 + 1×c2"),
        (2, "departure", 1, "1×c1"),
        (2, "arrival", 2, "1×c1 + 1×c2"),
        (3, "departure", 2, "1×c1"),
        (4, "departure", 0, "empty"),
        (6, "arrival", 3, "1×c4"),
        (8, "departure", 3, "empty"),
    ]
    assert run.hosts().row(0) == (0, "host", 4, 6, pytest.approx(16 / 24))


def test_a_vm_shows_where_it_lived_or_why_it_did_not(replay):
    run = replay("0-4:4 1-2:2", host="cores=4,count=1")
    assert run.vm(0).select("host", "start", "end").rows() == [(0, 0, 4)]
    assert run.vm("1").select("host", "ended", "short").rows() == [(None, "rejected", "cores")]
    with pytest.raises(vmplace.InputError, match="0 to 1"):
        run.vm(2)


def test_samples_on_a_grid(replay):
    run = replay("100-1300:1", start=0, horizon=1800)
    assert run.occupancy(600, host=0)["vms"].to_list() == [0, 1, 1, 0]
    assert run.occupancy().rows() == [(0, 0, 0), (100, 1, 1), (1300, 0, 0)]


def test_the_stays_hold_all_of_the_workloads_core_time(replay):
    stays = replay("0-4:1 1-2.5:2 2-3:3 2-:4").stays
    cores = stays["type"].cast(str).str.slice(1).cast(int)
    assert (cores * (stays["end"] - stays["start"])).sum() == 4 + 3 + 3 + 8


def test_samples_without_history_lie_on_the_exact_curve():
    exact = vmplace.run(tiny(scale=9)).occupancy()
    samples = vmplace.run(tiny(scale=9), history=False).occupancy()
    joined = samples.join_asof(exact, on="time")
    assert joined["hosts"].to_list() == joined["hosts_right"].to_list()


def test_edges_count_arrivals_and_departures_in_any_window(replay):
    run = replay("0-4:1 1-2:2 2-3:2")
    assert run.edges()[:, 1:6].rows() == [
        ("1×c1", "1×c1 + 1×c2", "c2", 2, 2),
        ("empty", "1×c1", "c1", 1, 1),
    ]
    assert run.edges(0, 2)["arrivals", "departures"].rows() == [(1, 0), (1, 0)]
    assert run.edges(2)["arrivals", "departures"].rows() == [(1, 2), (0, 1)]


def test_initial_vms_cross_no_edge():
    run = vmplace.run("paper-vector", scale=20, horizon=1, warmup=0)
    assert run.edges()["arrivals"].sum() == run.metrics.placed == run.stays.height - 20


@pytest.mark.parametrize(
    ("name", "nodes", "edges"), [("paper-vector", 27, 40), ("paper-corner", 36, 54)]
)
def test_the_full_graph_is_available_where_it_is_small(name, nodes, edges):
    graph = vmplace.run(name, scale=6).graph(full=True)
    assert (len(graph), graph.size()) == (nodes, edges)
    assert nx.is_directed_acyclic_graph(graph)


def test_the_full_graph_is_refused_where_it_is_large():
    with pytest.raises(vmplace.InputError, match="more than 20,000 configurations"):
        vmplace.run("datacenter", horizon="1h", warmup=0).graph(full=True)


def test_a_host_is_busy_once_while_one_long_stay_spans_several_short_ones(replay):
    assert replay("0-9:1 1-2:1 4-5:1").hosts()["busy_time"].to_list() == [9]
