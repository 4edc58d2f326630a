"""With one VM to a host, the fleet is a queueing system whose answers are known."""

from math import factorial
from statistics import fmean, stdev

import pytest

import vmplace


def erlang_b(servers, load):
    terms = [load**n / factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


def system(hosts, load, host=(), **more):
    return {
        "horizon": 420,
        "warmup": 20,
        "replications": 10,
        "policies": ["first-fit"],
        "hosts": {"h": {"capacity": {"cores": 1}, "count": hosts, **dict(host)}},
        "vms": {"v": {"size": {"cores": 1}, "rate": load, "lifetime": 1}},
        **more,
    }


def check(result, figure, right, wrong):
    """The tolerance comes from the runs, and is tight enough to tell a near miss."""
    values = [figure(run.metrics) for run in result.runs]
    tolerance = 3.5 * stdev(values) / len(values) ** 0.5
    assert abs(fmean(values) - right) < tolerance < abs(fmean(values) - wrong)


def test_rejections_match_erlang_b():
    result = vmplace.compare(system(5, 4), engine="simpy")
    check(result, lambda m: m.rejected_share, erlang_b(5, 4), erlang_b(6, 4))


def test_waits_match_erlang_c():
    def chance(servers, load=3):
        blocked = erlang_b(servers, load)
        return blocked / (1 - load / servers * (1 - blocked))

    result = vmplace.compare(system(5, 3, queue={}))
    check(result, lambda m: m.waited_share, chance(5), chance(6))
    check(result, lambda m: m.mean_wait, chance(5) / 2, chance(6) / 3)


def test_availability_is_every_over_every_plus_repair():
    failing = system(10, 0.1, {"failures": {"every": 8, "repair": 2}})
    check(vmplace.compare(failing), lambda m: m.availability, 8 / 10, 1 - 2 / 8)


def test_every_policy_meets_the_same_failures():
    failing = system(6, 2, {"failures": {"every": 8, "repair": 2}}, horizon=60)
    first, second = (
        vmplace.run(failing, policy).states.filter(after="failed")["host", "time"].sort("time")
        for policy in ("first-fit", "grand-f")
    )
    assert first.height > 20
    assert first.equals(second)


def test_size_gives_the_erlang_b_answer_with_its_evidence(cli):
    scenario = system(None, 4, replications=3)
    assert erlang_b(8, 4) < 0.045 < erlang_b(7, 4)
    sizing = vmplace.size(scenario, max_rejected="4.5%", spare=2, engine="simpy")
    (size,) = sizing.sizes
    assert (size.hosts, size.evidence.meets, size.one_fewer.meets) == (8 + 2, True, False)
    assert size.one_fewer.unserved_share == pytest.approx(erlang_b(7, 4), rel=0.2)
    vmplace.save(sizing, "o")
    assert vmplace.load("o").sizes == sizing.sizes
