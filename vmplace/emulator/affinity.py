"""Anti-affinity bars a host that holds enough VMs of a group to the rest of that group."""

from collections import Counter

from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.model.requests import NO_GROUP


class Affinity:
    def __init__(self, fleet: Fleet, max_per_host: int) -> None:
        self._fleet = fleet
        self._max_per_host = max_per_host
        self._counts: Counter[tuple[int, int]] = Counter()
        """For each group and host, how many VMs of the group are there."""
        self._barred: dict[int, set[int]] = {}
        """For each group, the hosts that hold as many of its VMs as they may."""

    def bar_hosts_for(self, vm: VM) -> None:
        """Hide from the policy the hosts that this VM may not take."""
        self._fleet.barred = self._barred.get(vm.group, frozenset())

    def count(self, vm: VM, change: int) -> None:
        """Note that a VM has come to its host, with a change of 1, or has left it, with -1."""
        if vm.group == NO_GROUP:
            return
        before = self._counts.pop((vm.group, vm.host), 0)
        if after := before + change:
            self._counts[vm.group, vm.host] = after
        if after == self._max_per_host:
            self._barred.setdefault(vm.group, set()).add(vm.host)
        elif before == self._max_per_host:
            self._barred[vm.group].remove(vm.host)
            if not self._barred[vm.group]:
                del self._barred[vm.group]
