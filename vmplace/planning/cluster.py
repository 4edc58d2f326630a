"""A cluster is the problem that a plan solves, and a placement is one state of it.

Inside this package, hosts and VMs are numbered from 0 within their cluster. Amounts are in the
whole units of `Packing`, with a row for each resource, so that what fits is decided exactly.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.packing import Packing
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

    hosts: Ints
    """The number of each host in the whole fleet."""
    host_type: Ints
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
        return ~(self.is_cordoned | self.is_overfull)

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
    def today(self) -> "Placement":
        """Whoever changes this placement must copy it first."""
        return Placement(self)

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
        self.free = cluster.limit - cluster.used
        self._members: dict[int, dict[int, int]] = {}
        """For each group and host, how many VMs of the group are there."""
        for group, host in zip(cluster.group.tolist(), self.host.tolist(), strict=True):
            if group != NO_GROUP:
                members = self._members.setdefault(group, {})
                members[host] = members.get(host, 0) + 1

    def copy(self) -> Self:
        twin = copy(self)
        twin.host, twin.free, twin._members = self.host.copy(), self.free.copy(), {**self._members}
        return twin

    @property
    def is_in_use(self) -> Flags:
        in_use = self.cluster.is_control_plane.copy()
        in_use[self.host] = True
        return in_use

    @property
    def key(self) -> bytes:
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
        return is_open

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
        return bool(is_open and (self.free[:, host] >= cluster.size[:, vm]).all())

    def places_for(self, vm_type: int, most: int) -> Ints:
        """Return how many more VMs of a type each host has room for, up to some number."""
        size = np.array(self.cluster.packing.sizes[vm_type])
        asked = size > 0
        places = (self.free[asked] // size[asked, None]).min(axis=0, initial=most)
        return np.asarray(places * self.cluster.takes_vms)

    def lift(self, vm: int) -> None:
        self._count(vm, int(self.host[vm]), -1)
        self.host[vm] = NO_HOST

    def put(self, vm: int, host: int) -> None:
        self._count(vm, host, 1)
        self.host[vm] = host

    def move(self, vm: int, host: int) -> None:
        self.lift(vm)
        self.put(vm, host)

    def _count(self, vm: int, host: int, change: int) -> None:
        self.free[:, host] -= change * self.cluster.size[:, vm]
        if (group := int(self.cluster.group[vm])) != NO_GROUP:
            # Copies of a placement share these counts, so they are replaced and not changed.
            members = self._members[group]
            self._members[group] = {**members, host: members.get(host, 0) + change}
