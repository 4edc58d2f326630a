"""A user's actions on three hosts of 4 cores. VMs a and b start on host 0, and c on host 1."""

import random
from pathlib import Path

import pytest

import vmplace
from tests.examples import EVERY_POLICY, tiny
from tests.invariants import check_capacity, check_edges, check_metrics
from vmplace.report.page.page import page


@pytest.fixture
def scenario(save):
    save("t.csv", "vm,arrival,departure,cores,group / a,0,90,2,x / b,0,50,2, / c,0,90,1,x")
    save("hosts.csv", "host,cores / h0,4 / h1,4 / h2,4")
    return {"horizon": 100, "trace": {"path": "t.csv", "fleet": "hosts.csv"}}


@pytest.fixture
def emulation(scenario):
    started = vmplace.emulate(scenario, "first-fit")
    started.advance(10)
    return started


def test_a_submitted_vm_counts_everywhere_and_leaves_no_bound(emulation):
    vm = emulation.submit("c2", "20s")
    run = emulation.finish()
    assert (vm.name, vm.host, run.metrics.placed, run.bound) == ("#-1", 1, 4, None)
    assert run.vm("#-1")["host", "start", "end"].rows() == [(1, 10, 30)]
    assert run.edges()["arrivals"].sum() == 4
    assert run.to_dict()["actions"] == ["submit"]


def test_a_submitted_vm_takes_its_turn_in_the_queue(save):
    trace = save("t.csv", "arrival,departure,cores / 0,10,4 / 1,11,4 / 3,13,4")
    hosts = {"h": {"capacity": {"cores": 4}, "count": 1}}
    scenario = {"horizon": 99, "trace": {"path": trace}, "hosts": hosts, "queue": {}}
    emulation = vmplace.emulate(scenario, "first-fit")
    for time in (2, 2, 4):
        emulation.advance(time)
        assert emulation.submit("c4", 10).host is None
    assert emulation.finish().stays["vm"].to_list() == [0, 1, -1, -2, 2, -3]


@pytest.mark.parametrize(
    ("action", "table"),
    [
        ("fail", {"outage": [{"hosts": 0, "at": 10, "repair": 70}]}),
        ("drain", {"maintenance": [{"hosts": 0, "at": 10, "duration": 70}]}),
    ],
)
def test_an_action_does_just_what_the_scenarios_table_does(emulation, scenario, action, table):
    getattr(emulation, action)("h0", 70)
    driven, scripted = emulation.finish(), vmplace.run(scenario | table, "first-fit")
    assert (driven.metrics, driven.bound) == (scripted.metrics, scripted.bound)
    assert driven.stays.equals(scripted.stays)
    assert driven.to_dict().get("maintenance") == scripted.to_dict().get("maintenance")


def test_a_move_is_told_in_and_out_and_to_its_listener(emulation):
    seen = []
    emulation.on("migrated", lambda vm: seen.append((emulation.env.now, vm.source, vm.host)))
    emulation.migrate("a", "h2", move_time=5)
    assert [vm.can_move for vm in emulation.vms(0)] == [False, True]
    run = emulation.finish()
    assert (seen, run.metrics.migrations) == ([(15, 0, 2)], 1)
    assert run.host(0).filter(event="migration")["time", "direction"].rows() == [(15, "out")]
    assert run.host(2).filter(event="migration")["time", "direction"].rows() == [(10, "in")]


def test_a_process_and_a_listener_can_act_and_see_the_effect_at_once(emulation):
    seen = []

    def inject(env):
        yield env.timeout(5)
        process = env.active_process
        for host in (1, 2):
            emulation.fail(host, repair=10)
        seen.append((emulation.fleet.live_vms, env.active_process is process))

    emulation.env.process(inject(emulation.env))
    emulation.on("rejected", lambda vm: seen.append((vm.name, vm.host)))
    emulation.on("departed", lambda vm: vm.name == "b" and emulation.submit(vm.type, None))
    emulation.on("placed", lambda vm: seen.append((emulation.env.now, vm.name, vm.host)))
    assert emulation.finish().metrics.lost == 1
    assert seen == [(2, True), (15, "c", 2), ("c", None), (50, "#-1", 0)]


@pytest.mark.parametrize(
    ("action", "arguments", "cause"),
    [
        ("submit", ("c3", 5), "no VM type 'c3'"),
        ("submit", ("c2", 0), "lifetime must be above 0"),
        ("fail", (3, 5), "Its hosts are 0 to 2"),
        ("fail", (0, "soon"), "repair"),
        ("drain", ("h9", 5), "no host 'h9'"),
        ("drain", (0, -1), "duration"),
        ("migrate", ("z", 1), "VM z is on no host"),
        ("migrate", ("a", 0), "it is there already"),
        ("migrate", ("c", 0), "does not fit there"),
        ("on", ("arrived", print), "no event 'arrived'"),
    ],
)
def test_what_cannot_be_done_changes_nothing(emulation, scenario, action, arguments, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        getattr(emulation, action)(*arguments)
    assert emulation.finish().to_dict() == vmplace.run(scenario, "first-fit").to_dict()


def test_a_move_obeys_affinity_and_nothing_is_done_after_the_end(scenario):
    emulation = vmplace.emulate(scenario | {"affinity": {}}, "first-fit")
    emulation.advance(10)
    a, b = emulation.vms("h0")
    assert [emulation.fleet.hosts[1].fits(vm) for vm in (a, b)] == [False, True]
    with pytest.raises(vmplace.InputError, match="enough of the VM's group"):
        emulation.migrate(a, 1)
    emulation.finish()
    with pytest.raises(vmplace.InputError, match="the run is over"):
        emulation.fail(0)


@pytest.mark.parametrize("policy", EVERY_POLICY)
def test_the_rules_hold_under_random_actions(policy):
    hosts = {"h": {"capacity": {"cores": 4}, "count": 4, "boot": 0.25}}
    consolidation = {"interval": 1, "move_time": 0.5}
    scenario = tiny(hosts=hosts, queue={"patience": 2}, consolidation=consolidation)
    emulation, rng = vmplace.emulate(scenario, policy), random.Random(1)

    def meddle(env):
        while True:
            yield env.timeout(0.25)
            host = rng.choice(emulation.fleet.hosts)
            emulation.submit(rng.choice(["one", "two"]), rng.randint(1, 8) / 4)
            if rng.random() < 0.15:
                rng.choice([emulation.fail, emulation.drain])(host, 1)
            for vm in emulation.vms()[:1]:
                if vm.can_move and vm.host != host.number and host.fits(vm):
                    emulation.migrate(vm, host)

    emulation.env.process(meddle(emulation.env))
    run = emulation.finish()
    for check in (check_capacity, check_edges, check_metrics):
        check(run)
    assert run.metrics.migrations
    assert run.metrics.hosts_saved is None


def test_a_driven_run_is_saved_with_its_page(emulation):
    emulation.submit("c1", 5)
    emulation.fail(0, 5)
    emulation.drain(1, 70)
    vmplace.save(run := emulation.finish(), "saved")
    loaded = vmplace.load("saved")
    assert (loaded.metrics, loaded.maintenance) == (run.metrics, run.maintenance)
    vmplace.write_report("saved")
    html = Path("saved/report.html").read_text("utf-8")
    assert "A program drove this run with drain, fail, submit" in html
    assert "vmplace run" not in html


def test_the_page_of_an_unfinished_run_says_so(emulation):
    assert "its figures reach only to 10 s of 100 s" in page(emulation.result())


def test_an_inventory_is_there_before_the_first_step_and_is_no_longer_still_once_driven():
    emulation = vmplace.emulate("small-cluster", "recorded")
    assert len(emulation.vms()) == 70
    assert emulation.vms(0)[0] in emulation.vms()
    emulation.fail(0)
    assert [host.cordoned for host in emulation.fleet.hosts[:2]] == [True, False]
    assert not emulation.finish().metadata.is_static


def test_listeners_that_set_one_another_off_for_ever_are_stopped(emulation, monkeypatch):
    monkeypatch.setattr("vmplace.emulator.emulation._MOST_REACTIONS", 50)
    emulation.on("rejected", lambda vm: emulation.submit(vm.type, 5))
    emulation.on("placed", lambda vm: emulation.submit(vm.type, 5))
    with pytest.raises(vmplace.InputError, match="keep setting one another off"):
        emulation.submit("c2", 5)


def test_a_vm_can_be_moved_as_soon_as_it_is_placed(scenario):
    emulation = vmplace.emulate(scenario, "first-fit")
    movable = []
    emulation.on("placed", lambda vm: movable.append(vm.can_move))
    emulation.advance(1)
    assert movable == [True, True, True]


def test_a_host_of_time_0_can_fail_before_the_first_step(save):
    save("t.csv", "arrival,departure,cores / 0,9,1")
    emulation = vmplace.emulate("t.csv", "first-fit", host="cores=4")
    emulation.fail(0)
    assert emulation.finish().metrics.interrupted == 1
