from math import factorial, log, prod

import numpy as np
import pytest

import vmplace
from tests.examples import tiny

MIXED = tiny(
    scale=300,
    hosts={"small": {"capacity": {"cores": 4}}, "large": {"capacity": {"cores": 7}, "cost": 1.5}},
)


@pytest.mark.parametrize("a", [0.3, 1e-3, 1e-12])
def test_the_equilibrium_has_the_product_form_and_carries_the_load(a):
    point = vmplace.analyse(MIXED).equilibrium(a)
    for k, hosts in point.mix.items():
        exponent = {"small": 1, "large": 1.5}[k.host_type]
        exponent -= sum(count * point.multipliers[name] for name, count in k.vms)
        assert hosts == pytest.approx(450 * a**exponent / prod(factorial(n) for _, n in k.vms))
    carried = [
        sum(dict(k.vms).get(name, 0) * x for k, x in point.mix.items()) for name in ("one", "two")
    ]
    assert carried == pytest.approx([300, 150], rel=1e-9)


def test_the_loss_system_accepts_exactly_the_arrivals():
    point = vmplace.analyse(tiny(scale=300)).equilibrium(0.1)
    for name in ("one", "two"):
        accepted = point.loss_rates[name] * (1 - point.loss_shares[name])
        assert accepted * (point.hosts + 0.1 * 450) == pytest.approx(300)


def test_the_objective_is_the_papers_and_the_equilibrium_minimises_it():
    system = vmplace.analyse("paper-vector")
    assert system.objective(system.initial) == pytest.approx(0.5 * log(50 / np.e) / log(100))
    least = system.equilibrium().objective
    assert least == pytest.approx(system.objective(system.equilibrium().mix))
    assert least < system.objective(system.optimum().mix)


@pytest.mark.parametrize("arrivals", ["rate", "population"])
def test_from_empty_the_fluid_path_is_the_limit_of_large_runs(arrivals):
    vms = {name: {**vm, "rate": None, arrivals: 1} for name, vm in MIXED["vms"].items()}
    scenario, times = {**MIXED, "vms": vms, "scale": 2000, "horizon": 1}, [0, 0.25, 0.5, 0.75, 1]
    runs = [vmplace.run(scenario, "grand:a=0.1", seed=seed) for seed in range(6)]
    hosts = np.array([run.occupancy(0.25)["hosts"] for run in runs])
    path = vmplace.analyse(scenario).fluid(times, 0.1)
    assert (abs(path.hosts - hosts.mean(axis=0)) <= 4 * hosts.std(axis=0, ddof=1) / 6**0.5).all()


def test_at_equilibrium_flows_balance_on_every_edge():
    system = vmplace.analyse(MIXED)
    path = system.fluid([0, 300], 0.1)
    assert path.hosts == pytest.approx([0, system.equilibrium(0.1).hosts])
    assert path.arrivals.sum(axis=1) == pytest.approx([600, 600])
    assert path.arrivals[1] == pytest.approx(path.departures[1], rel=1e-5)
    assert path.graph().size("departures") == pytest.approx(600)


def test_a_system_of_many_types_reaches_its_equilibrium():
    vms = {f"t{n}": {"size": {"cores": n}, "rate": n, "lifetime": 1 / n} for n in (1, 2, 3, 4)}
    system = vmplace.analyse(tiny(vms=vms, hosts={"h": {"capacity": {"cores": 23}}}))
    assert system.configurations > 1000
    assert system.fluid([200]).hosts[0] == pytest.approx(system.equilibrium().hosts, rel=1e-6)


@pytest.mark.parametrize("a", [0, 1, -1, float("nan")])
def test_a_must_lie_between_0_and_1(a):
    with pytest.raises(vmplace.InputError, match="between 0 and 1"):
        vmplace.analyse(tiny()).equilibrium(a)


def test_a_path_does_not_depend_on_which_other_times_are_asked_for():
    system = vmplace.analyse(MIXED)
    alone, among_others = (system.fluid(times, 0.1).hosts[-1] for times in ([2], [0, 1e-6, 1, 2]))
    assert alone == pytest.approx(among_others, rel=1e-6)
