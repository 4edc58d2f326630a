"""Against a real Dask scheduler and two worker processes, all on 127.0.0.1."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

distributed = pytest.importorskip("distributed")

# The first worker to meet it is killed, in the middle of a task.
POLICY = """import os, signal, vmplace

@vmplace.chooser
def once_fatal(vm, fleet):
    if vm.number == 20 and os.path.exists("../armed"):
        try:
            os.rename("../armed", "../fired")
            os.kill(os.getpid(), signal.SIGKILL)
        except FileNotFoundError:
            pass
    return next(reversed(fleet.fitting(vm)), None)
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path_factory):
    """Its processes work in folders that hold none of the test's files."""
    home = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(name, command):
            (home / name).mkdir()
            command = [sys.executable, "-m", *command.split(), "--host=127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address=127.0.0.1:0", f"--scheduler-file={home / 'at.json'}"]
            process = subprocess.Popen(command, cwd=home / name, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "distributed.cli.dask_scheduler --port=0")
        workers = [start(n, "distributed.cli.dask_worker --no-nanny --nthreads=1") for n in "ab"]
        with distributed.Client(scheduler_file=home / "at.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads((home / "at.json").read_text())["address"], home, workers, scheduler


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(cli, cluster):
    address, home, workers, _ = cluster
    Path("p.py").write_text(POLICY)
    rows = (f"vm{n},{n},{7 + n % 13},{1 + n % 3}" for n in range(300))
    Path("t.csv").write_text("\n".join(["vm,arrival,lifetime,cores", *rows]))
    arguments = "sweep t.csv --host=cores=4 --vary=hosts.host.capacity.cores=4,5,6 --json".split()  # noqa: SIM905
    arguments += ["--policy=p.py:once_fatal", "--policy=grand:c=1"]
    local = cli(*arguments)
    assert cli(*arguments, "--cluster", address)[:2] == (0, local.out)
    (home / "armed").touch()
    assert cli(*arguments, "--cluster", address)[:2] == (0, local.out)
    assert sorted(worker.poll() is None for worker in workers) == [False, True]


def test_an_address_where_nothing_listens_gets_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr("vmplace.experiments.execution.remote_workers._PATIENCE", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli("compare", "paper-vector", "--cluster", address)
    assert outcome.code == 2
    assert f"--cluster {address}: no Dask scheduler answered" in outcome.err


def test_a_scheduler_that_goes_away_gives_one_message_and_costs_no_finished_run(cluster):
    address, _, _, scheduler = cluster
    command = "-m vmplace compare paper-vector --engine=simpy --replications=200 --out=o"
    with subprocess.Popen(
        [sys.executable, *command.split(), "--cluster", address], stderr=subprocess.PIPE, text=True
    ) as process:
        while not list(Path().glob("o/unfinished/*.npz")) and process.poll() is None:
            time.sleep(0.05)
        scheduler.kill()
        messages = [line for line in process.stderr if not line.startswith("Working")]
    assert (process.returncode, len(messages)) == (2, 1), "".join(messages)
    assert messages[0].startswith("error: the Dask scheduler went away")
    assert list(Path().glob("o/unfinished/*.npz"))
