import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import vmplace
from tests.examples import tiny
from vmplace.experiments.execution.runner import with_engines
from vmplace.experiments.execution.serialization import Serializer, run_serialized
from vmplace.experiments.tasks import RunTask
from vmplace.policies.registry import policy_named
from vmplace.workload.prepare import prepare


def test_auto_compiles_only_what_repays_it_and_what_it_can():
    def compiled(scale, policy):
        task = RunTask(prepare(vmplace.load_scenario(tiny(scale=scale))), policy)
        return with_engines([task], "auto")[0].compiled

    assert compiled(10**5, policy_named("grand"))
    assert not compiled(10, policy_named("grand"))
    assert not compiled(10**5, vmplace.chooser(lambda vm, fleet: None))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_local_result(replay, pool):
    Path("t.csv").write_text("vm,arrival,lifetime,cores\na,0,2,2\nb,1,2,2\nc,1,3,1")
    policies = ["grand:c=1", vmplace.score(lambda host, vm: -host.vms)]
    local = vmplace.compare("t.csv", policies, host="cores=4", history=True)
    with pool(2) as executor:
        sent = vmplace.compare("t.csv", policies, host="cores=4", history=True, executor=executor)
    assert sent.to_dict() == local.to_dict()
    assert sent.runs[0].stays.equals(local.runs[0].stays)


def test_a_trace_and_a_policy_are_packed_once_for_all_their_cells(replay):
    expected, sent = replay("0-2:2 1-3:2", "grand").metrics, []
    serializer, policy = Serializer(lambda part: sent.append(part) or part), policy_named("grand")
    hosts = ["cores=4", "cores=4", "cores=8"]
    tasks = [RunTask(prepare(vmplace.load_scenario("vms.csv", host=h)), policy) for h in hosts]
    parcels = [serializer.serialize(task) for task in tasks]
    Path("vms.csv").unlink()
    assert len(sent) == 2
    assert run_serialized(*parcels[1]).metrics == expected


def test_a_worker_that_dies_costs_only_its_own_cell():
    fatal = vmplace.chooser(lambda vm, fleet: os._exit(1))
    result = vmplace.compare(tiny(), [fatal, "first-fit"], replications=1, jobs=2)
    assert [standing.policy for standing in result.standings] == ["first-fit"]
    assert "worker process died" in result.failures[0].message


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_after_a_kill_the_same_command_resumes(cli):
    arguments = "sweep paper-vector --vary=scale=300,301,302 --policy=grand --jobs=1 --engine=simpy"
    arguments += " --replications=3 --json"
    command = [sys.executable, "-m", "vmplace", *arguments.split(), "--out=o"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while len(list(Path().glob("o/unfinished/*.npz"))) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    kept = len(list(Path().glob("o/unfinished/*.npz")))
    assert "unfinished" in cli("host", "o", 0).err
    resumed = cli(*arguments.split(), "--out=o")
    assert f"Resuming: {kept} of 18 tasks" in resumed.err
    assert resumed.out == cli(*arguments.split()).out
    assert not Path("o/unfinished").exists()


def test_kept_cells_serve_only_the_same_trace_policy_and_settings(replay):
    def check(**settings):
        keys = {"host": "cores=4", "history": True, **settings}
        kept = vmplace.compare("vms.csv", "p.py:p", checkpoint="o", **keys)
        fresh = vmplace.compare("vms.csv", "p.py:p", **keys)
        assert kept.to_dict() == fresh.to_dict()
        assert kept.runs[0].stays.equals(fresh.runs[0].stays)

    source = "import vmplace\np = vmplace.score(lambda host, vm: {}host.free[0])"
    Path("p.py").write_text(source.format("+"))
    replay("0-9:3 0-5:2 1-8:1")
    check()
    check()
    Path("p.py").write_text(source.format("-"))
    check()
    replay("0-9:3 0-6:2 1-8:1")
    check()
    check(warmup=1)
    for path in Path("o/unfinished").iterdir():
        path.write_bytes(path.read_bytes()[:300])
    check()


def test_an_imported_function_counts_by_its_code(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("scores.py").write_text("def f(host, vm):\n    return host.vms")
    f = __import__("scores").f
    before = vmplace.score(f).fingerprint
    assert vmplace.score(f).fingerprint == before
    f.__code__ = (lambda host, vm: -host.vms).__code__
    assert vmplace.score(f).fingerprint != before
