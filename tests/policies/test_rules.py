import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace
from tests.examples import POLICIES, scenarios_for, tiny
from tests.plain_placer import PlainPlacer
from vmplace.model.fleet import Fleet
from vmplace.policies import fitting
from vmplace.workload.prepare import prepare


@pytest.mark.parametrize("policy", [policy for policy in POLICIES if "blind" not in policy])
@given(data=st.data())
@settings(max_examples=10)
def test_every_policy_places_as_a_plain_scan_does(policy, data):
    scenario = vmplace.load_scenario(data.draw(scenarios_for(policy)))
    expected = PlainPlacer(prepare(scenario), policy).placed
    assert vmplace.run(scenario, policy).stays["host"].to_list() == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "FEW_TYPES", 0)
        assert vmplace.run(scenario, policy).stays["host"].to_list() == expected


@pytest.mark.parametrize("policy", ["best-fit", "greedy", "grand"])
def test_forgetting_loads_changes_nothing(policy, monkeypatch):
    expected = vmplace.run("datacenter", policy, horizon="5h", warmup=0).stays
    monkeypatch.setattr(Fleet, "cache_limit", 30)
    assert vmplace.run("datacenter", policy, horizon="5h", warmup=0).stays.equals(expected)


@pytest.mark.parametrize(
    ("policy", "host"), [("first-fit", 0), ("best-fit", 1), ("worst-fit", 2), ("dot-product", 2)]
)
def test_a_policy_does_what_its_name_says(replay, policy, host):
    # The short lives fill each host, and leave 5, 3 and 9 cores free.
    run = replay("0-9:11 0-1:5 0-9:13 0-1:3 0-9:7 2-3:2", policy, "cores=16")
    assert run.stays["host"].to_list() == [0, 0, 1, 1, 2, host]


@pytest.mark.parametrize("policy", ["best-fit", "worst-fit", "dot-product"])
def test_equal_scores_tie_whatever_floats_make_of_them(tmp_path, policy):
    for first, second in (("9,8", "7,10"), ("7,10", "9,8"), ("6,9", "8,7"), ("8,7", "6,9")):
        rows = f"arrival,departure,cores,memory\n0,9,{first}\n0,9,{second}\n1,2,0.1,0.1"
        (tmp_path / "t.csv").write_text(rows)
        run = vmplace.run("t.csv", policy, host="cores=10.1,memory=10.1")
        assert run.stays["host"].to_list() == [0, 1, 0]


def test_policies_that_cannot_work_on_these_hosts_are_refused():
    with pytest.raises(vmplace.InputError, match=r"dot-product.*pack by configurations"):
        vmplace.run("paper-corner", "dot-product")
    with pytest.raises(vmplace.InputError, match=r"grand-f.*count"):
        vmplace.run(tiny(), "grand-f")
