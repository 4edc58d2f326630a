import gc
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
