"""Inventories and real layouts: recorded hosts, overcommit, starting from today, and scaling."""

import json
import re
from collections import Counter

import pytest

import vmplace
from vmplace.model.host_names import HostNames

VMS = "name,host,cores,memory / a,esx-3,4,8 / b,ESX-1.example.org,2,8 / c,esx-3,6,8 / d,esx-2,1,8"
HOSTS = "host,cores,memory / esx-1,4,32 / esx-2,4,32 / esx-3,4,32"


@pytest.fixture
def cluster(save):
    def folder(vms=VMS, hosts=HOSTS):
        save("site/vms.csv", vms)
        save("site/hosts.csv", hosts)
        return {"trace": {"path": "site", "format": "inventory"}}

    return folder


def placed(run):
    return dict(run.stays["vm", "host_name"].rows())


def said(result):
    return " ".join([*result.metadata.notes, *result.warnings])


TODAY = {"a": "esx-3", "b": "esx-1", "c": "esx-3", "d": "esx-2"}


def test_recorded_is_the_baseline_of_an_inventory(cluster):
    result = vmplace.compare(cluster(), history=True, replications=2)
    runs = {run.policy: run for run in result.runs}
    assert (result.baseline, result.bound.peak, runs["recorded"].end) == ("recorded", 2, 3600)
    assert placed(runs["recorded"]) == TODAY
    assert runs["recorded"].stays["host"].to_list() == [2, 0, 2, 1]
    assert runs["first-fit"].metrics.peak_hosts == 2
    assert "cores is taken as 2.5, the highest that a host runs today (esx-3)" in said(result)


def test_each_cluster_gets_its_own_ratio_and_that_of_memory_is_a_warning(cluster):
    vms = "name,host,cores,memory / a,h1,7,1 / b,h2,1,4 / c,h3,1,1"
    hosts = "host,cluster,cores,memory / h1,x,3,3 / h2,y,3,3 / h3,x,3,3"
    run = vmplace.run(cluster(vms, hosts), "recorded")
    types = run.metadata.catalog.host_types
    assert [(each.names, each.overcommit) for each in types] == [
        (("h1", "h3"), (7 / 3, 1)),
        (("h2",), (1, 4 / 3)),
    ]
    assert placed(run) == {"a": "h1", "b": "h2", "c": "h3"}
    assert any("memory in cluster y is taken as 1.334" in warning for warning in run.warnings)


def test_a_host_that_is_too_full_is_named_with_a_ratio_that_admits_it(cluster):
    source = cluster(hosts=HOSTS.replace(",4,", ",3,"))
    with pytest.raises(vmplace.InputError, match="host esx-3 is too full") as error:
        vmplace.run(source, "recorded", host="overcommit.cores=2")
    advice = re.search(r"--host (\S+\d)", str(error.value))[1]
    assert advice == "overcommit.cores=3.334"
    assert placed(vmplace.run(source, "recorded", host=advice)) == TODAY


def test_an_unknown_host_is_named_and_not_guessed(cluster):
    with pytest.raises(vmplace.InputError, match="lacks 1 host on which 1 VM ran: esx-22"):
        vmplace.run(cluster(VMS.replace("esx-2", "esx-22")), "recorded")


@pytest.mark.parametrize(
    ("names", "name", "found"),
    [
        (["a.x.org", "b.x.org"], "B", 1),
        (["a", "b"], "b.x.org", 1),
        (["a.x.org", "a.y.org"], "a", None),
        (["a.x.org", "a.y.org"], "a.y", 1),
        (["a.x.org"], "a.y.org", None),
        (["A", "a"], "a", 1),
        (["10.0.0.1"], "10.0.0", None),
    ],
)
def test_a_name_finds_a_host_only_where_that_is_unambiguous(names, name, found):
    assert HostNames(names).find(name) == found


@pytest.mark.parametrize("settings", [{"host": "cores=16,memory=64"}, {"scale": 2}])
def test_recorded_does_not_apply_to_other_hosts_or_at_another_scale(cluster, settings):
    result = vmplace.compare(cluster(), replications=2, **settings)
    assert "recorded" not in {run.policy for run in result.runs}
    assert "today's layout, is left out" in said(result)
    with pytest.raises(vmplace.InputError, match="'recorded' cannot run here"):
        vmplace.run(cluster(), "recorded", **settings)


def test_new_hosts_without_a_ratio_get_a_warning_that_names_todays(cluster):
    run = vmplace.run(cluster(), "first-fit", host="cores=16,memory=64")
    assert "add overcommit.cores=2.5 to --host" in run.warnings[0]
    given = vmplace.run(cluster(), "first-fit", host="cores=16,memory=64,overcommit.cores=1")
    assert given.warnings == ()


def test_a_host_without_a_capacity_gives_settings_to_the_whole_fleet(cluster):
    run = vmplace.run(cluster(), "first-fit", host="overcommit.cores=9,cost=2")
    assert (run.metrics.peak_hosts, run.metrics.cost) == (1, 2)
    with pytest.raises(vmplace.InputError, match="goes with a capacity"):
        vmplace.run(cluster(), "first-fit", host="count=2")


def test_recorded_replays_a_trace_and_checks_it_at_its_peak(save):
    trace = save("t.csv", "arrival,departure,cores,host / 0,5,4,b / 5,9,4,b / 6,9,1,a")
    hosts = save("f.csv", "host,cores / a,4 / b,4")
    assert vmplace.run(trace, "recorded", fleet=hosts).stays["host"].to_list() == [1, 1, 0]
    save("t.csv", "arrival,departure,cores,host / 0,6,4,b / 5,9,4,b")
    with pytest.raises(vmplace.InputError, match=r"overcommit\.cores=2"):
        vmplace.run(trace, "recorded", fleet=hosts)


def test_where_warns_if_it_hides_vms_of_a_host_that_it_keeps(cluster):
    run = vmplace.run(cluster(), "recorded", where={"name": ["a", "b", "d"]})
    assert "hides running VMs of 1 host that it keeps (esx-3)" in said(run)


PINNED = "name,host,cores,pinned / a,esx-1,2,no / b,esx-3,1,yes / c,esx-2,1,no"


def test_a_pinned_vm_stays_on_its_host_under_any_policy_and_any_consolidation(cluster):
    assert set(placed(vmplace.run(cluster(PINNED), "first-fit")).values()) == {"esx-3"}
    run = vmplace.run({**cluster(PINNED), "consolidation": {"interval": "10m"}}, "recorded")
    assert run.vm("b")["host_name"].to_list() == ["esx-3"]
    assert run.vm("c").height > 1


def test_only_the_vms_that_cannot_move_must_fit_where_they_are(cluster):
    vms = "name,host,cores,pinned / a,esx-1,3,no / b,esx-1,3,no / c,esx-2,1,yes / d,gone,1,no"
    run = vmplace.run(cluster(vms), "first-fit", host="overcommit.cores=1")
    assert placed(run) == {"c": "esx-2", "a": "esx-2", "b": "esx-1", "d": "esx-1"}
    with pytest.raises(vmplace.InputError, match="cannot start where they run today: host esx-1"):
        vmplace.run(cluster(vms.replace("3,no", "3,yes")), "first-fit", host="overcommit.cores=1")


def test_size_keeps_the_hosts_of_pinned_vms_and_drops_the_others(cluster):
    assert vmplace.size(cluster(PINNED), ["first-fit"]).sizes[0].hosts == 1
    with pytest.raises(vmplace.InputError, match="'recorded' cannot run here"):
        vmplace.size(cluster(), ["recorded"])


def test_a_cluster_that_only_one_of_the_files_names_holds_for_both(cluster):
    vms = "name,host,cluster,cores / a,esx-1,lab,12 / b,esx-2,prod,3 / c,esx-3,prod,3"
    hosts = vmplace.inspect(cluster(vms)).to_dict()["hosts"]
    assert [(each["count"], each["overcommit"]["cores"]) for each in hosts] == [(1, 3), (2, 1)]
    source = cluster(hosts="host,cluster,cores / esx-1,x,4 / esx-2,y,4 / esx-3,x,4")
    assert placed(vmplace.run(source, "recorded", where={"cluster": "y"})) == {"d": "esx-2"}


def test_settings_with_a_types_name_are_for_that_type(cluster):
    source = cluster(hosts="host,cores / esx-1,16 / esx-2,16 / esx-3,32")
    assert vmplace.run(source, "recorded", host=["name=c32,cost=10", "cost=1"]).metrics.cost == 12
    with pytest.raises(vmplace.InputError, match="is set twice for all hosts"):
        vmplace.run(source, "recorded", host=["name=big,cost=10", "cost=1"])


def test_hosts_in_two_domains_are_not_merged(cluster):
    with pytest.raises(vmplace.InputError, match="both fit one host"):
        vmplace.run(cluster("host,cores / esx-1.paris.org,1 / esx-1.rome.org,1"), "recorded")


def test_a_sweep_can_vary_a_fleets_overcommit(cluster):
    sweep = vmplace.sweep(cluster(), {"hosts.host.overcommit.cores": [2, 4]}, ["first-fit"])
    assert sweep.table()["peak_hosts"].to_list() == [2, 1]


# Starting from today's layout.


def test_size_tells_how_many_hosts_survive_an_outage(cluster):
    cluster("name,host,cores / a,esx-1,3 / b,esx-3,3")
    scenario = {"inventory": {"path": "site"}, "outage": [{"at": 60, "hosts": "esx-3"}]}
    assert vmplace.size(scenario, ["first-fit"]).sizes[0].hosts == 3


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_generated_vms_arrive_on_top_of_an_inventory(cluster, engine):
    cluster()
    scenario = {
        "horizon": 10,
        "inventory": {"path": "site"},
        "vms": {"new": {"size": {"cores": 8, "memory": 1}, "population": 3, "lifetime": 1e9}},
    }
    run = vmplace.run(scenario, "first-fit", engine=engine, history=True)
    assert placed(run) == {**TODAY, "#4": "esx-1", "#5": "esx-2"}
    assert run.stays["began"].to_list() == ["initial"] * 4 + ["arrival"] * 2
    assert (run.metrics.rejected, run.bound.peak) == (1, 4)


def test_a_trace_arrives_on_top_of_an_inventory_beside_the_scenario(cluster, save):
    cluster()
    save("site/later.txt", "name,arrival,departure,cores,memory / x,0,5,9,8 / y,6,9,4,8")
    tables = '[inventory] / path = "vms.csv" / fleet = "hosts.csv" / [trace] / path = "later.txt"'
    run = vmplace.run(save("site/plan.toml", tables), "first-fit")
    assert (placed(run), run.end) == ({**TODAY, "x": "esx-2", "y": "esx-1"}, 9)


def test_copies_in_an_inventory_are_placed_by_the_policy(cluster):
    cluster()
    run = vmplace.run({"inventory": {"path": "site"}}, "first-fit", scale=2)
    assert placed(run) == {**TODAY, "a#2": "esx-1", "b#2": "esx-1", "c#2": "esx-2", "d#2": "esx-1"}


@pytest.mark.parametrize(
    ("outage", "down"),
    [
        ({"hosts": "ESX-3"}, ["esx-3"]),
        ({"hosts": ["esx-3", 0]}, ["esx-1", "esx-3"]),
        ({"host_type": "c16-m64"}, ["esx-2", "esx-3"]),
        ({"host_type": "c16-m64", "hosts": 0}, ["esx-2"]),
    ],
)
def test_an_outage_takes_names_and_host_types(cluster, outage, down):
    source = cluster(hosts="host,cores,memory / esx-1,16,32 / esx-2,16,64 / esx-3,16,64")
    run = vmplace.run({**source, "outage": [{"at": 60, **outage}]}, "recorded")
    assert run.states.filter(after="failed")["host_name"].to_list() == down
    assert (run.metrics.lost, run.vms()["fate"].to_list()) == (0, ["running"] * 4)


def test_a_misspelt_host_in_an_outage_is_named(cluster):
    with pytest.raises(vmplace.InputError, match="'esx3' is not a host of this fleet"):
        vmplace.run({**cluster(), "outage": [{"at": 60, "hosts": "esx3"}]}, "recorded")


def test_size_needs_no_target_for_an_inventory(cluster):
    sizing = vmplace.size(cluster(), ["first-fit"], host="cores=8,memory=32")
    assert sizing.sizes[0].hosts == 2


@pytest.mark.usefixtures("no_report")
def test_a_saved_run_knows_its_hosts_by_name(cli, cluster):
    cluster()
    assert cli("compare", "site", "--format", "inventory", "--out", "out").code == 0
    outcome = cli("host", "out", "ESX-3", "--policy", "recorded", "--json")
    host = json.loads(outcome.out)
    assert (host["host"], host["host_name"], host["stays"]) == (2, "esx-3", 2)
    assert "Host esx-3 " in cli("host", "out", "2", "--policy", "recorded").out
    assert "esx-3" in cli("vm", "out", "a", "--policy", "recorded").out
    assert "Did you mean" in cli("host", "out", "esx3", "--policy", "recorded").err


def test_a_fleet_may_have_more_sizes_than_a_few(cluster):
    hosts = "host,cores,memory" + "".join(f" / h{n},4,{64 + n / 100}" for n in range(300))
    vms = "name,host,cores,memory" + "".join(f" / v{n},h{n},2,8" for n in range(300))
    result = vmplace.compare(cluster(vms, hosts), ["recorded", "best-fit"])
    assert [run.metrics.peak_hosts for run in result.runs] == [300, 150]
    assert result.bound.peak == 150


# Scaling.

GROUPED = "name,arrival,departure,cores,group" + "".join(
    f" / v{n},{n // 4},{20 + n},1,g{n // 4}" for n in range(40)
)


def test_scaling_keeps_the_times_and_takes_whole_groups(save):
    def stays(scale, **settings):
        trace = save("t.csv", GROUPED)
        return vmplace.run(trace, "first-fit", host="cores=4", scale=scale, **settings).stays

    scaled = stays(2.3)
    assert (scaled.height, scaled["vm"].n_unique()) == (92, 92)
    assert Counter(Counter(scaled["start"]).values()) == {8: 7, 12: 3}
    assert set(scaled["start", "end"].rows()) == set(stays(1)["start", "end"].rows())
    assert stays(2.3).equals(scaled)
    assert not stays(2.3, seed=2).equals(scaled)
    assert stays(0.5).height == 20


def test_a_copy_of_a_group_is_a_new_group(save):
    scenario = {"trace": {"path": save("t.csv", GROUPED)}, "affinity": {}}
    run = vmplace.run(scenario, "first-fit", host="cores=100", scale=2)
    assert run.metrics.peak_hosts == 4


def test_a_count_scales_and_a_fleets_file_does_not(cluster):
    assert vmplace.run(cluster(), "first-fit", scale=2).hosts().height == 3
    run = vmplace.run(cluster(), "first-fit", scale=2, host="cores=8,memory=32,count=3")
    assert run.hosts().height == 6


@pytest.mark.parametrize("seed", range(5))
def test_a_fraction_takes_small_and_large_vms_evenly(save, seed):
    save("t.csv", " / ".join(["arrival,departure,cores", *["0,9,1"] * 180, *["0,9,40"] * 20]))
    run = vmplace.run("t.csv", "first-fit", host="cores=40", scale=1.3, seed=seed)
    large = run.stays.filter(type="c40").height
    assert (run.stays.height, abs(large - 26) <= 1) == (260, True)
    assert "times the cores" in " ".join(run.metadata.notes)
