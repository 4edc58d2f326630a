"""Who wins, on inputs small enough to work out by hand, and how often noise passes for a lead."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vmplace
from tests.examples import tiny
from vmplace.experiments.ranking import lead, rank, verdict
from vmplace.experiments.statistics import mean_metrics
from vmplace.report.page.headline import headline
from vmplace.results.bound import Bound


@pytest.fixture(scope="module")
def made_up():
    """Ranks made-up runs. Each keyword has a row for each policy and a column for each run."""
    run = vmplace.run(tiny(horizon=1))

    def ranked(mean_hosts, peak_hosts=None, unserved=None, baseline=None):
        runs = [
            replace(
                run,
                policy=f"p{policy}",
                metrics=replace(
                    run.metrics,
                    mean_hosts=float(value),
                    peak_hosts=float((peak_hosts or mean_hosts)[policy][n]),
                    rejected=unserved[policy][n] if unserved else 0,
                ),
                service=replace(run.service, unserved=unserved[policy][n] if unserved else 0),
            )
            for policy, values in enumerate(mean_hosts)
            for n, value in enumerate(values)
        ]
        random = {each.policy for each in runs}
        return rank(runs, random, "mean", Bound(1, 1), baseline), runs

    return ranked


def test_equal_policies_are_told_apart_in_at_most_one_trial_of_twenty(made_up):
    rng, trials, by_mean, by_peak = np.random.default_rng(1), 300, 0, 0
    for _ in range(trials):
        means, peaks = (100 + rng.normal(size=(2, 8, 5)) + 5 * rng.normal(size=5)).tolist()
        standings, runs = made_up(means, peaks)
        by_mean += any(standing.within_noise is False for standing in standings[1:])
        by_peak += len(lead(standings, runs, "peak").within_noise) < 7
    assert max(by_mean, by_peak) <= 0.05 * trials


def test_a_real_difference_is_found_among_many_policies(made_up):
    means = 100 + np.random.default_rng(2).normal(size=(8, 5))
    means[3] += 12
    standings, runs = made_up(means.tolist())
    assert [s.policy for s in standings[1:] if not s.within_noise] == ["p3"]
    assert lead(standings, runs, "mean").within_noise == standings[1:-1]


def test_the_sentence_on_the_peak_is_tested_for_noise_too(made_up):
    standings, runs = made_up([[10, 11, 12], [20, 21, 22]], [[31, 30, 33], [30, 33, 30]])
    assert verdict(standings, runs, "mean", None) == (
        "p0 has the fewest hosts on average (11), 47.6% below p1. "
        "p1 has the fewest hosts at the peak (31), 1.1% below p0. Its lead over p0 is within noise."
    )


def test_policies_in_which_nothing_is_random_widen_no_interval(made_up):
    (_, two), _ = made_up([[1], [5, 6, 7]])
    (_, _, three), _ = made_up([[1], [2], [5, 6, 7]])
    # Student's t with 2 degrees of freedom is 4.3027 at 97.5%, and 6.2053 at 98.75%.
    assert two.difference_ci == pytest.approx(5 + np.array([-1, 1]) * 4.3027 / 3**0.5, abs=1e-3)
    assert three.difference_ci == pytest.approx(5 + np.array([-1, 1]) * 6.2053 / 3**0.5, abs=1e-3)


def test_a_saving_that_is_the_same_share_in_every_replication_has_no_noise():
    lifetime = {"distribution": "constant", "mean": 1}
    vms = {"v": {"size": {"cores": 1}, "rate": 4, "batch": 2, "lifetime": lifetime}}
    scenario = tiny(hosts={"h": {"capacity": {"cores": 2}}}, vms=vms)
    best, base = vmplace.compare(scenario, "first-fit", baseline="grand:c=1000000000").standings
    assert base.mean_hosts_ci[1] - base.mean_hosts_ci[0] > 0.5
    assert (best.saving, best.saving_ci, best.peak_saving) == (0.5, (0.5, 0.5), 0.5)


def test_a_savings_interval_is_a_share_of_the_baseline(made_up):
    (best, _), _ = made_up([[40, 50, 60], [100, 100, 100]], baseline="p1")
    half = 4.3027 * 0.1 / 3**0.5
    assert (best.saving, *best.saving_ci) == pytest.approx((0.5, 0.5 - half, 0.5 + half), abs=1e-4)


def test_a_policy_that_rejects_vms_neither_wins_nor_saves(replay, cli):
    replay("0-1:2 0-1:2 0.5-9:4")
    arguments = "compare vms.csv --host=cores=4,count=2 --policy=nova --baseline=first-fit"
    printed = json.loads(cli(*arguments.split(), "--json").out)
    keys = ("policy", "rank", "served_fewer", "saving", "saving_ci", "peak_saving")
    assert [tuple(map(row.get, keys)) for row in printed["results"]] == [
        ("first-fit", 1, False, 0, None, 0),
        ("nova", 2, True, None, None, None),
    ]
    assert printed["results"][1]["difference"] == pytest.approx((2 - 9.5) / 9)
    assert printed["verdict"].endswith("nova served fewer VMs, and so cannot win.")
    assert "-0.833 (served fewer VMs)" in cli(*arguments.split()).out
    result = vmplace.compare("vms.csv", ["nova", "first-fit"], host="cores=4,count=2")
    assert "nova" not in str(headline(result))


@pytest.mark.parametrize("tables", [{}, {"queue": {}}, {"warmup": 2}])
def test_nor_does_one_win_by_vms_that_are_lost_left_queued_or_lost_in_the_warmup(replay, tables):
    replay("0-9:2 0-9:2 0-9:1 0-9:1")
    hosts = {"h": {"capacity": {"cores": 4}, "count": 2}, "i": {"capacity": {"cores": 1}}}
    stubborn = vmplace.chooser(lambda vm, fleet: None if vm.arrival else [0, 1, 0, 0][vm.number])
    scenario = {
        "trace": {"path": "vms.csv"},
        "hosts": hosts,
        "outage": [{"at": 1, "hosts": 1}],
        "horizon": 8,
    }
    first, second = vmplace.compare(scenario | tables, [stubborn, "first-fit"]).standings
    assert second.metrics.mean_hosts < first.metrics.mean_hosts
    assert (first.policy, second.served_fewer) == ("first-fit", True)


def test_vms_that_only_the_warmup_missed_cost_no_rank(replay):
    replay("0-1:2 0-1:2 0.5-1:4 5-9:4")
    result = vmplace.compare("vms.csv", ["nova", "first-fit"], host="cores=4,count=2", warmup=2)
    assert [(s.rank, s.metrics.rejected) for s in result.standings] == [(1, 1), (1, 0)]


def test_a_shortfall_within_noise_may_win_and_is_named(made_up):
    means = [[10, 10, 10], [20, 20, 20], [5, 5, 5], [1, 1, 1]]
    standings, runs = made_up(means, unserved=[[3, 0, 0], [0, 0, 0], [9, 9, 9], [50, 51, 52]])
    assert [(s.policy, s.rank) for s in standings] == [("p0", 1), ("p1", 2), ("p2", 3), ("p3", 4)]
    assert "but p0 served fewer VMs: 1 VM short of p1" in verdict(standings, runs, "mean", None)


@pytest.mark.parametrize(
    ("rank_by", "order", "figures", "sentence"),
    [
        (
            "mean",
            ["big", "small"],
            [1, 2],
            "big needs the fewest hosts on average",
        ),
        (
            "peak",
            ["big", "small"],
            [1, 2],
            "big needs the fewest hosts at the peak",
        ),
        (
            "cost",
            ["small", "big"],
            [2, 5],
            "small has the lowest cost",
        ),
        (
            "energy",
            ["small", "big"],
            [0.2, 0.8],
            "small has the least energy in kWh",
        ),
    ],
)
def test_each_measure_ranks_and_heads_the_page(replay, rank_by, order, figures, sentence):
    replay("0-3600:2 0-3600:2")
    hosts = [
        "name=small,cores=2,count=2,cost=1,power.idle=100,power.peak=100",
        "name=big,cores=4,count=1,cost=5,power.idle=800,power.peak=800",
    ]
    policies = [
        replace(vmplace.chooser(lambda vm, fleet: vm.number), name="small"),
        replace(vmplace.chooser(lambda vm, fleet: 2), name="big"),
    ]
    result = vmplace.compare("vms.csv", policies, host=hosts, rank_by=rank_by)
    assert [standing.policy for standing in result.standings] == order
    assert result.standings[1].difference == pytest.approx(figures[1] - figures[0])
    assert result.verdict.startswith(f"{order[0]} has the")
    assert headline(result).sentence == f"{sentence}."
    swept = vmplace.sweep("vms.csv", {"seed": [1, 2]}, policies, host=hosts, rank_by=rank_by)
    assert headline(swept).sentence == f"{sentence} at 2 of 2 points."


def test_cost_ranks_only_hosts_that_have_one_and_is_named_for_a_single_policy(replay):
    with pytest.raises(vmplace.InputError, match="needs cost"):
        vmplace.compare(tiny(), rank_by="cost")
    Path("t.csv").write_text("arrival,departure,cores\n0,3600,2\n0,3600,2")
    result = vmplace.compare("t.csv", ["first-fit"], host="cores=2,cost=1.5", rank_by="cost")
    assert result.verdict.endswith("Its cost is 3.")
    assert headline(result).figures[0] == ("3.00", "cost")


def test_consolidation_saves_nothing_on_average_if_one_replication_served_fewer_vms():
    metrics = vmplace.run(tiny(horizon=1)).metrics
    saved = [replace(metrics, hosts_saved=n, cost_saved=n) for n in (1, 2, None)]
    assert (mean_metrics(saved[:2]).hosts_saved, mean_metrics(saved[:2]).cost_saved) == (1.5, 1.5)
    assert (mean_metrics(saved).hosts_saved, mean_metrics(saved).cost_saved) == (None, None)


def test_policies_that_reject_equally_often_are_seldom_said_to_serve_fewer(made_up):
    rng, means = np.random.default_rng(3), [[1] * 5] * 8
    trials = [made_up(means, unserved=rng.poisson(30, (8, 5)).tolist())[0] for _ in range(100)]
    assert sum(any(standing.served_fewer for standing in trial) for trial in trials) <= 5


def test_a_gross_shortfall_needs_no_more_evidence_among_many_policies(made_up):
    standings, _ = made_up([[1] * 3, *[[2] * 3] * 7], unserved=[[60, 80, 100], *[[0] * 3] * 7])
    assert (standings[-1].policy, standings[-1].served_fewer) == ("p0", True)


def test_a_winner_that_ran_its_vms_for_less_time_by_queueing_them_is_named(replay):
    replay("0-100:2 0-100:2 1-:4")
    host = {"capacity": {"cores": 4}, "count": 2, "power": {"idle": 100, "peak": 250}}
    scenario = {"trace": {"path": "vms.csv"}, "hosts": {"h": host}, "queue": {}, "horizon": 101}
    result = vmplace.compare(scenario, ["nova", "first-fit"], rank_by="energy")
    assert "But nova kept VMs waiting longer than first-fit did" in result.verdict
    assert "for 33.0% less time" in result.verdict  # 201 VM-seconds against 300.


def test_no_saving_is_stated_in_words_against_a_baseline_that_served_fewer(replay):
    replay("0-1:2 0-1:2 0.5-9:4")
    result = vmplace.compare("vms.csv", "first-fit", baseline="nova", host="cores=4,count=2")
    assert "saves" not in result.verdict


def test_vms_that_the_window_lacks_through_the_warmup_are_warned_of(replay):
    (warning,) = replay("0-:3 0-:3 0-:3 60-70:1", host="cores=4,count=1", warmup=50).warnings
    assert "would have run in the measured window (2 VMs under first-fit)" in warning
