"""Power, queues, failures, migration and affinity, on inputs small enough to work out by hand."""

import pytest

import vmplace
from tests.examples import EVERY_POLICY, tiny
from vmplace.policies.first_fit import FirstFit
from vmplace.report.text_tables import run_row


def stays(run, *more):
    return run.stays.select("vm", "host", "start", "end", *more).rows()


def test_a_host_on_and_empty_for_an_hour_at_100_w_takes_a_tenth_of_a_kwh(operate):
    def metrics(idle_timeout):
        host = {"power": {"idle": 100, "peak": 300}, "idle_timeout": idle_timeout, "cost": 2}
        return operate("0-3600:1", host=host, horizon="5h").metrics

    assert (metrics(0).energy_kwh, metrics("1h").energy_kwh) == (0.15, 0.25)
    assert (metrics(0).cost, metrics("1h").cost) == (2, 4)
    assert (metrics("1h").mean_hosts, metrics("1h").mean_powered_hosts) == (0.2, 0.4)


def test_boot_is_waiting_and_not_lifetime(operate):
    run = operate("0-10:2 1-3:2 20-21:1 30-31:1", host={"boot": 5, "idle_timeout": 6})
    assert stays(run, "runs_from") == [
        (0, 0, 0, 15, 5),
        (1, 0, 1, 7, 5),
        (2, 0, 20, 21, 20),
        (3, 0, 30, 36, 35),
    ]
    assert (run.metrics.mean_wait, run.metrics.host_time, run.metrics.boots) == (3.5, 22, 2)
    assert run.metrics.wait_percentiles == {"p50": 4, "p90": 5, "p99": 5, "max": 5}
    assert " ".join(run.host(0)["event"][:11]) == (
        "arrival booting arrival on departure departure idle arrival on departure idle"
    )
    assert run.to_dict()["results"][0]["excess"] is None


@pytest.mark.parametrize("policy", ["first-fit", "grand:c=5", "nova"])
def test_a_host_that_is_still_on_is_opened_first(operate, policy):
    run = operate("0-1:4 0-9:4 10-11:4", policy, {"idle_timeout": 5, "count": 3})
    assert run.stays["host"].to_list() == [0, 1, 1]


def test_waiting_vms_start_in_turn(operate):
    run = operate("0-2:4 0.5-1.5:4 1-2:4", host={"count": 1}, queue={})
    assert stays(run) == [(0, 0, 0, 2), (1, 0, 2, 3), (2, 0, 3, 4)]
    assert run.metrics.mean_wait == pytest.approx(3.5 / 3)
    assert run.vm(1)["ended"].to_list() == ["queued", "departure"]


@pytest.mark.parametrize(
    ("queue", "starts", "short"),
    [
        ({}, {1: 10, 2: 2}, {}),
        ({"strict": True}, {1: 10, 2: 11}, {}),
        ({"patience": 9}, {1: 10, 2: 2}, {}),
        ({"patience": 5}, {2: 2}, {"cores": 1}),
        ({"patience": 5, "strict": True}, {2: 6}, {"cores": 1}),
        ({"patience": 0, "strict": True}, {2: 2}, {"cores": 1}),
    ],
)
def test_a_small_vm_passes_a_large_one_unless_the_order_is_strict(operate, queue, starts, short):
    run = operate("0-10:3 1-2:4 2-3:1", host={"count": 1}, queue=queue)
    assert dict(run.stays["vm", "start"].rows()) == {0: 0, **starts}
    assert run.metrics.rejected_by_resource == short


@pytest.mark.parametrize("tables", [{}, {"affinity": {}}])
@pytest.mark.parametrize("groups", [1, 1000])
def test_a_long_queue_asks_the_policy_a_few_times_for_each_vm(operate, tables, groups):
    asked = []
    policy = vmplace.chooser(lambda vm, fleet: asked.append(vm) or [*fleet.fitting(vm), None][0])
    vms = " ".join(f"0-1:{1 + n % 3}:g{n % groups}" for n in range(1000))
    run = operate(vms, policy, {"count": 1}, queue={}, horizon=1001, **tables)
    assert run.metrics.placed == 1000
    assert len(asked) < 5000


def test_interrupted_vms_go_on_with_the_life_that_they_had_left(operate):
    outage = [{"at": 4, "hosts": 0, "repair": 10}]
    vms, host = "0-10:2 0-6:2 0-20:2 15-16:4", {"count": 2}
    run = operate(vms, host=host, outage=outage)
    assert stays(run, "ended")[3:] == [(0, 1, 4, 10, "departure"), (3, 0, 15, 16, "departure")]
    metrics = run.metrics
    assert (metrics.placed, metrics.interrupted, metrics.lost, metrics.availability) == (
        4,
        2,
        1,
        0.95,
    )
    assert run.host(0)["event"].to_list()[3:7] == ["failed", "failure", "failure", "repaired"]
    assert run.edges()["by_failure"].sum() == 3
    queued = operate(vms, host=host, outage=outage, queue={})
    assert stays(queued)[4] == (1, 1, 10, 12)
    assert (queued.metrics.lost, queued.metrics.mean_wait) == (0, 1.5)


def test_a_rack_goes_down_at_once_and_outages_may_overlap(operate):
    outage = [{"at": 1, "hosts": "0-1", "repair": 2}, {"at": 3, "hosts": 0, "repair": 2}]
    run = operate("0-9:4 4-5:4", host={"count": 3}, outage=outage)
    assert stays(run) == [(0, 0, 0, 1), (0, 2, 1, 9), (1, 1, 4, 5)]
    assert run.metrics.failures == 2


def test_a_failure_during_boot_costs_a_second_boot(operate):
    run = operate("0-1:4", host={"count": 2, "boot": 5}, outage=[{"at": 3, "hosts": 0}])
    assert stays(run, "runs_from") == [(0, 0, 0, 3, None), (0, 1, 3, 9, 8)]
    assert (run.metrics.placed, run.metrics.mean_wait) == (1, 8)


MOVING = {"host": {"count": 3}, "consolidation": {"interval": 10, "move_time": 4}}


def test_a_move_into_a_gap_of_exactly_its_size_holds_both_ends(operate):
    run = operate("0-50:3 0-5:1 0-50:1 11-12:1", **MOVING)
    assert stays(run, "began", "ended")[2:] == [
        (2, 1, 0, 14, "arrival", "migration"),
        (2, 0, 10, 50, "migration", "departure"),
        (3, 2, 11, 12, "arrival", "departure"),
    ]
    assert (run.metrics.migrations, run.metrics.mean_vms) == (1, 1.06)
    assert run.metrics.hosts_saved == pytest.approx(0.35)
    assert run.edges()["by_migration"].sum() == 2


@pytest.mark.parametrize(
    ("vms", "limits", "moves"),
    [
        ("0-50:2 0-5:2 0-50:1 0-50:1", {}, 1),
        ("0-50:3 0-5:1 0-50:1 0-50:1", {}, 0),
        ("0-50:2.5 0-5:1.5 0-50:0.5 0-50:0.5", {}, 2),
        ("0-50:2.5 0-5:1.5 0-50:0.5 0-50:0.5", {"max_moves": 1}, 0),
        ("0-50:2.5 0-5:1.5 0-50:0.5 0-50:0.5", {"threshold": "20%"}, 0),
    ],
)
def test_only_a_whole_light_host_within_the_budget_is_emptied(operate, vms, limits, moves):
    rules = {"interval": 10, "move_time": 4, **limits}
    assert operate(vms, consolidation=rules).metrics.migrations == moves


@pytest.mark.parametrize(
    ("life", "failed", "expected"),
    [
        (12, 2, [(1, 0, 12, "departure"), (0, 10, 12, "cancelled")]),
        (14, 2, [(1, 0, 14, "departure"), (0, 10, 14, "cancelled")]),
        (18, 0, [(1, 0, 18, "departure"), (0, 10, 12, "cancelled")]),
        (18, 1, [(1, 0, 12, "failure"), (0, 10, 12, "cancelled"), (0, 12, 18, "departure")]),
    ],
)
def test_a_departure_or_a_failure_cancels_a_move(operate, life, failed, expected):
    run = operate(f"0-19:3 0-5:1 0-{life}:1", outage=[{"at": 12, "hosts": failed}], **MOVING)
    assert run.vm(2)["host", "start", "end", "ended"].rows() == expected


@vmplace.chooser
def any_that_fits(vm, fleet):
    return next((host for host in fleet.hosts if host.fits(vm)), None)


@pytest.mark.parametrize("policy", [*EVERY_POLICY, any_that_fits])
def test_every_policy_keeps_a_group_apart(operate, policy):
    run = operate("0-9:1:a 0-9:1:b 0-9:1:a 1-9:1:a 2-9:1", policy, {"count": 2}, affinity={})
    assert run.stays["vm"].to_list() == [0, 1, 2, 4]
    assert run.stays["host"][0] != run.stays["host"][2]
    assert run.metrics.rejected_by_resource == {"affinity": 1}


def test_a_policy_that_names_a_forbidden_host_is_told_why(operate):
    with pytest.raises(vmplace.PolicyError, match="enough of the VM's group"):
        operate("0-9:1:a 0-9:1:a", vmplace.chooser(lambda vm, fleet: 0), {"count": 2}, affinity={})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"host": {"power": {"idle": 200, "peak": 100}}}, r"power.peak: must be at least idle"),
        ({"host": {"count": 4}, "outage": [{"at": 1, "hosts": "2-4"}]}, "host 4 does not exist"),
        ({"outage": [{"at": 1, "hosts": 0}]}, "Give the host type a count"),
        ({"outage": [{"at": 1, "hosts": "9-0"}]}, "not a host"),
        ({"host": {"failures": {"every": 0, "repair": 1}}}, "every: must be above 0"),
        ({"host": {"failures": {"every": 1e-9, "repair": 1e-9}}}, "failures in one run"),
        ({"host": {"boot": -1}}, "boot: must be 0 or more"),
        ({"queue": {"patients": 1}}, "Did you mean 'patience'"),
        ({"consolidation": {"threshold": 50}}, "not a share"),
        ({"consolidation": {"interval": "1ns"}}, "rounds of consolidation"),
        ({"affinity": {}}, "no group"),
    ],
)
def test_a_nonsensical_setting_is_refused(operate, tables, message):
    with pytest.raises(vmplace.InputError, match=message):
        operate("0-1:1", **tables)


def test_the_compiled_engine_leaves_these_to_the_emulator():
    with pytest.raises(vmplace.InputError, match="only the SimPy emulator has queue"):
        vmplace.run("crowded", engine="compiled")


def test_a_source_opens_again_as_soon_as_its_moves_are_cancelled(operate):
    run = operate("0-50:3 0-5:1 0-11:1 12-13:4", **{**MOVING, "host": {"count": 2}})
    assert stays(run)[-1] == (3, 1, 12, 13)


def test_a_late_outage_and_a_growing_queue_are_warned_of(operate):
    run = operate("0-60:4 " * 30, host={"count": 1}, queue={}, outage=[{"at": 101, "hosts": 0}])
    assert "after the end of the run" in run.warnings[0]
    assert "still queued at the end (first-fit 28)" in run.warnings[1]


def test_a_host_that_is_being_emptied_is_the_reason_and_not_affinity(operate):
    rules = {"interval": 100, "move_time": 50}
    vms = "0-:1:a 0-50:3:x 0-:2:b 120-:2:c"
    for tables in ({}, {"affinity": {}}):
        run = operate(vms, host={"count": 2}, consolidation=rules, horizon=1000, **tables)
        assert run.metrics.rejected_by_resource == {"host being emptied": 1}


@pytest.mark.parametrize("others", ["", "5-:1:other"])
def test_a_vm_at_the_head_of_a_strict_queue_is_not_held_up_by_its_order(operate, others):
    queue = {"strict": True, "patience": 10}
    run = operate(f"0-:1:g 0-:1:g {others}", host={"count": 1}, affinity={}, queue=queue)
    assert run.metrics.rejected_by_resource == {"affinity": 1}


def test_a_vm_behind_an_interrupted_one_is_held_up_by_the_order(operate):
    queue, outage = {"strict": True, "patience": 10}, [{"at": 5, "hosts": 0}]
    run = operate("0-:4 0-7:3 0-:1 1-:2", host={"count": 2}, queue=queue, outage=outage)
    assert run.unplaced.drop_nulls()["vm", "fate", "short"].rows() == [
        (3, "rejected", "queue order"),
        (0, "lost", "cores"),
    ]


def test_a_fleet_that_is_down_and_a_chooser_that_declines_are_named_as_the_reasons(operate):
    down = operate("0-1:1 5-6:1", host={"count": 1}, outage=[{"at": 2, "hosts": 0}])
    assert down.metrics.rejected_by_resource == {"host failure": 1}
    alone = operate("0-9:1 0-9:1 0-9:4", vmplace.chooser(lambda vm, fleet: None), {"count": 1})
    assert alone.metrics.rejected_by_resource == {"policy": 1, "cores": 1}


def test_alternating_groups_change_no_host_but_the_one_that_is_taken(operate, monkeypatch):
    changes, start = [], FirstFit.start

    def watching(policy, fleet, rng):
        fleet.watch(lambda *change: changes.append(change))
        return start(policy, fleet, rng)

    monkeypatch.setattr(FirstFit, "start", watching)
    run = operate("0-:1:a 0-:1:a 0-:1:b " * 100, affinity={})
    assert (run.metrics.peak_hosts, len(changes)) == (200, 300)


def test_a_vm_that_is_interrupted_and_still_queued_counts_once(operate):
    outage = [{"at": 10, "hosts": 0}]
    for warmup in (0, 5):
        run = operate(
            "0-50:4", host={"count": 1}, queue={}, outage=outage, horizon=110, warmup=warmup
        )
        assert (run.metrics.mean_wait_of_all, run.metrics.waiting) == (100, 1)
        assert (run.service.vms, run.service.unserved) == (1, 1)


def test_a_wait_counts_if_it_ends_in_the_window_and_not_if_it_ends_in_the_warmup(operate):
    outage = [{"at": 30, "hosts": 0, "repair": 6}]
    vms = "0-4:4 0-4:4 10-90:2 25-26:2"
    metrics = operate(vms, host={"count": 1}, queue={}, outage=outage, warmup=20).metrics
    assert (metrics.arrivals, metrics.delayed) == (1, 2)
    assert (metrics.mean_wait, metrics.waited_share, metrics.mean_wait_of_all) == (0, 0, 6 / 2)


def test_consolidation_that_serves_fewer_vms_saves_nothing(operate):
    host = {"count": 2, "cost": 1, "power": {"idle": 1, "peak": 2}}
    rules = {"interval": 100, "move_time": 50}
    run = operate("0-:1 0-50:3 0-:2 120-:2", host=host, consolidation=rules, horizon=1000)
    saved = run.metrics.hosts_saved, run.metrics.cost_saved, run.metrics.energy_saved_kwh
    assert (run.metrics.rejected, saved) == (1, (None, None, None))


def test_the_change_in_cost_and_energy_stands_beside_the_hosts_saved(operate):
    hosts = {
        name: {"capacity": {"cores": cores}, "cost": cost, "power": {"idle": watts, "peak": watts}}
        for name, cores, cost, watts in [("small", 4, 1, 100), ("big", 8, 10, 1000)]
    }
    rules = {"interval": 100, "move_time": 10}
    run = operate("0-:1 0-50:3 0-200:5", hosts=hosts, consolidation=rules, horizon=3600)
    # The small host is on for 110 s and the big one for 3,600. Without the move: 3,600 and 200.
    assert run.metrics.hosts_saved == pytest.approx(90 / 3600)
    assert run.metrics.cost_saved == pytest.approx((3490 - 10 * 3400) / 3600)
    assert run.metrics.energy_saved_kwh == pytest.approx((349 - 3400) / 3600)
    assert [run_row(run)[key] for key in ("hosts saved", "cost saved", "energy saved, kWh")] == [
        "0.0250",
        "-8.47",
        "-0.848",
    ]


def test_an_idle_host_counts_towards_the_peak_of_powered_hosts_alone(operate):
    hosts = {name: {"capacity": {"cores": int(name)}, "idle_timeout": 9} for name in "28"}
    metrics = operate("0-1:2 2-3:8", hosts=hosts).metrics
    assert (metrics.peak_hosts, metrics.peak_powered_hosts) == (1, 2)


def test_a_cancelled_move_is_counted_apart(operate):
    metrics = operate("0-19:3 0-5:1 0-12:1", **MOVING).metrics
    assert (metrics.migrations, metrics.cancelled_migrations) == (0, 1)


def test_consolidation_places_the_largest_vm_first(operate):
    # The VM that moves first takes the gap on the fullest host.
    hosts = {"h": {"capacity": {"cores": 4}, "count": 3}}
    chosen = vmplace.chooser(lambda vm, fleet: [0, 1, 2, 2][vm.number])
    rules = {"interval": 10, "move_time": 1, "threshold": 0.5}
    run = operate("0-:2.75 0-:2.5 0-:0.5 0-:1.25", chosen, hosts=hosts, consolidation=rules)
    assert run.stays.filter(began="migration")["vm", "host"].rows() == [(3, 0), (2, 1)]


def placed_on(*hosts):
    """A policy that puts the n-th VM on the n-th of these hosts, and any other where it fits."""

    def choose(vm, fleet):
        given = [fleet.hosts[host] for host in hosts[vm.number : vm.number + 1]]
        return next((host for host in [*given, *fleet.hosts] if host.fits(vm)), None)

    return vmplace.chooser(choose)


def moves_of(run):
    return run.stays.filter(began="migration")["vm", "host", "start"].rows()


def test_every_vm_of_an_emptied_host_counts_against_the_budget(operate):
    rules = {"interval": 10, "move_time": 1, "max_moves": 3, "threshold": 0.2}
    run = operate(
        "0-:2 " + "0-:0.25 " * 4, placed_on(0, 1, 1, 2, 2), {"count": 3}, consolidation=rules
    )
    assert moves_of(run) == [(1, 0, 10), (2, 0, 10), (3, 0, 20), (4, 0, 20)]


def test_the_lightest_host_is_emptied_first(operate):
    rules = {"interval": 60, "max_moves": 1}
    run = operate("0-:3 0-:1 0-:0.5", placed_on(0, 1, 2), {"count": 3}, consolidation=rules)
    assert moves_of(run) == [(2, 0, 60)]


def test_of_targets_that_are_equally_full_the_lowest_is_taken(operate):
    # The first move makes host 1 as full as host 0, which had no room for it.
    hosts = {
        name: {"capacity": {"cores": n}, "count": 1}
        for name, n in zip("abc", (4, 8, 99), strict=True)
    }
    vms = "0-:3 0-:4 0-:2 0-:1"
    run = operate(
        vms, placed_on(0, 1, 2, 2), hosts=hosts, consolidation={"interval": 60, "threshold": 0.1}
    )
    assert moves_of(run) == [(2, 1, 60), (3, 0, 60)]


def test_a_queued_vm_takes_a_source_whose_move_a_failure_has_cancelled(operate):
    rules, outage = {"interval": 10, "move_time": 50}, [{"at": 13, "hosts": 0}]
    tables = {"consolidation": rules, "queue": {}, "outage": outage}
    hosts = {name: {"capacity": {"cores": n}, "count": 1} for name, n in (("small", 2), ("big", 8))}
    run = operate("0-:1 0-:1 12-:3", placed_on(0, 1), hosts=hosts, **tables)
    assert run.stays.filter(vm=2)["host", "start"].rows() == [(1, 13)]


def test_interrupted_vms_are_placed_again_in_the_order_of_their_arrival(operate):
    outage = [{"at": 5, "hosts": "0-1"}]
    run = operate("0-:4 1-:4", placed_on(1, 0), {"count": 3}, outage=outage)
    assert run.vms()["fate"].to_list() == ["running", "lost"]


def test_the_hosts_of_the_initial_state_need_no_boot():
    scenario = tiny(initial=[{"vms": {"one": 1}, "hosts": 1}], horizon=0.001)
    scenario["hosts"]["h"]["boot"] = 5
    run = vmplace.run(scenario, "first-fit")
    assert (run.metrics.boots, run.stays["runs_from"][0]) == (0, 0)


def test_a_wait_postpones_the_predicted_departure(operate):
    # VM 2 waits for 10 s, so host 1 is in use until 30. It outlasts VM 3, and host 0 does not.
    run = operate("0-22:3 0-10:4 0-20:2 12-25:1", "lifetime", {"count": 2}, queue={})
    assert run.stays["vm", "host"].rows()[-1] == (3, 1)


def test_a_rejection_at_the_very_end_of_the_warmup_is_in_the_window(operate):
    metrics = operate("0-:4 5-6:4 7-8:4", host={"count": 1}, warmup=5).metrics
    assert metrics.arrivals == 2


def test_availability_leaves_out_the_host_types_without_a_count(operate):
    hosts = {
        "counted": {"capacity": {"cores": 1}, "count": 1},
        "unlimited": {"capacity": {"cores": 4}, "failures": {"every": 5, "repair": 5}},
    }
    metrics = operate("0-:4", hosts=hosts).metrics
    assert (metrics.failures > 0, metrics.availability) == (True, 1)


def test_the_99th_percentile_is_that_of_a_hundred_waits(operate):
    metrics = operate("0-1:4 " * 100, host={"count": 1}, queue={}, horizon=200).metrics
    assert metrics.wait_percentiles == {"p50": 49, "p90": 89, "p99": 98, "max": 99}


def test_the_bound_does_not_apply_while_a_vm_is_left_in_the_queue(operate):
    run = operate("0-:4 0-:4", host={"count": 1}, queue={})
    assert run.to_dict()["results"][0]["excess"] is None
