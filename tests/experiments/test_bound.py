import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace
from tests.examples import EVERY_POLICY, scenarios_for, tiny
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.theory import bound_prices as prices
from vmplace.workload.prepare import prepare


@given(data=st.data())
@settings(max_examples=120)
def test_the_bound_never_exceeds_the_occupancy_of_a_policy_that_serves_all(data):
    policy = data.draw(st.sampled_from(EVERY_POLICY))
    scenario = data.draw(scenarios_for(policy))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prices, "_BUDGET", data.draw(st.sampled_from([1, 500])))
        run = vmplace.run(scenario, policy)
    first_refusal = run.unplaced.filter(fate="rejected")["time"].min()
    valid = np.array(run.samples["time"]) < (np.inf if first_refusal is None else first_refusal)
    assert (np.array(run.bound.samples) <= run.samples["hosts"])[valid].all()
    if first_refusal is None:
        assert 0 <= run.bound.mean <= run.metrics.mean_hosts
        assert run.bound.peak <= run.metrics.peak_hosts
    else:
        assert run.to_dict()["results"][0]["excess"] is None


def test_the_bound_sees_more_than_volume(replay):
    bound = replay("0-2:3 0-2:3 0-2:3 0-1:3 3-4:0").bound
    assert (bound.mean, bound.peak) == ((4 + 3 + 0 + 1) / 4, 4)


def test_the_bound_knows_that_large_hosts_are_few(replay):
    run = replay("0-1:1 " * 12, host=["cores=8,count=1", "cores=1"])
    assert run.bound.mean == run.metrics.mean_hosts == 5


def test_the_bound_allows_for_tolerance_and_overcommit(replay):
    assert replay("0-1:0.166666666666667 " * 6, host="cores=1").bound.peak == 1
    assert replay("0-1:4 0-1:4", host="cores=4,overcommit.cores=2").bound.peak == 1


def test_the_bound_does_not_depend_on_chunks(monkeypatch):
    monkeypatch.setattr("vmplace.workload.generated.CHUNK", 20)
    one_each = {
        "a": {"size": {"cores": 3}, "population": 90, "lifetime": 1},
        "b": {"size": {"cores": 4}, "rate": 99, "lifetime": 2},
    }
    run = vmplace.run(tiny(vms=one_each, warmup=3))
    assert (run.bound.mean, run.bound.peak) == (run.metrics.mean_hosts, run.metrics.peak_hosts)


@pytest.mark.parametrize(
    ("file", "host", "volume"),
    [
        ("azure-2017.csv.gz", "cores=32,memory=128", 754.16),
        ("huawei-east-1.csv.gz", "cores=64,memory=128", 29.7602),
    ],
)
def test_on_real_traces_it_is_at_least_the_volume_bound(traces, file, host, volume):
    (task,) = bound_tasks(prepare(vmplace.load_scenario(traces / file, host=host)), 1)
    assert volume <= round(task.run(lambda share: None).mean, 4) < 1.01 * volume


def test_a_comparison_says_where_the_bound_does_not_apply(cli, replay):
    replay("0-1:4 0-1:4")
    assert "does not apply" in cli("compare", "vms.csv", "--host=cores=4,count=1").out
    assert "+0.0%" in cli("compare", "vms.csv", "--host=cores=4").out
