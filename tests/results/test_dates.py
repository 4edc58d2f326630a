"""A dated trace, in a zone whose clocks go forward during it."""

import json
from datetime import date

import pytest

import vmplace

PARIS = {"host": "cores=4,count=2", "timezone": "Europe/Paris"}


@pytest.fixture
def trace(save):
    rows = "a,2026-03-28 12:00,2026-03-29 12:00,2 / b,2026-03-29 06:00,2026-03-30 00:00,1"
    return save("t.csv", f"vm,arrival,departure,cores / {rows}")


def test_histories_show_dates_in_the_traces_zone(cli, trace):
    vmplace.save(vmplace.run(trace, "first-fit", **PARIS), "o", report=False)
    departure = json.loads(cli("host", "o", "0", "--json").out)["events"][2]
    assert (departure["time"], departure["event"]) == (23 * 3600, "departure")
    assert (departure["date"], departure["direction"]) == ("2026-03-29T12:00:00+02:00", "out")
    assert "2026-03-29 12:00:00   82800  departure" in cli("host", "o", "0").out
    assert "2026-03-30 00:00:00" in cli("vm", "o", "b").out


@pytest.mark.parametrize(
    "time", ["2026-03-29 06:00", "2026-03-29T04:00Z", "29.03.2026 06:00", "29 March 2026 6:00 am"]
)
def test_whatever_takes_a_time_takes_a_date(trace, time):
    run = vmplace.run(trace, "first-fit", **PARIS)
    assert run.edges(time).equals(run.edges("17h"))
    assert vmplace.load_scenario(trace, horizon=time, **PARIS).horizon == 17 * 3600
    scenario = {"trace": {"path": trace}, "outage": [{"hosts": 0, "at": time}]}
    emulation = vmplace.emulate(scenario, "first-fit", **PARIS)
    emulation.advance(time)
    assert (emulation.env.now, emulation.result().metrics.interrupted) == (17 * 3600, 1)
    assert scenario["outage"][0]["at"] == time


def test_a_day_may_begin_before_the_run(trace):
    run = vmplace.run(trace, "first-fit", **PARIS)
    assert run.edges(date(2026, 3, 28), date(2026, 3, 29))["arrivals"].sum() == 1


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("03/04/2026", "is ambiguous"),
        ("2026-03-29 02:30", "not a date that occurs exactly once in Europe/Paris"),
        ("2026-02-30", "not a date"),
        ("2026-03-01", "is before the run starts"),
    ],
)
def test_a_doubtful_date_is_refused(trace, time, cause):
    with pytest.raises(vmplace.InputError, match=f"--horizon: .*{cause}"):
        vmplace.run(trace, "first-fit", horizon=time, **PARIS)


def test_a_run_without_dates_takes_none(replay):
    run = replay("0-9:1")
    assert run.host(0)["date"].to_list() == [None, None]
    with pytest.raises(vmplace.InputError, match="is a date, and this run has none"):
        run.edges("2026-03-29")


def test_a_sweep_takes_dates_and_does_not_move_those_of_its_scenario(trace):
    ends = {"horizon": ["2026-03-28 13:00", "2026-03-28 14:00"]}
    swept = vmplace.sweep(trace, ends, ["first-fit"], **PARIS)
    assert swept.table()["host_time"].to_list() == [3600, 7200]
    scenario = {"trace": {"path": trace}, "outage": [{"hosts": 0, "at": "2026-03-29 06:00"}]}
    with pytest.raises(vmplace.InputError, match="could move the start"):
        vmplace.sweep(scenario, {"trace.start": ["2026-03-29"]}, ["first-fit"], **PARIS)
    with pytest.raises(vmplace.InputError, match="could move the start"):
        vmplace.run(vmplace.load_scenario(scenario, **PARIS), "first-fit", start="2026-03-29")


def test_a_plan_passes_over_the_dates_of_its_scenario(trace, save):
    save("now.csv", "vm,cores,host / a,1,h0 / b,1,h1")
    scenario = {
        "trace": {"path": trace},
        "inventory": {"path": "now.csv", "fleet": save("h.csv", "host,cores / h0,4 / h1,4")},
        "horizon": "2026-03-30",
        "outage": [{"hosts": 0, "at": "2026-03-29 06:00"}],
    }
    plan = vmplace.plan(scenario)
    assert plan.clusters[0].lower_bound == 1
    assert "A plan is about today, so it does not use [outage]." in plan.metadata.notes
