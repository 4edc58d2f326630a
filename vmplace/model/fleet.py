"""The fleet is the state of all hosts in a run. The emulator changes it, and policies only read it.

Two things can keep a VM off a host that has room for it. A *cordoned* host takes no VM at all,
because it has failed, is being emptied, or is closed in its real cluster. A *barred* host is one
that affinity rules out for the VM that is being placed. Policies see neither kind, so they need not
know why.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from operator import neg

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.packing import Allocation, Packing, Usage, members
from vmplace.model.racks import Racks
from vmplace.model.requests import Request


@dataclass(eq=False, slots=True)
class Load:
    """The state of a host, as far as placement is concerned.

    Hosts in the same state share one object, which remembers where each arrival and departure
    leads. So most placements cost one lookup, and no call to a packer.
    """

    host_type: int
    usage: Usage
    cordoned: bool
    occupied: bool
    room: int
    """The mask of the VM types that fit, even if the host is cordoned."""
    admitted: int
    """The mask of the VM types that may be placed here now."""
    joinable: int
    """The same as `admitted` on an occupied host, and 0 on an empty one."""
    after_arrival: dict[int, tuple["Load", Allocation]] = field(default_factory=dict)
    after_departure: dict[Allocation, "Load"] = field(default_factory=dict)


Watcher = Callable[[int, Load, Load], None]
"""A function that is told of each change to a host: its number, its load before, and after."""


class Fleet:
    """All hosts, by number.

    Host types with a `count` are numbered first, in order. Other hosts get their numbers as they
    are opened.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.packing = Packing(catalog)
        self.loads: list[Load] = []
        self.contents: list[dict[int, int]] = []
        """Each host's configuration: how many VMs it holds of each type."""
        self.vm_counts: list[int] = []
        """How many VMs each host holds."""
        self.live_vms = 0
        self.occupied_hosts = 0
        self.barred: Set[int] = frozenset()
        """The hosts that the VM being placed may not take, whatever their room."""
        self._barred_racks: Set[int] = frozenset()
        self._racks: Racks | None = None
        self.holders = [self.packing.holders(i) for i in range(len(catalog.vm_types))]
        """For each VM type, the host types that can hold it."""
        self.on_numbering: Callable[[int], None] = lambda host: None
        """This is told of each host that is numbered during the run, and may cordon it."""
        self.bar_for: Callable[[Request], None] = lambda vm: None
        """This sets `barred` for a VM, where there is an affinity rule."""

        self._watchers: list[Watcher] = []
        self._cordons: Counter[int] = Counter()
        """For each host, how many reasons there are to cordon it."""
        self._empty = [_SortedHosts() for _ in catalog.host_types]
        self._idle = [_SortedHosts() for _ in catalog.host_types]
        self._holder_masks = [sum(1 << holder for holder in each) for each in self.holders]
        self._types_with_empty_hosts = sum(
            1 << index for index, host_type in enumerate(catalog.host_types) if host_type.count != 0
        )
        """This is a mask, so that opening a host need not look at thousands of types."""
        self._may_idle = False
        """Whether any host has been idle. Until then, the search for one is saved."""
        self._known_loads: dict[tuple[int, Usage, bool], Load] = {}
        self._empty_loads = [
            self._load(host_type, packer.empty, cordoned=False)
            for host_type, packer in enumerate(self.packing.packers)
        ]
        for index, host_type in enumerate(catalog.host_types):
            first = len(self.loads)
            self._number_hosts(index, host_type.count or 0)
            if host_type.cordoned:
                for host in range(first, len(self.loads)):
                    self.cordon(host)

    # Adding and removing VMs.

    def admits(self, host: int, vm_type: int) -> bool:
        """Return whether the VM that is being placed, which is of this type, may take a host."""
        return bool(self.loads[host].admitted >> vm_type & 1) and host not in self.barred

    def add(self, host: int, vm_type: int) -> Allocation:
        """Put a VM on a host that admits it. Return what it took, which `remove` needs."""
        old = self.loads[host]
        new, allocation = old.after_arrival.get(vm_type) or self._learn_arrival(old, vm_type)
        self.loads[host] = new
        contents = self.contents[host]
        contents[vm_type] = contents.get(vm_type, 0) + 1
        self.vm_counts[host] += 1
        self.live_vms += 1
        if not old.occupied:
            self.occupied_hosts += 1
            self._set_empty(host, False)
        for watcher in self._watchers:
            watcher(host, old, new)
        return allocation

    def remove(self, host: int, vm_type: int, allocation: Allocation) -> None:
        old = self.loads[host]
        new = old.after_departure.get(allocation) or self._learn_departure(old, allocation)
        self.loads[host] = new
        contents = self.contents[host]
        if left := contents.pop(vm_type) - 1:
            contents[vm_type] = left
        self.vm_counts[host] -= 1
        self.live_vms -= 1
        if not new.occupied:
            self.occupied_hosts -= 1
            if not new.cordoned:
                self._set_empty(host, True)
        for watcher in self._watchers:
            watcher(host, old, new)

    # Opening hosts.

    def empty_hosts(self, host_type: int) -> float:
        """Return how many hosts of a type could be opened, which is infinite without a count."""
        if self.catalog.host_types[host_type].count is None:
            return inf
        if self._barred_racks:
            return len(self._empty[host_type]) - sum(map(self._empty[host_type].holds, self.barred))
        return len(self._empty[host_type])

    def type_to_open(self, vm_type: int) -> int | None:
        """Return the first host type that can hold such a VM and has an empty host left.

        Types with an idle host come first, since that saves a boot.
        """
        candidates = self._holder_masks[vm_type] & self._types_with_empty_hosts
        if self._barred_racks:
            candidates = sum(1 << each for each in members(candidates) if self.empty_hosts(each))
        if not candidates:
            return None
        if self._may_idle and candidates.bit_count() > 1:
            for host_type in members(candidates):
                if self._first_idle(host_type) is not None:
                    return host_type
        return next(members(candidates))

    def next_empty(self, host_type: int) -> int:
        """Return the host to open, of a type that has one left: the lowest idle or empty one."""
        if (idle := self._first_idle(host_type)) is not None:
            return idle
        while (host := self._lowest_empty(host_type)) is None:
            self._number_hosts(host_type, 1)
            self.on_numbering(len(self.loads) - 1)
        return host

    def _lowest_empty(self, host_type: int) -> int | None:
        for host in self._empty[host_type]:
            # A host that has only just got its number is not yet among the barred ones.
            if not self._barred_racks or self.racks.of_host[host] not in self._barred_racks:
                return host
        return None

    def idle_instead_of(self, host: int) -> int:
        """Return this host, unless it is empty and its type has one that is still on."""
        load = self.loads[host]
        idle = None if load.occupied else self._first_idle(load.host_type)
        return host if idle is None else idle

    def set_idle(self, host: int, is_idle: bool) -> None:
        idle_hosts = self._idle[self.loads[host].host_type]
        if is_idle:
            idle_hosts.add(host)
            self._may_idle = True
        else:
            idle_hosts.discard(host)

    def _set_empty(self, host: int, can_be_opened: bool) -> None:
        host_type = self.loads[host].host_type
        if can_be_opened:
            self._empty[host_type].add(host)
            self._types_with_empty_hosts |= 1 << host_type
        else:
            self._empty[host_type].discard(host)
            if not self._empty[host_type] and self.catalog.host_types[host_type].count is not None:
                self._types_with_empty_hosts &= ~(1 << host_type)

    def _first_idle(self, host_type: int) -> int | None:
        # A host's process learns a moment late that it was taken, so its load has the last word.
        for host in self._idle[host_type]:
            if not (self.loads[host].occupied or self.loads[host].cordoned or host in self.barred):
                return host
        return None

    def _number_hosts(self, host_type: int, hosts: int) -> None:
        first = len(self.loads)
        self.loads += [self._empty_loads[host_type]] * hosts
        self.vm_counts += [0] * hosts
        self.contents += [{} for _ in range(hosts)]
        self._empty[host_type].add_highest(range(first, first + hosts))
        if self._racks is not None:
            for _ in range(hosts):
                self._racks.add_host(host_type)

    # Racks, bars and cordons.

    @property
    def racks(self) -> Racks:
        """The racks are kept up to date only once someone asks for them."""
        if self._racks is None:
            self._racks = Racks(self.catalog, [load.host_type for load in self.loads])
        return self._racks

    def bar(self, hosts: Set[int] = frozenset(), racks: Set[int] = frozenset()) -> None:
        """Say which hosts and racks the next VM may not take."""
        self.barred, self._barred_racks = hosts, racks
        if racks:
            self.barred = {*hosts, *(host for rack in racks for host in self.racks.hosts[rack])}

    def cordon(self, host: int) -> None:
        """Add a reason why a host takes no VM."""
        self._cordons[host] += 1
        if self._cordons[host] == 1:
            self._set_cordoned(host, True)

    def uncordon(self, host: int) -> None:
        """Take one such reason away. The host takes VMs again when none is left."""
        self._cordons[host] -= 1
        if not self._cordons[host]:
            del self._cordons[host]
            self._set_cordoned(host, False)

    def _set_cordoned(self, host: int, cordoned: bool) -> None:
        old = self.loads[host]
        new = self.loads[host] = self._load(old.host_type, old.usage, cordoned)
        self._set_empty(host, not (cordoned or old.occupied))
        for watcher in self._watchers:
            watcher(host, old, new)

    # Indexes over the fleet.

    def watch(self, watcher: Watcher) -> None:
        """Tell `watcher` of the hosts that are in use now, and of every later change.

        This is how policies keep their indexes, so that a placement need not scan all hosts.
        """
        self._watchers.append(watcher)
        for host, load in enumerate(self.loads):
            if load.occupied or load.cordoned:
                watcher(host, self._empty_loads[load.host_type], load)

    @cached_property
    def arrays(self) -> "FleetArrays":
        """The same state as arrays. They are kept up to date only once someone asks for them."""
        arrays = FleetArrays(self)
        self.watch(arrays.update)
        return arrays

    @property
    def cache_limit(self) -> int:
        """How many loads a cache may hold, so that memory follows the live state."""
        return 20_000 + 4 * len(self.loads)

    # The cache of loads.

    def _learn_arrival(self, load: Load, vm_type: int) -> tuple[Load, Allocation]:
        self._trim_cache()
        usage, allocation = self.packing.packers[load.host_type].add(load.usage, vm_type)
        after = self._load(load.host_type, usage, load.cordoned)
        load.after_arrival[vm_type] = (after, allocation)
        after.after_departure[allocation] = load
        return after, allocation

    def _learn_departure(self, load: Load, allocation: Allocation) -> Load:
        self._trim_cache()
        usage = self.packing.packers[load.host_type].remove(load.usage, allocation)
        after = load.after_departure[allocation] = self._load(load.host_type, usage, load.cordoned)
        return after

    def _load(self, host_type: int, usage: Usage, cordoned: bool) -> Load:
        key = (host_type, usage, cordoned)
        if (load := self._known_loads.get(key)) is None:
            packer = self.packing.packers[host_type]
            occupied, room = usage != packer.empty, packer.room(usage)
            admitted = 0 if cordoned else room
            joinable = admitted if occupied else 0
            load = Load(host_type, usage, cordoned, occupied, room, admitted, joinable)
            self._known_loads[key] = load
        return load

    def _trim_cache(self) -> None:
        """Forget the loads that no host has, since with real sizes new ones keep appearing."""
        if len(self._known_loads) <= self.cache_limit:
            return
        for load in self._known_loads.values():
            load.after_arrival.clear()
            load.after_departure.clear()
        self._known_loads = {
            (load.host_type, load.usage, load.cordoned): load
            for load in (*self._empty_loads, *self.loads)
        }


class FleetArrays:
    """The fleet as arrays with an entry for each host, for questions about all hosts at once.

    The arrays grow in steps, so they may end with entries for hosts that have no number yet.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._packing = fleet, fleet.packing
        self.host_type = np.array([load.host_type for load in fleet.loads], dtype=np.int64)
        self.vms = np.zeros(len(fleet.loads), dtype=np.int64)
        self.expected_end = np.zeros(len(fleet.loads))
        """The latest predicted departure since a host was opened, for policies with foresight."""
        limits = np.array(fleet.packing.limits, dtype=np.int64).T
        self.headroom = np.ascontiguousarray(limits[:, self.host_type])
        """The units left, by resource and host. They are -1 if it is cordoned or has no number."""
        self._by_vectors = fleet.catalog.by_vectors
        self._mask_bytes = 0 if self._by_vectors else len(fleet.packing.sizes) // 8 + 1
        masks = b"".join(
            load.admitted.to_bytes(self._mask_bytes, "little")
            for load in fleet.loads
            if not self._by_vectors
        )
        self._admitted = (
            np.frombuffer(masks, np.uint8).reshape(len(self.vms), self._mask_bytes).T.copy()
        )
        """Where totals do not decide what fits, the bytes of each host's mask `Load.admitted`."""

    def update(self, host: int, old: Load, new: Load) -> None:
        if host >= len(self.vms):
            extra = host // 4 + 16 + host - len(self.vms)
            self.host_type = np.pad(self.host_type, (0, extra))
            self.vms = np.pad(self.vms, (0, extra))
            self.expected_end = np.pad(self.expected_end, (0, extra))
            self.headroom = np.pad(self.headroom, ((0, 0), (0, extra)), constant_values=-1)
            self._admitted = np.pad(self._admitted, ((0, 0), (0, extra)))
        self.host_type[host] = new.host_type
        self.vms[host] = self._fleet.vm_counts[host]
        used = new.usage.used
        for resource, limit in enumerate(self._packing.limits[new.host_type]):
            self.headroom[resource, host] = -1 if new.cordoned else limit - used[resource]
        if not self._by_vectors:
            mask = new.admitted.to_bytes(self._mask_bytes, "little")
            self._admitted[:, host] = np.frombuffer(mask, np.uint8)

    def expect_departure(self, host: int, departure: float) -> None:
        """Note when the VM that was just added to a host is predicted to leave."""
        if self.vms[host] == 1 or departure > self.expected_end[host]:
            self.expected_end[host] = departure

    def admits(self, vm_type: int) -> Flags:
        """Return which hosts, empty or not, admit the VM that is being placed."""
        if self._by_vectors:
            admits = self.has_room_in_total(vm_type)
        else:
            admits = (self._admitted[vm_type // 8] & 1 << vm_type % 8) > 0
        if barred := self._fleet.barred:
            hosts = np.fromiter(barred, np.int64, len(barred))
            admits[hosts[hosts < len(admits)]] = False
        return admits

    def has_room_in_total(self, vm_type: int) -> Flags:
        """Return which hosts that are not cordoned would have room, if each were one pool."""
        size = self._packing.sizes[vm_type]
        has_room: Flags = self.headroom[0] >= size[0]
        for resource in range(1, len(size)):
            has_room &= self.headroom[resource] >= size[resource]
        return has_room

    def fitting(self, vm_type: int) -> Ints:
        """Return the occupied hosts that admit the VM that is being placed, in order."""
        return (self.admits(vm_type) & (self.vms > 0)).nonzero()[0]


class _SortedHosts:
    """A set of host numbers that yields the lowest first.

    They are stored negated, so that the lowest is at the end of the list, where removal is cheap.
    """

    def __init__(self) -> None:
        self._negated: list[int] = []

    def __len__(self) -> int:
        return len(self._negated)

    def __iter__(self) -> Iterator[int]:
        return map(neg, reversed(self._negated))

    def holds(self, host: int) -> bool:
        place = bisect_left(self._negated, -host)
        return self._negated[place : place + 1] == [-host]

    def add(self, host: int) -> None:
        place = bisect_left(self._negated, -host)
        if self._negated[place : place + 1] != [-host]:
            self._negated.insert(place, -host)

    def add_highest(self, hosts: range) -> None:
        self._negated[:0] = map(neg, reversed(hosts))

    def discard(self, host: int) -> None:
        place = bisect_left(self._negated, -host)
        if self._negated[place : place + 1] == [-host]:
            del self._negated[place]
