"""The layout is where the VMs really ran. This module adds it up by host, and checks it."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import heappop, heappush
from math import ceil

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.model.host_names import HostNames
from vmplace.model.packing import TOLERANCE, Allocation
from vmplace.model.requests import NO_HOST, Layout
from vmplace.readers.vm_table import VMTable
from vmplace.text.wording import counted, listed


def layout_of(hosts: pl.Series, obstacle: str | None, fault: str | None) -> Layout:
    """Return the layout in which each VM runs on the host of this name, if it has one."""
    names = hosts.drop_nulls().unique(maintain_order=True).to_list()
    index = hosts.cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(NO_HOST)
    return Layout(tuple(names), index.to_numpy(), obstacle, fault)


def peak_demand(table: VMTable, names: HostNames) -> dict[int, Floats]:
    """Return the most of each resource that the VMs of each known host ever hold together."""
    if table.hosts is None:
        return {}
    numbers = {name: names.find(name) for name in table.hosts.drop_nulls().unique()}
    sizes = np.array([vm_type.size for vm_type in table.vm_types])[table.type]
    amounts = [str(resource) for resource in range(len(table.resources))]
    vms = (
        pl.DataFrame(sizes, amounts, orient="row")
        .with_columns(
            host=table.hosts.replace_strict(numbers, default=None, return_dtype=pl.Int64),
            arrival=np.maximum(table.arrival, 0),
            departure=table.departure,
        )
        .filter(pl.col("host").is_not_null(), pl.col("departure") > pl.col("arrival"))
    )
    # Departures come first, so the stable sort keeps them ahead of arrivals at the same time.
    departures = vms.select("host", -pl.col(amounts), time="departure")
    changes = pl.concat([departures, vms.select("host", *amounts, time="arrival")])
    in_order = changes.sort("time", maintain_order=True)
    peaks = in_order.group_by("host").agg(pl.col(amounts).cum_sum().max()).sort("host")
    return {host: np.array(peak) for host, *peak in peaks.rows()}


def exceeds(demand: float, capacity: float) -> bool:
    """Return whether a demand is above a capacity by more than packing forgives."""
    return demand > capacity * (1 + 0.5 / TOLERANCE)


def shown_ratio(ratio: float) -> str:
    """Write a ratio briefly. It is rounded up, so that giving it back as a flag is enough."""
    return f"{ceil(round(ratio * 1000, 7)) / 1000:.15g}"


def fault_of(table: VMTable, catalog: Catalog) -> str | None:
    """Return why these hosts cannot hold the VMs as they are recorded, or None if they can."""
    if unmatched := unmatched_hosts(table, catalog):
        return unmatched
    demand = peak_demand(table, HostNames(catalog.host_names))
    return " ".join(_overfull_hosts(demand, catalog)) or _fragmented_host(table, catalog)


def _fragmented_host(table: VMTable, catalog: Catalog) -> str | None:
    """No export says which parts a VM has, so the rule here may find no room for it."""
    if table.hosts is None or not catalog.has_parts:
        return None
    fleet = Fleet(replace(catalog, vm_types=table.vm_types))
    hosts = layout_of(table.hosts, None, None).host_numbers(catalog)
    is_replayed = (hosts != NO_HOST) & (table.departure > np.maximum(table.arrival, 0))
    running: list[tuple[float, int, Allocation]] = []
    for vm in np.flatnonzero(is_replayed).tolist():
        while running and running[0][0] <= table.arrival[vm]:
            _, gone, allocation = heappop(running)
            fleet.remove(hosts[gone], table.type[gone], allocation)
        host, vm_type = int(hosts[vm]), int(table.type[vm])
        if not fleet.loads[host].room >> vm_type & 1:
            name = vm if table.names is None else table.names[vm]
            return (
                f"host {catalog.host_names[host]} has room for VM {name} in total, but not in its "
                "NUMA nodes or devices, when the VMs take those in the order of the file. Sort "
                "its rows with the largest VM first, or give a higher overcommit with --host."
            )
        heappush(running, (table.departure[vm], vm, fleet.add(host, vm_type)))
    return None


def unmatched_hosts(table: VMTable, catalog: Catalog) -> str | None:
    """Return why some recorded host is not just one host of the fleet, or None if each is."""
    if table.hosts is None:
        return None
    names = HostNames(catalog.host_names)
    recorded = table.hosts.drop_nulls().unique(maintain_order=True)
    if unknown := [name for name in recorded if names.find(name) is None]:
        vms = counted(int(table.hosts.is_in(unknown).sum()), "VM")
        return (
            f"the fleet lacks {counted(len(unknown), 'host')} on which {vms} ran: "
            f"{listed(unknown)}. If they have been removed, add them to the fleet's file. "
            f"{names.hint(unknown[0])}"
        )
    longest: dict[int | None, str] = {}
    for name in sorted(recorded, key=len, reverse=True):
        other = longest.setdefault(names.find(name), name)
        if not other.casefold().startswith(name.casefold()):
            return f"{other} and {name} both fit one host of the fleet. Give its hosts full names."
    return None


def hidden_vms(table: VMTable, catalog: Catalog) -> str | None:
    """Return a sentence on the hosts that `--where` makes look emptier, if there are any."""
    if not table.hosts_of_hidden_vms:
        return None
    names = HostNames(catalog.host_names)
    kept = sorted(name for name in table.hosts_of_hidden_vms if names.find(name) is not None)
    if not kept:
        return None
    return (
        f"--where hides running VMs of {counted(len(kept), 'host')} that it keeps "
        f"({listed(kept)}), so the recorded layout looks emptier than it is. Choose by a "
        "column that the hosts have too, or name theirs with --fleet-column cluster=NAME."
    )


def _overfull_hosts(demand: dict[int, Floats], catalog: Catalog) -> Iterator[str]:
    """Name the fullest host for each resource that runs short, and the ratios that admit all."""
    host_types = [each for each in catalog.host_types for _ in range(each.count or 0)]
    names = catalog.host_names
    ratios = []
    for index, resource in enumerate(catalog.resources):
        needed = {}
        for host, amounts in demand.items():
            capacity, physical = host_types[host].capacity, host_types[host].physical[index]
            if capacity and exceeds(amounts[index], capacity[index]):
                needed[host] = amounts[index] / physical if physical else np.inf
        if not needed:
            continue
        host = max(needed, key=needed.__getitem__)
        yield (
            f"host {names[host]} is too full: its VMs hold {resource}={demand[host][index]:.10g}, "
            f"and it has {host_types[host].physical[index]:.10g} before overcommit."
        )
        if np.isfinite(needed[host]):
            ratios.append(f"overcommit.{resource}={shown_ratio(needed[host])}")
    if ratios:
        yield f"Admit them with --host {','.join(ratios)}"
