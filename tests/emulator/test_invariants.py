from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace
from tests.examples import EVERY_POLICY, scenarios_for
from tests.invariants import check_capacity, check_edges, check_metrics
from vmplace.workload.prepare import prepare


@pytest.mark.parametrize("policy", EVERY_POLICY)
@given(data=st.data())
@settings(max_examples=8)
def test_any_run_keeps_the_rules_of_the_model(policy, data):
    scenario = vmplace.load_scenario(data.draw(scenarios_for(policy)))
    run = vmplace.run(scenario, policy)
    check_capacity(run)
    check_edges(run)
    check_metrics(run)
    workload = prepare(scenario)
    initial, arrivals = len(workload.initial_vms(0)), sum(map(len, workload.requests(0)))
    assert Counter([*run.stays["vm"], *run.unplaced["vm"]]) == Counter(range(initial + arrivals))
    assert run.metrics.placed + run.metrics.rejected + run.metrics.no_lifetime == arrivals
    assert sum(run.metrics.rejected_by_resource.values()) == run.metrics.rejected
    assert vmplace.run(scenario, policy, history=False).metrics == run.metrics
