"""This module reads a scenario's inventory, and divides it into the clusters that are planned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.model.packing import Packing
from vmplace.model.racks import Racks
from vmplace.model.requests import NO_GROUP
from vmplace.planning.cluster import Cluster
from vmplace.readers.host_table import HostRow
from vmplace.readers.vm_table import VMTable
from vmplace.results.metadata import RunMetadata
from vmplace.scenario.resolve import is_settings
from vmplace.scenario.schema import Affinity, Scenario
from vmplace.text.wording import counted, listed
from vmplace.workload.hosts import Hosts, hosts_for
from vmplace.workload.layout import hidden_vms, layout_of, shown_ratio, unmatched_hosts
from vmplace.workload.prepare import TraceCache, check_groups
from vmplace.workload.replayed import INVENTORY_HORIZON

_UNUSED_TABLES = ("vms", "outage", "maintenance", "queue", "consolidation")


@dataclass(frozen=True)
class Inventory:
    clusters: list[Cluster]
    vm_names: list[str | int]
    """The name of each VM, or its number if the file gives no names."""
    host_names: list[str]
    inferred: frozenset[tuple[str | None, str]]
    """The clusters and resources whose overcommit was taken from today's layout."""
    metadata: RunMetadata


def read_inventory(given: Scenario) -> Inventory:
    """Read the VMs and the hosts on which they run, and refuse whatever a plan could only guess."""
    scenario = _as_inventory(given)
    export = TraceCache().first_export(scenario, needs_hosts=False)
    if export.hosts is None:
        raise scenario.origin.error("a plan needs today's hosts. List them in a file: --fleet FILE")
    vms, hosts = export.vms, hosts_for(scenario, export, pools_clusters=False)
    catalog = replace(hosts.catalog, vm_types=vms.vm_types)
    source = _recorded_hosts(scenario, vms, catalog)
    check_groups(scenario, vms.group)

    clusters = list(_clusters(scenario, vms, hosts, Packing(catalog), source))
    host_names = [name or str(host) for host, name in enumerate(catalog.host_names)]
    warnings = [*vms.warnings, *hosts.warnings, *_doubts(clusters, host_names)]
    if scenario.affinity and scenario.affinity.max_per_rack and _share_group_and_rack(clusters):
        warnings.append(
            "some clusters share a rack and a group. Each is planned alone, so max_per_rack counts "
            "only the VMs of one cluster."
        )
    metadata = RunMetadata(
        source=scenario.origin.name,
        arguments=scenario.origin.arguments,
        scenario=scenario.model_dump(mode="json", exclude_none=True),
        catalog=catalog,
        window=Window(0.0, INVENTORY_HORIZON),
        start=vms.start,
        notes=(*vms.notes, *hosts.notes, *_notes(scenario, vms, hosts)),
        warnings=tuple(warnings),
    )
    vm_names = list(range(len(source))) if vms.names is None else vms.names.to_list()
    inferred = frozenset(
        (cluster.name, resource)
        for cluster in clusters
        for name, resource in hosts.inferred
        if name == hosts.rows[cluster.hosts[0]].cluster
    )
    return Inventory(clusters, vm_names, host_names, inferred, metadata)


def _as_inventory(scenario: Scenario) -> Scenario:
    error = scenario.origin.error
    if scenario.inventory is None and scenario.trace is None:
        raise error("a plan needs an inventory of the VMs that run today, and these are generated")
    if not all(map(is_settings, scenario.hosts.values())):
        raise error(
            "a plan moves VMs between today's hosts, so they cannot be given a capacity here. List "
            "them with --fleet FILE, or ask `vmplace size` about new ones",
            "hosts",
        )
    if scenario.scale != 1:
        raise error(
            "a plan is for the VMs that run today. Ask `vmplace size` about growth", "scale"
        )
    if scenario.inventory is None:
        return scenario.model_copy(update={"inventory": scenario.trace, "trace": None})
    return scenario


def _recorded_hosts(scenario: Scenario, vms: VMTable, catalog: Catalog) -> Ints:
    """Return the number of each VM's host."""
    error = scenario.origin.error
    if vms.hosts is None:
        raise error("a plan needs the host of each VM. Name its column with --column host=NAME")
    if not any(catalog.host_names):
        raise error("the hosts have no names. Name their column with --fleet-column host=NAME")
    if len(homeless := vms.hosts.is_null().arg_true()):
        names = homeless if vms.names is None else vms.names.gather(homeless)
        raise error(
            f"no host is given for {counted(len(names), 'running VM')}: {listed(names)}. A plan "
            "cannot tell where they take room. Fill in their hosts, or remove their rows"
        )
    if fault := unmatched_hosts(vms, catalog) or hidden_vms(vms, catalog):
        raise error(fault)
    return layout_of(vms.hosts, None, None).host_numbers(catalog)


def _clusters(
    scenario: Scenario, vms: VMTable, hosts: Hosts, packing: Packing, source: Ints
) -> Iterator[Cluster]:
    counts = [host_type.count or 0 for host_type in packing.catalog.host_types]
    host_type = np.repeat(np.arange(len(counts)), counts)
    is_cordoned = np.array([row.cordoned for row in hosts.rows])
    is_control_plane = np.array([row.is_control_plane for row in hosts.rows])
    group = _binding_groups(vms.group, scenario.affinity)
    rack = np.array(Racks(packing.catalog).of_host)
    names = _cluster_names(hosts.rows)
    for name in dict.fromkeys(names):
        is_member = np.array([each == name for each in names])
        own_hosts, own_vms = np.flatnonzero(is_member), np.flatnonzero(is_member[source])
        yield Cluster(
            name=name,
            packing=packing,
            max_per_host=scenario.affinity.max_per_host if scenario.affinity else 1,
            max_per_rack=scenario.affinity.max_per_rack if scenario.affinity else None,
            hosts=own_hosts,
            host_type=host_type[own_hosts],
            rack=rack[own_hosts],
            is_cordoned=is_cordoned[own_hosts],
            is_control_plane=is_control_plane[own_hosts],
            vms=own_vms,
            vm_type=vms.type[own_vms],
            source=own_hosts.searchsorted(source[own_vms]),
            group=group[own_vms],
            is_pinned=vms.pinned[own_vms] | is_cordoned[source[own_vms]],
        )


def _binding_groups(group: Ints, affinity: Affinity | None) -> Ints:
    """A group that is too small to break the rule is no group, so its VMs are like any others."""
    if affinity is None:
        return np.full(len(group), NO_GROUP)
    _, index, members = np.unique(group, return_inverse=True, return_counts=True)
    lowest_limit = min(affinity.max_per_host, affinity.max_per_rack or affinity.max_per_host)
    return np.where(members[index] > lowest_limit, group, NO_GROUP)


def _cluster_names(rows: Sequence[HostRow]) -> list[str | None]:
    """Where there are clusters, a host that is in none stands alone, under its own name."""
    if all(row.cluster is None for row in rows):
        return [None] * len(rows)
    return [row.cluster or f"{row.name or number} (standalone)" for number, row in enumerate(rows)]


def _notes(scenario: Scenario, vms: VMTable, hosts: Hosts) -> Iterator[str]:
    if unused := [f"[{key}]" for key in _UNUSED_TABLES if getattr(scenario, key)]:
        yield f"A plan is about today, so it does not use {listed(unused, len(unused))}."
    if not scenario.affinity and (vms.group != NO_GROUP).any():
        yield "The VMs' groups are not kept apart. For that, give a scenario with [affinity]."
    standalone = [row.name or "?" for row in hosts.rows if row.cluster is None]
    if 0 < len(standalone) < len(hosts.rows):
        yield (
            f"These hosts are in no known cluster, so no VM moves to or from them: "
            f"{listed(standalone)}. If they are in one, give the fleet's file a cluster column."
        )
    if control_plane := [row.name for row in hosts.rows if row.is_control_plane]:
        yield f"These nodes run the control plane, and stay on: {listed(control_plane)}."


def _doubts(clusters: list[Cluster], host_names: list[str]) -> Iterator[str]:
    for cluster in clusters:
        names = [host_names[host] for host in cluster.hosts]
        if overfull := np.flatnonzero(cluster.is_overfull).tolist():
            yield (
                "these hosts are over their ratio already, and take no VM: "
                f"{listed(names[host] for host in overfull)}. {_cure(cluster, overfull)}"
            ).strip()
        if misfits := np.flatnonzero(cluster.today.is_misfit & ~cluster.is_overfull).tolist():
            yield (
                "the VMs of these hosts do not fit their NUMA nodes or devices, when they take "
                "those in the order of the file, so the hosts take no VM: "
                f"{listed(names[host] for host in misfits)}."
            )
        if crowded := _against_affinity(cluster):
            yield (
                "these hosts, or their racks, hold more VMs of one group than [affinity] allows, "
                f"and the plan does not mend that: {listed(names[host] for host in crowded)}."
            )


def _share_group_and_rack(clusters: list[Cluster]) -> bool:
    groups = [set(cluster.group.tolist()) - {NO_GROUP} for cluster in clusters]
    racks = [set(cluster.rack.tolist()) for cluster in clusters]
    return any(
        groups[one] & groups[other] and racks[one] & racks[other]
        for one, other in combinations(range(len(clusters)), 2)
    )


def _against_affinity(cluster: Cluster) -> list[int]:
    """Return the hosts of the VMs that have too many of their group on their host or rack."""
    hosts = set()
    for group, vms in cluster.vms_of_group.items():
        on_host, in_rack = cluster.today.members(group), cluster.today.members_by_rack(group)
        for host in cluster.source[vms].tolist():
            too_many_in_rack = in_rack[cluster.rack[host]] > (cluster.max_per_rack or len(vms))
            if on_host[host] > cluster.max_per_host or too_many_in_rack:
                hosts.add(host)
    return sorted(hosts)


def _cure(cluster: Cluster, overfull: list[int]) -> str:
    """Say which ratios would admit today's layout."""
    catalog = cluster.packing.catalog
    ratios = []
    for index, resource in enumerate(catalog.resources):
        needed = [
            cluster.used[index, host] / limit * catalog.host_types[host_type].overcommit[index]
            for host, host_type in zip(overfull, cluster.host_type[overfull], strict=True)
            if cluster.used[index, host] > (limit := cluster.limit[index, host]) > 0
        ]
        if needed:
            ratios.append(f"overcommit.{resource}={shown_ratio(max(needed))}")
    return f"Today's layout needs --host {','.join(ratios)}." if ratios else ""
