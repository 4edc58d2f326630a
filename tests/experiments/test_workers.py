"""Local workers, on a machine that has nothing but Python and vmplace's own dependencies."""

import json
import os
import re
import subprocess
import sys
import threading
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement

import vmplace
from tests.examples import tiny

POLICIES = """import os, vmplace

@vmplace.chooser
def fatal(vm, fleet):
    os._exit(1)

@vmplace.chooser
def chatty(vm, fleet):
    print("placing")
    os.write(1, b"past sys.stdout")
"""


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def needed_by(distribution):
    """The distribution, and all that installing it without extras brings."""
    wanted = [Requirement(text) for text in requires(distribution) or ()]
    names = [r.name for r in wanted if r.marker is None or r.marker.evaluate({"extra": ""})]
    return {canonical(distribution)}.union(*map(needed_by, names))


@pytest.fixture
def slim(tmp_path):
    """Runs a command with an empty PATH. No process of it can import an undeclared package."""
    declared = needed_by("vmplace")
    hidden = [
        module
        for module, distributions in packages_distributions().items()
        if not declared & set(map(canonical, distributions))
    ]
    assert "psutil" in hidden
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({hidden}))\n"
        "if '-c' in sys.orig_argv: print('a banner', flush=True)"
    )
    Path("p.py").write_text(POLICIES)

    def run(arguments):
        return subprocess.run(
            [sys.executable, "-W", "error::ResourceWarning", "-m", "vmplace", *arguments.split()],
            env={**os.environ, "PATH": "", "PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


def without_progress(text):
    return [line for line in text.splitlines() if not line.startswith("Working")]


def test_workers_finish_in_silence(slim):
    done = slim("compare paper-vector --scale=9 --policy=grand --engine=simpy --jobs=2 --json")
    assert (done.returncode, without_progress(done.stderr)) == (0, [])
    alone = vmplace.compare("paper-vector", "grand", scale=9, jobs=1).to_dict()
    assert json.loads(done.stdout) == alone


def test_a_dead_worker_gives_one_message_and_the_other_results(slim):
    done = slim("compare paper-vector --scale=9 --policy=p.py:fatal --policy=gss --jobs=2 --json")
    assert done.returncode == 2
    assert "a worker process died" in done.stderr
    assert "Traceback" not in done.stderr
    assert [row["policy"] for row in json.loads(done.stdout)["results"]] == ["gss"]


def test_what_a_policy_prints_in_a_worker_goes_to_standard_error(slim):
    done = slim("compare paper-vector --scale=2 --policy=p.py:chatty --jobs=2 --json")
    assert json.loads(done.stdout)["results"][0]["policy"] == "p.py:chatty"
    assert "placing" in done.stderr
    assert "past sys.stdout" in done.stderr


def test_no_process_or_thread_outlives_the_work():
    def alive():
        return set(psutil.Process().children()), set(threading.enumerate())

    before = alive()
    vmplace.compare(tiny(), "first-fit", replications=2, jobs=2)
    assert all(map(set.issubset, alive(), before))
