import gc
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import vmplace
from tests.examples import tiny
from vmplace.gym import PlacementEnv

HOST = {"capacity": {"cores": 4}, "count": 2}
PLAIN = tiny(hosts={"h": HOST}, warmup=3)
BUSY = tiny(
    hosts={"h": HOST | {"boot": 0.2, "idle_timeout": 1, "failures": {"every": 9, "repair": 1}}},
    queue={"patience": 1},
    maintenance=[{"hosts": 0, "at": 5, "duration": 3, "move_time": 0.1}],
    consolidation={"interval": 1, "move_time": 0.1},
    scale=2,
)


def first_fit(observation, info):
    hosts = np.flatnonzero(observation["action_mask"] & observation["occupied"])
    return hosts[0] if len(hosts) else info["host_to_open"]


def play(env, choose, **options):
    observation, info = env.reset(**options)
    total, invalid, terminated = 0, 0, False
    while not terminated:
        observation, reward, terminated, _, info = env.step(choose(observation, info))
        assert observation in env.observation_space
        total, invalid = total + reward, invalid + info["invalid_action"]
    return total, invalid


@pytest.mark.parametrize("scenario", [PLAIN, BUSY])
def test_it_passes_gymnasiums_check(scenario):
    check_env(PlacementEnv(scenario), skip_render_check=True)


@pytest.mark.parametrize("seed", [None, 7])
@pytest.mark.parametrize("scenario", [PLAIN, BUSY])
def test_playing_first_fit_gives_its_run_and_minus_its_host_time(scenario, seed):
    env = PlacementEnv(scenario)
    total, _ = play(env, first_fit, seed=seed)
    run, expected = env.result(), vmplace.run(scenario, "first-fit", seed=seed)
    assert (run.metrics, run.bound) == (replace(expected.metrics, hosts_saved=None), expected.bound)
    assert run.stays.equals(expected.stays)
    assert total == pytest.approx(-run.metrics.host_time, rel=1e-12)


@pytest.mark.parametrize(("penalty", "price"), [(None, 20), (3, 3)])
def test_an_action_that_does_not_fit_rejects_the_vm_even_with_a_queue(penalty, price):
    env = PlacementEnv(PLAIN | {"queue": {}}, penalty=penalty)
    total, invalid = play(env, lambda observation, info: 0)
    metrics = env.result().metrics
    assert metrics.rejected_by_resource == {"policy": invalid}
    assert total == pytest.approx(-metrics.host_time - price * invalid)


def test_without_a_seed_each_episode_is_the_next_replication():
    env = PlacementEnv(PLAIN)
    runs = vmplace.compare(PLAIN, "first-fit", replications=2, engine="simpy").runs
    for expected in runs:
        play(env, first_fit)
        assert env.result().metrics == expected.metrics


def test_misuse_is_refused():
    with pytest.raises(vmplace.InputError, match="the fleet must be finite"):
        PlacementEnv(tiny())
    env = PlacementEnv(PLAIN)
    with pytest.raises(vmplace.InputError, match="Call reset"):
        env.step(0)
    env.reset()
    with pytest.raises(vmplace.InputError, match="is not in Discrete"):
        env.step(2)
    with pytest.raises(vmplace.InputError, match="has not ended"):
        env.result()


def test_episodes_that_are_given_up_leave_no_thread():
    gc.collect()
    before = set(threading.enumerate())
    env = PlacementEnv(PLAIN)
    for _ in range(5):
        env.reset()
    started = set(threading.enumerate()) - before
    del env
    for thread in started:
        thread.join(10)
    assert started
    assert not any(thread.is_alive() for thread in started)


def test_nothing_else_imports_gymnasium():
    code = (
        "import sys, vmplace.api, vmplace.cli, vmplace.figures; print('gymnasium' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
