"""What must hold of every run, checked from its stays alone."""

from collections import Counter
from itertools import product
from math import ceil

import pytest


def held_at(run, time):
    """By host, the VM types on it after everything at `time` has happened."""
    hosts = {}
    for vm_type, host, start, end, ended in run.stays[
        "type", "host", "start", "end", "ended"
    ].rows():
        if start <= time and (time < end or ended == "running"):
            hosts.setdefault(host, []).append(vm_type)
    return hosts


def check_capacity(run):
    catalog = run.metadata.catalog
    sizes = {vm_type.name: vm_type.size for vm_type in catalog.vm_types}
    by_name = {host_type.name: host_type for host_type in catalog.host_types}
    kinds = [by_name[name] for name in run.hosts()["type"]]
    for kind in catalog.host_types:
        assert kind.count is None or kinds.count(kind) == kind.count
    for time in run.stays["start"].unique():
        for host, vms in held_at(run, time).items():
            for resource, capacity in enumerate(kinds[host].capacity or ()):
                assert sum(sizes[vm][resource] for vm in vms) <= capacity * (1 + 1e-9)
            if kinds[host].maximal:
                counts = [vms.count(name) for name in sizes]
                assert any(all(map(int.__le__, counts, most)) for most in kinds[host].maximal)


def check_edges(run):
    names = [vm_type.name for vm_type in run.metadata.catalog.vm_types]
    host_types = run.hosts()["type"]

    def census(hosts):
        return Counter(
            (host_types[host], tuple((name, vms.count(name)) for name in names if name in vms))
            for host, vms in hosts.items()
        )

    initial = {}
    for vm_type, host in run.stays.filter(began="initial")["type", "host"].rows():
        initial.setdefault(host, []).append(vm_type)
    before, after, graph = census(initial), census(held_at(run, run.end)), run.graph()
    assert set(before) | set(after) <= set(graph)
    for node in graph:
        if node.vms:
            into, out_of = (
                sum(edge["arrivals"] - edge["departures"] for *_, edge in edges(node, data=True))
                for edges in (graph.in_edges, graph.out_edges)
            )
            assert into - out_of == after[node] - before[node]
            assert graph.nodes[node] == {
                "hosts_at_start": before[node],
                "hosts_at_end": after[node],
            }


def check_metrics(run):
    warmup = run.metadata.window.warmup
    times = sorted(
        {warmup, run.end, *(t for t in [*run.stays["start"], *run.stays["end"]] if t > warmup)}
    )
    hosts = [len(held_at(run, time)) for time in times]
    area = sum(n * (end - start) for n, start, end in zip(hosts, times, times[1:], strict=False))
    assert run.metrics.host_time == pytest.approx(area, rel=1e-12)
    assert run.metrics.peak_hosts == max(hosts)


def check_parts(run):
    """Each VM has the fewest parts that could hold it, and no part is ever over its capacity."""
    catalog = run.metadata.catalog
    sizes = {vm_type.name: vm_type.size for vm_type in catalog.vm_types}
    by_name = {host_type.name: host_type for host_type in catalog.host_types}
    kinds = [by_name[name] for name in run.hosts()["type"]]
    stays = run.stays.to_dicts()
    for time in {stay["start"] for stay in stays}:
        used = Counter()
        for stay in (stay for stay in stays if stay["start"] <= time < stay["end"]):
            kind, size = kinds[stay["host"]], sizes[stay["type"]]
            for column, resources, parts in catalog.parts_of(kind):
                span = max(ceil(size[r] * parts / kind.physical[r]) for r in resources)
                assert len(set(stay[column])) == min(span, parts)
                for part, r in product(stay[column], resources):
                    assert 0 <= part < parts
                    used[stay["host"], r, part] += size[r] / len(stay[column])
                    assert used[stay["host"], r, part] <= kind.capacity[r] / parts + 1e-9
