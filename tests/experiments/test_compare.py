import os
import subprocess
import sys
from dataclasses import replace

import pytest
from scipy import stats

import vmplace
from tests.examples import tiny
from vmplace.experiments.statistics import mean_metrics


def test_every_policy_meets_the_same_vms():
    result = vmplace.compare(tiny(scale=9), ["grand:a=0.3", "best-fit"], history=True)
    first, second = (result.run(p).stays.drop("host") for p in ("grand:a=0.3", "best-fit"))
    assert first.equals(second)
    assert result.run("best-fit", 1).metrics != result.run("best-fit").metrics


def test_intervals_are_students_and_differences_are_paired():
    result = vmplace.compare(tiny(scale=9), ["grand:a=0.3", "best-fit"], replications=4)
    best, other = result.standings
    ours, theirs = (
        [result.run(standing.policy, n).metrics.mean_hosts for n in range(4)]
        for standing in (other, best)
    )
    assert (best.policy, best.rank, other.rank, other.within_noise) == ("best-fit", 1, 2, False)
    assert other.mean_hosts_ci == pytest.approx(stats.ttest_1samp(ours, 0).confidence_interval())
    assert other.difference_ci == pytest.approx(stats.ttest_rel(ours, theirs).confidence_interval())


def test_the_same_rule_drawn_another_way_differs_within_noise():
    result = vmplace.compare(tiny(scale=9), ["grand:a=0.3", "grand:a=0.3,blind=true"])
    assert result.standings[1].within_noise
    assert "within noise" in result.verdict


def test_a_trace_with_a_deterministic_policy_runs_once(replay):
    replay("0-2:2 1-3:2 1-4:3")
    result = vmplace.compare("vms.csv", ["first-fit", "grand:c=9"], host="cores=4", replications=3)
    assert [(s.replications, s.mean_hosts_ci is None) for s in result.standings] == [
        (1, True),
        (3, False),
    ]


def test_drift_is_warned_of_and_a_settled_system_is_not():
    assert "drifting" in vmplace.run("paper-vector", "grand", warmup=0, horizon=3).warnings[0]
    assert "drifting" in vmplace.compare(tiny(scale=200, horizon=2), ["first-fit"]).warnings[0]
    settled = [vmplace.run(tiny(scale=20, warmup=10), seed=seed).warnings for seed in range(20)]
    assert not any(settled)


def test_output_is_the_same_whatever_the_hash_seed_or_the_workers():
    command = [sys.executable, "-m", "vmplace", "compare", "paper-corner", "--scale=10", "--json"]
    outputs = {
        subprocess.check_output([*command, f"--jobs={n}"], env={**os.environ, "PYTHONHASHSEED": n})
        for n in "12"
    }
    assert len(outputs) == 1


def test_progress_rises_to_one():
    shares = []
    vmplace.compare(tiny(), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


def test_savings_are_stated_against_a_baseline(replay):
    replay("0-4:1 0-4:1 0-4:1 0-2:1")
    result = vmplace.compare("vms.csv", ["best-fit"], baseline="nova", host="cores=4,count=9")
    assert [(s.policy, s.saving, s.peak_saving) for s in result.standings] == [
        ("best-fit", pytest.approx(1 - 1 / 3.5), 0.75),
        ("nova", 0, 0),
    ]
    assert "Against nova, best-fit saves 71.4%" in result.verdict


def test_the_default_policies_suit_the_input(tmp_path):
    (tmp_path / "t.csv").write_text("arrival,lifetime,cpu,ram\n0,1,1,1")

    def names(host):
        return {s.policy for s in vmplace.compare("t.csv", host=host, replications=1).standings}

    assert names("cores=4") == {"grand", "greedy", "first-fit", "best-fit"}
    assert names("cpu=4,ram=4,count=2") - names("cpu=4,ram=4") == {"nova", "k8s"}


def test_random_failures_are_repeated_for_every_policy_on_a_trace(replay):
    replay("0-99:2 1-99:2")
    host = "cores=4,count=2,failures.every=20,failures.repair=5"
    first, second = vmplace.compare("vms.csv", ["first-fit", "grand"], host=host).standings
    assert first.replications == second.replications == 5
    assert first.metrics.availability == second.metrics.availability


def test_a_host_type_that_is_never_opened_for_the_order_of_the_types_is_warned_of(replay):
    replay("0-9:2 0-9:4")

    def warnings(first, policy="first-fit"):
        hosts = [f"name=dear,cost=9,{first}", "name=cheap,cost=1,cores=4"]
        return vmplace.compare("vms.csv", policy, host=hosts, rank_by="cost").warnings

    (warning,) = warnings("cores=4")
    assert warning.startswith("host type cheap is never opened under first-fit.")
    assert warnings("cores=4,count=9") == warnings("cores=2") == ()
    assert warnings("cores=4", "grand:c=5") == ()


def test_each_replication_has_its_own_bound_and_the_comparison_their_mean():
    vms = {"v": {"size": {"cores": 4}, "rate": 5, "lifetime": 1}}
    result = vmplace.compare(tiny(vms=vms), "first-fit")
    peaks = [run.metrics.peak_hosts for run in result.runs]
    assert [run.bound.peak for run in result.runs] == peaks
    assert min(peaks) < result.bound.peak == pytest.approx(sum(peaks) / 5)


def test_a_table_has_the_ends_of_an_interval_in_order():
    row = vmplace.compare(tiny(), "first-fit").table().row(0, named=True)
    assert row["mean_hosts_low"] < row["mean_hosts"] < row["mean_hosts_high"]


def test_one_replication_of_something_random_cannot_tell_a_lead_from_noise():
    result = vmplace.compare(tiny(scale=9), ["first-fit", "grand:a=0.5"], replications=1)
    assert result.standings[1].within_noise is None
    assert "One replication cannot tell a lead from noise." in result.verdict


def test_energy_follows_the_first_resource(tmp_path):
    (tmp_path / "t.csv").write_text("arrival,lifetime,cores,memory\n0,3600,1,3")
    host = "cores=4,memory=4,power.idle=100,power.peak=500"
    assert vmplace.run("t.csv", host=host).metrics.energy_kwh == 0.2


def test_a_reason_for_rejection_that_one_replication_lacks_counts_as_0_there():
    metrics = vmplace.run(tiny(horizon=1)).metrics
    both = [replace(metrics, rejected_by_type=by_type) for by_type in ({"one": 4}, {})]
    assert mean_metrics(both).rejected_by_type == {"one": 2}


def test_a_checkpoint_serves_only_the_same_version_and_the_same_choice_of_history(
    monkeypatch, caplog
):
    caplog.set_level("INFO", "vmplace")
    vmplace.compare(tiny(), "first-fit", checkpoint="kept")
    with_history = vmplace.compare(tiny(), "first-fit", checkpoint="kept", history=True)
    assert with_history.runs[0].history is not None
    assert "Resuming" in caplog.text
    caplog.clear()
    monkeypatch.setattr("vmplace.storage.checkpoints.VERSION", "another")
    vmplace.compare(tiny(), "first-fit", checkpoint="kept")
    assert "Resuming" not in caplog.text
