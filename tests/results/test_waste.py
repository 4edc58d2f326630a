"""Why hosts were on, and the flows by load."""

import json

import pytest

import vmplace
from tests.examples import tiny

# Host 0 is full until 10, and then holds only VM 1. Host 1 is half full for 20 s.
VMS = "0-10:3 0-100:1 5-25:2"


def test_hosts_are_ranked_with_the_vms_that_kept_them_on(replay):
    assert replay(VMS).waste().drop("type").rows() == [
        (0, 100, 67.5, 67.5 / 77.5, 90, [{"vm": 1, "type": "c1", "time": 90}]),
        (1, 20, 10, 10 / 77.5, 0, []),
    ]


def test_only_the_measured_window_counts_and_a_running_vm_does_too(replay):
    (host,) = replay(VMS, warmup=30, horizon=50).waste().to_dicts()
    assert (host["wasted_time"], host["kept_on_by"][0]["time"]) == (15, 20)


def test_with_one_resource_the_waste_is_the_unused_host_time():
    run = vmplace.run(tiny(warmup=2, scale=5), "grand")
    unused = run.metrics.host_time * (1 - run.metrics.utilisation["cores"])
    assert run.waste()["wasted_time"].sum() == pytest.approx(unused)


@pytest.mark.usefixtures("no_report")
def test_the_command_names_the_vms_and_takes_the_best_policy(cli, replay):
    replay(VMS)
    cli("compare", "vms.csv", "--host", "cores=4", "--out", "o")
    printed = " ".join(cli("hosts", "o", "--top", "1").out.split())
    assert "The worst 1 of 2 hosts explains 87.1% of that" in printed
    assert "1 (90 s)" in printed
    listed = json.loads(cli("hosts", "o", "--policy", "best-fit", "--json").out)
    assert (listed["policy"], listed["wasted_time"]) == ("best-fit", 77.5)


def test_grouping_by_load_keeps_all_of_the_flow(cli, save):
    save("t.csv", "arrival,departure,cores,memory / 0,9,50,1 / 1,8,1,1 / 2,7,1,1")
    run = vmplace.run("t.csv", "first-fit", host="cores=100,memory=4")
    assert run.edges(by_load=True)["source", "target", "arrivals", "departures"].rows()[:2] == [
        ("empty", "cores 40–50%, memory 20–30%", 1, 1),
        ("cores 40–50%, memory 20–30%", "cores 50–60%, memory 40–50%", 1, 1),
    ]
    busy = vmplace.run("mixed-fleet", "best-fit", horizon="30h")
    for window in ((0, None), ("2h", "9h")):
        grouped, plain = busy.graph(*window, by_load=True), busy.graph(*window)
        assert len(grouped) < len(plain)
        assert grouped.size("arrivals") == plain.size("arrivals")
        hosts = [sum(dict(each.nodes("hosts_at_end")).values()) for each in (grouped, plain)]
        assert hosts[0] == hosts[1] > 0
    vmplace.save(run, "o", report=False)
    assert "cores 40–50%" in cli("edges", "o", "--by-load", "--graphml", "g.xml").out
