"""The strategy payback: what it moves, what it may know, and what it achieves on real traces."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import vmplace
from vmplace.emulator.consolidation.forecasts import Demand, Lifetimes


def payback(min_saving, **keys):
    return {"strategy": "payback", "min_saving": min_saving, "move_time": 1, **keys}


def moves(run):
    return run.stays.filter(began="migration").select("vm", "host", "start").rows()


def test_the_defaults_follow_min_saving_also_through_a_sweep_and_lightest_keeps_its_own():
    def rules(**keys):
        scenario = {**vmplace.load_scenario("paper-vector").model_dump(), "consolidation": keys}
        return vmplace.load_scenario(scenario)

    old, new = rules().consolidation, rules(strategy="payback").consolidation
    assert (old.interval, old.threshold, old.max_moves, old.min_saving) == (3600, 0.5, 100, None)
    assert (new.interval, new.threshold, new.max_moves, new.min_saving) == (1800, 1, None, 14400)
    vary = {"consolidation.min_saving": ["8h"]}
    swept = vmplace.sweep(rules(strategy="payback"), vary, "first-fit", scale=6, replications=1)
    assert swept.first.metadata.scenario["consolidation"]["interval"] == 3600
    with pytest.raises(vmplace.InputError, match='goes with strategy = "payback"'):
        rules(min_saving="8h")


def test_old_vms_are_moved_together_once_their_age_shows_that_it_pays(operate):
    vms = "0-9999:1 0-5:3 0-9999:1"
    eager, patient = (operate(vms, horizon=2000, consolidation=payback(s)) for s in (20, 200))
    assert len(moves(eager)) == len(moves(patient)) == 1
    assert 20 < moves(eager)[0][2] < 200 < moves(patient)[0][2]
    assert moves(operate(vms, horizon=2000, consolidation=payback(5000))) == []


@pytest.fixture
def busy():
    """Replays days of VMs with heavy-tailed lives, with all times multiplied by a factor."""
    rng = np.random.default_rng(1)
    arrival = np.sort(rng.integers(0, 12, 2500) * 1000 + rng.integers(0, 500, 2500))
    lifetime = np.ceil(rng.lognormal(3, 2, 2500))
    trace = pl.DataFrame({"arrival": arrival - arrival[0], "lifetime": lifetime})
    trace = trace.with_columns(cores=rng.choice([1, 2, 4], 2500))

    def run(factor=1, change=lambda trace: trace, hosts=None, policy="first-fit", **settings):
        times = pl.col("arrival", "lifetime") * factor
        change(trace).with_columns(times).write_csv("t.csv")
        scenario = {
            "horizon": 12_000 * factor,
            "trace": {"path": "t.csv"},
            "hosts": hosts or {"h": {"capacity": {"cores": 16}}},
            "consolidation": payback(160 * factor, move_time=factor),
        }
        return vmplace.run(scenario, policy, **settings)

    return run


def test_no_constant_belongs_to_one_unit_of_time(busy):
    seconds, longer = moves(busy()), moves(busy(factor=64))
    assert len(seconds) > 20
    assert longer == [(vm, host, 64 * start) for vm, host, start in seconds]


def test_it_does_not_look_ahead(busy):
    def other_future(trace):
        outlives = pl.col("arrival") + pl.col("lifetime") > 6000
        lifetime = pl.when(outlives).then(6001 - pl.col("arrival")).otherwise("lifetime")
        return trace.filter(pl.col("arrival") <= 6000).with_columns(lifetime=lifetime)

    early = [move for move in moves(busy()) if move[2] <= 6000]
    assert len(early) > 10
    assert moves(busy(change=other_future, horizon=6000)) == early


def test_a_move_saves_about_what_it_must(busy):
    metrics = busy().metrics
    assert metrics.hosts_saved * 12_000 / metrics.migrations > 160


def test_it_moves_less_under_a_policy_that_takes_emptied_hosts_back(busy, monkeypatch):
    def migrations():
        hosts = {"h": {"capacity": {"cores": 16}, "count": 12}}
        return busy(hosts=hosts, policy="grand-f").metrics.migrations

    learning = migrations()
    monkeypatch.setattr("vmplace.emulator.consolidation.payback._Refills.rate", 0.0)
    assert learning < migrations() / 4


@pytest.mark.parametrize(("costs", "target"), [((1, 10), 0), ((10, 1), 1)])
def test_the_dear_host_is_the_one_to_be_emptied(costs, target):
    Path("t.csv").write_text("arrival,departure,cores\n0,,1\n0,5,3\n0,,1")
    hosts = {
        name: {"capacity": {"cores": 4}, "count": 1, "cost": cost}
        for name, cost in zip("ab", costs, strict=True)
    }
    scenario = {"horizon": 500, "trace": {"path": "t.csv"}, "hosts": hosts}
    run = vmplace.run(scenario | {"consolidation": payback(20)}, "first-fit")
    assert [host for _, host, _ in moves(run)] == [target]
    assert run.metrics.cost_saved > 0


def test_an_old_vm_does_not_move_to_a_dear_host_that_is_about_to_empty():
    """The cheap host is too small for the brief VMs, each of which has the dear one to itself."""
    brief = "\n".join(f"{start},{start + 8},6" for start in range(0, 2000, 20))
    Path("t.csv").write_text(f"arrival,departure,cores\n0,,1\n{brief}")
    hosts = {
        "cheap": {"capacity": {"cores": 2}, "count": 1, "cost": 1},
        "dear": {"capacity": {"cores": 8}, "count": 1, "cost": 10},
    }
    scenario = {"trace": {"path": "t.csv"}, "hosts": hosts}
    lightest = {"interval": 2, "move_time": 1}
    assert vmplace.run(scenario | {"consolidation": lightest}, "first-fit").metrics.cost_saved < 0
    assert moves(vmplace.run(scenario | {"consolidation": payback(8)}, "first-fit")) == []


def test_the_chance_to_live_on_counts_the_vms_that_still_run():
    """Lives are exponential with a mean of 100, and are watched for only 50 on average."""
    rng = np.random.default_rng(1)
    lives, watched = rng.exponential(100, 40_000), rng.uniform(0, 100, 40_000)
    lifetimes = Lifetimes(1, time_scale=10)
    for life in lives[lives < watched]:
        lifetimes.note_departure(0, life)
    ages = watched[lives >= watched]
    chances = lifetimes.survival(np.zeros(len(ages), int), ages, np.array([20.0, 40.0]))
    assert chances[ages < 30].mean(axis=0) == pytest.approx(np.exp([-0.2, -0.4]), abs=0.015)


def test_the_chance_that_demand_stays_within_a_slack_is_how_often_it_has():
    demand = Demand(spacing=1)
    for time in range(4000):
        demand.note(np.array([10.0 * (time % 8 == 0), 0]))
    chances = demand.chance_within(np.array([5.0, 0]), np.array([1.0, 4.0, 8.0]))
    assert chances == pytest.approx([7 / 8, 4 / 8, 1 / 8], abs=0.002)


def on_trace(path, host, rules):
    scenario = {"trace": {"path": path}, "consolidation": rules}
    run = vmplace.run(scenario, "first-fit", host=host, history=False)
    return run.metrics.migrations / run.metrics.placed, run.metrics.mean_hosts / run.bound.mean - 1


@pytest.mark.parametrize(
    ("min_saving", "moved", "excess"), [("8h", 0.0025, 0.22), ("3h", 0.01, 0.12)]
)
def test_on_huawei_it_reaches_its_targets(traces, min_saving, moved, excess):
    rules = {"strategy": "payback", "min_saving": min_saving}
    measured = on_trace(traces / "huawei-east-1.csv.gz", "cores=64,memory=128", rules)
    assert measured[0] <= moved
    assert measured[1] <= excess
