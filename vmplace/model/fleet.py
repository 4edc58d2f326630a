"""The state of all hosts. Engines change it; policies only read it."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Set
from functools import cached_property
from math import inf

from vmplace.model.catalog import Catalog
from vmplace.model.loads import Load, Loads
from vmplace.model.packing import Packing
from vmplace.model.table import HostTable

Watcher = Callable[[int, Load, Load], None]
"""Told of each change to a host: its number, its load before, and its load after."""


class Fleet:
    """Host types with a `count` are numbered first, in order; other hosts as they are opened."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.packing = Packing(catalog)
        self.loads: list[Load] = []
        self.contents: list[dict[int, int]] = []
        """Each host's configuration: how many VMs it holds of each type."""
        self.held: list[int] = []
        """How many VMs each host holds."""
        self.live = 0
        self.occupied = 0
        self.barred: Set[int] = frozenset()
        """The occupied hosts that the VM being placed may not take, whatever their room."""
        self.holders = [self.packing.holders(i) for i in range(len(catalog.vm_types))]
        self._known = Loads(self.packing)
        self._watchers: list[Watcher] = []
        # Negated, so that the lowest number is at the end of a list, where removal is cheap.
        self._empty: list[list[int]] = [[] for _ in catalog.host_types]
        self._warm: list[list[int]] = [[] for _ in catalog.host_types]
        """The empty hosts that are still on, negated likewise."""
        self._closures: Counter[int] = Counter()
        self.on_numbering: Callable[[int], None] = lambda host: None
        """Told of each host that is numbered during the run. It may close it."""
        for index, host_type in enumerate(catalog.host_types):
            self._grow(index, host_type.count or 0)

    def watch(self, watcher: Watcher) -> None:
        """Tell `watcher` of the hosts that are occupied now, and of every later change."""
        self._watchers.append(watcher)
        for host, load in enumerate(self.loads):
            if load.occupied or load.closed:
                watcher(host, self._known.empty[load.host_type], load)

    @cached_property
    def table(self) -> HostTable:
        """The same state as arrays. It is kept up to date only once someone asks for it."""
        table = HostTable(self.packing, self.loads, self.held, lambda: self.barred)
        self.watch(table.moved)
        return table

    @property
    def memory_limit(self) -> int:
        """How many loads a cache may hold, so that memory follows the live state."""
        return 20_000 + 4 * len(self.loads)

    def empty_hosts(self, host_type: int) -> float:
        unlimited = self.catalog.host_types[host_type].count is None
        return inf if unlimited else len(self._empty[host_type])

    def type_to_open(self, vm_type: int) -> int | None:
        """The first host type that can hold such a VM and has an empty host left, on if any is."""
        holders = self.holders[vm_type]
        if len(holders) > 1:
            holders = sorted(holders, key=lambda host_type: self._first_warm(host_type) is None)
        for host_type in holders:
            if self.empty_hosts(host_type):
                return host_type
        return None

    def next_empty(self, host_type: int) -> int:
        """The lowest-numbered empty host of a type that has one left, on if any is."""
        if self._warm[host_type] and (warm := self._first_warm(host_type)) is not None:
            return warm
        while not self._empty[host_type]:
            self._grow(host_type, 1)
            self.on_numbering(len(self.loads) - 1)
        return -self._empty[host_type][-1]

    def warm_instead(self, host: int) -> int:
        """This host, unless it is empty and an empty one of its type is on."""
        load = self.loads[host]
        warm = None if load.occupied else self._first_warm(load.host_type)
        return host if warm is None else warm

    def admits(self, host: int, vm_type: int) -> bool:
        """Whether the VM that is being placed, which is of this type, may go on this host."""
        return bool(self.loads[host].room >> vm_type & 1) and host not in self.barred

    def keep_warm(self, host: int, idle: bool) -> None:
        _list(self._warm[self.loads[host].host_type], host, idle)

    def close(self, host: int, closed: bool) -> None:
        """Add a reason why a host takes no VM, or take one away. No policy sees it meanwhile."""
        self._closures[host] += 1 if closed else -1
        if not self._closures[host]:
            del self._closures[host]
        if (old := self.loads[host]).closed == (host in self._closures):
            return
        new = self.loads[host] = self._known.twin(old)
        if not old.occupied:
            _list(self._empty[old.host_type], host, not closed)
        for watcher in self._watchers:
            watcher(host, old, new)

    def add(self, host: int, vm_type: int) -> Load:
        old = self.loads[host]
        new = self.loads[host] = old.plus.get(vm_type) or self._step(old, vm_type, 1)
        contents = self.contents[host]
        contents[vm_type] = contents.get(vm_type, 0) + 1
        self.held[host] += 1
        self.live += 1
        if not old.occupied:
            self.occupied += 1
            _list(self._empty[old.host_type], host, False)
        for watcher in self._watchers:
            watcher(host, old, new)
        return new

    def remove(self, host: int, vm_type: int) -> Load:
        old = self.loads[host]
        new = self.loads[host] = old.minus.get(vm_type) or self._step(old, vm_type, -1)
        contents = self.contents[host]
        if left := contents.pop(vm_type) - 1:
            contents[vm_type] = left
        self.held[host] -= 1
        self.live -= 1
        if not new.occupied:
            self.occupied -= 1
            if not new.closed:
                _list(self._empty[old.host_type], host, True)
        for watcher in self._watchers:
            watcher(host, old, new)
        return new

    def _first_warm(self, host_type: int) -> int | None:
        """A host learns a moment late that it has been taken, so its load has the last word."""
        for negated in reversed(self._warm[host_type]):
            if not (self.loads[-negated].occupied or self.loads[-negated].closed):
                return -negated
        return None

    def _step(self, load: Load, vm_type: int, change: int) -> Load:
        if len(self._known) > self.memory_limit:
            self._known.keep_only(self.loads)
        return self._known.step(load, vm_type, change)

    def _grow(self, host_type: int, hosts: int) -> None:
        first = len(self.loads)
        self.loads += [self._known.empty[host_type]] * hosts
        self.held += [0] * hosts
        self.contents += [{} for _ in range(hosts)]
        self._empty[host_type][:0] = range(1 - first - hosts, 1 - first)


def _list(negated: list[int], host: int, listed: bool) -> None:
    at = bisect_left(negated, -host)
    if negated[at : at + 1] == [-host]:
        del negated[at : at + (not listed)]
    elif listed:
        negated.insert(at, -host)
