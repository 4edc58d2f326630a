"""Anti-affinity bars a host or a rack that holds enough VMs of a group to the rest of the group."""

from collections import Counter
from collections.abc import Set

from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.model.requests import NO_GROUP, Request
from vmplace.scenario import schema


class Affinity:
    """A VM may always move within its own rack, where it counts only once meanwhile."""

    def __init__(self, fleet: Fleet, rules: schema.Affinity) -> None:
        self._fleet = fleet
        self._by_host = _Limit(rules.max_per_host)
        self._by_rack = None if rules.max_per_rack is None else _Limit(rules.max_per_rack)
        self._racks_of_vm: dict[int, list[int]] = {}
        """For each VM's number, the rack of each host on which it holds capacity."""

    def bar_hosts_for(self, vm: Request) -> None:
        """Hide from the policy the hosts that this VM may not take."""
        hosts = self._by_host.full(vm.group)
        if self._by_rack is None:
            self._fleet.bar(hosts)
        else:
            self._fleet.bar(hosts, self._by_rack.full(vm.group) - set(self.racks_of(vm)))

    def racks_of(self, vm: Request) -> tuple[int, ...]:
        """Return the racks that a VM is in, as far as the rules care."""
        return tuple(self._racks_of_vm.get(vm.number, ()))

    def hosts_freed_by(self, vm: VM) -> list[int]:
        """Return the hosts that may take more of a VM's group, now that it has left its own."""
        if self._by_rack is None or vm.group == NO_GROUP:
            return [vm.host]
        racks = self._fleet.racks
        return racks.hosts[racks.of_host[vm.host]]

    def count(self, vm: VM, change: int) -> None:
        """Note that a VM has come to its host, with a change of 1, or has left it, with -1."""
        if vm.group == NO_GROUP:
            return
        self._by_host.count(vm.group, vm.host, change)
        if self._by_rack is None:
            return
        rack, racks = self._fleet.racks.of_host[vm.host], self._racks_of_vm.pop(vm.number, [])
        if change < 0:
            racks.remove(rack)
        if rack not in racks:
            self._by_rack.count(vm.group, rack, change)
        if change > 0:
            racks.append(rack)
        if racks:
            self._racks_of_vm[vm.number] = racks


class _Limit:
    """This counts the VMs of each group in each place, where the places are hosts or racks."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._counts: Counter[tuple[int, int]] = Counter()
        self._full: dict[int, set[int]] = {}

    def full(self, group: int) -> Set[int]:
        """Return the places that hold as many VMs of a group as they may."""
        return self._full.get(group, frozenset())

    def count(self, group: int, place: int, change: int) -> None:
        before = self._counts.pop((group, place), 0)
        if after := before + change:
            self._counts[group, place] = after
        if before < self._most <= after:
            self._full.setdefault(group, set()).add(place)
        elif after < self._most <= before:
            self._full[group].remove(place)
            if not self._full[group]:
                del self._full[group]
