"""The public formats, on made-up rows and on the real files."""

import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

import vmplace


def lives(content, host, **settings):
    if content is not None:
        Path("t").write_text(content)
    run = vmplace.run("t", "first-fit", host=host, **settings)
    return run.stays["vm", "type", "start", "end"].rows(), run.warnings


def test_azure_vmtable_has_open_buckets_and_a_shortest_life():
    rows = "b,s,d,600,600,9,1.5,3,Unknown,>24,>64\na,s,d,0,1200,9,1.5,3,Interactive,2,3.5\n"
    expected = [("a", "c2-m3.5", 0, 1200), ("b", "c30-m70", 600, 900)]
    assert lives(rows, "cpu=32,mem=128")[0] == expected
    assert (
        lives(rows.replace("Unknown", "?"), "cpu=32,mem=128", format="azure-vmtable")[0] == expected
    )


def test_huaweis_event_log():
    rows = "vmid,cpu,memory,time,type\n7,2,4,0,0\n8,1,1,5,0\n7,2,4,9,1\n"
    assert lives(rows, "cores=4,memory=8")[0] == [(7, "c2-m4", 0, 9), (8, "c1-m1", 5, 9)]


def test_google_tasks_run_again():
    events = [(0, 0), (1, 1), (3, 2), (3, 0), (3, 1), (7, 4), (8, 5)]
    rows = "".join(f"{s * 10**6},,12,0,5,{event},u,0,1,0.5,0.25,0,0\n" for s, event in events)
    stays, warnings = lives(rows, "cores=1,memory=1")
    assert stays == [("12-0", "c0.5-m0.25", 0, 2), ("12-0", "c0.5-m0.25", 2, 6)]
    assert warnings == ("left out 1 end events that match no start.",)


def google(*events):
    """Rows of `task_events` from (seconds, task, event, CPU request)."""
    rows = (
        f"{s * 10**6},,1,{task},5,{event},u,0,1,{cpu},0.25,0,0" for s, task, event, cpu in events
    )
    Path("t").write_text("\n".join(rows))


def test_googles_time_0_means_before_the_trace():
    google((0, 0, 1, 0.6), (600, 1, 1, 0.6), (1200, 1, 4, 0.6))
    run = vmplace.run("t", "first-fit", host="cores=1,memory=1")
    assert (run.metrics.mean_hosts, run.end, run.warnings) == (2, 600, ())
    early = vmplace.run("t", "first-fit", host="cores=1,memory=1", start=0)
    assert "starts before the trace does, at 600000000" in early.warnings[0]


def test_a_later_part_of_googles_trace_starts_at_its_first_run():
    google((5000, 0, 1, 0.6), (5100, 0, 4, 0.6))
    assert vmplace.run("t", "first-fit", host="cores=1,memory=1").end == 100


def test_googles_updates_and_blank_requests_are_counted_in_notes():
    google((600, 0, 1, 0.5), (601, 1, 1, ""), (602, 0, 8, 0.9), (603, 1, 4, ""), (604, 0, 4, ""))
    run = vmplace.run("t", "first-fit", host="cores=1,memory=1")
    assert (run.stays["vm", "type", "end"].rows(), run.warnings) == ([("1-0", "c0.5-m0.25", 4)], ())
    assert run.to_dict()["notes"][-3:-1] == [
        "Ignored 1 UPDATE_RUNNING event: a run keeps its first request.",
        "Left out 1 SCHEDULE event with a blank request.",
    ]


def packing_database(types, vms):
    with closing(sqlite3.connect("t")) as database, database:
        database.execute(
            "CREATE TABLE vmType(id, vmTypeId, machineId, core, memory, hdd, ssd, nic)"
        )
        database.execute("CREATE TABLE vm(vmId, tenantId, vmTypeId, priority, starttime, endtime)")
        database.executemany("INSERT INTO vmType VALUES (?, ?, ?, ?, ?, ?, ?, ?)", types)
        database.executemany("INSERT INTO vm VALUES (?, ?, ?, ?, ?, ?)", vms)


def test_azure_packing_needs_a_machine_and_doubles_no_vm():
    packing_database(
        [
            (1, 0, 3, 0.5, 0.1, None, 0, 0),
            (2, 0, 4, 0.25, 0.1, None, 0, 0),
            (3, 1, 4, 1, 1, 1, 1, 1),
        ],
        [
            (10, 1, 0, 0, -2.5, 0.5),
            (11, 1, 1, 0, 1, 2),
            (12, 2, 0, 0, 1.25, None),
            (13, 2, 0, 0, 15, 16),
        ],
    )
    before = Path("t").read_bytes()
    with pytest.raises(vmplace.InputError, match=r"--machine ID.*4 \(2\), 3 \(1\)"):
        lives(None, "cores=1")
    stays, warnings = lives(None, "cores=1,hdd=1", machine=3)
    assert stays == [(10, "c0.5-h0", 0, 43_200), (12, "c0.5-h0", 108_000, 14 * 86_400)]
    assert warnings == ("left out 1 VMs of types that this machine cannot run.",)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize(("start", "days"), [(None, 14), (0, 14), ("0", 14), (4.5, 9.5)])
def test_azure_packings_collection_ends_on_day_14_whatever_the_start(start, days):
    vms = [(0, 1, 0, 0, -1, 89), (1, 1, 0, 0, 0, 14), (2, 1, 0, 0, 0, 14)]
    packing_database([(1, 0, 0, 1, 1, 0, 0, 0)], vms)
    run = vmplace.run("t", "first-fit", host="cores=1", machine=0, start=start)
    assert (run.metrics.mean_hosts, run.end, run.warnings) == (3, days * 86_400, ())
    with pytest.raises(vmplace.InputError, match="collection ends at 14"):
        vmplace.run("t", host="cores=1", machine=0, start=14)
    longer = vmplace.run("t", "first-fit", host="cores=1", machine=0, start=start, horizon="15d")
    assert "collection ends" in longer.warnings[0]


def test_azure_packings_real_sizes_fill_their_machine(traces):
    types = pl.read_csv(traces / "azure-packing-vmtype.csv", infer_schema_length=None).rows()
    packing_database(types, [(n, 1, 0, 0, 0, 1) for n in range(49)])
    assert vmplace.run("t", "first-fit", host="cores=1", machine=0).hosts()["stays"].to_list() == [
        48,
        1,
    ]


def test_any_sqlite_table_of_vms():
    with closing(sqlite3.connect("t")) as database, database:
        database.execute("CREATE TABLE users(name)")
        database.execute("CREATE TABLE instances(uuid, created_at, deleted_at, vcpus, memory_mb)")
        database.execute("INSERT INTO instances VALUES ('u', '2025-01-01', '2025-01-02', 2, 512)")
    assert lives(None, "cores=4,memory=8")[0] == [("u", "c2-m0.5", 0, 86_400)]


def test_the_google_shards(traces):
    facts = vmplace.inspect(traces / "google-2011").to_dict()
    counts = (facts["vms"], len(facts["sizes"]), facts["peak_vms"], facts["never_leave"])
    assert counts == (310_747, 1722, 143_373, 140_502)
    assert facts["warnings"] == ["left out 233 end events that match no start."]


def test_alibabas_pods_run_on_its_nodes(traces):
    run = vmplace.run(
        traces / "alibaba-2023-pods.csv", "best-fit", fleet=traces / "alibaba-2023-nodes.csv"
    )
    assert (run.metrics.placed + run.metrics.no_lifetime, run.hosts().height) == (8152 - 897, 1523)
    assert run.occupancy()["vms"].max() == 56
    assert run.stays["type"].cast(str).str.contains(r"g0\.").any()


def test_the_real_vmtable(traces):
    assert vmplace.inspect(traces / "azure-vmtable-head.csv").to_dict()["format"] == "azure-vmtable"
