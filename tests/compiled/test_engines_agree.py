import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace
from tests.examples import EVERY_POLICY, scenarios_for, tiny
from vmplace.policies import fitting


def check_agree(source, policy, **keys):
    emulated, compiled = (
        vmplace.run(source, policy, engine=e, **keys) for e in ("simpy", "compiled")
    )
    assert compiled.stays.equals(emulated.stays)
    assert compiled.unplaced.equals(emulated.unplaced)
    assert compiled.hosts().equals(emulated.hosts())
    assert compiled.to_dict() == emulated.to_dict()
    assert compiled.samples == emulated.samples


@vmplace.score
def plain_python(host, vm):
    left = sorted(free - share for free, share in zip(host.free, vm.share, strict=True))
    return -math.inf if host.vms == 2 else round(math.fsum(left[:1]), 1) + host.vms % 3


@pytest.mark.parametrize(
    "policy", [*EVERY_POLICY, plain_python], ids=lambda p: getattr(p, "name", p)
)
@given(data=st.data())
@settings(max_examples=9)
def test_both_engines_give_identical_stays(policy, data):
    scenario = data.draw(scenarios_for(policy))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "FEW_TYPES", data.draw(st.sampled_from([0, 64])))
        check_agree(scenario, policy, scale=data.draw(st.sampled_from([1, 1, 25])))


@pytest.mark.parametrize("policy", ["grand:p=0.5", "greedy", "best-fit"])
def test_they_agree_across_chunks_and_on_a_predicate(policy):
    check_agree("paper-corner", policy, scale=3000, horizon=6, warmup=1)
    hosts = {"h": {"fits": lambda vms: vms["one"] ** 2 + vms["two"] <= 9}}
    check_agree(tiny(hosts=hosts, scale=9), policy)


@pytest.mark.parametrize("policy", ["grand", "best-fit", "k8s", "nova:subset=3"])
def test_they_agree_on_a_real_trace_and_its_fleet(traces, policy):
    check_agree(traces / "alibaba-2023-pods.csv", policy, fleet=traces / "alibaba-2023-nodes.csv")


def test_they_agree_on_vms_of_no_size_no_life_no_end_or_no_place(replay):
    replay("0-:0 0-0:1 0-3:5 1-2:4 1-2:4 2-:1 3-3:9 3-:4")
    for policy in ("first-fit", "greedy", "best-fit"):
        check_agree("vms.csv", policy, host="cores=4,count=2")


def test_a_failing_score_is_named_with_its_line():
    @vmplace.score
    def broken(host, vm):
        return host.free["disk"]

    with pytest.raises(vmplace.PolicyError, match=r"test_engines_agree.py, line \d+.*disk"):
        vmplace.run(tiny(), broken, engine="compiled")


@pytest.mark.parametrize(
    ("policy", "hosts", "why"),
    [
        (vmplace.chooser(lambda vm, fleet: None), {"capacity": {"cores": 4}}, "whole fleet"),
        (vmplace.grand(zero_servers=lambda fleet: 1), {"capacity": {"cores": 4}}, "whole fleet"),
        ("first-fit", {"maximal": [{"one": 200, "two": 200}]}, "20,000 configurations"),
    ],
)
def test_what_it_cannot_do_it_explains(policy, hosts, why):
    with pytest.raises(vmplace.InputError, match=f"compiled engine cannot.*{why}"):
        vmplace.run(tiny(hosts={"h": hosts}), policy, engine="compiled")
    assert vmplace.run(tiny(hosts={"h": hosts}), policy, engine="auto").metrics.placed
