"""These quick rules choose the hosts to empty, and find new hosts for their VMs.

They give only the layout at the end. `ordering` finds the order in which to get there.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.requests import NO_HOST
from vmplace.planning.cluster import Cluster, Placement, Step
from vmplace.planning.deadline import Deadline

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


def layouts(
    cluster: Cluster, hosts: int, rules: Sequence[Rule], deadline: Deadline
) -> Iterator[list[Step] | None]:
    """Try in turn several ways to fit all VMs on this many hosts. A way that fails yields None."""
    for kept in _hosts_to_keep(cluster, hosts):
        homeless = np.flatnonzero(~kept[cluster.source]).tolist()
        for rule in rules:
            yield _repack(cluster, homeless, kept, rule, deadline)


def _repack(
    cluster: Cluster, homeless: list[int], kept: Flags, rule: Rule, deadline: Deadline
) -> list[Step] | None:
    first = _Rehoming(cluster.today, kept, rule)
    steps = first.run(homeless, displace_until=deadline)
    if steps is None or not first.blockers:
        return steps
    # The blockers were found last. If they leave first, fewer small VMs have to be displaced.
    second = _Rehoming(cluster.today, kept, rule, first.blockers)
    stranding = [vm for vm, host in first.blockers if cluster.source[vm] == host]
    again = second.run(list(dict.fromkeys([*homeless, *stranding])), displace_until=deadline)
    return again if again is not None and len(again) < len(steps) else steps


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


def rehome(before: Placement, vms: Ints, allowed: Flags, rule: Rule) -> list[Step] | None:
    """Put some VMs on the allowed hosts, and move nothing else. Return None if one has no place."""
    return _Rehoming(before, allowed, rule).run(vms.tolist(), displace_until=None)


class _Rehoming:
    """Homeless VMs go to the allowed hosts, the largest first.

    One that fits nowhere may displace smaller VMs, which become homeless in their turn. If that
    fails too, the free capacity is stranded: some host has used up one resource, and has much of
    another left. The VM that blocks such a host is then displaced, and its type may not return.
    All this ends, because between two blockers the sizes only fall, and blockers are limited.
    """

    def __init__(
        self, before: Placement, allowed: Flags, rule: Rule, blockers: Sequence[Step] = ()
    ) -> None:
        self._cluster, self._placement = before.cluster, before.copy()
        self._allowed, self._rule = allowed, rule
        self._homeless: list[tuple[float, int]] = []
        self.blockers = list(blockers)
        """Each VM that was displaced because it blocked a host, with that host."""
        self._banned: defaultdict[int, list[int]] = defaultdict(list)
        """For each VM type, the hosts to which it may not return."""
        for vm, host in blockers:
            self._banned[self._cluster.vm_type[vm]].append(host)

    def run(self, vms: list[int], displace_until: Deadline | None) -> list[Step] | None:
        self._displace(vms)
        steps = []
        while self._homeless:
            _, vm = heappop(self._homeless)
            host = self._host_with_room(vm)
            if host is None:
                may_displace = displace_until is not None and not displace_until.has_passed()
                in_the_way = may_displace and (self._smaller_vms(vm) or self._blocker(vm))
                if not in_the_way:
                    return None
                host = int(self._placement.host[in_the_way[0]])
                self._displace(in_the_way)
            self._placement.put(vm, host)
            steps.append(Step(vm, host))
        return steps

    def _displace(self, vms: list[int]) -> None:
        for vm in vms:
            self._placement.lift(vm)
            heappush(self._homeless, (-self._cluster.bulk[vm], vm))

    def _open_to(self, vm: int) -> Flags:
        is_open = self._allowed & self._placement.open_to(vm)
        is_open[self._banned[self._cluster.vm_type[vm]]] = False
        return is_open

    def _host_with_room(self, vm: int) -> int | None:
        cluster, placement = self._cluster, self._placement
        hosts = np.flatnonzero(placement.has_room_for(vm) & self._open_to(vm))
        if not len(hosts):
            return None
        free = cluster.weights[:, None] * placement.free[:, hosts]
        return int(hosts[self._rule(free, cluster.weights * cluster.size[:, vm]).argmin()])

    def _lacking(self, vm: int) -> Ints:
        return np.asarray((self._cluster.size[:, vm, None] - self._placement.free).clip(0))

    def _smaller_vms(self, vm: int) -> list[int] | None:
        """Return some smaller VMs of one host, whose leaving makes room for this VM."""
        cluster, placement = self._cluster, self._placement
        is_smaller = (cluster.bulk < cluster.bulk[vm]) & ~cluster.is_pinned
        smaller = np.flatnonzero(is_smaller & (placement.host != NO_HOST))
        hosts_of_smaller, lacking = placement.host[smaller], self._lacking(vm)
        could_free = [
            np.bincount(hosts_of_smaller, sizes[smaller], len(cluster.hosts))
            for sizes in cluster.size
        ]
        hosts = np.flatnonzero(self._open_to(vm) & (could_free >= lacking).all(axis=0))
        shortfall = (cluster.weights[:, None] * lacking[:, hosts]).sum(axis=0)
        clearances = [
            self._clearance(vm, host, smaller[hosts_of_smaller == host], lacking[:, host])
            for host in hosts[shortfall.argsort(kind="stable")[:_HOSTS_TO_CLEAR]]
        ]

        def cost(vms: list[int]) -> tuple[int, float]:
            # A VM that was to move anyway goes elsewhere at no further cost.
            return int((placement.host[vms] == cluster.source[vms]).sum()), cluster.bulk[vms].sum()

        return min(filter(None, clearances), key=cost, default=None)

    def _clearance(self, vm: int, host: int, others: Ints, lacking: Ints) -> list[int] | None:
        """Choose among some VMs of a host. Where it has parts, room in total may not be enough."""
        chosen = _enough_in_total(self._cluster, others, lacking)
        if chosen is None or not self._cluster.packing.catalog.has_parts:
            return chosen
        trial = self._placement.copy()
        for other in chosen:
            trial.lift(other)
        rest = sorted(set(others.tolist()) - set(chosen), key=lambda each: self._cluster.bulk[each])
        while not trial.fits(vm, host):
            if not rest:
                return None
            chosen.append(rest.pop())
            trial.lift(chosen[-1])
        return chosen

    def _blocker(self, vm: int) -> list[int] | None:
        """Return the VM that takes the most of what is lacking, on the host with the most left."""
        cluster, placement = self._cluster, self._placement
        if len(self.blockers) >= len(cluster.hosts) or cluster.packing.catalog.has_parts:
            return None
        lacking = self._lacking(vm)
        # Only a host that has enough of some resource can be stranded by the lack of another.
        has_enough = (lacking == 0) & (cluster.size[:, vm, None] > 0)
        # What is left counts as a share of the little that the cluster can afford to waste.
        surplus = np.maximum(cluster.usable[:, self._allowed].sum(axis=1) - cluster.demand, 1)
        left = (placement.free * has_enough / surplus[:, None]).sum(axis=0)
        hosts = np.flatnonzero(self._open_to(vm) & (left > 0))
        for host in hosts[(-left[hosts]).argsort(kind="stable")[:_HOSTS_TO_CLEAR]].tolist():
            vms = np.flatnonzero((placement.host == host) & ~cluster.is_pinned)
            vms = vms[(cluster.size[:, vms] >= lacking[:, host, None]).all(axis=0)]
            if len(vms):
                shares = cluster.size[:, vms] / cluster.limit[:, host, None].clip(1)
                is_lacking = lacking[:, host] > 0
                excess = shares[is_lacking].sum(axis=0) - shares[~is_lacking].sum(axis=0)
                blocker = int(vms[excess.argmax()])
                self.blockers.append(Step(blocker, host))
                self._banned[cluster.vm_type[blocker]].append(host)
                return [blocker]
        return None


def _enough_in_total(cluster: Cluster, vms: Ints, lacking: Ints) -> list[int] | None:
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
