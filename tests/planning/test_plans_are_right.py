"""Plans for random small clusters are replayed by a checker of their own, beside brute force."""

from collections import Counter, namedtuple
from itertools import product
from math import inf
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import vmplace

Host = namedtuple("Host", "cores memory in_maintenance", defaults=[False])
VM = namedtuple("VM", "host cores memory pinned group", defaults=[False, ""])


@st.composite
def clusters(draw):
    rng = draw(st.randoms(use_true_random=True))
    hosts = [
        Host(*rng.choice([(6, 6), (6, 6), (4, 8), (10, 10)]), rng.random() < 0.1)
        for _ in range(rng.randint(2, 4))
    ]
    vms = []
    for _ in range(rng.randint(2, 7)):
        size = rng.choice([(1, 1), (1, 4), (4, 1), (2, 2), (3, 3), (4, 4), (2, 3), (0, 0)])
        group = rng.choice(["", "", "a", "b"])
        vm = VM(rng.randrange(len(hosts)), *size, rng.random() < 0.08, group)
        others = [other for other in vms if other.host == vm.host]
        if not is_over(hosts[vm.host], [*others, vm]) or not vms or rng.random() < 0.1:
            vms.append(vm)
    return hosts, vms


def is_over(host, vms):
    return sum(vm.cores for vm in vms) > host.cores or sum(vm.memory for vm in vms) > host.memory


class Rules:
    """The rules of a plan, on layouts that give the host of each VM."""

    def __init__(self, hosts, vms):
        self.hosts, self.vms = hosts, vms
        self.today = tuple(vm.host for vm in vms)
        self.open = [
            number
            for number, host in enumerate(hosts)
            if not host.in_maintenance and not is_over(host, self.on(self.today, number))
        ]
        self.on_today = {*self.open, *self.today}

    def on(self, layout, host):
        return [vm for vm, at in zip(self.vms, layout, strict=True) if at == host]

    def takes(self, layout, host, vm):
        present = self.on(layout, host)
        meets_its_group = vm.group and vm.group in [other.group for other in present]
        fits = not is_over(self.hosts[host], [*present, vm])
        return host in self.open and fits and not meets_its_group

    def may_move(self, layout, index, target):
        vm = self.vms[index]
        stays = vm.pinned or self.hosts[vm.host].in_maintenance
        return not stays and target != layout[index] and self.takes(layout, target, vm)

    def fewest_moves(self):
        """Return the fewest moves by the hosts in use, from every layout that can be reached."""
        distance, layouts = {self.today: 0}, [self.today]
        for layout in layouts:
            for index, target in product(range(len(self.vms)), self.open):
                after = moved(layout, index, target)
                if after not in distance and self.may_move(layout, index, target):
                    distance[after] = distance[layout] + 1
                    layouts.append(after)
        return {len(set(layout)): distance[layout] for layout in reversed(layouts)}

    def fragile(self, layout, on):
        def can_restart(layout, lost):
            if lost not in layout:
                return True
            index = layout.index(lost)
            return any(
                self.takes(layout, host, self.vms[index])
                and can_restart(moved(layout, index, host), lost)
                for host in on - {lost}
            )

        return {f"h{host}" for host in set(layout) if not can_restart(layout, host)}

    def room_for(self, vm):
        def more(host, count):
            fits = not is_over(self.hosts[host], self.on(self.today, host) + [vm] * (count + 1))
            return more(host, count + 1) if fits else count

        return sum(more(host, 0) for host in self.open)


def moved(layout, index, target):
    return (*layout[:index], target, *layout[index + 1 :])


def planned(hosts, vms, **options):
    Path("rv").mkdir(exist_ok=True)
    rows = [f"h{n},{h.cores},{h.memory * 1024},{h.in_maintenance}" for n, h in enumerate(hosts)]
    header = "Host,# Cores,# Memory,in Maintenance Mode"
    Path("rv/RVTools_tabvHost.csv").write_text("\n".join([header, *rows]))
    rows = [
        f"v{n},poweredOn,{vm.cores},{vm.memory * 1024},h{vm.host},{vm.pinned},{vm.group}"
        for n, vm in enumerate(vms)
    ]
    header = "VM,Powerstate,CPUs,Memory,Host,Pinned,Group"
    Path("rv/RVTools_tabvInfo.csv").write_text("\n".join([header, *rows]))
    scenario = {
        "inventory": {"path": "rv"},
        "hosts": {"all": {"overcommit": {"cores": 1, "memory": 1}}},
        "affinity": {} if any(vm.group for vm in vms) else None,
    }
    (cluster,) = vmplace.plan(scenario, **options).clusters
    return cluster


def check_moves(rules, cluster):
    layout = rules.today
    for move in cluster.moves:
        index, target = int(move.vm[1:]), int(move.target[1:])
        assert move.source == f"h{layout[index]}"
        assert rules.may_move(layout, index, target)
        layout = moved(layout, index, target)
    on = rules.on_today - {int(name[1:]) for name in cluster.switch_off}
    assert set(layout) <= on
    if cluster.keep is not None:
        (option,) = (option for option in cluster.options if option.hosts == cluster.keep)
        assert (len(on), len(cluster.moves)) == (option.hosts, option.moves)
        assert set(option.fragile_hosts) == rules.fragile(layout, on)


# The third host can be emptied only after the first two have swapped a VM.
TIGHT = [VM(0, 3, 3), VM(0, 6, 6, True), VM(1, 4, 4), VM(1, 4, 4, True), VM(2, 3, 3)]
DEADLOCK = ([Host(10, 10), Host(10, 10), Host(3, 3)], TIGHT)
DETOUR = ([Host(10, 10), Host(10, 10), Host(3, 3), Host(3, 3)], TIGHT)


@given(clusters())
@example(DEADLOCK)
@example(DETOUR)
@settings(max_examples=80)
def test_a_plan_can_be_carried_out_and_none_is_better(drawn):
    rules = Rules(*drawn)
    cluster = planned(*drawn, room_for="cores=1,memory=2")
    exact = rules.fewest_moves()
    expected = {
        hosts: min((moves for used, moves in exact.items() if used <= hosts), default=inf)
        for hosts in range(min(exact), len(rules.on_today))
    }
    assert {option.hosts: option.moves for option in cluster.options} == expected
    assert all(option.moves_at_least == option.moves for option in cluster.options)
    assert cluster.lower_bound <= min(exact)
    assert set(cluster.fragile_hosts) == rules.fragile(rules.today, rules.on_today)
    assert cluster.room_for == (rules.room_for(VM(0, 1, 2)),)
    sturdy = [option.hosts for option in cluster.options if not option.fragile_hosts]
    assert cluster.keep == min(sturdy, default=None)
    check_moves(rules, cluster)
    for option in cluster.options:
        if option.moves and option.hosts != cluster.keep:
            check_moves(rules, planned(*drawn, keep=option.hosts))


def test_a_swap_takes_a_further_move_and_is_impossible_without_a_free_host():
    assert sorted(move.vm for move in planned(*DETOUR, keep=2).moves) == ["v0", "v0", "v2", "v4"]
    stuck = planned(*DEADLOCK)
    assert (stuck.options, stuck.lower_bound) == ((), 2)
    with pytest.raises(vmplace.InputError, match="no moves to so few hosts were found"):
        planned(*DEADLOCK, keep=2)


def test_the_random_clusters_have_every_difficulty():
    seen = Counter()

    @given(clusters())
    @settings(max_examples=80)
    def collect(drawn):
        hosts, vms = drawn
        rules = Rules(hosts, vms)
        groups = Counter((vm.host, vm.group) for vm in vms if vm.group)
        seen["mixed"] += len({host[:2] for host in hosts}) > 1
        seen["pinned"] += any(vm.pinned for vm in vms)
        seen["occupied in maintenance"] += any(hosts[vm.host].in_maintenance for vm in vms)
        seen["over"] += any(is_over(h, rules.on(rules.today, n)) for n, h in enumerate(hosts))
        seen["against affinity"] += max(groups.values(), default=0) > 1
        seen["needs moves"] += max(rules.fewest_moves().values()) > 1

    collect()
    assert min(seen.values()) >= 5, seen
