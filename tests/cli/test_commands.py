import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest


@pytest.mark.usefixtures("no_report")
def test_a_saved_run_answers_for_hosts_vms_and_edges(cli):
    assert cli("run", "paper-vector", "--scale=50", "--policy=grand:a=0.01", "--out=run1").code == 0
    assert "1×small + 1×large" in cli("host", "run1", 17).out
    assert json.loads(cli("vm", "run1", 34, "--json").out)["stays"][0]["host"] == 17
    busiest = json.loads(cli("edges", "run1", "--json", "--top=0", "--graphml=g.xml").out)["edges"]
    flows = [edge["arrivals"] + edge["departures"] for edge in busiest]
    assert flows == sorted(flows, reverse=True)
    graph = nx.read_graphml("g.xml")
    assert graph.size("arrivals") + graph.size("departures") == sum(flows)


def test_json_has_the_promised_keys_and_nothing_is_written(cli):
    promised = {"policy", "mean_hosts", "mean_hosts_ci", "peak_hosts", "host_time", "placed"}
    promised |= {"rejected", "rejected_share", "mean_wait", "energy_kwh"}
    for command in ("run", "compare"):
        outcome = cli(command, "paper-vector", "--scale=9", "--policy=grand:a=.5", "--json")
        (result,) = json.loads(outcome.out)["results"]
        assert promised <= set(result)
        assert result["policy"] == "grand:a=.5"
        assert (result["mean_hosts_ci"] is None) == (command == "run")
    assert not os.listdir()


@pytest.mark.usefixtures("no_report")
def test_a_saved_comparison_needs_a_policy_to_show_a_host(cli):
    cli("compare", "paper-vector", "--scale=9", "--out=all")
    assert "Choose one with --policy" in cli("host", "all", 0).err
    assert "under best-fit" in cli("host", "all", 0, "--policy=best-fit").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run paper-vectr", "Did you mean 'paper-vector'?"),
        ("run t.csv", "--host cores=32,memory=128"),
        ("run t.csv --host cores", "name=value"),
        ("run t.csv --host cores=4,cout=2", "Did you mean 'count'?"),
        ("run t.csv --host cores=x", "--host (cores): 'x' is not an amount"),
        ("run t.csv --host cores=4,memory=8", "no column for memory"),
        ("run t.csv --host cores=4 --where prod", "COLUMN=VALUE"),
        ("run t.csv --host cores=4", "t.csv, line 3: departure 3 is before arrival 5"),
        ("run empty.csv --host cores=4", "no rows"),
        ("run paper-vector --horizon 5", "the warm-up (10 s) must end before"),
        ("run paper-vector --seed -1", "--seed: must be 0 or more"),
        ("run paper-vector --policy grand --policy greedy", "vmplace compare"),
        ("run paper-vector --out t.csv/x", "not a folder"),
        ("compare paper-vector --jobs 0", "at least 1"),
        ("host nowhere 1", "no such folder"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, arguments, message):
    Path("t.csv").write_text("arrival,departure,cores\n0,1,1\n5,3,1\n")
    Path("empty.csv").write_text("arrival,departure,cores\n")
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.usefixtures("no_report")
def test_names_from_files_stay_text(cli):
    Path("t.csv").write_text("vm,arrival,departure,cores\n[red]\x1b[2J,0,1,1\n")
    cli("run", "t.csv", "--host=cores=4", "--out=o")
    assert "[red]\\x1b[2J" in cli("host", "o", 0).out


def test_listings_show_what_ships(cli):
    assert "paper-corner" in cli("scenarios").out
    assert "[vms.small]" in cli("scenarios", "paper-vector").out
    assert "alpha=0.1" in cli("policies").out


def test_help_loads_nothing_heavy():
    code = "import sys, vmplace.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize(("jobs", "engine"), [(1, "compiled"), (2, "simpy")])
def test_ctrl_c_stops_a_long_comparison_and_leaves_no_half_result(jobs, engine):
    command = f"-m vmplace compare paper-vector --horizon=1e6 --out=o --no-history --jobs={jobs}"
    command += f" --policy=grand --engine={engine}"
    with subprocess.Popen(
        [sys.executable, *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(re.match(r"Working: grand, .*: \d+%", line) for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not os.listdir()


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("swe", "sweep"), ("run paper-v", "paper-vector"), ("run x --policy best", "best-fit")],
)
def test_the_shell_completes_commands_scenarios_and_policies(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_VMPLACE_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"vmplace {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == [offered]


@pytest.mark.parametrize(
    ("command", "experiment"),
    [
        ("run", "run"),
        ("run --no-history", "run"),
        ("compare", "compare"),
        ("sweep --vary=seed=1,2", "sweep"),
        ("size --max-rejected=0", "size"),
    ],
)
def test_someone_elses_file_is_refused_before_the_work_if_it_would_be_replaced(
    cli, replay, monkeypatch, command, experiment
):
    replay("0-1:1")
    monkeypatch.setattr("vmplace.report.report_files.page", lambda result: "")
    arguments = [*command.split(), "vms.csv", "--host=cores=4", "--policy=first-fit", "--force"]
    assert cli(*arguments, "--out=clean").code == 0
    written = set(os.listdir("clean")) - {"result.json"}
    Path("mine").mkdir()
    for name in {"stays.parquet", "sweep.png", "occupancy.parquet"} - written:
        Path("mine", name).write_text("mine")
    assert cli(*arguments, "--out=mine").code == 0
    monkeypatch.setattr(f"vmplace.api.{experiment}", lambda *a, **k: pytest.fail("work began"))
    for name in written:
        Path(folder := f"with-{name}").mkdir()
        Path(folder, name).write_text("mine")
        outcome = cli(*arguments, "--out", folder)
        assert (outcome.code, outcome.out) == (2, "")
        assert f"holds {name}, which vmplace did not write" in outcome.err
