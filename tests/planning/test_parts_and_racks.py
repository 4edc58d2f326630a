"""Plans for hosts with GPUs and racks are replayed on a model of their own."""

from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vmplace


def planned(vms, racks, **options):
    """Each VM is a host, tenths of a GPU and a group. Each host has two GPUs."""
    rows = (f"v{n},h{host},{tenths / 10},{group}" for n, (host, tenths, group) in enumerate(vms))
    Path("vms.csv").write_text("\n".join(["name,host,gpu,group", *rows]))
    rows = (f"h{host},2,{rack}" for host, rack in enumerate(racks))
    Path("hosts.csv").write_text("\n".join(["host,gpu,rack", *rows]))
    scenario = {
        "inventory": {"path": "vms.csv", "fleet": "hosts.csv"},
        "hosts": {"all": {"devices": ["gpu"], "overcommit": {"gpu": 1}}},
        "affinity": {"max_per_rack": 1} if any(group for *_, group in vms) else None,
    }
    return vmplace.plan(scenario, **options)


def test_room_and_moves_respect_the_devices():
    (cluster,) = planned([(0, 6, ""), (1, 6, ""), (2, 6, "")], "abc", room_for="gpu=0.7").clusters
    assert (cluster.room_for, [option.hosts for option in cluster.options]) == ((3,), [2])


def test_a_host_whose_vms_do_not_fit_its_devices_takes_no_more():
    plan = planned([(0, 6, "")] * 3, "ab", room_for="gpu=0.1")
    assert plan.clusters[0].room_for == (20,)
    assert "do not fit their NUMA nodes or devices" in plan.warnings[0]


def test_a_group_keeps_a_host_on_in_each_rack_and_restarts_in_its_own():
    (cluster,) = planned([(0, 1, "x"), (2, 1, "x"), (3, 1, "")], "aabb").clusters
    assert (cluster.fragile_hosts, cluster.options[-1].hosts) == ((), 2)
    assert planned([(0, 1, "x"), (1, 1, "x")], "abb").clusters[0].fragile_hosts == ("h0",)


def take(free, tenths):
    """Take from the fullest GPU that has room, and return its number, or None."""
    gpu = min((g for g in (0, 1) if free[g] >= tenths), key=free.__getitem__, default=None)
    if gpu is not None:
        free[gpu] -= tenths
    return gpu


@pytest.mark.slow
@given(st.randoms(use_true_random=True))
@settings(max_examples=25)
def test_every_move_fits_a_device_and_keeps_a_group_in_separate_racks(rng):
    racks = [rng.choice("abc") for _ in range(5)]
    free, vms, gpus = [[10, 10] for _ in racks], [], []
    for _ in range(rng.randint(4, 9)):
        vm = (rng.randrange(5), rng.choice([2, 3, 5, 6, 7]), rng.choice(["", "", "x", "y"]))
        if (gpu := take(free[vm[0]], vm[1])) is not None:
            vms.append(vm)
            gpus.append(gpu)
    options = planned(vms, racks).clusters[0].options
    for move in planned(vms, racks, keep=options[-1].hosts).clusters[0].moves if options else ():
        index, target = int(move.vm[1:]), int(move.target[1:])
        source, tenths, group = vms[index]
        in_rack = Counter((racks[host], each) for host, _, each in vms)
        assert not group or racks[source] == racks[target] or not in_rack[racks[target], group]
        free[source][gpus[index]] += tenths
        gpus[index], vms[index] = take(free[target], tenths), (target, tenths, group)
        assert gpus[index] is not None
    assert not options or len({host for host, _, _ in vms}) <= options[-1].hosts
