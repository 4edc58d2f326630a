import gc
import json
import os
import sys
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import vmplace
from vmplace.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

gc.set_threshold(100_000)  # As the command line does.

Outcome = namedtuple("Outcome", "code out err")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "traces" in item.fixturenames and "exports" not in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes seconds, and has tests of its own."""
    monkeypatch.setattr("vmplace.report.report_files.report_files", lambda result: {})


@pytest.fixture
def traces():
    if "VMPLACE_TRACES" not in os.environ:
        pytest.skip("set VMPLACE_TRACES to the folder of the real traces")
    return Path(__file__).parents[1] / os.environ["VMPLACE_TRACES"]


@pytest.fixture
def exports(traces):
    if not (folder := traces.parent / "exports").is_dir():
        pytest.skip("the real exports are not in a folder `exports` beside the traces")
    return folder


@pytest.fixture
def save():
    """Writes a file whose lines are separated by ` / `, or else JSON."""

    def write(name, content):
        is_text = isinstance(content, str)
        text = content.replace(" / ", "\n") if is_text else json.dumps(content, indent=1)
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text + "\n", "utf-8")
        return name

    return write


@pytest.fixture
def cli(capsys, monkeypatch):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["vmplace", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def replay():
    """Runs VMs written as `arrival-departure:cores`."""

    def run(vms, policy="first-fit", host="cores=4", **settings):
        rows = [vm.replace("-", ",").replace(":", ",") for vm in vms.split()]
        Path("vms.csv").write_text("\n".join(["arrival,departure,cores", *rows]))
        return vmplace.run("vms.csv", policy, host=host, **settings)

    return run
