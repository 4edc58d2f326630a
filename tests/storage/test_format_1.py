"""Results saved in format 1 open, whole, in every later version. Never save these again."""

import json
from pathlib import Path

import polars as pl
import pytest

import vmplace

SAVED = Path(__file__).parent / "format-1"


def holds(now, then):
    """Later versions may add keys, and never lose or change one."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("kind", ["run", "comparison", "sweep", "size", "paper"])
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
