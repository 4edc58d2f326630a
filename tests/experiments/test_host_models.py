"""`size --compare-hosts`, on six VMs of 4 cores that are alive together."""

import json
from pathlib import Path

import pytest

import vmplace

MODELS = ["name=small,cores=8,cost=5", "name=big,cores=24,cost=12", "name=tiny,cores=2,cost=1"]
GENERATED = {"horizon": 9, "vms": {"v": {"size": {"cores": 4}, "population": 6, "lifetime": 1}}}


def ranking(sizing):
    return [(size.host_type, size.hosts, size.cost) for size in sizing.sizes]


@pytest.fixture
def trace(save):
    return save("t.csv", " / ".join(["arrival,departure,cores", *["0,9,4"] * 6]))


def test_fleets_are_ranked_by_cost_and_a_spare_can_turn_that_round(trace):
    without, spared = (
        vmplace.size(trace, "first-fit", host=MODELS, compare_hosts=True, spare=spare)
        for spare in (0, 1)
    )
    assert ranking(without) == [("big", 1, 12), ("small", 3, 15), ("tiny", None, None)]
    assert ranking(spared)[:2] == [("small", 4, 20), ("big", 2, 24)]
    assert (spared.host_type, spared.max_rejected) == ("small", 0)
    assert "4 hosts of type small, at a cost of 20," in spared.verdict


def test_a_scenario_leaves_out_a_model_that_cannot_hold_its_vms():
    sizing = vmplace.size(GENERATED, "first-fit", host=MODELS, compare_hosts=True, replications=1)
    assert ranking(sizing) == [("big", 1, 12), ("small", 3, 15)]
    assert "host type tiny is left out" in sizing.warnings[-1]


def test_a_resource_that_one_model_lacks_still_counts(save):
    save("t.csv", "arrival,departure,cores,gpu / 0,9,4,1")
    models = ["name=plain,cores=8,cost=1", "name=graphic,cores=8,gpu=1,cost=9"]
    sizing = vmplace.size("t.csv", "first-fit", host=models, compare_hosts=True)
    assert ranking(sizing) == [("graphic", 1, 9), ("plain", None, None)]


def test_an_outage_hits_each_fleet_unless_it_names_another_type(trace):
    hosts = {name: {"capacity": {"cores": 8}, "count": 5} for name in "ab"}
    outages = [{"at": 1, "hosts": 0}, {"at": 1, "hosts": 1, "host_type": "a"}]
    scenario = {"trace": {"path": trace}, "hosts": hosts, "outage": outages}
    assert ranking(vmplace.size(scenario, "first-fit", compare_hosts=True)) == [
        ("b", 4, 4),
        ("a", 5, 5),
    ]


def test_the_models_of_an_inventory_are_compared_printed_and_saved(cli, save):
    save("vms.csv", " / ".join(["name,host,vcpus", *(f"v{n},h{n // 2},4" for n in range(6))]))
    save("hosts.csv", "host,cores / h0,8 / h1,8 / h2,12")
    words = "size vms.csv --format inventory --fleet hosts.csv --compare-hosts --policy best-fit"
    printed = json.loads(cli(*words.split(), "--json", "--out", "o").out)
    assert [(row["host_type"], row["hosts"]) for row in printed["results"]] == [
        ("c12", 2),
        ("c8", 3),
    ]
    assert vmplace.load("o").to_dict() == printed
    assert "--compare-hosts" in Path("o/report.html").read_text()
    assert "Leave out --host-type" in cli(*words.split(), "--host-type", "c8").err
