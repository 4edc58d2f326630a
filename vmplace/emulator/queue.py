"""The queue holds the VMs that wait for a place, and places them when there is room.

VMs of one type and group fit on the same hosts, so they share a *lane*, of which only the first is
tried. And a lane is tried only when a host that has just gained room has enough for it. So the
work for each departure does not grow with the length of the queue.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from simpy.events import ProcessGenerator

from vmplace.emulator.environment import Phase, Signal
from vmplace.emulator.vm import VM, Turn
from vmplace.recording.events import Fate
from vmplace.scenario import schema

if TYPE_CHECKING:
    from vmplace.emulator.controller import Controller


class _Try(NamedTuple):
    """The next VM of one type to be tried. Tries sort in the order of arrival."""

    turn: Turn
    vm_type: int
    failed_lanes: int
    """How many lanes of this type were tried in vain."""
    full_hosts: int
    """How many of the hosts that gained room are known to have none left for this type."""


class Queue:
    def __init__(self, controller: "Controller", rules: schema.Queue) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._patience, self._is_strict = rules.patience, rules.strict
        self.waiting: dict[Turn, VM] = {}
        """The VMs by their turns, which are in the order of arrival."""
        self._lanes: dict[tuple[int, int], list[Turn]] = {}
        """For each type and group, a heap of turns. Only its first is sure to be waiting."""
        self._firsts: dict[int, list[Turn]] = {}
        """For each type, the first VM of each of its lanes, in order."""
        self._gained_room: set[int] = set()
        self._worth_retrying = Signal(self._env)
        controller.on_room.append(self._retry_on)
        self._env.process(self._serve())

    @property
    def blocks(self) -> bool:
        """Whether a new VM must join the queue even if there is room for it."""
        return self._is_strict and bool(self.waiting)

    def holds_up(self, vm: VM) -> bool:
        """Return whether the order is strict, and a VM that came before this one is waiting."""
        return self.blocks and self._firsts[0][0] < vm.turn

    def join(self, vm: VM) -> bool:
        """Queue a VM, and return whether it waits. One that no host could ever hold does not."""
        if self._patience == 0 or not self._fleet.holders[vm.type]:
            return False
        self._controller.events.unplaced(vm, self._env.now, Fate.QUEUED)
        self.waiting[vm.turn] = vm
        self._update_lane(vm)
        if self._patience is not None:
            self._env.process(self._lose_patience(vm, self._patience))
        if self._is_strict:  # After a failure it may be the first in line.
            self._worth_retrying.send()
        return True

    def _retry_on(self, host: int) -> None:
        """Have the waiting VMs tried again, because this host has gained room."""
        if self.waiting:
            self._gained_room.add(host)
            self._worth_retrying.send()

    def _serve(self) -> ProcessGenerator:
        while True:
            yield self._worth_retrying.wait()
            yield self._env.at(self._env.now, Phase.QUEUE)
            for vm in self._candidates():
                vm.end_wait(self._env)
                if self._controller.place(vm):
                    self._leave(vm)
            self._gained_room.clear()

    def _lose_patience(self, vm: VM, patience: float) -> ProcessGenerator:
        yield self._env.after(patience, Phase.PATIENCE)
        if self.waiting.get(vm.turn) is vm:
            self._leave(vm)
            vm.end_wait(self._env)
            self._controller.turn_away(vm)
            if self._is_strict:
                self._worth_retrying.send()

    def _candidates(self) -> Iterator[VM]:
        """Yield the VMs that are worth trying, in order. One that is not placed ends its lane."""
        loads = self._fleet.loads
        hosts = list(self._gained_room)
        tries = [_Try(firsts[0], vm_type, 0, 0) for vm_type, firsts in self._firsts.items()]
        heapify(tries)
        while tries:
            turn, vm_type, failed_lanes, full_hosts = heappop(tries)
            while full_hosts < len(hosts) and not loads[hosts[full_hosts]].room >> vm_type & 1:
                full_hosts += 1
            if full_hosts == len(hosts) and not self._is_strict:
                continue
            yield self.waiting[turn]
            if turn in self.waiting:
                failed_lanes += 1
            firsts = self._firsts.get(vm_type, ())
            if failed_lanes < len(firsts):
                heappush(tries, _Try(firsts[failed_lanes], vm_type, failed_lanes, full_hosts))

    def _leave(self, vm: VM) -> None:
        del self.waiting[vm.turn]
        self._update_lane(vm)

    def _lane_of(self, vm: VM) -> tuple[int, int]:
        """A strict queue is one lane. Groups matter only where affinity keeps them apart."""
        if self._is_strict:
            return 0, 0
        if self._controller.affinity is None:
            return vm.type, 0
        return vm.type, vm.group

    def _update_lane(self, vm: VM) -> None:
        """Bring the lane of a VM that has just joined or left up to date."""
        vm_type, group = self._lane_of(vm)
        lane = self._lanes.pop((vm_type, group), [])
        firsts = self._firsts.pop(vm_type, [])
        if lane:
            del firsts[bisect_left(firsts, lane[0])]
        if vm.turn in self.waiting:
            heappush(lane, vm.turn)
        while lane and lane[0] not in self.waiting:
            heappop(lane)
        if lane:
            self._lanes[vm_type, group] = lane
            insort(firsts, lane[0])
        if firsts:
            self._firsts[vm_type] = firsts
