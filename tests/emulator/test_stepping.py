import pytest

import vmplace
from tests.examples import tiny


def test_a_run_advanced_in_pieces_equals_one_in_one_piece():
    emulation = vmplace.emulate(tiny(scale=20, warmup=2), "grand:a=0.1")
    for time in (0, 0.1, 0.1, 3, 7.77):
        emulation.advance(time)
        assert emulation.result().end == time
    emulation.env.step()
    emulation.env.run(until=15)
    whole, pieces = vmplace.run(tiny(scale=20, warmup=2), "grand:a=0.1"), emulation.finish()
    assert pieces.metrics == whole.metrics
    assert pieces.stays.equals(whole.stays)


def test_a_users_process_sees_each_instant_complete_and_on_the_decimal_grid(replay):
    replay("0-0.3:4 0.1-0.2:4 0.3-0.5:1 0.3-0.5:2")
    emulation, seen = vmplace.emulate("vms.csv", "first-fit", host="cores=4"), []

    def watch(env):
        while True:
            seen.append((env.now, emulation.fleet.occupied_hosts, emulation.fleet.live_vms))
            yield env.timeout(0.1)

    emulation.env.process(watch(emulation.env))
    emulation.advance(0.4)
    assert seen == [(0, 1, 1), (0.1, 2, 2), (0.2, 1, 1), (0.3, 1, 2), (0.4, 1, 2)]
    assert str(emulation.fleet.hosts[0].configuration) == "1×c1 + 1×c2"
    with pytest.raises(vmplace.InputError, match="cannot go back"):
        emulation.advance(0.2)


def test_running_the_environment_past_the_horizon_changes_nothing():
    emulation = vmplace.emulate(tiny())
    emulation.env.run(until=99)
    assert emulation.finish().metrics == vmplace.run(tiny()).metrics


def raising_at_5(env):
    yield env.timeout(5)
    raise KeyError("mine")


@pytest.mark.parametrize("go", [lambda e: e.advance(12), lambda e: e.env.run(until=12)])
def test_a_run_goes_on_to_its_horizon_after_a_users_process_has_raised(go):
    emulation = vmplace.emulate(tiny())
    emulation.env.process(raising_at_5(emulation.env))
    with pytest.raises(KeyError):
        go(emulation)
    assert emulation.env.now == 5
    run = emulation.finish()
    assert (run.end, run.metrics) == (20, vmplace.run(tiny()).metrics)


@pytest.mark.parametrize("ask", ["finish", "result"])
def test_a_run_whose_policy_has_failed_gives_no_result(ask):
    emulation = vmplace.emulate(tiny(), vmplace.chooser(lambda vm, fleet: [None][vm.number]))
    with pytest.raises(vmplace.PolicyError):
        emulation.advance(12)
    with pytest.raises(vmplace.InputError, match="cannot go on after this error"):
        getattr(emulation, ask)()


@pytest.mark.parametrize("goal", [1 / 3, 1e-30, 1e9 / 3])
def test_a_positive_delay_takes_at_least_one_tick(goal):
    def approach(env):
        for _ in range(3):
            if env.now < goal:
                yield env.timeout(goal - env.now)

    env = vmplace.emulate(tiny()).env
    env.run(env.process(approach(env)))
    assert goal <= env.now <= goal * (1 + 1e-15) + 1e-13


@pytest.mark.parametrize("go", [lambda e: e.advance(99), lambda e: e.env.run()])
def test_a_finished_emulation_is_what_run_gives(go):
    scenario = tiny(scale=3, consolidation={"interval": 0.3, "move_time": 0.1}, horizon=20.05)
    emulation, expected = vmplace.emulate(scenario, "grand"), vmplace.run(scenario, "grand")
    go(emulation)
    assert expected.metrics.hosts_saved > 0
    assert emulation.result().to_dict() == emulation.finish().to_dict() == expected.to_dict()


def test_a_process_can_ask_for_the_result_but_cannot_advance_the_run():
    emulation, seen = vmplace.emulate(tiny()), []

    def watch(env):
        yield env.timeout(5)
        seen.append((emulation.result().end, env.active_process))
        with pytest.raises(vmplace.InputError, match="cannot advance its own run"):
            emulation.finish()

    processes = [emulation.env.process(watch(emulation.env)) for _ in range(2)]
    assert emulation.finish().metrics == vmplace.run(tiny()).metrics
    assert seen == [(5, process) for process in processes]
