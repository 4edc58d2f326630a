from collections import defaultdict

import numpy as np
import pytest

import vmplace
from tests.examples import LIFETIMES, tiny
from vmplace.scenario.schema import Lifetime
from vmplace.workload.lifetimes import distribution_of


def near(sample, expected):
    return abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(len(sample)) + 1e-12


@pytest.mark.parametrize("lifetime", LIFETIMES)
def test_lifetimes_and_remaining_lives_have_the_right_means(lifetime):
    distribution, rng = distribution_of(Lifetime.model_validate(lifetime)), np.random.default_rng(1)
    lives = distribution.draw(rng, 200_000)
    assert near(lives, 1)
    assert near(lives**2 / 2, distribution.mean_remaining)
    assert near(distribution.draw_remaining(rng, 200_000), distribution.mean_remaining)


@pytest.mark.parametrize("name", ["lognormal", "weibull", "pareto"])
def test_cv_is_the_spread_over_the_mean(name):
    lifetime = Lifetime(distribution=name, mean=2, cv=0.25)
    lives = distribution_of(lifetime).draw(np.random.default_rng(1), 200_000)
    assert near((lives - 2) ** 2, 0.25)


def test_a_closed_system_is_filled_at_once_and_stays_full():
    vms = {"a": {"size": {"cores": 1}, "population": "10/3", "lifetime": LIFETIMES[1]}}
    run = vmplace.run(tiny(vms=vms, scale=5, initial=[{"vms": {"a": 3}, "hosts": 0.5}]))
    assert set(run.occupancy()["vms"]) == {16}
    first = run.stays.filter(start=0)
    assert first["began"].to_list() == ["initial"] * 6 + ["arrival"] * 10
    assert first["end"].n_unique() == 16


def test_arrivals_are_poisson_across_chunks(monkeypatch):
    monkeypatch.setattr("vmplace.workload.generated.CHUNK", 100)
    starts = vmplace.run(tiny(horizon=5000)).stays["start"].to_numpy()
    assert near(np.diff(starts), 0.5)
    assert near(np.diff(starts) ** 2, 0.5)


def test_scale_rounds_whole_numbers_down():
    assert vmplace.emulate("paper-corner").fleet.occupied_hosts == 166
    hosts = {"h": {"capacity": {"cores": 4}, "count": 0.29}}
    assert len(vmplace.emulate(tiny(hosts=hosts, scale=100)).fleet.hosts) == 29


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ({"factors": [1, 0, 3], "period": 3}, [1, 0, 3, 1, 0, 3]),
        ({"factors": [0, 2, 1], "at": [0, 1, 3]}, [0, 2, 2, 1, 1, 1]),
    ],
)
def test_rates_follow_a_profile(monkeypatch, profile, expected):
    monkeypatch.setattr("vmplace.workload.generated.CHUNK", 1000)
    scenario = tiny(profile=profile, horizon=6, scale=500)
    arrivals = np.bincount(vmplace.run(scenario).stays["start"].to_numpy().astype(int))
    assert (abs(arrivals - 1000 * np.array(expected)) <= 4 * np.sqrt(arrivals)).all()
    assert vmplace.analyse(scenario).load[0] == pytest.approx(500 * np.mean(expected))


@pytest.mark.parametrize("batch", [4, {"distribution": "geometric", "mean": 4}])
def test_batches_arrive_together_as_a_group_and_keep_the_rate(batch):
    vms = {name: {**vm, "batch": batch} for name, vm in tiny()["vms"].items()}
    arrivals = defaultdict(list)
    note = vmplace.chooser(lambda vm, fleet: arrivals[vm.group].append(vm.arrival))
    vmplace.run(tiny(vms=vms, horizon=2000), note)
    assert all(len(set(times)) == 1 for times in arrivals.values())
    assert near(np.array([len(times) for times in arrivals.values()]), 4)
    assert len(arrivals) == pytest.approx(1000, abs=4 * 1000**0.5)
