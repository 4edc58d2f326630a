import json

import pytest

import vmplace
from vmplace.experiments.search import search
from vmplace.results.sizing import Trial


def answer(meets, least=1, guess=10):
    trials = {}
    searching = search(trials, least, guess)
    try:
        while True:
            for hosts in next(searching):
                assert hosts >= least
                figures = dict.fromkeys(["unserved_share", "mean_wait"], 0.0)
                figures |= dict.fromkeys(["unserved_share_ci", "mean_wait_ci"])
                trials[hosts] = Trial(
                    hosts=hosts, meets=meets(hosts), within_noise=False, replications=1, **figures
                )
    except StopIteration as found:
        return found.value


def test_the_search_passes_over_a_size_that_meets_the_target_by_luck():
    assert [answer(lambda hosts, n=n: hosts >= n) for n in (0, 7, 10, 33)] == [1, 7, 10, 33]
    assert answer(lambda hosts: hosts == 10 or hosts >= 12) == 12
    assert answer(lambda hosts: True, least=4) == 4
    assert answer(lambda hosts: False) is None


def test_it_judges_by_the_window_and_shows_one_host_fewer(replay, cli):
    replay("0-1:4 0-1:4 0-1:4 5-9:4 5-9:4")
    arguments = ["size", "vms.csv", "--host=cores=4", "--policy=first-fit", "--max-rejected=0"]
    assert json.loads(cli(*arguments, "--json").out)["results"][0]["hosts"] == 3
    lines = [line.split() for line in cli(*arguments, "--warmup=2").out.splitlines()]
    assert ["first-fit", "smallest", "2", "0.000%", "met"] in lines
    assert ["first-fit", "one", "fewer", "1", "50.000%", "missed"] in lines


def test_it_sizes_one_type_of_a_mixed_fleet_and_by_waits(replay):
    replay("0-4:4 0-4:4 0-4:4 0-4:4")
    hosts = {name: {"capacity": {"cores": 4}, "count": 1} for name in "ab"}
    scenario = {"trace": {"path": "vms.csv"}, "hosts": hosts, "queue": {}, "horizon": 99}
    found = [vmplace.size(scenario, "nova", max_wait=w, host_type="b") for w in (0, 1, 2, 6)]
    assert [sizing.sizes[0].hosts for sizing in found] == [3, 2, 1, 0]
    hosts["b"]["boot"] = 50
    hopeless = vmplace.size(scenario, "nova", max_wait=1, host_type="b")
    assert hopeless.sizes[0].hosts is None
    assert "No number of these hosts" in hopeless.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("crowded", "needs a target"),
        ("crowded --max-rejected 5", "not a share"),
        ("crowded --max-rejected 1", 'write "1%"'),
        ("crowded --max-wait 1m", "Add --max-rejected"),
        ("crowded --max-rejected 1% --spare -1", "--spare must be"),
        ("mixed-fleet --max-rejected 1%", "--host-type: old, new"),
        ("mixed-fleet --max-rejected 1% --host-type nwe", "Did you mean 'new'?"),
    ],
)
def test_a_target_that_makes_no_sense_is_refused(cli, arguments, message):
    outcome = cli("size", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_no_fleet_passes_by_leaving_vms_out_of_the_count(replay):
    replay("0-50:4 0-50:4 0-50:8")
    hosts = {"s": {"capacity": {"cores": 4}, "count": 2}, "b": {"capacity": {"cores": 8}}}
    scenario = {"trace": {"path": "vms.csv"}, "hosts": hosts, "queue": {}}
    assert vmplace.size(scenario, "gss", max_wait=1, host_type="b").sizes[0].hosts == 1
    patient = scenario | {"queue": {"patience": "1h"}, "horizon": 40}
    assert vmplace.size(patient, "gss", max_rejected=0, host="cores=8").sizes[0].hosts == 2
    with pytest.raises(vmplace.InputError, match="no VM arrives in the measured window"):
        vmplace.size("vms.csv", "gss", max_rejected=0, host="cores=8", warmup=5)
