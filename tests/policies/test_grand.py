from decimal import Decimal
from math import ceil, sqrt
from statistics import fmean, stdev

import pytest

import vmplace
from tests.examples import LIFETIMES, tiny
from vmplace.policies.grand import PowerLaw


def agrees(comparison, expected):
    """Within four standard errors, which are small enough to show a wrong rule."""
    means = [run.metrics.mean_hosts for run in comparison.runs]
    return abs(fmean(means) - expected) < 4 * stdev(means) / sqrt(len(means))


@pytest.mark.parametrize(
    ("policy", "expected", "wrong"),
    [
        ("grand", 0.94413, 1.0),
        ("grand:c=1", 1.16709, 1.22),
        ("grand:a=0.5", 1.18998, 1.221),  # What counting the arriving VM in Z gives.
        ("grand:a=0.5,blind=true", 1.18998, 1.066),  # What rounding aZ down gives.
    ],
)
def test_a_tiny_system_matches_its_markov_chain(policy, expected, wrong):
    result = vmplace.compare(tiny(horizon=3000, warmup=10), [policy], replications=20)
    assert agrees(result, expected)
    assert not agrees(result, wrong)


SIMULATED = {
    "grand": ((212.94, 3.67), (167.18, 2.1)),
    "grand:c=1": ((236.13, 4.11), (226.63, 4.18)),
    "grand:a=0.01": ((308.38, 5.21), (308.45, 5.19)),
    "grand:a=0.1": ((477.69, 7.27), (478.15, 7.29)),
    "grand:p=0.5": ((376.03, 5.6), (376.66, 5.61)),
    "greedy:alpha=0.1": ((197.61, 2.9), (151.54, 1.95)),
    "greedy-d:alpha=0.1": ((214.98, 2.81), (166.04, 2.48)),
    "gss:p=0.6": ((219.18, 3.03), (165.56, 2.46)),
}


@pytest.mark.parametrize("policy", SIMULATED)
@pytest.mark.parametrize("system", [0, 1])
def test_the_papers_systems_match_an_independent_simulator(system, policy):
    expected, spread = SIMULATED[policy][system]
    result = vmplace.compare(["paper-vector", "paper-corner"][system], [policy], replications=4)
    error = spread * sqrt(1 / 4 + 1 / 400)
    assert result.standings[0].metrics.mean_hosts == pytest.approx(expected, abs=3.5 * error)


@pytest.mark.parametrize("arrivals", ["rate", "population"])
@pytest.mark.parametrize("lifetime", LIFETIMES[1:3], ids=["constant", "lognormal"])
def test_closed_systems_and_other_lifetimes_reach_the_same_equilibrium(arrivals, lifetime):
    vms = {
        name: {"size": {"cores": size}, arrivals: 0.5, "lifetime": lifetime}
        for name, size in (("small", 2), ("large", 3))
    }
    scenario = tiny(vms=vms, hosts={"h": {"capacity": {"cores": 15}}}, horizon=45, warmup=35)
    result = vmplace.compare(scenario, ["grand:a=0.1"], scale=200, replications=6)
    # At this scale, rounding aZ up adds half a zero-server to 20, and so half a host.
    assert agrees(result, 0.476606 * 200 + 0.5)


@pytest.mark.parametrize(
    ("factor", "power", "live", "zeros"),
    [(0.07, 1, 100, 7), (1, 0.2, 3125, 5), (1, 0.2, 3126, 6), (1e-9, 1, 1, 1), (0.5, 1, 0, 0)],
)
def test_ceilings_are_those_of_the_exact_values(factor, power, live, zeros):
    assert PowerLaw(factor, power).ceiling(Decimal(str(factor)), live) == zeros


def test_a_function_of_the_state_can_give_the_zero_servers():
    policy = vmplace.grand(zero_servers=lambda fleet: ceil(fleet.live_vms / 2))
    assert vmplace.run(tiny(), policy).stays.equals(vmplace.run(tiny(), "grand:a=0.5").stays)
    with pytest.raises(vmplace.PolicyError, match="-1 zero-servers"):
        vmplace.run(tiny(), vmplace.grand(zero_servers=lambda fleet: -1))


def test_blind_ends_on_a_full_fleet_and_reports_its_draws(replay):
    run = replay("0-9:4 0-9:3 1-9:2 2-9:1", "grand:c=1,blind=true", "cores=4,count=2")
    assert run.stays["host"].to_list() == [0, 1, 1]
    assert run.metrics.rejected == 1
    assert run.metrics.draws_per_placement >= 5 / 3


def test_blind_draws_once_for_each_vm_where_only_a_zero_server_is_on_offer(replay):
    assert replay("0-1:4 2-3:4", "grand:c=1,blind=true").metrics.draws_per_placement == 1
