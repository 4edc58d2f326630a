"""A cluster is the problem that a plan solves, and a placement is one state of it.

Inside this package, hosts and VMs are numbered from 0 within their cluster. Amounts are in the
whole units of `Packing`, with a row for each resource, so that what fits is decided exactly.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.packing import Allocation, Packer, Packing, Usage
from vmplace.model.parts import Division
from vmplace.model.requests import NO_GROUP, NO_HOST


class Step(NamedTuple):
    """One VM goes to one host."""

    vm: int
    target: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Cluster:
    """The hosts between which VMs can move, and the VMs that run on them today."""

    name: str | None
    packing: Packing
    max_per_host: int
    """How many VMs of one group may share a host."""
    max_per_rack: int | None

    hosts: Ints
    """The number of each host in the whole fleet."""
    host_type: Ints
    rack: Ints
    """The index of each host's rack. A host that is in none has one to itself."""
    is_cordoned: Flags
    is_control_plane: Flags

    vms: Ints
    """The number of each VM in the whole inventory."""
    vm_type: Ints
    source: Ints
    """The host on which each VM runs today."""
    group: Ints
    """The group of each VM, or `NO_GROUP` if affinity could never stand in that group's way."""
    is_pinned: Flags
    """Whether each VM must stay, by its own wish or because its host is cordoned."""

    @cached_property
    def size(self) -> Ints:
        return np.array(self.packing.sizes, np.int64)[self.vm_type].T.copy()

    @cached_property
    def limit(self) -> Ints:
        return np.array(self.packing.limits, np.int64)[self.host_type].T.copy()

    @cached_property
    def used(self) -> Ints:
        """What the VMs of each host take today."""
        used = np.zeros_like(self.limit)
        np.add.at(used.T, self.source, self.size.T)
        return used

    @cached_property
    def vm_counts(self) -> Ints:
        return np.bincount(self.source, minlength=len(self.hosts))

    @cached_property
    def is_overfull(self) -> Flags:
        return np.asarray((self.used > self.limit).any(axis=0))

    @cached_property
    def takes_vms(self) -> Flags:
        return ~(self.is_cordoned | self.is_overfull | self.today.is_misfit)

    @cached_property
    def must_stay_on(self) -> Flags:
        pinned_vms = np.bincount(self.source[self.is_pinned], minlength=len(self.hosts))
        return np.asarray(self.is_control_plane | (pinned_vms > 0))

    @cached_property
    def is_in_use(self) -> Flags:
        return np.asarray(self.is_control_plane | (self.vm_counts > 0))

    @cached_property
    def is_on(self) -> Flags:
        """Every host counts as on today, except one that is both cordoned and unused."""
        return self.is_in_use | self.takes_vms

    @cached_property
    def usable(self) -> Floats:
        """The most that each host can hold in any plan. Floats keep large totals from wrapping."""
        return np.where(self.takes_vms, self.limit, self.used).astype(np.float64)

    @cached_property
    def demand(self) -> Floats:
        """The total of each resource over all the VMs, less a margin for the rounding of sums."""
        return np.asarray(self.size.sum(axis=1, dtype=np.float64) * (1 - 1e-12))

    @cached_property
    def weights(self) -> Floats:
        """The worth of one unit of each resource. The scarcer a resource is, the more it counts."""
        supply = np.maximum(self.usable.sum(axis=1), 1)
        return np.asarray((self.demand / supply) ** 2 / supply)

    @cached_property
    def bulk(self) -> Floats:
        """One number for the size of each VM."""
        return np.asarray((self.weights[:, None] * self.size).sum(axis=0))

    @cached_property
    def kind(self) -> Ints:
        """VMs of one kind are interchangeable."""
        facts = np.stack([self.vm_type, self.group, self.is_pinned], axis=1)
        return np.asarray(np.unique(facts, axis=0, return_inverse=True)[1]).ravel()

    @cached_property
    def vms_of_group(self) -> dict[int, list[int]]:
        groups: dict[int, list[int]] = {}
        for vm, group in enumerate(self.group.tolist()):
            if group != NO_GROUP:
                groups.setdefault(group, []).append(vm)
        return groups

    @property
    def is_plain(self) -> bool:
        """Whether totals and the limit on a group's VMs for each host decide what fits."""
        return not self.packing.catalog.has_parts and self.max_per_rack is None

    @cached_property
    def today(self) -> "Placement":
        """Whoever changes this placement must copy it first."""
        return PlacementWithParts(self) if self.packing.catalog.has_parts else Placement(self)

    def after(self, steps: tuple[Step, ...]) -> "Placement":
        placement = self.today.copy()
        for step in steps:
            placement.move(*step)
        return placement


class Placement:
    """Where each VM of a cluster is, and what that leaves free."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.host = cluster.source.copy()
        """The host of each VM, or `NO_HOST` while it is lifted."""
        self.rack = cluster.rack[self.host]
        """The rack of each VM. It keeps its place there while it is lifted."""
        self.free = cluster.limit - cluster.used
        self.is_misfit = np.zeros(len(cluster.hosts), np.bool_)
        """Whether the VMs that each host has today do not fit its parts."""
        self._members: dict[int, dict[int, int]] = {}
        """For each group and host, how many VMs of the group are there."""
        for group, host in zip(cluster.group.tolist(), self.host.tolist(), strict=True):
            if group != NO_GROUP:
                members = self._members.setdefault(group, {})
                members[host] = members.get(host, 0) + 1

    def copy(self) -> Self:
        twin = copy(self)
        twin.host, twin.free, twin._members = self.host.copy(), self.free.copy(), {**self._members}
        twin.rack = self.rack.copy()
        return twin

    @property
    def is_in_use(self) -> Flags:
        in_use = self.cluster.is_control_plane.copy()
        in_use[self.host] = True
        return in_use

    @property
    def key(self) -> Hashable:
        """This is equal for placements that differ only by VMs that are alike."""
        return np.sort(self.cluster.kind * len(self.cluster.hosts) + self.host).tobytes()

    def members(self, group: int) -> dict[int, int]:
        """Return how many VMs of a group each host holds."""
        return self._members.get(group, {})

    def open_to(self, vm: int) -> Flags:
        """Return which hosts would take a VM if they had room for it."""
        is_open = self.cluster.takes_vms.copy()
        for host, members in self.members(int(self.cluster.group[vm])).items():
            if members >= self.cluster.max_per_host:
                is_open[host] = False
        for rack in self._full_racks(vm):
            is_open[self.cluster.rack == rack] = False
        return is_open

    def members_by_rack(self, group: int) -> Counter[int]:
        return Counter(self.rack[self.cluster.vms_of_group.get(group, [])].tolist())

    def _full_racks(self, vm: int) -> list[int]:
        """Return the racks that hold enough of a VM's group. It may always stay in its own."""
        if (most := self.cluster.max_per_rack) is None:
            return []
        members = self.members_by_rack(int(self.cluster.group[vm]))
        return [rack for rack, vms in members.items() if vms >= most and rack != self.rack[vm]]

    def has_room_for(self, vm: int) -> Flags:
        return np.asarray((self.free >= self.cluster.size[:, vm, None]).all(axis=0))

    def admitting(self, vm: int) -> Flags:
        """Return which hosts can take a VM now, on top of what they hold."""
        return self.has_room_for(vm) & self.open_to(vm)

    def admits(self, vm: int, host: int) -> bool:
        """Return the same as `admitting`, for one host."""
        cluster = self.cluster
        members = self.members(int(cluster.group[vm])).get(host, 0)
        is_open = cluster.takes_vms[host] and members < cluster.max_per_host
        return bool(
            is_open and self.fits(vm, host) and cluster.rack[host] not in self._full_racks(vm)
        )

    def fits(self, vm: int, host: int) -> bool:
        """Return the same as `has_room_for`, for one host."""
        return bool((self.free[:, host] >= self.cluster.size[:, vm]).all())

    def places_for(self, vm_type: int, most: int) -> Ints:
        """Return, for each host, a number of further VMs of a type that cannot be exceeded."""
        size = np.array(self.cluster.packing.sizes[vm_type])
        asked = size > 0
        places = (self.free[asked] // size[asked, None]).min(axis=0, initial=most)
        return np.asarray(places * self.cluster.takes_vms)

    def room_for(self, vm_type: int, most: int) -> int:
        """Return how many more VMs of a type fit on all hosts, with up to `most` on each."""
        return int(self.places_for(vm_type, most).sum())

    def lift(self, vm: int) -> None:
        self._count(vm, int(self.host[vm]), -1)
        self.host[vm] = NO_HOST

    def put(self, vm: int, host: int) -> None:
        self._count(vm, host, 1)
        self.host[vm], self.rack[vm] = host, self.cluster.rack[host]

    def move(self, vm: int, host: int) -> None:
        self.lift(vm)
        self.put(vm, host)

    def _count(self, vm: int, host: int, change: int) -> None:
        self.free[:, host] -= change * self.cluster.size[:, vm]
        if (group := int(self.cluster.group[vm])) != NO_GROUP:
            # Copies of a placement share these counts, so they are replaced and not changed.
            members = self._members[group]
            self._members[group] = {**members, host: members.get(host, 0) + change}


class PlacementWithParts(Placement):
    """This also follows the NUMA nodes and the devices that each VM has.

    No export says which those are today, so the VMs take them in the order of the file.
    """

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        self._packers = [cluster.packing.packers[each] for each in cluster.host_type]
        self._usages = [packer.empty for packer in self._packers]
        self._allocations: list[Allocation] = [None] * len(cluster.vms)
        self._room: Callable[[Packer, Usage], int] = lru_cache(maxsize=100_000)(_room)
        for vm, host in enumerate(self.host.tolist()):
            self.is_misfit[host] |= not self._fits_parts(int(cluster.vm_type[vm]), host)
            self._take_parts(vm, host)

    def copy(self) -> Self:
        twin = super().copy()
        twin._usages, twin._allocations = [*self._usages], [*self._allocations]
        return twin

    @property
    def key(self) -> Hashable:
        vms = zip(self.cluster.kind.tolist(), self.host.tolist(), self._allocations, strict=True)
        return frozenset(Counter(vms).items())

    def has_room_for(self, vm: int) -> Flags:
        has_room, vm_type = super().has_room_for(vm), int(self.cluster.vm_type[vm])
        hosts = np.flatnonzero(has_room).tolist()
        has_room[hosts] = [self._fits_parts(vm_type, host) for host in hosts]
        return has_room

    def fits(self, vm: int, host: int) -> bool:
        return self._fits_parts(int(self.cluster.vm_type[vm]), host)

    def places_for(self, vm_type: int, most: int) -> Ints:
        places = super().places_for(vm_type, most)
        for host in np.flatnonzero(places).tolist():
            places[host] *= self._fits_parts(vm_type, host)
            for index, division in enumerate(self._divisions(host)):
                if division.spans[vm_type]:
                    free = self._usages[host].detail.free[index]
                    places[host] = min(places[host], division.most_more(free, vm_type))
        return places

    def room_for(self, vm_type: int, most: int) -> int:
        """VMs that span several parts may leave slices over, so those are placed one by one."""
        places = self.places_for(vm_type, most)
        for host in np.flatnonzero(places).tolist():
            if any(division.spans[vm_type] > 1 for division in self._divisions(host)):
                packer, usage = self._packers[host], self._usages[host]
                places[host] = 0
                while packer.room(usage) >> vm_type & 1:
                    usage, _ = packer.add(usage, vm_type)
                    places[host] += 1
        return int(places.sum())

    def lift(self, vm: int) -> None:
        host = int(self.host[vm])
        self._usages[host] = self._packers[host].remove(self._usages[host], self._allocations[vm])
        super().lift(vm)

    def put(self, vm: int, host: int) -> None:
        super().put(vm, host)
        self._take_parts(vm, host)

    def _take_parts(self, vm: int, host: int) -> None:
        added = self._packers[host].add(self._usages[host], int(self.cluster.vm_type[vm]))
        self._usages[host], self._allocations[vm] = added

    def _fits_parts(self, vm_type: int, host: int) -> bool:
        return bool(self._room(self._packers[host], self._usages[host]) >> vm_type & 1)

    def _divisions(self, host: int) -> Iterable[Division]:
        return self.cluster.packing.divisions[int(self.cluster.host_type[host])].values()


def _room(packer: Packer, usage: Usage) -> int:
    return packer.room(usage)
