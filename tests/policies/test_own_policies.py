from pathlib import Path

import pytest

import vmplace
from tests.examples import tiny

SOURCE = """
import vmplace

@vmplace.score
def tight(host, vm, *, sign=1.0):
    return -sign * host.free["cores"]

@vmplace.chooser
def lowest(vm, fleet):
    return min(fleet.fitting(vm), key=lambda host: host.number, default=None)

@vmplace.chooser
def broken(vm, fleet):
    return 1 / 0

def bare(host, vm):
    return 0
"""


@pytest.fixture(autouse=True)
def _policy_file(_in_scratch_folder):
    Path("mine.py").write_text(SOURCE)


@pytest.mark.parametrize(
    ("own", "built_in"),
    [("tight", "best-fit"), ("tight:sign=-1", "worst-fit"), ("lowest", "first-fit")],
)
def test_a_policy_in_a_file_places_as_its_built_in_twin(own, built_in):
    runs = [vmplace.run(tiny(scale=20), policy) for policy in (f"mine.py:{own}", built_in)]
    assert runs[0].stays.equals(runs[1].stays)
    assert runs[0].policy == f"mine.py:{own}"


def test_own_policies_reach_workers():
    policies = ["mine.py:tight", vmplace.score(lambda host, vm: host.vms)]
    one, two = (vmplace.compare(tiny(scale=9), policies, jobs=jobs) for jobs in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_a_score_may_count_vms(replay):
    fewest = vmplace.score(lambda host, vm: -host.vms)
    assert replay("0-9:1 0-9:2 0-9:3 1-2:1", fewest).stays["host"].to_list() == [0, 0, 1, 1]


def test_an_entry_point_registers_a_policy(tmp_path, monkeypatch):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0")
    (info / "entry_points.txt").write_text("[vmplace.policies]\nsnug = mine:tight")
    monkeypatch.syspath_prepend(tmp_path)
    assert vmplace.run(tiny(), "snug:sign=2").stays.equals(vmplace.run(tiny(), "best-fit").stays)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("mine.py:broken", r"mine.py, line 14: ZeroDivisionError"),
        ("mine.py:bare", "@vmplace.score"),
        ("mine.py:tihgt", "Did you mean 'tight'"),
        ("mine.py:tight:sing=1", "Did you mean 'sign'"),
        ("mine.py:tight:sign=x", "not a number"),
        ("other.py:x", "cannot be read"),
        (vmplace.chooser(lambda vm, fleet: 0 if fleet.hosts else None), "does not fit there"),
        (vmplace.chooser(lambda vm, fleet: -1), "no host of the fleet"),
        (vmplace.chooser(lambda vm, fleet: vm.departure), "foresight=True"),
        (vmplace.score(lambda host, vm: float("nan")), "no number"),
        (vmplace.score(lambda host, vm: host.free["ram"]), "no resource 'ram'"),
    ],
)
def test_a_faulty_policy_gets_an_error_that_says_why(policy, message):
    with pytest.raises(vmplace.InputError, match=message):
        vmplace.run(tiny(scale=20), policy)


def test_a_scenario_never_loads_code():
    Path("trap.py").write_text("open('sprung', 'w')")
    with pytest.raises(vmplace.InputError, match="cannot load code"):
        vmplace.compare(tiny(policies=["trap.py:x"]))
    assert not Path("sprung").exists()


def test_foresight_and_randomness_are_declared_and_reported(replay):
    @vmplace.chooser(foresight=True)
    def seer(vm, fleet, rng):
        fleet.notes[vm.number] = vm.departure + rng.random()

    assert replay("0-1:1", seer).to_dict()["results"][0]["foresight"]
    result = vmplace.compare("vms.csv", [seer], host="cores=4")
    assert "foresight" in result.verdict
    assert result.standings[0].replications == 5
