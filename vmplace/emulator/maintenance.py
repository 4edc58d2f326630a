"""Maintenance drains hosts by live migration, so that no VM is interrupted.

The policy chooses each target, as it would for a new VM, and may open a host. A VM that finds no
place stays where it is, and is tried again whenever a host gains room for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase, Signal
from vmplace.emulator.migration import Migrations
from vmplace.emulator.vm import VM
from vmplace.recording.events import DRAIN, NEVER, Began, Rows, State


@dataclass
class Drain:
    """One period of maintenance on one host."""

    host: int
    start: float
    end: float
    move_time: float
    empty_at: float = NEVER
    failed_at: float = NEVER
    had_vms: bool = False


class Maintenance:
    """Each period is a process that cordons its hosts. One more process moves the VMs of all."""

    def __init__(self, controller: Controller, migrations: Migrations) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._migrations = migrations
        self._drains: list[Drain] = []
        """The drains that have begun, in that order."""
        self._unfinished: dict[int, list[Drain]] = {}
        """For each host that still holds VMs, the drains that wait for it to be empty."""
        self._stuck: set[VM] = set()
        """The VMs that have been tried in vain."""
        self._gained_room: set[int] = set()
        self._worth_trying = Signal(self._env)
        controller.on_room.append(self._note_room)
        self._env.process(self._move_vms())

    def schedule(self, hosts: Sequence[int], start: float, end: float, move_time: float) -> None:
        self._env.process(self._period([Drain(host, start, end, move_time) for host in hosts]))

    def rows(self) -> Rows:
        """Return the drains that have begun, as the recorder takes them."""
        hosts = self._controller.hosts
        rows = [
            (each.host, hosts[each.host].type, each.start, each.end, each.empty_at, each.failed_at)
            for each in self._drains
        ]
        return np.array(rows, DRAIN)

    def _period(self, drains: Sequence[Drain]) -> ProcessGenerator:
        # These share the phase of failures, so that no interrupted VM is placed on such a host.
        yield self._env.at(drains[0].start, Phase.FAILURE)
        for drain in drains:
            self._begin(drain)
        yield self._env.at(drains[0].end, Phase.FAILURE)
        for drain in drains:
            self._end(drain)

    def _begin(self, drain: Drain) -> None:
        host = self._controller.hosts[drain.host]
        drain.had_vms = bool(host.vms)
        self._drains.append(drain)
        self._fleet.cordon(drain.host)
        self._controller.in_maintenance[drain.host] += 1
        self._unfinished.setdefault(drain.host, []).append(drain)
        self._stuck.clear()  # No host's room is noted between drains, so these may fit by now.
        self._note_room(drain.host)
        if host.state is State.BOOTING:  # Its VMs can move only once they run.
            host.booted.callbacks.append(lambda event: self._worth_trying.send())

    def _end(self, drain: Drain) -> None:
        if others := [each for each in self._unfinished.pop(drain.host, ()) if each is not drain]:
            self._unfinished[drain.host] = others
        self._controller.in_maintenance[drain.host] -= 1
        if not self._controller.in_maintenance[drain.host]:
            del self._controller.in_maintenance[drain.host]
        self._fleet.uncordon(drain.host)
        self._controller.announce_room(drain.host)

    def _note_room(self, host: int) -> None:
        if not self._fleet.vm_counts[host]:
            for drain in self._unfinished.pop(host, ()):
                if self._controller.hosts[host].is_down and drain.had_vms:
                    drain.failed_at = self._env.now
                else:
                    drain.empty_at = self._env.now
        if self._unfinished:
            self._gained_room.add(host)
            self._worth_trying.send()

    def _move_vms(self) -> ProcessGenerator:
        while True:
            yield self._worth_trying.wait()
            yield self._env.at(self._env.now, Phase.MAINTENANCE)
            new_room = 0  # This is a mask of VM types.
            for host in self._gained_room:
                new_room |= self._fleet.loads[host].admitted
            self._gained_room.clear()

            stuck_before, self._stuck = self._stuck, set()
            for host, drains in self._unfinished.items():
                for vm in filter(self._migrations.can_move, self._migrations.largest_first(host)):
                    is_hopeless = vm in stuck_before and not new_room >> vm.type & 1
                    if is_hopeless or not self._move(vm, drains[0].move_time):
                        self._stuck.add(vm)

    def _move(self, vm: VM, move_time: float) -> bool:
        """Begin to move a VM to where the policy says, and return whether there was a place."""
        target = self._controller.host_for(vm.successor(self._env, Began.MIGRATION))
        if target is not None:
            self._migrations.begin(self._migrations.reserve(vm, target), move_time)
        return target is not None
