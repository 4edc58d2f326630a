"""Each interval must hold its true value about 95 times in 100.

A pool of real runs stands for all possible ones, so its means are the true values. Experiments of
five replications are drawn from it.
"""

from statistics import fmean

import numpy as np
import pytest

import vmplace
from tests.examples import tiny
from vmplace.experiments import size
from vmplace.experiments.ranking import rank
from vmplace.workload.prepare import prepare

EXPERIMENTS, POOL = 600, 150
NOISE = 3 * (0.95 * 0.05 / EXPERIMENTS) ** 0.5


def draws():
    return np.random.default_rng(1).integers(POOL, size=(EXPERIMENTS, 5)).tolist()


def coverage(intervals, truth):
    return fmean(low <= truth <= high for low, high in intervals)


def test_the_intervals_of_a_comparison_cover_their_true_values():
    policies = ["best-fit", "grand:a=0.3"]
    pool = vmplace.compare(tiny(scale=4, horizon=8), policies, replications=POOL, engine="simpy")
    best, other = pool.standings
    experiments = [
        rank(
            [pool.run(policy, n) for policy in policies for n in drawn],
            set(policies),
            "mean",
            pool.bound,
            other.policy,
        )
        for drawn in draws()
    ]
    truths = {
        "mean_hosts_ci": (0, best.metrics.mean_hosts),
        "peak_hosts_ci": (1, other.metrics.peak_hosts),
        "difference_ci": (1, other.metrics.mean_hosts - best.metrics.mean_hosts),
        "saving_ci": (0, 1 - best.metrics.mean_hosts / other.metrics.mean_hosts),
    }
    for key, (place, truth) in truths.items():
        covered = coverage([getattr(each[place], key) for each in experiments], truth)
        assert covered == pytest.approx(0.95, abs=NOISE), key


@pytest.mark.parametrize(
    ("hosts", "tables", "metric", "key"),
    [
        (5, {}, "rejected_share", "unserved_share_ci"),
        (9, {}, "rejected_share", "unserved_share_ci"),
        (12, {}, "rejected_share", "unserved_share_ci"),
        (6, {"queue": {}}, "mean_wait_of_all", "mean_wait_ci"),
    ],
)
def test_the_intervals_of_a_size_cover_even_rare_rejections_and_waits(hosts, tables, metric, key):
    scenario = {
        "horizon": 30,
        "hosts": {"h": {"capacity": {"cores": 1}, "count": hosts}},
        "vms": {"v": {"size": {"cores": 1}, "rate": 4, "lifetime": 1}},
        **tables,
    }
    pool = vmplace.compare(scenario, "first-fit", replications=POOL, engine="simpy")
    workload = prepare(vmplace.load_scenario(scenario))
    fleets = size._Fleets(workload, None, size.Target(0.01, 1, 0), set())
    trials = [size._Outcome(hosts, [pool.runs[n] for n in ns], fleets).trial for ns in draws()]
    intervals = [getattr(trial, key) for trial in trials]
    truth = getattr(pool.standings[0].metrics, metric)
    assert coverage(intervals, truth) > 0.95 - NOISE
    if hosts == 5:  # Rejections are common here, so nothing excuses a wider interval.
        assert coverage(intervals, truth) < 0.95 + NOISE
