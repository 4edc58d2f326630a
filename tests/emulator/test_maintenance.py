"""Drains that are small enough to work out by hand. A move takes 2 s."""

import json
from pathlib import Path

import pytest

import vmplace


def period(hosts, at=10, duration=50):
    return {"hosts": hosts, "at": at, "duration": duration, "move_time": 2}


def moves(run):
    return run.stays.filter(began="migration").select("vm", "host", "start", "runs_from").rows()


def empty_at(run):
    return [drain.empty_at for drain in run.maintenance]


def test_vms_move_at_once_and_keep_their_departures(operate):
    run = operate("0-30:1 0-40:3 20-25:4 70-80:4", host={"count": 3}, maintenance=[period(0)])
    assert moves(run) == [(1, 1, 10, 12), (0, 1, 10, 12)]
    ends = run.stays.filter(ended="departure").select("vm", "host", "end").sort("vm").rows()
    assert ends == [(0, 1, 30), (1, 1, 40), (2, 2, 25), (3, 0, 80)]
    assert (empty_at(run), run.metrics.drain_time, run.metrics.interrupted) == ([12], 2, 0)


def test_a_vm_waits_for_room_and_takes_it_before_the_queue_does(operate):
    vms = "0-90:4 0-30:4 20-25:4"
    run = operate(vms, host={"count": 2}, maintenance=[period(0)], queue={})
    assert (moves(run), empty_at(run)) == ([(0, 1, 30, 32)], [32])
    assert run.vm(2).drop_nulls("host")["start"].to_list() == [60]


def test_a_host_that_never_empties_says_so_and_turns_arrivals_away(operate):
    run = operate("0-90:2 0-90:4 20-25:1", host={"count": 2}, maintenance=[period(0)])
    assert (empty_at(run), run.metrics.undrained_hosts) == ([None], 1)
    assert run.metrics.rejected_by_resource == {"maintenance": 1}
    assert (run.metrics.drain_time, run.metrics.migrations) == (None, 0)


def test_a_departure_can_empty_a_host_and_an_empty_one_is_drained_at_once(operate):
    run = operate("0-30:4", host={"count": 2}, maintenance=[period("0-1")])
    assert empty_at(run) == [30, 10]


def test_a_move_waits_for_its_target_to_boot(operate):
    run = operate("0-90:4", host={"count": 2, "boot": 5}, maintenance=[period(0, at=1)])
    assert moves(run) == [(0, 1, 5, 12)]


def test_a_boot_is_given_up_if_the_vm_departs_before_its_move(operate):
    run = operate("0-7:4", host={"count": 2, "boot": 5}, maintenance=[period(0)])
    assert run.states.filter(host=1).select("time", "after").rows() == [
        (10, "booting"),
        (12, "off"),
    ]
    assert run.metrics.host_time == 14


def test_a_vm_that_is_moving_in_moves_on(operate):
    run = operate("0-90:4", host={"count": 3}, maintenance=[period(0), period(1, at=11)])
    assert (moves(run), empty_at(run)) == ([(0, 1, 10, 12), (0, 2, 12, 14)], [12, 14])


def test_a_move_whose_target_fails_is_made_again(operate):
    outage = [{"hosts": 1, "at": 11}]
    run = operate("0-90:4", host={"count": 3}, maintenance=[period(0)], outage=outage)
    assert moves(run) == [(0, 1, 10, None), (0, 2, 11, 13)]
    assert run.metrics.interrupted == 0


def test_a_host_that_fails_under_its_vms_was_not_drained(operate):
    outage = [{"hosts": "0-1", "at": 11}]
    run = operate("0-90:4", host={"count": 3}, maintenance=[period("0-1")], outage=outage)
    assert [(each.empty_at, each.failed_at) for each in run.maintenance] == [(None, 11), (10, None)]
    assert (run.metrics.undrained_hosts, run.metrics.drain_time) == (1, 0)


def test_room_that_came_between_two_periods_is_used(operate):
    periods = [period(0, duration=5), period(0, at=50)]
    run = operate("0-90:4 0-30:4", host={"count": 2}, maintenance=periods)
    assert empty_at(run) == [None, 52]


def test_moves_keep_a_group_apart(operate):
    run = operate("0-90:1:a 0-90:1:a", host={"count": 3}, maintenance=[period(0)], affinity={})
    assert moves(run) == [(0, 2, 10, 12)]


@pytest.fixture
def cluster(save):
    save("vms.csv", "name,host,vcpus,pinned / db,esx-1,2,yes / web,esx-1,2,no / ci,esx-2,1,no")
    save("hosts.csv", "host,cores / esx-1,4 / esx-2,4 / esx-3,4")
    Path("s.toml").write_text(
        'inventory = { path = "vms.csv", fleet = "hosts.csv" }\n'
        'maintenance = [{ hosts = ["esx-1", "esx-2"], at = "10m", duration = "20m" }]'
    )


@pytest.mark.usefixtures("cluster", "no_report")
def test_the_outcome_is_printed_and_saved_by_name(cli):
    printed = cli("compare", "s.toml", "--policy", "first-fit", "--out", "saved").out
    assert "esx-1  at 10 min, for 20 min  not empty in time" in printed
    assert "esx-2  at 10 min, for 20 min   empty after 60 s" in printed
    assert "hosts saved" not in printed
    listed = json.loads(cli("run", "s.toml", "--json").out)["maintenance"]
    assert [(row["host_name"], row["empty_at"]) for row in listed] == [
        ("esx-1", None),
        ("esx-2", 660),
    ]
    assert empty_at(vmplace.load("saved").runs[0]) == [None, 660]


def test_a_sizing_warns_if_its_fleet_cannot_be_drained(save):
    scenario = {
        "trace": {"path": save("t.csv", "arrival,departure,cores / 0,90,4 / 0,90,4")},
        "hosts": {"h": {"capacity": {"cores": 4}, "count": 9}},
        "maintenance": [period(0)],
    }
    sizing = vmplace.size(scenario, "first-fit", max_rejected=0)
    assert (sizing.sizes[0].hosts, sizing.sizes[0].proven) == (2, True)
    assert "never becomes empty" in sizing.warnings[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"hosts": 0, "at": 1}, r"maintenance\[1\].*needs duration"),
        ({"at": 1, "duration": 1}, "needs hosts"),
        (period(7), "host 7 does not exist"),
    ],
)
def test_a_bad_table_is_refused(operate, table, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        operate("0-1:1", host={"count": 2}, maintenance=[table])
