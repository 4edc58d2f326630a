"""Anti-affinity: a host with enough VMs of a group is closed while another of them is placed."""

from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.model.requests import NO_GROUP


class Affinity:
    def __init__(self, fleet: Fleet, max_per_host: int) -> None:
        self._fleet, self._most = fleet, max_per_host
        self._counts: dict[int, dict[int, int]] = {}
        """By group and host."""
        self._group = NO_GROUP
        """Whose full hosts are closed. They stay so, since the next VM is often of this group."""

    def restrict(self, vm: VM) -> None:
        if vm.group != self._group:
            for group, closed in ((self._group, False), (vm.group, True)):
                for host, vms in self._counts.get(group, {}).items():
                    if vms == self._most:
                        self._fleet.close(host, closed)
            self._group = vm.group

    def count(self, vm: VM, change: int) -> None:
        if vm.group == NO_GROUP:
            return
        hosts = self._counts.setdefault(vm.group, {})
        before = hosts.pop(vm.host, 0)
        if after := before + change:
            hosts[vm.host] = after
        elif not hosts:
            del self._counts[vm.group]
        if vm.group == self._group and self._most in (before, after):
            self._fleet.close(vm.host, after == self._most)
