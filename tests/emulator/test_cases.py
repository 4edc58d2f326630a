"""Small inputs on which placement simulators tend to go wrong."""

import tracemalloc
from decimal import Decimal
from pathlib import Path

import pytest

import vmplace
from tests.examples import tiny


def test_capacity_comes_back(replay):
    assert replay("0-1:4 2-3:4", host="cores=4,count=1").metrics.placed == 2


def test_at_one_instant_departures_go_first(replay):
    metrics = replay("0-1:4 1-2:4").metrics
    assert (metrics.peak_hosts, metrics.host_time) == (1, 2)


@pytest.mark.parametrize("offset", ["0", "1700000000", "1700000000000"])
def test_decimal_times_are_exact(offset):
    Path("t.csv").write_text(f"arrival,lifetime,cores\n{offset}.1,0.2,4\n{offset}.3,0.1,4")
    metrics = vmplace.run("t.csv", host="cores=4").metrics
    assert (metrics.peak_hosts, metrics.host_time) == (1, 0.3)


def test_rows_out_of_order_give_the_sorted_result(replay):
    shuffled = replay("4-9:1 2-5:3 1-3:2 3-6:2")
    assert shuffled.stays.equals(replay("1-3:2 2-5:3 3-6:2 4-9:1").stays)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t * Decimal("1e-6"),
        lambda t: float(t) * 1e-6,
        lambda t: t * 10**6,
        lambda t: t + 1_700_000_000,
    ],
)
def test_the_unit_of_time_is_irrelevant(change):
    lives = [
        ("0.1", "0.2", 4),
        ("0.3", "0.4", 3),
        ("0.35", "7", 2),
        ("0.7", "90000", 4),
        ("7.35", "1", 3),
    ]
    rows = (
        f"{change(Decimal(at))},{change(Decimal(at) + Decimal(life))},{cores}"
        for at, life, cores in lives
    )
    Path("t.csv").write_text("\n".join(["arrival,departure,cores", *rows]))
    assert vmplace.run("t.csv", "first-fit", host="cores=4").stays["host"].to_list() == [
        0,
        0,
        1,
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("size", "fit"), [("0.020833333333333332", 48), ("0.1", 10), ("0.166666666666667", 6)]
)
def test_fractional_sizes_fill_a_host_exactly(replay, size, fit):
    run = replay(f"0-1:{size} " * (fit + 1), host="cores=1")
    assert run.stays["host"].to_list() == [0] * fit + [1]


def test_the_fit_tolerance_is_one_part_in_a_billion(replay):
    assert replay("0-1:0.5 0-1:0.500000001", host="cores=1").metrics.peak_hosts == 1
    assert replay("0-1:0.5 0-1:0.500000002", host="cores=1").metrics.peak_hosts == 2


def test_a_vm_that_fits_nowhere_is_rejected_with_a_warning(replay):
    run = replay("0-1:5")
    assert (run.metrics.rejected, run.metrics.rejected_share, run.metrics.mean_hosts) == (1, 1, 0)
    assert "cores=5" in run.warnings[0]


def test_a_vm_of_no_lifetime_takes_no_host(replay):
    metrics = replay("0-2:4 1-1:4").metrics
    assert (metrics.peak_hosts, metrics.placed, metrics.rejected, metrics.no_lifetime) == (
        1,
        1,
        0,
        1,
    )


def test_a_vm_of_no_size_occupies_its_host(replay):
    assert replay("0-1:4 0-3:0 5-6:0").metrics.host_time == 4


def test_events_at_the_horizon_happen(replay):
    run = replay("0-5:4 0-9:4 5-9:4 5-9:4 6-9:4", horizon=5)
    assert (run.metrics.placed, run.metrics.peak_hosts, run.metrics.host_time) == (4, 3, 10)
    assert run.stays["ended"].to_list() == ["departure", "running", "running", "running"]


def test_the_window_starts_after_the_departures_at_the_warmup(replay):
    metrics = replay("0-2:4 0-2:4 0-4:2 1-3:4", host="cores=4,count=3", warmup=2).metrics
    assert (metrics.peak_hosts, metrics.host_time, metrics.utilisation) == (1, 2, {"cores": 0.5})
    assert (metrics.placed, metrics.rejected, metrics.rejected_share) == (3, 1, 0)


def test_vms_alive_at_the_start_are_placed_then_in_order_of_arrival(replay):
    run = replay("3-20:3 1-20:2 2-10:4 12-:1", start=10)
    assert run.stays["type", "host", "start", "end"].rows() == [
        ("c2", 0, 0, 10),
        ("c3", 1, 0, 10),
        ("c1", 0, 2, 10),
    ]
    assert run.to_dict()["start"] == 10


def test_opening_takes_the_first_host_type_that_can_hold_the_vm_and_has_one_left(replay):
    hosts = ["name=small,cores=2,count=1", "name=large,cores=8"]
    run = replay("0-9:7 0-9:2 0-9:2", host=hosts)
    assert run.stays["host"].to_list() == [1, 0, 2]
    assert run.hosts()["type"].to_list() == ["small", "large", "large"]


def test_rejections_name_the_type_and_the_resource_that_was_short():
    Path("t.csv").write_text("arrival,departure,cores,memory\n0,9,2,6\n1,9,1,4\n2,9,3,1\n3,9,3,4")
    metrics = vmplace.run("t.csv", host="cores=4,memory=8,count=1").metrics
    assert metrics.rejected_by_resource == {"cores": 1, "memory": 1, "cores+memory": 1}
    assert metrics.rejected_by_type == {"c1-m4": 1, "c3-m1": 1, "c3-m4": 1}


def test_a_predicate_packs_as_the_same_maximal_configurations_do():
    def fits(vms):
        return any(vms["one"] <= a and vms["two"] <= b for a, b in ((3, 0), (1, 2)))

    by_rule = tiny(scale=9, hosts={"h": {"fits": fits}})
    by_list = tiny(scale=9, hosts={"h": {"maximal": [{"one": 3}, {"one": 1, "two": 2}]}})
    assert vmplace.run(by_rule).stays.equals(vmplace.run(by_list).stays)


def test_without_history_memory_does_not_follow_the_horizon(monkeypatch):
    monkeypatch.setattr("vmplace.workload.generated.CHUNK", 500)

    def peak(horizon):
        tracemalloc.start()
        vmplace.run(tiny(scale=100, horizon=horizon), "best-fit", history=False)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(100) < 1.25 * peak(10)


@pytest.mark.parametrize(
    ("file", "host", "policy", "host_time", "peak"),
    [
        ("azure-2017.csv.gz", "cores=32,memory=128", "first-fit", 246783600, 1435),
        ("azure-2017.csv.gz", "cores=32,memory=128", "best-fit", 247303800, 1418),
        ("azure-2017.csv.gz", "cores=32,memory=128", "worst-fit", 278022300, 1581),
        ("huawei-east-1.csv.gz", "cores=64,memory=128", "first-fit", 114923378, 79),
        ("huawei-east-1.csv.gz", "cores=64,memory=128", "best-fit", 122304900, 76),
        ("huawei-east-1.csv.gz", "cores=64,memory=128", "worst-fit", 160325035, 89),
    ],
)
def test_real_traces_match_an_independent_replay(traces, file, host, policy, host_time, peak):
    # The engines check each other, so the slow one takes only one case of each trace.
    engine = "simpy" if peak in (1418, 79) else "compiled"
    metrics = vmplace.run(traces / file, policy, host=host, history=False, engine=engine).metrics
    assert (metrics.host_time, metrics.peak_hosts) == (host_time, peak)


def test_a_vm_larger_than_the_physical_host_is_placed_with_a_warning(replay):
    run = replay("0-1:16", host="cores=4,overcommit.cores=4")
    (warning,) = run.warnings
    assert run.metrics.placed == 1
    assert "larger than a physical host of type host" in warning
    assert "(cores=16). Nova would refuse" in warning
    assert replay("0-1:4 " * 4, host="cores=4,overcommit.cores=4").warnings == ()
    generated = tiny(hosts={"h": {"capacity": {"cores": 1}, "overcommit": {"cores": 4}}})
    assert "overcommit: (cores=2)." in vmplace.run(generated).warnings[0]
