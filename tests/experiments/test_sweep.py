import json
from pathlib import Path

import pytest

import vmplace
from tests.examples import tiny

FLAKY = """import vmplace

@vmplace.score
def flaky(host, vm, n=1):
    return host.vms / (n - 2)
"""


def test_each_point_is_the_comparison_of_that_scenario_and_those_parameters():
    vary = {"scale": [2, "5"], "vms.two.lifetime.mean": ["1s", 2], "grand:a": [0.1, 0.5]}
    result = vmplace.sweep(tiny(), vary, ["grand", "first-fit"], replications=2)
    scenario = tiny(scale=5, replications=2)
    scenario["vms"]["two"]["lifetime"] = 2
    alone = vmplace.compare(scenario, ["grand:a=0.5", "first-fit"])
    point = result.at({"scale": 5, "vms.two.lifetime.mean": 2, "grand:a": 0.5})
    assert point.standings == alone.standings
    table = result.table()
    assert (table.height, table.columns[:3]) == (16, list(vary))
    assert set(table["series"]) == {"grand", "first-fit"}


def test_a_trace_is_read_once_for_all_fleets(replay, caplog):
    replay("0-2:2 1-3:2 1-4:3")
    caplog.clear()
    caplog.set_level("INFO", "vmplace")
    vary = {"hosts.host.capacity.cores": [3, 4, 8]}
    table = vmplace.sweep("vms.csv", vary, "first-fit", host="cores=4").table()
    assert table["peak_hosts"].to_list() == [3, 2, 1]
    assert caplog.text.count("vms.csv") == 1


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_cell_is_reported_and_costs_no_other(cli, jobs):
    Path("p.py").write_text(FLAKY)
    arguments = "sweep paper-vector --scale=9 --vary=p.py:flaky:n=1,2,3 --json --out=o"
    outcome = cli(*arguments.split(), f"--jobs={jobs}")
    assert outcome.code == 2
    assert "at p.py:flaky:n=2: policy p.py:flaky:n=2 failed at p.py, line 5" in outcome.err
    printed = json.loads(outcome.out)
    assert [row["p.py:flaky:n"] for row in printed["results"]] == [1, 3]
    assert vmplace.load("o").to_dict() == printed


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("scal=1,2", "Did you mean 'scale'?"),
        ("a=0.1,0.2", "as in grand:a"),
        ("scale=5,0", "--vary scale=0: must be above 0"),
        ("scale=1,000,2,000", "write 1000"),
        ("scale=5,5.0", "values that differ"),
        ("scale", "one key and its values"),
        ("vms.smal.rate=1", "Did you mean 'small'?"),
        ("vms.small.rat=1", "Did you mean 'rate'?"),
        ("hosts.standard.capacity.core=9", "Did you mean 'cores'?"),
        ("initial[2].hosts=1", "no '2' in initial"),
        ("seed.x=1", "single value"),
        ("grand:b=1", "unknown parameter 'b'"),
        ("grand:a=1 --policy=best-fit", "Add --policy grand"),
        ("scale=1,2 --scale=3", "--scale sets this too"),
        ("scale=1 --engine=fast", "--engine cannot be 'fast'"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(cli, vary, message):
    outcome = cli("sweep", "paper-vector", "--vary", *vary.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_an_outage_stays_with_the_hosts_that_the_scenario_meant():
    hosts = {
        "small": {"capacity": {"cores": 4}, "count": 2},
        "big": {"capacity": {"cores": 8}, "count": 2},
    }
    scenario = tiny(hosts=hosts, outage=[{"at": 1, "hosts": "1-2"}], replications=1)

    def outages(result):
        return [outage["hosts"] for outage in result.metadata.scenario["outage"]]

    by_count = vmplace.sweep(scenario, {"hosts.small.count": [2, 5]}, "first-fit")
    assert [outages(point.comparison) for point in by_count.points] == [["1-2"], [1, 5]]
    by_scale = vmplace.sweep(scenario, {"scale": [3]}, "first-fit").first
    assert outages(by_scale) == outages(vmplace.run(scenario, scale=3)) == [1, 6]
    with pytest.raises(
        vmplace.InputError, match="first 2 hosts of type small, and there are only 1"
    ):
        vmplace.sweep(scenario, {"hosts.small.count": [1]}, "first-fit")
