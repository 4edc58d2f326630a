import json
import random
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import pytest
from scipy import stats

import vmplace
from tests.examples import tiny
from vmplace.experiments import size as sizing
from vmplace.experiments.tasks import RunTask
from vmplace.policies.registry import policy_named
from vmplace.workload import prepare


def scenario_of(vms, host=(), **tables):
    """VMs written as `arrival+lifetime:cores[:group]`, on hosts of 4 cores."""
    rows = [[*vm.replace("+", ":").split(":"), ""][:4] for vm in vms.split()]
    Path("t.csv").write_text("\n".join(["arrival,lifetime,cores,group", *map(",".join, rows)]))
    hosts = {"h": {"capacity": {"cores": 4}, **dict(host)}}
    return {"hosts": hosts, "trace": {"path": "t.csv"}, **tables}


def size_of(scenario, policy="first-fit", **target):
    (size,) = vmplace.size(scenario, policy, engine="simpy", jobs=1, **target).sizes
    return size


def test_a_vm_that_is_interrupted_for_good_waits_for_good():
    outage = [{"at": 10, "hosts": 0}]
    scenario = scenario_of("0+50:4", {"count": 1}, queue={}, outage=outage, horizon=110)
    for max_wait in (60, 1e6):
        size = size_of(scenario, max_wait=max_wait)
        assert (size.hosts, size.one_fewer.still_queued, size.one_fewer.stranded) == (2, 1, 1)


def test_a_policy_that_spreads_is_followed_across_its_plateau():
    scenario = scenario_of("0+100:1 " * 40 + "1+99:64", {"capacity": {"cores": 64}})
    size = size_of(scenario, "nova", max_rejected=0)
    assert (size.hosts, size.proven) == (41, True)


@pytest.mark.parametrize("policy", ["nova", "k8s"])
def test_the_smallest_fleet_is_given_with_a_warning_where_larger_ones_are_surely_worse(policy):
    scenario = scenario_of("0+:1 100+:1 200+:1 300+:1", {"boot": 60}, horizon=1000)
    result = vmplace.size(scenario, policy, max_rejected=0, max_wait=20)
    assert [(t.hosts, t.mean_wait) for t in result.sizes[0].trials] == [(1, 15), (2, 30), (3, 45)]
    assert result.sizes[0].hosts == 1
    assert "with 1 host in service, and misses it with 2, 3." in result.warnings[-1]


def test_affinity_may_need_a_thousand_times_the_volume():
    scenario = scenario_of("0+:1:g " * 1025, {"capacity": {"cores": 6400}}, affinity={}, horizon=10)
    size = size_of(scenario, max_rejected=0)
    assert (size.hosts, size.proven) == (1025, True)
    assert len(size.trials) < 20


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_vm_turned_away_in_the_warmup_is_unserved_if_it_would_have_run_in_the_window(engine):
    scenario = scenario_of("0+:3 0+:3 0+:3 10+40:4 60+10:1", warmup=50)
    (size,) = vmplace.size(scenario, "first-fit", max_rejected=0, engine=engine).sizes
    assert (size.hosts, size.one_fewer.unserved_share) == (3, 1 / 2)


@pytest.mark.parametrize("warmup", [0, 5, 20])
def test_a_lost_vm_is_unserved(warmup):
    outage = [{"at": 10, "hosts": 0, "repair": 1}]
    scenario = scenario_of("0+50:4 30+1:1", {"count": 1}, outage=outage, warmup=warmup)
    size = size_of(scenario, max_rejected=0)
    assert (size.hosts, size.one_fewer.unserved_share) == (2, 1 / 2)


def test_a_vm_that_is_still_queued_never_counts_as_a_wait_of_0(cli):
    Path("s.toml").write_text(
        '[hosts.h]\ncapacity = { cores = 4 }\n[trace]\npath = "t.csv"\n[queue]'
    )
    scenario_of("0+:3 100+:3")
    size = size_of("s.toml", max_wait=0)
    assert (size.hosts, size.one_fewer.still_queued) == (2, 1)
    assert size.one_fewer.mean_wait > 0
    shown = cli("size", "s.toml", "--policy=first-fit", "--max-wait=1d").out
    assert "still queued" in shown
    assert "missed (1 VM still waiting after 8 more horizons)" in shown


@pytest.mark.parametrize(
    ("vms", "keys", "mean_wait"),
    [("0+130:3 100+1:3", {"queue": {}}, 30 / 2), ("100+1:3 0+1:3", {"host": {"boot": 60}}, 60)],
)
def test_a_wait_that_the_horizon_cuts_short_is_followed_to_its_end(vms, keys, mean_wait):
    size = size_of(scenario_of(vms, horizon=100, **keys), max_wait=60, max_rejected=0.9)
    assert (size.hosts, size.evidence.mean_wait, size.evidence.stranded) == (1, mean_wait, 0)


def test_an_outage_stays_with_the_host_that_the_scenario_meant():
    hosts = {
        "small": {"capacity": {"cores": 4}, "count": 2},
        "big": {"capacity": {"cores": 16}, "count": 1},
    }
    scenario = scenario_of("0+:16 0+:4", hosts=hosts, outage=[{"at": 10, "hosts": 2}], horizon=100)
    result = vmplace.size(scenario, ["first-fit", "grand-f"], max_rejected=0, host_type="small")
    assert [(size.hosts, size.proven) for size in result.sizes] == [(None, True), (None, False)]
    assert "No number of these hosts meets the target under first-fit:" in result.verdict
    largest = result.sizes[1].trials[-1].hosts
    assert "Under grand-f the search gave up, after" in result.verdict
    assert f"of up to {largest} hosts" in result.verdict


def test_an_answer_that_only_the_outage_keeps_so_large_says_so():
    scenario = scenario_of("0+9:1", {"count": 9}, outage=[{"at": 1, "hosts": 6}])
    result = vmplace.size(scenario, "first-fit", max_rejected=0)
    assert result.sizes[0].hosts == 7
    assert "lacks hosts that an outage, maintenance or the initial state names" in result.verdict


def test_vms_that_fit_no_host_show_that_no_size_works_if_they_are_too_many():
    scenario = scenario_of("0+9:5 0+9:4 0+9:4 0+9:4")
    size = size_of(scenario, "k8s", max_rejected=0.2)
    assert (size.hosts, size.proven, len(size.trials)) == (None, True, 1)
    assert size_of(scenario, "k8s", max_rejected=0.25).hosts == 3


def test_an_answer_is_not_called_proven_if_smaller_fleets_were_passed_over(monkeypatch):
    monkeypatch.setattr(sizing, "_BUDGET", 1000)
    scenario = scenario_of("0+100:1 " * 40 + "1+99:64", {"capacity": {"cores": 64}})
    result = vmplace.size(scenario, "nova", max_rejected=0)
    assert (result.sizes[0].hosts, result.sizes[0].proven) == (41, False)
    assert "too many smaller fleets to run them all" in result.verdict


def test_a_narrow_range_of_sizes_is_found_without_a_budget(monkeypatch):
    monkeypatch.setattr(sizing, "_BUDGET", 0)
    monkeypatch.setattr(sizing, "_LAST_TRIES", 0)
    vms = "0+:1:g " * 50 + " ".join(f"{100 + n}+:0.1" for n in range(50))
    scenario = scenario_of(vms, {"boot": 10}, affinity={}, horizon=999)
    assert size_of(scenario, "nova", max_rejected=0, max_wait=5).hosts == 50


def test_the_workload_is_prepared_once(monkeypatch):
    calls, replay = [], prepare.replay
    monkeypatch.setattr(prepare, "replay", lambda *given: calls.append(1) or replay(*given))
    assert len(size_of(scenario_of("0+9:4 " * 9), max_rejected=0.3).trials) > 5
    assert calls == [1]


def drawn_case(seed):
    rng = random.Random(seed)
    policy = rng.choice(["first-fit", "best-fit", "greedy", "grand", "grand:c=2", "nova", "k8s"])
    host = {"boot": rng.choice([0, 0, 1, 3]), "idle_timeout": rng.choice([0, 2]), "count": 1}
    if rng.random() < 0.2:
        host["failures"] = {"every": 30, "repair": 2}
    lives = ["1", "2", "5", "9", ""]
    vms = [
        f"{rng.randrange(20)}+{rng.choice(lives)}:{rng.randint(1, 4)}:{rng.choice('abc')}"
        for _ in range(11)
    ]
    tables = {"horizon": 20, "warmup": rng.choice([0, 0, 6]), "replications": 3, "seed": seed}
    scenario = scenario_of(" ".join(["0+3:1:a", "12+3:2:b", *vms]), host, **tables)
    scenario |= rng.choice([{}, {"affinity": {}}])
    scenario |= rng.choice([{}, {}, {"queue": {}}, {"queue": {"patience": 2, "strict": True}}])
    if rng.random() < 0.3:
        scenario["hosts"]["other"] = {"capacity": {"cores": 3}, "count": 2, "boot": 1}
    if rng.random() < 0.25:
        del scenario["trace"]
        scenario["vms"] = {
            name: {"size": {"cores": cores}, "rate": 0.35, "lifetime": 3, "batch": 2}
            for name, cores in (("one", 1), ("four", 4))
        }
    target = {
        "max_rejected": rng.choice([0, 0, 0.1, 0.3]),
        "max_wait": rng.choice([0, 0.5, 1, 2.5]),
    }
    if scenario.get("queue") != {} and rng.random() < 0.4:
        del target["max_wait"]
    if seed % 6 == 0:
        # A policy that spreads boots more hosts on a larger fleet, so waits grow with its size.
        host = {"boot": rng.choice([1, 2]), "count": 1}
        vms = [f"{3 * n}+:{rng.choice([0.25, 0.5, 1])}" for n in range(6)]
        scenario = scenario_of(" ".join(vms), host, **tables | {"warmup": 0})
        policy = rng.choice(["nova", "k8s", "grand-f", "worst-fit"])
        target = {"max_rejected": 0, "max_wait": rng.choice([0.1, 0.4, 0.7])}
    return scenario, policy, target


def figures_at(hosts, scenario, policy, target):
    """Each figure that the target limits, by replication, with its limit."""
    sized = scenario | {
        "hosts": scenario["hosts"] | {"h": scenario["hosts"]["h"] | {"count": hosts}}
    }
    workload, follow = prepare.prepare(vmplace.load_scenario(sized)), "max_wait" in target
    tasks = [RunTask(workload, policy_named(policy), n, follow_waits=follow) for n in range(3)]
    records = [task.run(lambda share: None) for task in tasks]
    unserved = [r.service.unserved / max(r.service.vms, 1) for r in records]
    waits = [
        r.metrics.mean_wait_of_all + r.service.later_wait / max(r.service.waits, 1) for r in records
    ]
    stranded = [r.service.stranded for r in records]
    return [
        (unserved, target["max_rejected"]),
        (waits, target.get("max_wait", 1e99)),
        (stranded, 0),
    ]


def counts(own, *larger):
    """The rule, from the figures of one size and of the next two."""

    def misses(figures):
        return [n for n, (values, limit) in enumerate(figures) if fmean(values) > limit + 1e-12]

    def surely_worse(values, others):
        gaps = [value - other for value, other in zip(values, others, strict=True)]
        return fmean(gaps) > stats.t.ppf(0.975, 2) * stats.sem(gaps)

    return not misses(own) and all(
        not misses(figures) or any(surely_worse(figures[n][0], own[n][0]) for n in misses(figures))
        for figures in larger
    )


@pytest.mark.slow
def test_the_answer_is_that_of_applying_the_rule_to_every_size_in_turn():
    seen = set()
    for seed in range(60):
        scenario, policy, target = drawn_case(seed)
        size = size_of(scenario, policy, host_type="h", **target)
        least = 0 if "other" in scenario["hosts"] else 1
        # Where the search gave up, it claims nothing about the sizes beyond its last.
        last = size.hosts or size.trials[-1].hosts + (6 if size.proven else 0)
        figures = {n: figures_at(n, scenario, policy, target) for n in range(least, last + 3)}
        sizes = range(least, last + 1)
        expected = next((n for n in sizes if counts(*map(figures.get, range(n, n + 3)))), None)
        assert size.hosts == expected, seed
        assert size.proven or size.hosts is None
        seen.add((size.hosts is None, size.proven))
        if any(a.meets > b.meets for a, b in pairwise(size.trials)):
            seen.add("not monotone")
    assert seen == {(False, True), (True, True), (True, False), "not monotone"}


def test_it_judges_by_the_window_and_shows_one_host_fewer(replay, cli):
    replay("0-1:4 0-1:4 0-1:4 5-9:4 5-9:4")
    arguments = ["size", "vms.csv", "--host=cores=4", "--policy=first-fit", "--max-rejected=0"]
    assert json.loads(cli(*arguments, "--json").out)["results"][0]["hosts"] == 3
    lines = [line.split() for line in cli(*arguments, "--warmup=2").out.splitlines()]
    assert ["first-fit", "smallest", "2", "0.000%", "met"] in lines
    assert ["first-fit", "one", "fewer", "1", "50.000%", "missed"] in lines


def test_it_sizes_one_type_of_a_mixed_fleet_and_by_waits(replay):
    replay("0-4:4 0-4:4 0-4:4 0-4:4")
    hosts = {name: {"capacity": {"cores": 4}, "count": 1} for name in "ab"}
    scenario = {"trace": {"path": "vms.csv"}, "hosts": hosts, "queue": {}, "horizon": 99}
    found = [vmplace.size(scenario, "nova", max_wait=w, host_type="b") for w in (0, 1, 2, 6)]
    assert [sizing.sizes[0].hosts for sizing in found] == [3, 2, 1, 0]
    hosts["b"]["boot"] = 50
    hopeless = vmplace.size(scenario, "nova", max_wait=1, host_type="b")
    assert (hopeless.sizes[0].hosts, hopeless.sizes[0].proven) == (None, True)
    assert "No number of these hosts" in hopeless.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("crowded", "needs a target"),
        ("crowded --max-rejected 5", "not a share"),
        ("crowded --max-rejected 1", 'write "1%"'),
        ("crowded --max-wait 1m", "Add --max-rejected"),
        ("crowded --max-rejected 1% --spare -1", "--spare must be"),
        ("mixed-fleet --max-rejected 1%", "--host-type: old, new"),
        ("mixed-fleet --max-rejected 1% --host-type nwe", "Did you mean 'new'?"),
    ],
)
def test_a_target_that_makes_no_sense_is_refused(cli, arguments, message):
    outcome = cli("size", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_no_fleet_passes_by_leaving_vms_out_of_the_count(replay):
    replay("0-50:4 0-50:4 0-50:8")
    hosts = {"s": {"capacity": {"cores": 4}, "count": 2}, "b": {"capacity": {"cores": 8}}}
    scenario = {"trace": {"path": "vms.csv"}, "hosts": hosts, "queue": {}}
    assert vmplace.size(scenario, "gss", max_wait=1, host_type="b").sizes[0].hosts == 1
    patient = scenario | {"queue": {"patience": "1h"}, "horizon": 40}
    assert vmplace.size(patient, "gss", max_rejected=0, host="cores=8").sizes[0].hosts == 2
    with pytest.raises(vmplace.InputError, match="no VM arrives in the measured window"):
        vmplace.size("vms.csv", "gss", max_rejected=0, host="cores=8", warmup=5)


def test_vms_that_fit_no_host_do_not_shorten_the_mean_wait():
    scenario = scenario_of("0+100:4 0+100:4 " + "0+100:8 " * 3, queue={})
    size = size_of(scenario, max_wait=20)
    assert (size.hosts, size.one_fewer.mean_wait) == (2, 50)


def test_an_outage_stays_with_its_host_type_when_a_flag_gives_the_same_types():
    hosts = {
        "small": {"capacity": {"cores": 4}, "count": 2},
        "big": {"capacity": {"cores": 16}, "count": 1},
    }
    scenario = scenario_of("0+:16", hosts=hosts, outage=[{"at": 10, "hosts": 2}], horizon=100)
    given = ["name=small,cores=4,count=3", "name=big,cores=16,count=1"]
    assert vmplace.run(scenario, "first-fit", host=given).metrics.lost == 1
    assert vmplace.load_scenario(scenario, host="cores=16,count=3").outage[0].hosts == range(2, 3)


def test_a_trial_is_within_noise_where_its_interval_holds_the_target():
    (size,) = vmplace.size(tiny(scale=3), "first-fit", max_rejected=0.05).sizes
    holds = [t.unserved_share_ci[0] < 0.05 < t.unserved_share_ci[1] for t in size.trials]
    assert [trial.within_noise for trial in size.trials] == holds
    assert set(holds) == {True, False}
