import pytest

import vmplace
from tests.examples import EVERY_POLICY
from vmplace.workload.prepare import TraceCache

SPREAD = {"max_per_rack": 1}
TRIPLE = "0-90:1:a 0-90:1:a 0-90:1:a"


def failed(run):
    return run.states.filter(after="failed")["host"].to_list()


def test_an_outage_takes_a_whole_rack_and_the_last_may_be_short(operate):
    run = operate("0-9:1", host={"count": 5, "rack_size": 3}, outage=[{"rack": 1, "at": 5}])
    assert (run.hosts()["rack"].to_list(), failed(run)) == (list("00011"), [3, 4])


@pytest.mark.parametrize("policy", [*EVERY_POLICY, "fgd"])
def test_every_policy_spreads_a_group_over_racks(operate, policy):
    run = operate(TRIPLE, policy, {"count": 4, "rack_size": 2}, affinity=SPREAD)
    assert sorted(host // 2 for host in run.stays["host"]) == [0, 1]
    assert run.metrics.rejected_by_resource == {"affinity": 1}


def test_an_unlimited_supply_opens_a_new_rack(operate):
    run = operate(f"{TRIPLE} 0-90:4", host={"rack_size": 3}, affinity=SPREAD)
    assert run.stays["host"].to_list() == [0, 3, 6, 1]
    assert run.hosts()["rack"].to_list() == list("0001112")


def test_a_queued_vm_takes_any_host_of_a_rack_that_its_group_has_left(operate):
    hosts = {"count": 2, "rack_size": 2}
    run = operate("0-10:1:a 0-90:3 1-21:4:a", host=hosts, affinity=SPREAD, queue={})
    assert run.stays["vm", "host", "start"].row(2) == (2, 1, 10)


def test_a_drained_vm_may_move_within_its_rack(operate):
    drain = [{"hosts": 0, "at": 10, "duration": 80}]
    hosts = {"count": 4, "rack_size": 2}
    run = operate("0-90:1:a 0-90:1:a", host=hosts, affinity=SPREAD, maintenance=drain)
    assert run.stays["host"].to_list() == [0, 2, 1]


def test_a_sizing_buys_hosts_until_there_are_enough_racks(save):
    trace = save("t.csv", "arrival,departure,cores,group / 0,9,1,a / 0,9,1,a / 0,9,1,a")
    hosts = {"h": {"capacity": {"cores": 4}, "rack_size": 10}}
    scenario = {"trace": {"path": trace}, "hosts": hosts, "affinity": SPREAD}
    (size,) = vmplace.size(scenario, "first-fit", max_rejected=0).sizes
    assert (size.hosts, size.proven) == (21, True)


def test_a_fleets_file_names_the_racks(save):
    save("t.csv", "arrival,departure,cores / 0,9,1")
    save("hosts.csv", "host,rack,cores / a,R1,4 / b,R2,8 / c,,4 / d,R2,4")
    trace = {"path": "t.csv", "fleet": "hosts.csv"}
    run = vmplace.run({"trace": trace, "outage": [{"rack": "r2", "at": 1}]}, "first-fit")
    assert run.states.filter(after="failed")["host_name"].sort().to_list() == ["b", "d"]
    with pytest.raises(vmplace.InputError, match=r"no rack 'R22'\. Did you mean 'R2'"):
        vmplace.run({"trace": trace, "outage": [{"rack": "R22", "at": 1}]}, "first-fit")


def test_an_outage_stays_with_its_rack_when_other_counts_change(save):
    save("t.csv", "arrival,departure,cores / 0,9,1")
    host = {"capacity": {"cores": 4}, "count": 2, "rack_size": 2}
    outage = [{"rack": 1, "at": 1}]
    scenario = {"trace": {"path": "t.csv"}, "hosts": {"x": host, "y": host}, "outage": outage}
    assert failed(vmplace.run(scenario, "first-fit")) == [2, 3]
    assert failed(vmplace.run(scenario, "first-fit", scale=2)) == [4, 5]


@pytest.mark.parametrize(
    ("host", "tables", "cause"),
    [
        ({"count": 2}, {"affinity": SPREAD}, "no host is in a rack"),
        ({"count": 2}, {"outage": [{"rack": 0, "at": 1}]}, "Give a host type with a count a rack"),
        ({"count": 4, "rack_size": 2}, {"outage": [{"rack": 2, "at": 1}]}, "The racks are 0, 1"),
        ({"count": 2}, {"outage": [{"rack": 0, "hosts": 1, "at": 1}]}, "in place of hosts"),
    ],
)
def test_a_rack_that_is_not_there_is_refused(operate, host, tables, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        operate(TRIPLE, host=host, **tables)


def test_what_a_fleets_file_does_not_decide_is_warned_of(save):
    save("t.csv", "arrival,departure,cores,group / 0,9,1,a / 0,9,1,a")
    save("hosts.csv", "rack,cores,NUMA nodes / A,4,2 / A,4,2")
    scenario = {"trace": {"path": "t.csv", "fleet": "hosts.csv"}, "affinity": SPREAD}
    unread, own_racks = vmplace.size(scenario, "first-fit", max_rejected=0).warnings
    assert "'NUMA nodes' is not read" in unread
    assert "beyond the file's 2 are each taken to stand in a rack" in own_racks
    (replaced,) = vmplace.run(scenario, "first-fit", host="rack_size=1,numa_nodes=2").warnings
    assert "rack_size takes the place" in replaced


def test_a_chooser_that_asks_about_another_vm_is_judged_by_its_own(save):
    save("t.csv", "arrival,departure,cores,group / 0,9,1,x / 1,9,1,x / 2,9,1,")
    seen = []

    @vmplace.chooser
    def curious(vm, fleet):
        seen.append(vm)
        hosts = fleet.fitting(vm)
        fleet.fitting(seen[0])
        return hosts[0] if hosts else None

    scenario = {"trace": {"path": "t.csv"}, "affinity": {}}
    assert vmplace.run(scenario, curious, host="cores=4").stays["host"].to_list() == [0, 1, 0]


def test_a_numbered_outage_keeps_its_host_when_the_fleet_shrinks(save):
    save("t.csv", "arrival,departure,cores / 0,9,1")
    save("h.csv", "host,cores / a,4 / b,4 / c,4 / d,4 / e,4")
    outage = [{"hosts": 1, "at": 1}, {"hosts": "e", "at": 2}]
    scenario = vmplace.load_scenario(
        {"trace": {"path": "t.csv", "fleet": "h.csv"}, "outage": outage}
    )
    workload = TraceCache().workload_of(scenario)
    assert workload.with_host_count(0, 3).catalog.host_names == ["a", "b", "e"]
    with pytest.raises(vmplace.InputError, match="lacks hosts"):
        workload.with_host_count(0, 2)
