"""The command, on the real exports and on inputs that it must refuse."""

import csv
import json
from pathlib import Path

import pytest

import vmplace
from vmplace.planning import deadline


def options_of(cluster):
    return {option["hosts"]: option["moves"] for option in cluster["options"]}


def test_rvtools_gets_the_optimal_moves_the_room_and_n_plus_1(cli, exports):
    flags = ["--host", "overcommit.cores=9", "--room-for", "cores=4,memory=16", "--json"]
    plan = json.loads(cli("plan", exports / "rvtools.xlsx", *flags).out)
    prod, mgmt = plan["clusters"]
    assert options_of(prod) == {21: 15, 20: 31, 19: 51, 18: 73, 17: 96}
    assert options_of(mgmt) == {2: 4, 1: 12}
    assert all(
        each["moves"] == each["moves_at_least"] for each in prod["options"] + mgmt["options"]
    )
    assert (prod["room_for"], mgmt["room_for"], prod["fragile_hosts"]) == ([160], [55], [])
    assert (prod["lower_bound"], prod["keep"], len(prod["moves"])) == (17, 18, 73)
    assert not plan["time_limit_reached"]
    assert plan == json.loads(cli("plan", exports / "rvtools.xlsx", *flags).out)


def test_the_advice_says_what_hangs_on_an_inferred_ratio(cli, exports):
    printed = cli("plan", exports / "rvtools.xlsx", "--room-for", "vcpus=4,ram=16GiB").out
    prod, mgmt = " ".join(printed.split()).split("Cluster mgmt")
    assert "room for 158 more VMs" in prod
    for words in ("Leave every host on", "3 hosts are fragile", "room for 7 more VMs"):
        assert words in mgmt
    assert "overcommit of 2.25 for cores" in mgmt
    assert "as few as 1 host might do" in mgmt


def node(name, **labels):
    allocatable = {"cpu": "4", "memory": "8Gi", "pods": "3"}
    return {"metadata": {"name": name, "labels": labels}, "status": {"allocatable": allocatable}}


@pytest.mark.parametrize(("role", "value"), [("control-plane", ""), ("master", "true")])
def test_a_control_plane_stays_on_and_a_new_pod_takes_a_pod(save, role, value):
    containers = [{"resources": {"requests": {"cpu": "100m"}}}]
    pod = {"metadata": {"name": "p"}, "spec": {"nodeName": "a", "containers": containers}}
    nodes = [node("a"), node("b", **{f"node-role.kubernetes.io/{role}": value}), node("c", x="")]
    plan = vmplace.plan(
        save("pods.json", {"items": [pod]}),
        fleet=save("nodes.json", {"items": nodes}),
        keep=1,
        room_for={"cpu": 0.1},
    )
    (cluster,) = plan.clusters
    assert (cluster.switch_off, plan.moves().rows()) == (["a", "c"], [("p", "a", "b", None)])
    assert cluster.room_for == (8,)


@pytest.fixture
def files(save):
    vms = "=a,h1,x,2,red / b,h2,x,1,blue / c,h3,x,3,red / d,h4,y,1,red"
    save("vms.csv", f"name,host,cluster,vcpus,team / {vms}")
    save("hosts.csv", "host,cluster,cores / h1,x,4 / h2,x,4 / h3,x,4 / h4,y,4 / h5,y,4")
    return ["vms.csv", "--fleet", "hosts.csv"]


def test_the_json_of_a_small_case(cli, files):
    flags = ["--where", "cluster=x", "--keep", "2", "--room-for", "cores=2", "--json"]
    assert json.loads(cli("plan", *files, *flags).out)["clusters"] == [
        {
            "name": "x",
            "vms": 3,
            "hosts": 3,
            "hosts_on": 3,
            "hosts_in_use": 3,
            "lower_bound": 2,
            "hosts_by_resource": {"cores": 2},
            "overcommit": {},
            "inferred": [],
            "fragile_hosts": [],
            "undecided_hosts": [],
            "room_for": [2],
            "keep": 2,
            "options": [
                {
                    "hosts": 2,
                    "moves": 1,
                    "moves_at_least": 1,
                    "fragile_hosts": ["h1", "h3"],
                    "undecided_hosts": [],
                }
            ],
            "spare": "h2",
            "moves": [{"vm": "b", "from": "h2", "to": "h1"}],
            "switch_off": ["h2"],
        }
    ]


def test_clusters_are_planned_apart_and_a_fragile_option_is_not_chosen(files):
    plan = vmplace.plan("vms.csv", fleet="hosts.csv")
    assert plan.table().select("cluster", "hosts", "keep").rows() == [
        ("x", 2, False),
        ("y", 1, False),
    ]
    assert (plan.moves().is_empty(), plan.warnings) == (True, ())


def test_it_is_saved_with_its_moves_and_opens_again(cli, files, save):
    save("vms.csv", "name,host,vcpus / =a,h1,1 / b,h2,2 / c,h3,2")
    printed = cli("plan", *files, "--where", "cluster=x", "--keep", "2", "--out", "o", "--json").out
    with open("o/moves.csv") as moves:
        assert list(csv.reader(moves)) == [
            ["vm", "from", "to", "cluster"],
            ["'=a", "h1", "h2", "x"],
        ]
    assert vmplace.load("o").to_dict() == json.loads(printed)
    assert vmplace.load("o").hosts()["used_after.cores"].to_list() == [0, 0.75, 0.5]
    assert "After the moves: 2 hosts on" in Path("o/report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--keep 2", "needs a single cluster"),
        ("--where cluster=x --keep 1", "need at least 2 hosts"),
        ("--where cluster=x --keep 4", "from 1 to the 3 hosts"),
        ("--where team=red", "--where hides running VMs of 1 host"),
        ("--room-for coers=1", "Did you mean 'cores'"),
        ("--room-for cores=0", "needs an amount above 0"),
        ("--time-limit soon", "--time-limit"),
    ],
)
def test_a_bad_flag_is_refused(cli, files, flags, cause):
    outcome = cli("plan", *files, *flags.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("vms", "cause"),
    [
        ("name,host,vcpus / a,h1,1 / b,h9,1", "the fleet lacks 1 host on which 1 VM ran: h9"),
        ("name,host,vcpus / a,h1,1 / b,,1", "no host is given for 1 running VM: b"),
        ("name,vcpus / a,1", "--column host=NAME"),
    ],
)
def test_it_does_not_guess_where_a_vm_runs(files, save, vms, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        vmplace.plan(save("vms.csv", vms), fleet="hosts.csv")


def test_it_needs_todays_hosts_and_vms(files):
    with pytest.raises(vmplace.InputError, match="--fleet FILE"):
        vmplace.plan("vms.csv")
    with pytest.raises(vmplace.InputError, match="cannot be given a capacity"):
        vmplace.plan("vms.csv", host="cores=8")
    with pytest.raises(vmplace.InputError, match="these are generated"):
        vmplace.plan("datacenter")


def test_a_host_over_its_ratio_is_warned_of_with_the_ratio_that_admits_it(files):
    plan = vmplace.plan("vms.csv", fleet="hosts.csv", host="overcommit.cores=0.5")
    assert plan.warnings == (
        "these hosts are over their ratio already, and take no VM: h3. Today's layout needs "
        "--host overcommit.cores=0.75.",
    )


def test_with_no_time_every_host_is_undecided_and_nothing_is_advised(files, monkeypatch):
    hours = iter(range(0, 10**9, 3600))
    monkeypatch.setattr(deadline, "monotonic", lambda: next(hours))
    plan = vmplace.plan("vms.csv", fleet="hosts.csv", where={"cluster": "x"})
    (cluster,) = plan.clusters
    assert cluster.fragile_hosts == cluster.undecided_hosts == ("h1", "h2", "h3")
    assert (plan.time_limit_reached, cluster.keep) == (True, None)


def test_at_most_20_options_are_listed_with_the_smallest_and_the_one_to_keep(save):
    save("vms.csv", " / ".join(["name,host,vcpus", *(f"v{n},h{n},1" for n in range(90))]))
    save("hosts.csv", " / ".join(["host,cores", *(f"h{n},10" for n in range(90))]))
    (cluster,) = vmplace.plan("vms.csv", fleet="hosts.csv", keep=77).clusters
    moves = {option.hosts: option.moves for option in cluster.options}
    assert (len(moves), moves[9], moves[77], len(cluster.moves)) == (20, 81, 13, 13)


def test_stranded_capacity_is_freed_without_the_solver(save, monkeypatch):
    """Half the hosts are out of memory and half out of cores, so VMs must be exchanged."""
    monkeypatch.setattr("vmplace.planning.programs._MOST_PAIRS", 0)
    sizes = [(1, 8)] * 2 * 20 + [(4, 1)] * 2 * 24
    rows = (f"v{n},h{n // 2},{cores},{memory}" for n, (cores, memory) in enumerate(sizes))
    save("vms.csv", " / ".join(["name,host,vcpus,memory_gib", *rows]))
    save("hosts.csv", " / ".join(["host,cores,memory_gib", *(f"h{n},9,16" for n in range(44))]))
    (cluster,) = vmplace.plan("vms.csv", fleet="hosts.csv").clusters
    assert cluster.options[-1].hosts == cluster.lower_bound == 32


def test_a_spare_is_named_where_it_frees_more_than_any_option(cli, save):
    """With the fewest moves, the VMs of one full host always lack a place together."""
    save("vms.csv", " / ".join(["name,host,vcpus", *(f"v{n},h{n},3" for n in range(6))]))
    save("hosts.csv", " / ".join(["host,cores", *(f"h{n},6" for n in range(6))]))
    flags = ["vms.csv", "--fleet", "hosts.csv", "--keep", "3"]
    (cluster,) = json.loads(cli("plan", *flags, "--json").out)["clusters"]
    assert cluster["spare"] in cluster["switch_off"]
    assert f"leave {cluster['spare']} on as a spare" in " ".join(cli("plan", *flags).out.split())


def test_no_vm_moves_between_hosts_that_stand_alone(save):
    save("vms.csv", "name,host,vcpus / a,h1,1 / b,h2,1 / c,h3,1")
    save("hosts.csv", "host,cluster,cores / h1,x,8 / h2,,8 / h3,,8")
    plan = vmplace.plan("vms.csv", fleet="hosts.csv")
    assert [each.name for each in plan.clusters] == ["x", "h2 (standalone)", "h3 (standalone)"]
    assert plan.table().is_empty()


@pytest.mark.parametrize("column", ["cordoned", "Maintenance", "In maintenance mode"])
def test_a_plain_fleet_can_cordon_a_host(save, column):
    save("vms.csv", "name,host,vcpus / a,h1,1")
    save("hosts.csv", f"host,cores,{column} / h1,4,no / h2,4,yes / h3,4,")
    (cluster,) = vmplace.plan("vms.csv", fleet="hosts.csv", room_for="cores=1").clusters
    assert (cluster.hosts_on, cluster.room_for) == (2, (7,))


def test_a_group_of_one_does_not_keep_other_vms_apart(save, monkeypatch):
    monkeypatch.setattr("vmplace.planning.heuristics.layouts", lambda *arguments: [])
    monkeypatch.setattr("vmplace.planning.ordering._MOST_VMS_TO_SEARCH", 0)
    save("vms.csv", "name,host,vcpus,group / a,h1,1,x / b,h2,1,y / c,h3,1,z")
    save("hosts.csv", "host,cores / h1,4 / h2,4 / h3,4")
    scenario = {"inventory": {"path": "vms.csv", "fleet": "hosts.csv"}, "affinity": {}}
    (cluster,) = vmplace.plan(scenario).clusters
    assert (cluster.lower_bound, cluster.options[-1].hosts) == (1, 1)


def test_the_advice_on_vms_that_are_off_can_be_followed(save):
    save("v.csv", "name,host,cores,Status / a,x,1,Running / b,x,1,running / c,x,2,Powered Off")
    save("h.csv", "host,cores / x,4 / y,4")
    (warning,) = vmplace.plan("v.csv", fleet="h.csv").metadata.warnings
    assert warning.endswith("with --where Status=Running.")
    assert vmplace.plan("v.csv", fleet="h.csv", where={"Status": "Running"}).clusters[0].vms == 2


@pytest.mark.parametrize(("typo", "role"), [("memroy_gib", "memory"), ("Pined", "pinned")])
def test_a_column_that_nearly_spells_a_role_is_warned_of(save, typo, role):
    save("v.csv", f"name,host,cores,{typo} / a,x,1,1")
    save("h.csv", "host,cores,memory / x,4,8 / y,4,8")
    (warning,) = vmplace.plan("v.csv", fleet="h.csv").metadata.warnings
    assert f"--column {role}={typo}" in warning
