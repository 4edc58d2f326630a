"""These quick rules choose the hosts to empty, and find new hosts for their VMs.

They give only the layout at the end. `ordering` finds the order in which to get there.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heapify, heappop, heappush

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.requests import NO_HOST
from vmplace.planning.cluster import Cluster, Placement, Step

Rule = Callable[[Floats, Floats], Floats]
"""A rule takes the weighted free amounts of some hosts and the weighted size of a VM. The host with
the lowest of its scores gets the VM."""

_HOSTS_TO_CLEAR = 6
"""When a VM fits nowhere, making room for it is tried on this many hosts."""


def _tightest(free: Floats, size: Floats) -> Floats:
    """This keeps the large gaps for the large VMs."""
    return np.asarray(free.sum(axis=0))


def _most_alike(free: Floats, size: Floats) -> Floats:
    """This takes the gap with the VM's own proportions, so that no resource is stranded."""
    return np.asarray(-(size[:, None] * free).sum(axis=0) / (np.linalg.norm(free, axis=0) + 1e-300))


def _roomiest(free: Floats, size: Floats) -> Floats:
    """This spreads the load, which an operator prefers where it costs no further move."""
    return np.asarray(-(free[size > 0] / size[size > 0, None]).min(axis=0, initial=np.inf))


PACKING_RULES: tuple[Rule, ...] = (_tightest, _most_alike)
ALL_RULES: tuple[Rule, ...] = (_roomiest, *PACKING_RULES)


def layouts(cluster: Cluster, hosts: int, rules: Sequence[Rule]) -> Iterator[list[Step] | None]:
    """Try in turn several ways to fit all VMs on this many hosts. A way that fails yields None."""
    for kept in _hosts_to_keep(cluster, hosts):
        homeless = np.flatnonzero(~kept[cluster.source])
        for rule in rules:
            yield rehome(cluster.today, homeless, kept, rule, may_displace=True)


def _hosts_to_keep(cluster: Cluster, hosts: int) -> Iterator[Flags]:
    """Yield distinct sets of hosts whose capacities add up to enough."""
    counts = cluster.vm_counts
    load = (cluster.weights[:, None] * cluster.used).sum(axis=0)
    capacity = (cluster.weights[:, None] * cluster.usable).sum(axis=0)
    # Each order has its first key last. The host with the fewest VMs costs the fewest moves, the
    # lightest has the VMs that are easiest to place, and the smallest takes the least room away.
    orders = [(load, capacity, counts), (counts, load), (load, counts, capacity)]
    seen = set()
    for keys in orders:
        kept = _keep_all_but_first(cluster, np.lexsort(keys), hosts)
        if kept is not None and kept.tobytes() not in seen:
            seen.add(kept.tobytes())
            yield kept


def _keep_all_but_first(cluster: Cluster, order: Ints, hosts: int) -> Flags | None:
    """Drop hosts in this order, but pass over one if the rest could then not be enough."""
    kept = cluster.is_on.copy()
    may_go = kept & ~cluster.must_stay_on
    to_drop = int(kept.sum()) - hosts
    surplus = cluster.usable[:, kept].sum(axis=1) - cluster.demand
    for host in order[may_go[order]]:
        if not to_drop:
            break
        may_go[host] = False
        smallest_others = np.sort(cluster.usable[:, may_go])[:, : to_drop - 1].sum(axis=1)
        if (cluster.usable[:, host] + smallest_others <= surplus).all():
            kept[host] = False
            surplus -= cluster.usable[:, host]
            to_drop -= 1
    return None if to_drop else kept


def rehome(
    before: Placement, vms: Ints, allowed: Flags, rule: Rule, may_displace: bool
) -> list[Step] | None:
    """Put some VMs on the allowed hosts, the largest first. Return None if one finds no place.

    With `may_displace`, a VM that fits nowhere takes the place of smaller ones, which are then
    rehomed in their turn. That ends, since sizes only fall.
    """
    cluster, placement = before.cluster, before.copy()
    for vm in vms.tolist():
        placement.lift(vm)
    homeless = [(-cluster.bulk[vm], vm) for vm in vms.tolist()]
    heapify(homeless)
    steps = []
    while homeless:
        _, vm = heappop(homeless)
        hosts = np.flatnonzero(placement.admitting(vm) & allowed)
        if len(hosts):
            free = cluster.weights[:, None] * placement.free[:, hosts]
            host = int(hosts[rule(free, cluster.weights * cluster.size[:, vm]).argmin()])
        elif may_displace and (clearance := _cheapest_clearance(placement, vm, allowed)):
            host = int(placement.host[clearance[0]])
            for displaced in clearance:
                placement.lift(displaced)
                heappush(homeless, (-cluster.bulk[displaced], displaced))
        else:
            return None
        placement.put(vm, host)
        steps.append(Step(vm, host))
    return steps


def _cheapest_clearance(placement: Placement, vm: int, allowed: Flags) -> list[int] | None:
    """Return some smaller VMs of one host whose leaving makes room for this VM."""
    cluster = placement.cluster
    is_smaller = (cluster.bulk < cluster.bulk[vm]) & ~cluster.is_pinned
    smaller = np.flatnonzero(is_smaller & (placement.host != NO_HOST))
    hosts_of_smaller = placement.host[smaller]
    lacking = (cluster.size[:, vm, None] - placement.free).clip(0)
    could_free = [
        np.bincount(hosts_of_smaller, amounts[smaller], len(allowed)) for amounts in cluster.size
    ]
    hosts = np.flatnonzero(allowed & placement.open_to(vm) & (could_free >= lacking).all(axis=0))
    nearest = hosts[
        (cluster.weights[:, None] * lacking[:, hosts]).sum(axis=0).argsort(kind="stable")
    ]
    clearances = [
        _clearance(cluster, smaller[hosts_of_smaller == host], lacking[:, host])
        for host in nearest[:_HOSTS_TO_CLEAR]
    ]

    def cost(vms: list[int]) -> tuple[int, float]:
        # A VM that was to move anyway goes elsewhere at no further cost.
        return int((placement.host[vms] == cluster.source[vms]).sum()), cluster.bulk[vms].sum()

    return min(filter(None, clearances), key=cost, default=None)


def _clearance(cluster: Cluster, vms: Ints, lacking: Ints) -> list[int] | None:
    """Choose few and small VMs among these, which together free what is lacking."""
    vms = vms[cluster.bulk[vms].argsort(kind="stable")]
    chosen = []
    while lacking.any():
        if not len(vms):
            return None
        covered = np.minimum(cluster.size[:, vms], lacking[:, None]) / lacking.clip(1)[:, None]
        best = int(covered.sum(axis=0).argmax())
        chosen.append(int(vms[best]))
        lacking = (lacking - cluster.size[:, vms[best]]).clip(0)
        vms = np.delete(vms, best)
    return chosen
