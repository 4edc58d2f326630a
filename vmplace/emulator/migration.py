"""A live migration moves a running VM to another host, and holds capacity on both meanwhile.

Consolidation, maintenance and users decide which VMs move where. This module carries that out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase
from vmplace.emulator.vm import VM
from vmplace.recording.events import Began, Ended


class Move(NamedTuple):
    """One VM on its source, and its successor on the target."""

    vm: VM
    successor: VM


class Migrations:
    """A move is first reserved, and then either begun or given up, within the same instant."""

    def __init__(self, controller: Controller, pinned: frozenset[int]) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._pinned = pinned
        self._emptying: dict[int, int] = {}
        """For each host that is being emptied, how many of its moves are under way."""
        self.on_moved: list[Callable[[VM, int], None]] = []
        """These are told of each VM that has reached its target, and of its source."""
        controller.on_migration_ended = self._count_ended_move

    def can_move(self, vm: VM) -> bool:
        """A VM must be running, and neither pinned nor on its way already."""
        return vm.other_end is None and vm.is_running and vm.number not in self._pinned

    def obstacle(self, vm: VM, target: int) -> str | None:
        """Say why a VM cannot begin to move to a host now, or return None if it can."""
        if vm.number in self._pinned:
            return "it is pinned"
        if not self.can_move(vm):
            return "it is moving already" if vm.is_running else "it is waiting for its host to boot"
        if target == vm.host:
            return "it is there already"
        self._fleet.bar_for(vm)
        if not self._fleet.admits(target, vm.type):
            return f"it does not fit there, since {self._controller.why_not(target)}"
        return None

    def can_empty(self, host: int) -> bool:
        """A host that is cordoned in its real cluster keeps its VMs."""
        host_type = self._fleet.catalog.host_types[self._fleet.loads[host].host_type]
        vms = self._controller.hosts[host].vms.values()
        return not host_type.cordoned and all(map(self.can_move, vms))

    def largest_first(self, host: int) -> list[VM]:
        """Return a host's VMs in the order in which to find them targets."""
        packing, host_type = self._fleet.packing, self._fleet.loads[host].host_type
        vms = self._controller.hosts[host].vms.values()
        return sorted(vms, key=lambda vm: -packing.share_of(host_type, vm.type))

    def reserve(self, vm: VM, target: int) -> Move:
        """Take capacity for a VM on a host that admits it."""
        successor = vm.successor(self._env, Began.MIGRATION)
        self._controller.reserve(successor, target)
        return Move(vm, successor)

    def give_up(self, moves: Sequence[Move]) -> None:
        for move in moves:
            self._controller.unreserve(move.successor)

    def begin(self, move: Move, move_time: float) -> None:
        vm, successor = move
        vm.other_end, successor.other_end = successor, vm
        self._controller.admit(successor)
        self._env.process(self._migrate(move, move_time))

    def empty(self, source: int, moves: Sequence[Move], move_time: float) -> None:
        """Begin the moves of all the VMs of a host, which takes no new VM until they are over."""
        self._emptying[source] = len(moves)
        self._fleet.cordon(source)
        for move in moves:
            self.begin(move, move_time)

    def _migrate(self, move: Move, move_time: float) -> ProcessGenerator:
        """A departure, or a failure at either end, cancels the move."""
        vm, successor = move
        if not (booted := self._controller.hosts[successor.host].booted).triggered:
            yield booted
        yield self._env.after(move_time, Phase.MIGRATION)
        if vm.other_end is successor:
            successor.arrival = self._env.now
            self._controller.start(successor)
            self._controller.release(vm, Ended.MIGRATION)
            for listener in self.on_moved:
                listener(successor, vm.host)

    def _count_ended_move(self, source: int) -> None:
        if source in self._emptying:
            self._emptying[source] -= 1
            if not self._emptying[source]:
                del self._emptying[source]
                self._fleet.uncordon(source)
                self._controller.announce_room(source)
