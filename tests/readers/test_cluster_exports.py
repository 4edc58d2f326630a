"""What operators export from their clusters, in known formats and in none."""

import re
import shlex
from datetime import UTC, datetime

import pytest
import xlsxwriter

import vmplace

GIB = 2**30
VINFO = [
    ["VM", "Powerstate", "Template", "CPUs", "Memory", "Host", "Cluster"],
    ["a", "poweredOn", "False", 2, "4,096", "h1.example.org", "prod"],
    ["b", "poweredOff", "False", 8, 8192, "h1.example.org", "prod"],
    ["c", "poweredOn", "True", 8, 8192, "h1.example.org", "prod"],
    ["d", "poweredOn", "False", 4, 2048, "h2.example.org", "test"],
]
VHOST = [
    ["Host", "Cluster", "# CPU", "# Cores", "# Memory", "# vCPUs", "vRAM"],
    ["h1.example.org", "prod", 2, 16, 262144, 2, 4096],
    ["h2.example.org", "test", 1, 8, 65536, 4, 2048],
]


def facts(source, **settings):
    return vmplace.inspect(source, **settings).to_dict()


def fleet(found):
    return [(host["count"], *host["capacity"].values()) for host in found["hosts"]]


def said(found):
    return " ".join([*found["notes"], *found["warnings"]])


def workbook(name, **sheets):
    with xlsxwriter.Workbook(name) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
    return name


def lines(rows, separator=","):
    return " / ".join(separator.join(f'"{cell}"' for cell in row) for row in rows)


# RVTools


@pytest.mark.parametrize("form", ["workbook", ",", ";"])
def test_rvtools_gives_the_running_vms_and_their_hosts(save, form):
    if form == "workbook":
        source = workbook("rv.xlsx", vInfo=VINFO, vHost=VHOST)
    else:
        source = "rv"
        save("rv/RVTools_tabvInfo.csv", lines(VINFO, form))
        save("rv/RVTools_tabvHost.csv", lines(VHOST, form))
        save("rv/RVTools_tabvDisk.csv", lines([["VM", "Disk", "Capacity MiB"], ["a", 1, 9]], form))
    found = facts(source)
    assert (found["format"], found["peak_demand"]) == ("rvtools", {"cores": 6, "memory": 6})
    assert fleet(found) == [(1, 16, 256), (1, 8, 64)]
    assert "Left out 2 rows: templates (1); powered off (1)." in found["notes"]
    assert "2 clusters are pooled" in said(found)

    found = facts(source, where={"cluster": "prod"})
    assert (found["vms"], fleet(found), found["warnings"]) == (1, [(1, 16, 256)], [])


def test_a_workbook_as_the_fleet_gives_its_hosts_and_not_its_vms(save):
    trace = save("t.csv", "arrival,departure,cores,memory / 0,9,1,200 / 0,9,1,300")
    hosts = workbook("rv.xlsx", vInfo=VINFO, vHost=VHOST)
    run = vmplace.run(trace, "first-fit", fleet=hosts)
    assert (run.hosts().height, run.metrics.placed, run.metrics.rejected) == (2, 1, 1)


def test_a_creation_date_does_not_make_a_trace_of_an_inventory(save):
    rows = (
        "VM,Powerstate,Template,Creation date,CPUs,Memory / a,poweredOn,False,2026-01-05,2,4096 / "
        "b,poweredOff,False,2026-01-06,8,8192"
    )
    found = facts(save("t.csv", rows))
    assert (found["inventory"], found["peak_demand"]) == (True, {"cores": 2, "memory": 4})


def test_the_real_workbook(exports):
    source = exports / "rvtools.xlsx"
    for cluster, vms, cores, mib, hosts, ratio in [
        ("prod", 654, 2160, 8_503_148, 22, 8.875),
        ("mgmt", 21, 76, 234_904, 3, 2.25),
    ]:
        found = facts(source, where={"Cluster": cluster})
        assert found["vms"] == vms
        assert found["peak_demand"] == pytest.approx({"cores": cores, "memory": mib / 1024})
        [host_type] = found["hosts"]
        assert (host_type["count"], host_type["overcommit"]["cores"]) == (hosts, ratio)
    result = vmplace.compare(source, ["recorded", "best-fit"], where={"Cluster": "prod"})
    assert (result.baseline, result.bound.peak) == ("recorded", 17)
    assert [run.metrics.peak_hosts for run in result.runs] == [22, 18]


# Proxmox


@pytest.mark.parametrize("wrap", [list, lambda rows: {"data": rows}])
def test_proxmox_gives_sizes_and_not_usage(save, wrap):
    guest = {"type": "qemu", "node": "pve1", "maxcpu": 4, "maxmem": 8 * GIB, "status": "running"}
    rows = [
        {"type": "node", "node": "pve1", "maxcpu": 16, "maxmem": 64 * GIB, "status": "online"},
        {**guest, "name": "a", "cpu": 0.02, "mem": GIB, "template": 0},
        {**guest, "name": "b", "status": "stopped"},
        {**guest, "name": "c", "type": "lxc", "maxcpu": 1, "maxmem": GIB},
        {"type": "pool", "maxcpu": 9, "maxmem": 17 * GIB},
        {"type": "storage", "node": "pve1", "maxdisk": 99},
    ]
    found = facts(save("pve.json", wrap(rows)))
    assert (found["peak_demand"], fleet(found)) == ({"cores": 5, "memory": 9}, [(1, 16, 64)])


# Kubernetes


def container(cpu=None, memory=None, **more):
    requests = {key: value for key, value in {"cpu": cpu, "memory": memory}.items() if value}
    return {"name": "c", "resources": {"requests": requests}, **more}


def pod(name, *containers, node="n1", phase="Running", owner="ReplicaSet", **spec):
    return {
        "kind": "Pod",
        "metadata": {"name": name, "namespace": "x", "ownerReferences": [{"kind": owner}]},
        "spec": {"nodeName": node, "containers": list(containers), **spec},
        "status": {"phase": phase},
    }


def node(name, pods="110", **spec):
    allocatable = {"cpu": "4", "memory": "16Gi", "pods": pods}
    status = {"allocatable": allocatable, "capacity": {**allocatable, "cpu": "8"}}
    return {"kind": "Node", "metadata": {"name": name}, "spec": spec, "status": status}


SIDECAR = container("250m", restartPolicy="Always")


@pytest.mark.parametrize(
    ("spec", "cores"),
    [
        ({}, 1.5),
        ({"initContainers": [container("2"), container("1")]}, 2),
        ({"initContainers": [SIDECAR]}, 1.75),
        ({"initContainers": [SIDECAR, container("2")]}, 2.25),
        ({"initContainers": [container("2"), SIDECAR]}, 2),
        ({"overhead": {"cpu": "100m"}}, 1.6),
        ({"resources": {"requests": {"cpu": "3"}}}, 3),
    ],
)
def test_a_pods_size_is_its_effective_request(save, spec, cores):
    item = pod("a", container("500m", "1G"), container("1", "1Gi"), container(), **spec)
    demand = facts(save("pods.json", {"items": [item]}))["peak_demand"]
    assert demand == pytest.approx({"cores": cores, "memory": 1 + 1e9 / GIB, "pods": 1})


def test_daemonsets_come_off_their_node_and_finished_pods_hold_nothing(save):
    size = container("1", "1Gi")
    items = [
        pod("a", size),
        pod("log-shipper", size, owner="DaemonSet"),
        pod("done", size, phase="Succeeded"),
        pod("pending", size, node=None, phase="Pending"),
    ]
    pods, nodes = save("p.json", {"items": items}), save("n.json", {"items": [node("n1")]})
    found = facts(pods, fleet=nodes, scale=2)
    assert (found["vms"], fleet(found)) == (2, [(1, 3, 15, 109)])
    assert "up to cores=1, memory=1" in said(facts(pods, host="cores=8,memory=8"))


@pytest.mark.parametrize(
    "spec", [{"unschedulable": True}, {"taints": [{"key": "k", "effect": "NoSchedule"}]}]
)
def test_a_cordoned_node_keeps_its_pods_and_takes_no_other(save, spec):
    size = container("1", "1Gi")
    pods = save("p.json", {"items": [pod("a", size, node="n2"), pod("b", size)]})
    nodes = save("n.json", {"items": [node("n1", **spec), node("n2")]})
    run = vmplace.run(pods, "first-fit", fleet=nodes)
    assert [name[-1:] for name in run.stays["vm"]] == ["b", "a"]
    assert run.stays["host_name"].to_list() == ["n1", "n2"]


def test_every_pod_takes_one_of_its_nodes_pods(save):
    pods = save("p.json", {"items": [pod(name, container(), node=name) for name in ("n1", "n2")]})
    nodes = save("n.json", {"items": [node("n1", pods="1"), node("n2", pods="1")]})
    assert vmplace.run(pods, "first-fit", fleet=nodes).metrics.peak_hosts == 2


def test_nodes_are_not_taken_for_vms(save):
    with pytest.raises(vmplace.InputError, match="lists the hosts of the kubernetes format"):
        facts(save("n.json", {"items": [node("n1", taints=[{"key": "k"}])]}), format="inventory")


# OpenStack


def test_a_stopped_server_keeps_its_capacity_and_an_offloaded_one_does_not(save):
    servers = [
        {
            "id": status,
            "status": status,
            "flavor": {"vcpus": 2, "ram": 2048},
            "OS-SRV-USG:launched_at": "2026-01-01T00:00:00.000000",
            "OS-SRV-USG:terminated_at": None,
        }
        for status in ("ACTIVE", "SHUTOFF", "SHELVED_OFFLOADED")
    ]
    found = facts(save("s.json", {"servers": servers, "servers_links": [{"rel": "next"}]}))
    assert found["peak_demand"] == {"cores": 4, "memory": 4}
    assert "next page" in said(found)


def test_novas_tables(save):
    instances = (
        "uuid,hostname,vm_state,vcpus,memory_mb,host,node,created_at,launched_at,terminated_at,"
        "deleted_at / a,x,active,30,1024,h1,h1,2026-01-01,2026-01-01,NULL,NULL / "
        "b,y,deleted,30,1024,h2,h2,2026-01-01,2026-01-01,2026-01-03,2026-01-03 / "
        "c,z,error,8,1024,NULL,NULL,2026-01-02,NULL,NULL,NULL / "
        "d,w,shelved_offloaded,8,1024,NULL,NULL,2026-01-02,2026-01-02,NULL,NULL"
    )
    nodes = (
        "host,vcpus,memory_mb,cpu_allocation_ratio,deleted / h1,8,65536,4,0 / h2,8,65536,4,0 / "
        "h3,8,65536,4,3"
    )
    run = vmplace.run(save("i.csv", instances), "recorded", fleet=save("n.csv", nodes))
    assert run.stays["vm", "host_name"].rows() == [("a", "h1"), ("b", "h2")]
    [host_type] = run.metadata.catalog.host_types
    assert (host_type.count, host_type.capacity) == (2, (32, 64))
    assert "Left out 2 rows" in said(run.to_dict())


def test_the_notifications_of_one_instance_are_one_vm(save):
    def event(kind, hour, **more):
        return {
            "event_type": f"compute.instance.{kind}",
            "generated": f"2026-01-01T0{hour}:00:00",
            "instance_id": "a",
            "launched_at": "2026-01-01T01:00:00",
            "vcpus": "2",
            "memory_mb": "1024",
            **more,
        }

    events = [
        event("create.end", 1),
        {"event_type": "volume.create.end", "generated": "2026-01-01T01:30:00"},
        event("exists", 2),
        event("delete.end", 3, deleted_at="2026-01-01T03:00:00"),
    ]
    run = vmplace.run(save("n.json", events), "first-fit", host="cores=2,memory=1")
    assert run.stays["vm", "start", "end"].rows() == [("a", 0, 7200)]


@pytest.mark.parametrize(
    ("vms", "hosts", "count", "peak_cores"),
    [
        ("k8s-pods.json", "k8s-nodes.json", 2, 0.2),
        ("nova-servers.json", "nova-hypervisors.json", 1, 1),
        ("nova-usage.json", None, 3, 3),
        ("opendc-tasks.parquet", None, 6295, 2704),
    ],
)
def test_the_other_real_exports(exports, vms, hosts, count, peak_cores):
    found = facts(exports / vms, fleet=hosts and exports / hosts)
    assert (found["vms"], found["peak_demand"]["cores"]) == (count, peak_cores)


# Slurm


def test_a_job_is_one_vm_on_each_of_its_nodes_and_its_steps_are_none(save):
    span = "2026-01-01T00:00:00|2026-01-01T01:00:00"
    rows = [
        "JobID|Start|End|NCPUS|NNodes|ReqMem",
        f"7|{span}|8|1|4Gn",
        f"7.batch|{span}|8|1|",
        f"7.extern|{span}|8|1|",
        "8|2026-01-01T00:30:00|Unknown|8|2|512Mc",
        "9|Unknown|Unknown|64|1|1G",
        f"10|{span}|6|3|9G",
    ]
    found = facts(save("sacct.txt", " / ".join(rows)))
    sizes = {size["type"]: size["vms"] for size in found["sizes"]}
    assert sizes == {"c8-m4": 1, "c4-m2": 2, "c2-m3": 3}


# Files of no known format.

TWO_VMS = "arrival,departure,cores,gpu / 0,9,1,1 / 0,9,1,1"


def test_a_fleets_gpus_count_and_a_resource_that_it_lacks_is_named(save):
    trace = save("t.csv", TWO_VMS)
    hosts = save("f.csv", "node_name,cpu_num,gpu_capacity_num / n0,16,1")
    assert vmplace.run(trace, "first-fit", fleet=hosts).metrics.rejected == 1
    run = vmplace.run(trace, "first-fit", fleet=save("f.csv", "node_name,cpu_num / n0,16"))
    assert run.metrics.rejected == 0
    assert "Ignored, since the hosts have none: gpu." in said(run.to_dict())


def test_json_may_nest_its_list_and_its_keys(save):
    reply = {"result": {"total": 1, "machines": [{"label": "a", "shape": {"threads": 2}}]}}
    found = facts(save("t.json", reply), format="inventory", columns={"cores": "shape.threads"})
    assert found["peak_demand"] == {"cores": 2}


def test_a_row_of_units_is_used(save):
    rows = "name,arrival,departure,cores,memory / ,h,h,,MiB / a,0,2,1,2048"
    found = facts(save("t.csv", rows))
    assert (found["horizon"], found["peak_demand"]["memory"]) == (7200, 2)


def test_a_file_with_times_as_an_inventory_gives_the_vms_alive_at_its_end(save):
    found = facts(save("t.csv", "arrival,departure,cores / 0,5,1 / 3,,2"), format="inventory")
    assert found["peak_demand"] == {"cores": 2}
    assert "had left by the last event (1)" in said(found)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("arrival,departure,cores,memory / 0,9,2,100000", "--column memory=memory:"),
        ("arrival,departure,cores / 1767225600000,1767229200000,2", "--time-unit ms"),
        ("name,arrival,departure,cores / a,0,9,2 / a,3,9,2", "alive in several rows"),
        ("arrival,departure,cores,state / 0,,2,off / 3,,2,on", "--where state=on"),
        ("arrival,departure,cores,memory / 0,9,2,128 / 0,9,2,128", "That is most of them"),
    ],
)
def test_what_is_implausible_gets_a_warning_and_still_runs(cli, save, rows, warning):
    host = "cores=4,memory=64" if "memory" in rows else "cores=4"
    for command in ("inspect", "run"):
        outcome = cli(command, save("t.csv", rows), "--host", host)
        assert outcome.code == 0
        assert warning in outcome.err
        assert "No oddities" not in outcome.out


# Each case has its files and flags, a pattern for the advice, and the peak that following it gives.
ADVICE = [
    ("name,cores / a,2", None, "--format inventory", 2),
    (
        "name,creation_time,deletion_time,cpu_request / old,,,8 / new,100,200,2",
        None,
        r"--start \w+",
        10,
    ),
    ("arrival,departure,cores,state / 0,,2,off / 3,9,4,on", None, r"--where \w+=\w+", 4),
    ("arrival,departure,cores / 0,9,2", "host,cpus,vcpus / h,4,8", r"--fleet-column \w+=\w+", 2),
    ("arrival,departure,cores / 0,9,2", "host,cores / h,4 / i,x / j,4", "--skip-bad-rows", 2),
]


@pytest.mark.parametrize(("vms", "hosts", "advice", "peak"), ADVICE)
def test_advice_works_when_it_is_followed(cli, save, vms, hosts, advice, peak):
    command = ["inspect", save("t.csv", vms), *(["--fleet", save("f.csv", hosts)] if hosts else [])]
    flags = re.search(advice, cli(*command).err)[0]
    outcome = cli(*command, *shlex.split(flags), "--json")
    assert outcome.code == 0
    assert f'"peak_demand":{{"cores":{peak}.0}}' in re.sub(r"\s", "", outcome.out)


def test_skipping_is_not_the_first_advice_when_most_rows_are_bad(save):
    rows = "arrival,departure,cores / 0,9,1" + " / 0,9,large" * 30
    with pytest.raises(vmplace.InputError, match=r"--column .*--skip-bad-rows"):
        facts(save("t.csv", rows))


@pytest.mark.parametrize(
    ("where", "cause"),
    [({"Clustr": "prod"}, "Did you mean 'Cluster'"), ({"Cluster": "prd"}, "Did you mean 'prod'")],
)
def test_a_typo_in_where_is_named(where, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        facts(workbook("rv.xlsx", vInfo=VINFO, vHost=VHOST), where=where)


def test_conditions_on_one_column_are_alternatives_and_on_two_must_both_hold(cli, save):
    rows = "cores,site,team / 1,a,x / 2,b,x / 4,c,x / 8,a,y"
    flags = ["--where", "site=a", "--where", "site=b", "--where", "team=x"]
    outcome = cli("inspect", save("t.csv", rows), "--format", "inventory", *flags)
    assert "The VMs ask for 3 cores in all." in outcome.err


SPAN = "2026-01-01T00:00:00|2026-01-01T02:00:00"
INSTANCES = "uuid,vm_state,vcpus,memory_mb,host,deleted / a,active,2,1,h,0 / b,active,4,1,h,9"


@pytest.mark.parametrize(
    ("rows", "vms", "cores"),
    [
        ("name,cores / a,2 / b,4 / Total,6 / Average,3", 2, 6),
        ("name,cluster,cores / a,x,2 / ,x Total,2 / b,y,4 / ,y Total,4 / ,Grand Total,6", 2, 6),
        ("name,host,cores / a,h,2 / h subtotal,,2 / b,i,4", 2, 6),
        ("name,cores / a,2 / b,4 / 2 VMs,6", 2, 6),
        ("name,host,cores / mean,h,2 / Sales Total,h,4 / total-db,h,1", 3, 7),
        ("+---+ / | name | cores | / +---+ / | a | 2 | / +---+", 1, 2),
        (lines([*VINFO, ["", "", "", 6, 6144, "", ""]]), 2, 6),
        (INSTANCES, 1, 2),
        ('[{"vmid": 1, "status": "running", "cpus": 4, "cpu": 0.1, "maxmem": 1024}]', 1, 4),
    ],
)
def test_only_the_rows_that_are_running_vms_count(save, rows, vms, cores):
    found = facts(save("t.txt", rows), format="inventory")
    assert (found["vms"], found["peak_demand"]["cores"]) == (vms, cores)


@pytest.mark.parametrize(
    ("rows", "vms", "cores", "horizon"),
    [
        (f"JobID|Start|End|NCPUS|NodeList / 7|{SPAN}|128|n[01-04]", 4, 128, 7200),
        (f"JobID|Start|End|ReqCPUS / 7|{SPAN}|8 / 7.batch|{SPAN}|8", 1, 8, 7200),
        (f"JobID|Submit|End|NCPUS|State / 7|{SPAN}|8|FAILED / 8|{SPAN}|80|PENDING", 1, 8, 7200),
        ("JobID|Start|Elapsed|NCPUS / 7|2026-01-01T00:00:00|30:00|8", 1, 8, 1800),
    ],
)
def test_sacct_with_other_fields(save, rows, vms, cores, horizon):
    found = facts(save("t.txt", rows))
    assert (found["vms"], found["peak_demand"]["cores"], found["horizon"]) == (vms, cores, horizon)


def test_a_job_that_spans_two_exports_counts_once(save):
    save("months/1.txt", "JobID|Start|End|NCPUS / 7|2026-01-01T00:00:00|Unknown|8")
    save("months/2.txt", f"JobID|Start|End|NCPUS / 7|{SPAN}|8")
    found = facts("months")
    assert (found["vms"], found["never_leave"]) == (1, 0)


def test_gpus_that_the_hosts_lack_are_named_only_if_a_job_asks_for_them(save):
    for gpus, is_named in ((",gres/gpu=2", True), ("", False)):
        jobs = save("t.txt", f"JobID|Start|End|AllocTRES / 7|{SPAN}|cpu=8,mem=4G,node=1{gpus}")
        found = facts(jobs, host="cores=64,memory=256")
        assert ("the hosts have none: gpu" in said(found)) == is_named


def test_each_workbook_of_a_folder_brings_its_hosts(save):
    save("sites/.keep", "")
    workbook("sites/a.xlsx", vInfo=VINFO[:2], vHost=VHOST[:2])
    workbook("sites/b.xlsx", vInfo=VINFO[::4], vHost=VHOST[::2])
    assert fleet(facts("sites")) == [(1, 16, 256), (1, 8, 64)]


def test_a_folder_with_every_page_gets_no_warning(save):
    server = {"id": "a", "status": "ACTIVE", "flavor": {"vcpus": 2, "ram": 2048}}
    save("pages/1.json", {"servers": [server], "servers_links": [{"rel": "next"}]})
    assert "next page" in said(facts("pages"))
    save("pages/2.json", {"servers": []})
    assert facts("pages")["warnings"] == []


def test_a_run_of_notifications_keeps_to_the_time_of_the_log(save):
    old = {"instance_id": "a", "launched_at": "2024-01-01T00:00:00", "vcpus": 2, "memory_mb": 1}
    events = [
        {**old, "event_type": "compute.instance.exists", "generated": f"2026-01-0{day}T00:00:00"}
        for day in (1, 3)
    ]
    assert facts(save("n.json", events))["horizon"] == 2 * 86400


def test_a_nodes_label_chooses_the_node_and_its_pods(save):
    nodes = [node("n1"), node("n2")]
    nodes[1]["metadata"]["labels"] = {"pool": "big"}
    pods = [pod("a", container("1")), pod("b", container("2"), node="n2")]
    found = facts(save("k.json", {"items": pods + nodes}), where={"metadata.labels.pool": "big"})
    assert (found["peak_demand"]["cores"], fleet(found)) == (2, [(1, 4, 16, 110)])


@pytest.mark.parametrize(
    ("vms", "hosts", "warning"),
    [
        ("name,cores,count / a,2,10", "host,cores / h,8", "each row counts as one VM"),
        ("name,cores / a,2", "model,cores,qty / big,8,4", "--fleet-column count=qty"),
        ("name,cores / a,2", "host,# CPU,Cores per CPU / h,2,8", "may be sockets"),
        ("name,cores,pinned / a,2,igen", "host,cores / h,8", "igen, which is taken as no"),
    ],
)
def test_a_column_that_may_change_what_a_row_means_is_named(save, vms, hosts, warning):
    found = facts(save("t.csv", vms), format="inventory", fleet=save("f.csv", hosts))
    assert warning in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ("arrival,departure,cores,hypervisor_hostname / 0,9,2,h", {}),
        ("arrival,departure,cores,type,node,maxcpu,maxmem / 0,9,2,web,h,8,8", {}),
        ("JobID,arrival,departure,NCPUS / 1,0,9,2", {"cores": "NCPUS"}),
        ("uuid,vm_state,vcpus,memory_mb,start,duration / a,deleted,2,1,0,9", {}),
        (
            '{"arrival": 0, "departure": 9, "cores": 2, "id": 1, "status": 1, "flavor": {"id": 1}}',
            {},
        ),
    ],
)
def test_a_plain_trace_that_shares_columns_with_a_format_is_still_read(save, rows, columns):
    run = vmplace.run(save("t.txt", rows), "first-fit", host="cores=4", columns=columns)
    assert run.stays["type", "start", "end"].rows() == [("c2", 0, 9)]


def test_a_known_format_is_not_given_up_for_a_resource_that_it_lacks(save):
    jobs = save("t.txt", f"JobID|Start|End|NCPUS|mem|gpus / 7|{SPAN}|8|4|1 / 7.0|{SPAN}|8|4|1")
    assert facts(jobs, host="cores=8,memory=8")["peak_demand"] == {"cores": 8, "memory": 4}
    with pytest.raises(vmplace.InputError, match="--column gpu=NAME"):
        facts(jobs, host="cores=8,gpu=1")
    assert facts(jobs, host="cores=8,gpu=1", columns={"gpu": "gpus"})["vms"] == 1


def test_naming_times_makes_a_trace_of_an_inventorys_format(save):
    rows = save("t.csv", "VM,Powerstate,CPUs,Memory,From,To / a,poweredOn,2,4096,0,9")
    with pytest.raises(vmplace.InputError, match="--column arrival=NAME"):
        facts(rows, columns={"departure": "To"})
    found = facts(rows, columns={"arrival": "From", "departure": "To"})
    assert (found["horizon"], found["peak_demand"]["memory"]) == (9, 4)


LOG = "vm,time,event,cores,cluster / a,0,create,2,x / b,1,create,2,y / a,5,delete,, / b,9,delete,,"


def test_where_keeps_the_deletions_that_have_only_a_name_and_a_time(save):
    run = vmplace.run(save("t.csv", LOG), "first-fit", host="cores=4", where={"cluster": "x"})
    assert run.stays["vm", "start", "end"].rows() == [("a", 0, 5)]
    assert facts("t.csv", where={"cluster": "x"})["never_leave"] == 0
    assert not any("match no start" in warning for warning in run.metadata.warnings)


def test_where_on_the_hosts_keeps_such_deletions_too(save):
    save("t.csv", LOG.replace("cluster", "host"))
    save("h.csv", "host,cores,site / x,4,north / y,4,south")
    for where in ({"host": "x"}, {"site": "north"}):
        found = facts("t.csv", fleet="h.csv", where=where)
        assert (found["vms"], found["never_leave"]) == (1, 0)


def test_a_nested_duration_is_no_rival_to_a_departure(save):
    save("t.csv", "arrival,departure,boot.duration,cores / 0,100,7,1")
    assert vmplace.run("t.csv", "first-fit", host="cores=4").metrics.host_time == 100


def test_a_slurm_job_without_a_start_warns_that_its_wait_counts(save):
    save("t.txt", f"JobID|Submit|End|Elapsed|NCPUS / 7|{SPAN}|00:10:00|8")
    run = vmplace.run("t.txt", "first-fit", host="cores=8")
    assert any("lifetime=Elapsed" in warning for warning in run.metadata.warnings)
    run = vmplace.run("t.txt", "first-fit", host="cores=8", columns={"lifetime": "Elapsed"})
    assert (run.metrics.host_time, run.metadata.warnings) == (600, ())


def test_notifications_that_say_utc_are_not_shifted_by_a_time_zone(save):
    one = {"instance_id": "a", "vcpus": 2, "memory_mb": 1024, "launched_at": "2026-01-01T01:00:00Z"}
    kinds = {"create.end": "2026-01-01T01:00:00Z", "delete.end": "2026-01-01T03:00:00.5+00:00"}
    events = [
        {"event_type": f"compute.instance.{kind}", "generated": sent, **one}
        for kind, sent in kinds.items()
    ]
    run = vmplace.run(
        save("n.json", events), "first-fit", host="cores=2,memory=1", timezone="Asia/Tokyo"
    )
    assert datetime.fromisoformat(run.metadata.start) == datetime(2026, 1, 1, 1, tzinfo=UTC)
    assert run.metrics.host_time == 7200.5


@pytest.mark.parametrize(("count", "cause"), [("2.5", "not a whole number"), ("1e9", "the limit")])
def test_a_fleets_count_is_a_whole_number_within_the_limit(save, count, cause):
    save("t.csv", "arrival,departure,cores / 0,1,1")
    with pytest.raises(vmplace.InputError, match=cause):
        facts("t.csv", fleet=save("h.csv", f"cores,count / 4,{count}"))
