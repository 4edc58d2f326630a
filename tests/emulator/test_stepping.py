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
