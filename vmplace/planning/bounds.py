"""These bounds follow from counting alone, so they hold for every plan and cost little."""

from dataclasses import replace
from math import inf

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.planning.cluster import Cluster


def fewest_moves(cluster: Cluster, vm_counts: Ints, hosts: int) -> float:
    """To end on so many hosts, at least the VMs of the hosts that hold the fewest must move."""
    to_empty = max(int(cluster.is_on.sum()) - hosts, 0)
    counts = np.sort(vm_counts[cluster.is_on & ~cluster.must_stay_on])
    return int(counts[:to_empty].sum()) if to_empty <= len(counts) else inf


def hosts_by_resource(cluster: Cluster) -> list[int]:
    """Return how many hosts the total of each resource needs, with the largest taken first."""
    forced = cluster.must_stay_on
    hosts = []
    for usable, demand in zip(cluster.usable, cluster.demand, strict=True):
        largest_first = np.sort(usable[cluster.is_on & ~forced])[::-1]
        supply = usable[forced].sum() + np.r_[0, largest_first.cumsum()]
        hosts.append(int(forced.sum() + supply.searchsorted(demand)))
    return hosts


def fewest_hosts(cluster: Cluster) -> int:
    """Return the hosts that the totals need, and the largest group if it is to be kept apart."""
    hosts = max([*hosts_by_resource(cluster), min(len(cluster.vms), 1)])
    for group in np.unique(cluster.group).tolist():
        if members := cluster.today.members(group).values():
            # A host that breaks the rule today may go on doing so.
            most_on_one_host = max(cluster.max_per_host, *members)
            hosts = max(hosts, -(-sum(members) // most_on_one_host))
    return hosts


def fewest_hosts_by_lp(cluster: Cluster) -> int:
    """Return the bound of the other commands, which knows that some sizes do not go together."""
    from vmplace.theory.bound_prices import HOST, prices_for  # SciPy is slow to load.

    if cluster.is_overfull.any():
        return 0  # Such a host holds more than any configuration that the LP knows.
    catalog = cluster.packing.catalog
    present, counts = np.unique(cluster.host_type[cluster.is_on], return_counts=True)
    host_types = tuple(
        replace(catalog.host_types[host_type], count=count)
        for host_type, count in zip(present.tolist(), counts.tolist(), strict=True)
    )
    vm_types, load = np.unique(cluster.vm_type, return_counts=True)
    own = replace(catalog, host_types=host_types).with_vm_types(vm_types.tolist())
    prices = prices_for(own, [load.astype(np.float64)])
    worth = max((prices.vectors @ load - prices.offsets).tolist(), default=0)
    return int(-(-worth // HOST))
