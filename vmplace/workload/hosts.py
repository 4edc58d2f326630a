"""This module decides which hosts the VMs of a file run on, and how far they are overcommitted.

They are the scenario's own host types if it declares any, and else the hosts that were read.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from vmplace.model.catalog import Catalog, HostType
from vmplace.model.host_names import HostNames
from vmplace.readers.export import Export
from vmplace.readers.host_table import HostRow
from vmplace.readers.numbers import size_name
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.host_events import host_events
from vmplace.scenario.resolve import catalog_of, fleet_settings, host_type_of
from vmplace.scenario.schema import Scenario
from vmplace.scenario.validation import check_hosts
from vmplace.text.units import standard_name
from vmplace.text.wording import listed
from vmplace.workload.layout import exceeds, peak_demand, shown_ratio


@dataclass(frozen=True)
class Hosts:
    catalog: Catalog
    """The resources and the host types. It has no VM types yet."""
    were_read: bool
    """Whether these are the hosts of a file, on which its VMs may have run."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rows: tuple[HostRow, ...] = ()
    """The row of each host that was read, by the host's number."""
    inferred: frozenset[tuple[str | None, str]] = frozenset()
    """The clusters and resources whose overcommit was taken from today's layout."""


class _Ratio(NamedTuple):
    """This is the highest overcommit of one resource that a host of one cluster runs today."""

    cluster: str | None
    resource: str
    ratio: float
    host: str | None


class _Kind(NamedTuple):
    """Hosts that agree in all of this form one host type."""

    size: tuple[float, ...]
    overcommit: tuple[tuple[str, float], ...]
    cordoned: bool


def hosts_for(scenario: Scenario, export: Export, pools_clusters: bool = True) -> Hosts:
    """Return the hosts for the VMs of an export, which has hosts unless the scenario does."""
    vms = export.vms
    rows = list(_completed(export.hosts.rows, vms)) if export.hosts else []
    ratios = list(_todays_ratios(rows, vms)) if vms.is_inventory else []
    if scenario.resources or export.hosts is None:
        catalog = replace(catalog_of(scenario), vm_types=())
        warnings = [*_lost_by_replacing(scenario, vms, ratios), *_pooled(vms.clusters)]
        return Hosts(catalog, were_read=False, warnings=tuple(warnings))

    given = fleet_settings(scenario, _sizes(rows, vms.resources))[1].overcommit
    taken = [ratio for ratio in ratios if ratio.resource not in given]
    host_types, members = zip(*_host_types(scenario, rows, vms.resources, taken), strict=True)
    catalog = Catalog(vms.resources, (), host_types)
    check_hosts(scenario, catalog)

    notes, warnings = list(export.hosts.notes), list(export.hosts.warnings)
    for ratio in taken:
        is_memory = standard_name(ratio.resource) == "memory"
        (warnings if is_memory else notes).append(_explained(ratio, is_memory))
    clusters = {row.cluster for row in rows}
    if export.hosts.rows[0].cluster is None and vms.clusters:  # Empty hosts have no known cluster.
        clusters = set(vms.clusters)
    if pools_clusters:
        warnings += _pooled(sorted(cluster or "hosts in none" for cluster in clusters))
    if export.hosts.part_columns and not catalog.has_parts:
        warnings.append(
            f"the fleet's column {listed(map(repr, export.hosts.part_columns))} is not read, so "
            "each host is one pool. To divide them, give --host numa_nodes=2 or --host devices=gpu."
        )
    if any(row.rack for row in rows) and any(each.rack_size for each in host_types):
        warnings.append("rack_size takes the place of the racks that the fleet's file names.")
    if any(host_events(scenario)) and any(name and name.isdigit() for name in catalog.host_names):
        warnings.append(
            "some hosts have a number for a name. In an outage or maintenance a number means a "
            "host's position from 0, and not its name."
        )
    by_number = tuple(row for alike in members for row in alike for _ in range(row.hosts))
    inferred = frozenset((ratio.cluster, ratio.resource) for ratio in taken)
    return Hosts(catalog, True, tuple(notes), tuple(warnings), by_number, inferred)


def _sizes(rows: Sequence[HostRow], resources: Sequence[str]) -> dict[str, None]:
    """Return the names of the hosts' sizes, in order."""
    return {size_name(resources, tuple(row.capacity.values())): None for row in rows}


def _completed(rows: Sequence[HostRow], vms: VMTable) -> Iterator[HostRow]:
    """Add what only the VMs' file knows: a host's cluster, and overhead such as DaemonSets."""
    names = HostNames([row.name for row in rows])
    overheads = {names.find(name): amounts for name, amounts in vms.overhead.items()}
    clusters = {names.find(name): cluster for name, cluster in vms.cluster_of_host.items()}
    # An empty host has no VM to name its cluster, but where there is only one it must be that.
    has_no_column = all(row.cluster is None for row in rows)
    only_cluster = vms.clusters[0] if has_no_column and len(vms.clusters) == 1 else None
    for index, row in enumerate(rows):
        left = {resource: row.capacity.get(resource, 0.0) for resource in vms.resources}
        for resource, taken in zip(vms.resources, overheads.get(index, ()), strict=False):
            left[resource] = max(round(left[resource] - taken, 9), 0.0)
        yield row._replace(capacity=left, cluster=row.cluster or clusters.get(index, only_cluster))


def _todays_ratios(rows: Sequence[HostRow], vms: VMTable) -> Iterator[_Ratio]:
    """Yield the ratios that the layout needs, on the hosts for which the file gives none."""
    highest: dict[tuple[str | None, str], _Ratio] = {}
    for index, demand in peak_demand(vms, HostNames([row.name for row in rows])).items():
        row = rows[index]
        for resource, amount in zip(vms.resources, demand.tolist(), strict=True):
            physical = row.capacity[resource] * row.hosts
            if physical and exceeds(amount, physical) and resource not in row.overcommit:
                ratio = _Ratio(row.cluster, resource, amount / physical, row.name)
                so_far = highest.setdefault((row.cluster, resource), ratio)
                if ratio.ratio > so_far.ratio:
                    highest[row.cluster, resource] = ratio
    yield from highest.values()


def _host_types(
    scenario: Scenario, rows: Sequence[HostRow], resources: Sequence[str], taken: Sequence[_Ratio]
) -> Iterator[tuple[HostType, list[HostRow]]]:
    """Yield a type for each set of hosts that are alike, with their rows, in the file's order."""
    sizes = _sizes(rows, resources)
    by_size = {size: fleet_settings(scenario, sizes, size) for size in sizes}
    by_cluster: defaultdict[str | None, dict[str, float]] = defaultdict(dict)
    for ratio in taken:
        by_cluster[ratio.cluster][ratio.resource] = ratio.ratio

    alike: defaultdict[_Kind, list[HostRow]] = defaultdict(list)
    for row in rows:
        size = tuple(row.capacity.values())
        _, settings = by_size[size_name(resources, size)]
        overcommit = by_cluster[row.cluster] | row.overcommit | settings.overcommit
        alike[_Kind(size, tuple(sorted(overcommit.items())), row.cordoned)].append(row)

    uses: defaultdict[str, int] = defaultdict(int)
    for (size, ratios, cordoned), members in alike.items():
        name = size_name(resources, size) + (" cordoned" if cordoned else "")
        uses[name] += 1
        table_name, settings = by_size[size_name(resources, size)]
        table = settings.model_copy(
            update={"capacity": members[0].capacity, "overcommit": dict(ratios)}
        )
        # A row that stands for several hosts names their model, and none of them.
        names = [row.name if row.hosts == 1 else None for row in members for _ in range(row.hosts)]
        racks = [row.rack for row in members for _ in range(row.hosts)]
        host_type = replace(
            host_type_of(scenario, table_name, table, resources),
            name=name if uses[name] == 1 else f"{name} #{uses[name]}",
            count=len(names),
            names=tuple(names) if any(names) else (),
            racks=tuple(racks) if any(racks) and settings.rack_size is None else (),
            cordoned=cordoned,
        )
        yield host_type, members


def _explained(ratio: _Ratio, is_warning: bool) -> str:
    where = f" in cluster {ratio.cluster}" if ratio.cluster else ""
    sentence = (
        f"overcommit of {ratio.resource}{where} is taken as {shown_ratio(ratio.ratio)}, the "
        f"highest that a host runs today ({ratio.host}). Set your own with "
        f"--host overcommit.{ratio.resource}=RATIO."
    )
    if is_warning:
        return f"the {sentence} VMs that use all their memory would not fit at this ratio."
    return f"The {sentence}"


def _lost_by_replacing(scenario: Scenario, vms: VMTable, ratios: Sequence[_Ratio]) -> Iterator[str]:
    """Warn of what was true of today's hosts, and is not carried over to the declared ones."""
    for resource in vms.resources:
        today = [ratio.ratio for ratio in ratios if ratio.resource == resource]
        if today and not any(resource in host.overcommit for host in scenario.hosts.values()):
            shown = shown_ratio(max(today))
            yield (
                f"today's hosts overcommit {resource} by up to {shown}, and the new ones not at "
                f"all. To keep that ratio, add overcommit.{resource}={shown} to --host."
            )
    if vms.overhead:
        most = tuple(map(max, zip(*vms.overhead.values(), strict=True)))
        amounts = Catalog(vms.resources, (), ()).describe(tuple(round(each, 3) for each in most))
        yield (
            f"what runs on every node, such as DaemonSets, takes up to {amounts} of one today. "
            "Give --host the capacity that is left after that."
        )


def _pooled(clusters: Sequence[str]) -> Iterator[str]:
    if len(clusters) > 1:
        yield (
            f"{len(clusters):,} clusters are pooled as one ({listed(clusters)}), although a VM "
            "cannot usually move between them. Take one at a time with --where."
        )
