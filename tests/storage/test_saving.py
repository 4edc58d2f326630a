import errno
import json
import os
from pathlib import Path

import pytest

import vmplace
from tests.examples import tiny

pytestmark = pytest.mark.usefixtures("no_report")


def snapshot():
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_run_comes_back_whole():
    run = vmplace.run(tiny(scale=9, hosts={"h": {"capacity": {"cores": 4}, "count": "1/3"}}))
    vmplace.save(run, "out")
    loaded = vmplace.load("out")
    assert loaded.to_dict() == run.to_dict()
    assert loaded.metadata == run.metadata
    for table in (lambda r: r.stays, lambda r: r.unplaced, vmplace.Run.hosts, vmplace.Run.edges):
        assert table(loaded).equals(table(run))
    assert vmplace.run(loaded.metadata.scenario).metrics == run.metrics


@pytest.mark.parametrize("history", [False, True])
def test_a_comparison_comes_back_whole(history):
    result = vmplace.compare(tiny(), replications=2, history=history)
    vmplace.save(result, "a/b")
    loaded = vmplace.load("a/b")
    assert loaded.standings == result.standings
    for before, after in zip(result.runs, loaded.runs, strict=True):
        assert after.occupancy().equals(before.occupancy())


def test_only_force_replaces_results_and_other_files_stay():
    vmplace.save(vmplace.run(tiny()), "out")
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(vmplace.InputError, match="--force"):
        vmplace.save(vmplace.run(tiny()), "out")
    vmplace.save(vmplace.run(tiny(), history=False), "out", force=True)
    assert Path("out/notes.txt").read_text() == "mine"
    assert not Path("out/stays.parquet").exists()


@pytest.mark.parametrize("name", ["result.json", "stays.parquet"])
def test_even_force_spares_a_file_that_vmplace_did_not_write(name):
    Path(name).write_text("{}")
    with pytest.raises(vmplace.InputError, match=name):
        vmplace.save(vmplace.run(tiny()), ".", force=True)
    assert snapshot() == {name: b"{}"}


def test_a_manifest_cannot_point_outside_its_folder():
    vmplace.save(vmplace.run(tiny(), history=False), "out")
    Path("precious").write_text("x")
    manifest = json.loads(Path("out/result.json").read_text())
    manifest["files"].append("../precious")
    Path("out/result.json").write_text(json.dumps(manifest))
    vmplace.save(vmplace.run(tiny()), "out", force=True)
    assert Path("precious").exists()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize(
    ("replacing", "step", "call"),
    [(False, "fsync", 2), (True, "fsync", 4), *((True, "replace", n) for n in (0, 3, 9, 13))],
)
def test_ctrl_c_or_a_full_disk_leaves_everything_as_it_was(
    monkeypatch, fault, replacing, step, call
):
    if replacing:
        vmplace.save(vmplace.run(tiny(seed=2)), "out")
    before, real, calls = snapshot(), getattr(os, step), iter(range(99))

    def failing(*arguments):
        if next(calls) == call:
            raise fault
        real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises((KeyboardInterrupt, vmplace.InputError)):
        vmplace.save(vmplace.run(tiny()), "out", force=True)
    assert snapshot() == before


def test_a_newer_or_damaged_result_gets_a_clear_message():
    vmplace.save(vmplace.run(tiny()), "out")
    Path("out/stays.parquet").write_bytes(b"PAR1")
    with pytest.raises(vmplace.InputError, match="damaged"):
        vmplace.load("out")
    Path("out/result.json").write_text('{"format": 99, "vmplace": "9.0"}')
    with pytest.raises(vmplace.InputError, match=r"format 99.*upgrade"):
        vmplace.load("out")
