import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import vmplace
from tests.examples import scenarios, tiny
from vmplace.model.configurations import all_configurations
from vmplace.model.packing import Packing
from vmplace.theory import knapsack as pricing


@pytest.mark.parametrize("largest_grid", [10**6, 0], ids=["on a grid", "by branching"])
@given(scenario=scenarios())
@settings(max_examples=25)
def test_column_generation_equals_the_enumerated_program(largest_grid, scenario):
    system = vmplace.analyse(scenario)
    if system.configurations is None:
        return
    kinds, counts = map(np.array, zip(*all_configurations(Packing(system.catalog)), strict=True))
    costs = np.array([host_type.cost for host_type in system.catalog.host_types])
    finite = np.flatnonzero(np.isfinite(system.supply))
    limits = {"A_ub": finite[:, None] == kinds, "b_ub": system.supply[finite]}
    expected = linprog(costs[kinds], A_eq=counts.T, b_eq=system.load, **limits)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pricing, "_LARGEST_GRID", largest_grid)
        if not expected.success:
            with pytest.raises(vmplace.InputError, match="too small"):
                system.optimum(by_cost=True)
            return
        best = system.optimum(by_cost=True)
    assert best.solved
    assert best.cost == pytest.approx(expected.fun) == best.at_least
    carried = [
        sum(dict(k.vms).get(name, 0) * x for k, x in best.mix.items()) for name in best.prices
    ]
    assert carried == pytest.approx(system.load)


def test_the_fewest_hosts_and_the_least_cost_can_differ():
    hosts = {
        "big": {"capacity": {"cores": 8}, "cost": 5},
        "small": {"capacity": {"cores": 4}, "count": 1},
    }
    system = vmplace.analyse(tiny(hosts=hosts, scale=6))
    assert system.optimum().hosts == pytest.approx(12 / 8)
    assert system.optimum(by_cost=True).cost == pytest.approx(12 / 4)
    assert system.optimum().prices == pytest.approx({"one": 1 / 8, "two": 2 / 8})


def test_a_traces_load_is_its_time_average_without_the_sizeless(replay):
    replay("0-10:3 0-5:3 0-10:0")
    system = vmplace.analyse("vms.csv", host="cores=4")
    assert (system.load.tolist(), system.optimum().hosts) == ([1.5], pytest.approx(1.5))
