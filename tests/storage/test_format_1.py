"""Results saved in format 1 open, whole, in every later version. Never save these again."""

import json
from pathlib import Path

import polars as pl
import pytest

import vmplace

SAVED = Path(__file__).parent / "format-1"
KINDS = ["run", "comparison", "sweep", "size", "paper", "plan", "host-models", "driven-run"]


def holds(now, then):
    """Later versions may add keys, and never lose or change one."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_and_loses_nothing(kind):
    vmplace.save(vmplace.load(SAVED / kind), "again", report=False)
    then, now = (json.loads(Path(at, "result.json").read_text()) for at in (SAVED / kind, "again"))
    assert set(then.pop("files")) <= set(now["files"])
    del then["format"]
    assert holds(now, then)
    for file in (SAVED / kind).glob("*.parquet"):
        table = pl.read_parquet(file)
        assert pl.read_parquet(Path("again", file.name)).select(table.columns).equals(table)


def test_its_history_still_answers():
    run = vmplace.load(SAVED / "run")
    assert run.vm("c")["host", "start", "end", "ended"].rows() == [
        (1, 0, 12, "migration"),
        (0, 10, 51, "departure"),
    ]
    assert "failed" in run.host(1)["event"]
    assert run.edges()["by_migration"].sum() == 2


def test_grands_a_is_saved_and_is_recovered_from_a_result_without_it():
    vmplace.save(vmplace.run("paper-vector", "grand:a=0.01", scale=6), "o", report=False)
    assert vmplace.load("o").grand_a == 0.01
    manifest = json.loads(Path("o/result.json").read_text())
    del manifest["runs"][0]["grand_a"]
    Path("o/result.json").write_text(json.dumps(manifest))
    assert vmplace.load("o").grand_a == 0.01


def test_a_plan_and_a_ranking_of_host_models_still_answer():
    plan = vmplace.load(SAVED / "plan")
    (cluster,) = plan.clusters
    assert (cluster.keep, cluster.room_for, plan.moves().height) == (6, (55,), 10)
    assert plan.hosts()["on_after"].sum() == 6
    models = vmplace.load(SAVED / "host-models").sizes
    assert [(size.host_type, size.hosts, size.cost) for size in models] == [
        ("small", 2, 10),
        ("big", 1, 12),
    ]


def test_a_driven_run_with_parts_racks_and_dates_still_answers():
    run = vmplace.load(SAVED / "driven-run")
    assert run.metadata.actions == ("drain", "submit")
    assert run.vm("a")["host_name", "numa_nodes", "devices.gpu"].rows() == [
        ("h0", [0], [0]),
        ("h1", [0], [1]),  # The larger VM moved first, and took device 0.
    ]
    assert (run.hosts()["rack"].to_list(), run.maintenance[0].empty_at) == (["A", "B"], 660)
    assert run.host("h0")["date"][0].isoformat() == "2026-03-02T08:00:00+01:00"


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_its_report_can_be_made(kind):
    vmplace.save(vmplace.load(SAVED / kind), "again")
    assert list(Path("again").glob("*.png" if kind == "paper" else "report.html"))
