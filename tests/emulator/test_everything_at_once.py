"""Times are whole or half seconds, so that events of every kind fall on the same instants."""

from collections import Counter
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace
from tests.examples import EVERY_POLICY
from tests.invariants import check_capacity, check_edges, check_metrics, check_parts

halves = st.integers(1, 8).map(lambda n: n / 2)


@st.composite
def data_centres(draw):
    rng = draw(st.randoms(use_true_random=True))
    vms = [
        (
            rng.randrange(40) / 2,
            rng.choice([0.5, 1, 2, 3, 9, 99]),
            rng.randint(1, 3),
            rng.randrange(5),
            rng.choice([0, 0, 0.4, 0.6, 2]),
        )
        for _ in range(40)
    ]
    host = {
        "power": {"idle": 1, "peak": 2},
        "boot": draw(st.sampled_from([0, 0.5, 2])),
        "idle_timeout": draw(st.sampled_from([0, 1])),
        "failures": {"every": 25, "repair": 2},
        "numa_nodes": rng.choice([1, 2]),
        "devices": rng.choice([[], ["gpu"]]),
        "rack_size": rng.randint(1, 3),
    }
    return [(0, 1, 1, 0, 0), *sorted(vms)], {
        "horizon": 24,
        "warmup": draw(st.sampled_from([0, 3])),
        "seed": rng.randrange(99),
        "trace": {"path": "t.csv"},
        "hosts": {
            "x": {"capacity": {"cores": 4, "gpu": 2}, "count": 3, **host},
            "y": {"capacity": {"cores": 6, "gpu": 3}, "count": draw(st.integers(1, 6)), **host},
        },
        "outage": [
            {
                "at": rng.randrange(40) / 2,
                **rng.choice([{"hosts": 0}, {"hosts": 3}, {"hosts": "0-2"}, {"rack": 1}]),
                "repair": draw(halves),
            }
            for _ in range(4)
        ],
        "maintenance": [
            {
                "at": rng.randrange(40) / 2,
                "hosts": rng.choice([0, 2, "1-3"]),
                "duration": rng.randint(1, 12) / 2,
            }
            for _ in range(2)
        ],
        "queue": draw(
            st.none()
            | st.fixed_dictionaries({"strict": st.booleans()}, optional={"patience": halves})
        ),
        "consolidation": {"interval": 1, "threshold": 0.8, "move_time": draw(halves)}
        | rng.choice([{}, {"strategy": "payback", "min_saving": 0.1}]),
        "affinity": {"max_per_host": draw(st.integers(1, 2))}
        | rng.choice([{}, {"max_per_rack": 1}, {"max_per_rack": 2}]),
    }


def check_lives(run, vms):
    fates = dict(run.vms()["vm", "fate"].rows())
    assert run.vms()["vm"].to_list() == list(range(len(vms)))
    ran = dict(run.stays.group_by("vm").agg((pl.col("end") - pl.col("runs_from")).sum()).rows())
    for vm, (_, life, *_) in enumerate(vms):
        assert (fates[vm] == "finished") == (ran.get(vm) == pytest.approx(life))
        assert ran.get(vm, 0) < life + 1e-9
        assert (vm in ran) == (fates[vm] != "rejected") or fates[vm] == "waiting"
    counts = Counter(fates.values())
    assert set(counts) <= {"finished", "running", "waiting", "rejected", "lost"}
    assert (counts["rejected"], counts["lost"]) == (run.metrics.rejected, run.metrics.lost)
    assert len(ran) == run.metrics.placed


def check_hosts(run, vms, most):
    states, stays = run.states.rows(), run.stays["vm", "host", "start", "end", "runs_from"].rows()
    for time in {start for _, _, start, _, _ in stays} | {time for _, time, _, _ in states}:
        state = {host: after for host, at, _, after in states if at <= time}
        present = [(vm, host, runs) for vm, host, start, end, runs in stays if start <= time < end]
        assert (
            max(Counter((host, vms[vm][3]) for vm, host, _ in present).values(), default=0) <= most
        )
        for _, host, runs in present:
            assert state[host] in (
                ["on"] if runs is not None and runs <= time else ["on", "booting"]
            )


def check_racks(run, vms, most):
    racks, stays = run.hosts()["rack"], run.stays["vm", "host", "start", "end"].rows()
    for time in {start for _, _, start, _ in stays}:
        present = {(vm, racks[host]) for vm, host, start, end in stays if start <= time < end}
        assert max(Counter((rack, vms[vm][3]) for vm, rack in present).values(), default=0) <= most


def check_drains(run):
    for drain in run.maintenance:
        stays = run.stays.filter(host=drain.host)
        assert not stays["start"].is_between(drain.start, drain.end, closed="left").any()
        last = max(stays.filter(pl.col("start") < drain.start)["end"].max() or 0, drain.start)
        if last != drain.end and last < run.end:
            outcome = drain.empty_at if drain.failed_at is None else drain.failed_at
            assert outcome == (last if last < drain.end else None)


@pytest.mark.parametrize("policy", [*EVERY_POLICY, "fgd"])
@given(data_centres())
@settings(max_examples=8)
def test_the_rules_hold_with_every_feature_on(policy, drawn):
    vms, scenario = drawn
    rows = (",".join(map(str, vm)) for vm in vms)
    Path("t.csv").write_text("\n".join(["arrival,lifetime,cores,group,gpu", *rows]))
    emulation = vmplace.emulate(scenario, policy)
    emulation.advance(7)
    emulation.result()
    run = emulation.finish()
    check_capacity(run)
    check_edges(run)
    check_metrics(run)
    check_lives(run, vms)
    check_drains(run)
    check_parts(run)
    check_racks(run, vms, scenario["affinity"].get("max_per_rack", len(vms)))
    check_hosts(run, vms, scenario["affinity"]["max_per_host"])


@pytest.mark.parametrize("policy", ["first-fit", "best-fit", "nova"])
@given(data_centres())
@settings(max_examples=8)
def test_the_bound_holds_with_failures_and_moves_wherever_it_is_said_to_apply(policy, drawn):
    vms, scenario = drawn
    rows = (",".join(map(str, vm)) for vm in vms)
    Path("t.csv").write_text("\n".join(["arrival,lifetime,cores,group,gpu", *rows]))
    boot = scenario["hosts"]["y"]["boot"]
    scenario["hosts"]["y"]["count"] = 60
    run = vmplace.run(scenario, policy)
    assert (run.to_dict()["results"][0]["excess"] is None) == (boot > 0)
    if not boot:
        assert all(map(int.__le__, run.bound.samples, run.samples["hosts"]))
        assert 0 < run.bound.mean <= run.metrics.mean_hosts


def test_those_runs_meet_the_awkward_instants():
    seen = set()

    @given(data_centres())
    @settings(max_examples=8)
    def collect(drawn):
        rows = (",".join(map(str, vm)) for vm in drawn[0])
        Path("t.csv").write_text("\n".join(["arrival,lifetime,cores,group,gpu", *rows]))
        run = vmplace.emulate(drawn[1], "nova").finish()
        cancelled = run.stays.filter(ended="cancelled").select("vm", "end")
        seen.update(run.stays.join(cancelled, on=["vm", "end"])["ended"])
        seen.update(run.states.filter(after="failed")["before"])

    collect()
    assert {"departure", "failure", "booting"} <= seen


@pytest.mark.parametrize("policy", ["grand:a=0.1", "greedy", "best-fit"])
def test_they_hold_on_an_unlimited_fleet_that_packs_by_configurations(policy):
    scenario = vmplace.load_scenario("paper-corner", scale=30, horizon=5, warmup=1).model_dump()
    scenario["hosts"]["standard"] |= {"boot": 0.1, "failures": {"every": 2, "repair": 1}}
    scenario["consolidation"] = {"interval": 0.3, "move_time": 0.1, "threshold": 0.7}
    run = vmplace.run(scenario, policy)
    check_capacity(run)
    check_edges(run)
    check_metrics(run)
    assert run.metrics.interrupted > 0 == run.metrics.lost
    assert run.metrics.migrations
