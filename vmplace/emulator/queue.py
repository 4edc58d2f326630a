"""The VMs that wait for a place.

Those of one type and group fit on the same hosts, so they share a lane, of which only the first is
tried. And a VM is tried again only when a host has room for it, which it had not before. So the
work for each departure does not grow with the queue.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush

from simpy.events import ProcessGenerator

from vmplace.emulator.environment import PATIENCE, QUEUE, Alarm, Environment
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.recording.events import Fate
from vmplace.scenario import schema


class Queue:
    def __init__(
        self,
        env: Environment,
        fleet: Fleet,
        ledger: Ledger,
        rules: schema.Queue,
        by_group: bool,
        place: Callable[[VM], bool],
        turn_away: Callable[[VM], None],
    ) -> None:
        self._env, self._fleet, self._ledger = env, fleet, ledger
        self._patience, self.strict, self._by_group = rules.patience, rules.strict, by_group
        self._place, self._turn_away = place, turn_away
        self.waiting: dict[int, VM] = {}
        """By number, which is the order of arrival."""
        self._lanes: dict[tuple[int, int], list[int]] = {}
        """By type and group, a heap of numbers. Only its first is sure to be waiting still."""
        self._firsts: dict[int, list[int]] = {}
        """By type, the first of each lane, in order."""
        self._freed: set[int] = set()
        self._alarm = Alarm(env, QUEUE)
        env.start(self._serve())

    @property
    def blocks(self) -> bool:
        return self.strict and bool(self.waiting)

    def holds_up(self, vm: VM) -> bool:
        """Whether the order is strict, and a VM that came before this one is waiting."""
        return self.blocks and self._firsts[0][0] < vm.number

    def join(self, vm: VM) -> bool:
        """A VM that no host could ever hold does not wait."""
        if self._patience == 0 or not self._fleet.holders[vm.type]:
            return False
        self._ledger.unplaced(vm, self._env.now, Fate.QUEUED)
        self._update(vm, joins=True)
        if self._patience is not None:
            self._env.start(self._give_up(vm, self._env.after(self._patience)))
        if self.strict:  # After a failure it may be the first in line.
            self._alarm.ring()
        return True

    def freed(self, host: int) -> None:
        if self.waiting:
            self._freed.add(host)
            self._alarm.ring()

    def _serve(self) -> ProcessGenerator:
        while True:
            yield self._alarm.sleep()
            for vm in self._in_order():
                vm.catch_up(self._env)
                if self._place(vm):
                    self._update(vm, joins=False)
            self._freed.clear()

    def _in_order(self) -> Iterator[VM]:
        """The VMs worth trying. One that is not placed ends the turn of its lane."""
        loads, freed = self._fleet.loads, list(self._freed)
        turns = [(firsts[0], vm_type, 0, 0) for vm_type, firsts in self._firsts.items()]
        heapify(turns)
        while turns:
            number, vm_type, passed, full = heappop(turns)
            while full < len(freed) and not loads[freed[full]].room >> vm_type & 1:
                full += 1
            if full < len(freed) or self.strict:
                yield self.waiting[number]
                passed += number in self.waiting
                if passed < len(firsts := self._firsts.get(vm_type, ())):
                    heappush(turns, (firsts[passed], vm_type, passed, full))

    def _give_up(self, vm: VM, deadline: float) -> ProcessGenerator:
        yield self._env.at(deadline, PATIENCE)
        if self.waiting.get(vm.number) is vm:
            self._update(vm, joins=False)
            vm.catch_up(self._env)
            self._turn_away(vm)
            if self.strict:
                self._alarm.ring()

    def _update(self, vm: VM, joins: bool) -> None:
        vm_type, _ = key = (0, 0) if self.strict else (vm.type, vm.group * self._by_group)
        lane, firsts = self._lanes.pop(key, []), self._firsts.pop(vm_type, [])
        if lane:
            del firsts[bisect_left(firsts, lane[0])]
        if joins:
            self.waiting[vm.number] = vm
            heappush(lane, vm.number)
        else:
            del self.waiting[vm.number]
        while lane and lane[0] not in self.waiting:
            heappop(lane)
        if lane:
            self._lanes[key] = lane
            insort(firsts, lane[0])
        if firsts:
            self._firsts[vm_type] = firsts
