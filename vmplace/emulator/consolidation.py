"""Empties lightly loaded hosts by live migration.

It finds its own targets, whatever the policy: a policy that spreads would undo its purpose. The
lightest host goes first, and each of its VMs, the largest first, to the fullest host with room.
"""

from functools import cache, lru_cache
from itertools import islice, takewhile
from math import inf

import numpy as np
from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import CONSOLIDATION, MOVE
from vmplace.emulator.vm import VM
from vmplace.model.arrays import Floats, Ints
from vmplace.model.fleet import Load
from vmplace.model.packing import TOLERANCE
from vmplace.recording.events import Began, Ended
from vmplace.scenario import schema

_NO_TARGET = -1.0


class Consolidation:
    def __init__(self, controller: Controller, rules: schema.Consolidation) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._rules = rules
        self._most = cache(self._fleet.packing.most)
        self._fullness = lru_cache(maxsize=20_000)(self._fullness_of)
        self._draining: dict[int, int] = {}
        """By source, the moves that are under way."""
        controller.on_move_ended = self._move_ended
        self._env.start(self._rounds())

    def _rounds(self) -> ProcessGenerator:
        while True:
            yield self._env.at(self._env.after(self._rules.interval), CONSOLIDATION)
            self._round()

    def _round(self) -> None:
        budget, hosts, loads = self._rules.max_moves, self._controller.hosts, self._fleet.loads
        fullness = np.array([self._fullness(load) for load in loads])
        for host in np.flatnonzero(fullness >= 0).tolist():
            if hosts[host].booting:
                fullness[host] = _NO_TARGET
        light = np.flatnonzero(
            (fullness >= 0) & (fullness <= self._rules.threshold + 1 / TOLERANCE)
        )
        targets = _Targets(self._controller, fullness)
        for source in light[fullness[light].argsort(kind="stable")].tolist():
            vms = list(hosts[source].vms.values())
            settled = all(vm.twin is None and vm.runs_from < inf for vm in vms)
            movable = settled and len(vms) <= budget and source not in self._draining
            if movable and (moves := self._plan(source, vms, targets)):
                budget -= len(moves)
                self._begin(source, moves)
                if not budget:
                    return
                for _, twin in moves:
                    fullness[twin.host] = self._fullness(loads[twin.host])
                targets = _Targets(self._controller, fullness)

    def _plan(self, source: int, vms: list[VM], targets: "_Targets") -> list[tuple[VM, VM]]:
        """Books a place for every VM of the host, or for none."""
        controller, moves = self._controller, list[tuple[VM, VM]]()
        vms = sorted(vms, key=lambda vm: -self._size_of(source, vm.type))
        for vm, hosts in [(vm, targets.for_vm(vm)) for vm in vms]:
            if (target := self._target(vm, hosts, {twin.host for _, twin in moves})) is None:
                break
            moves.append((vm, vm.successor(self._env, Began.MIGRATION)))
            controller.book(moves[-1][1], target)
        else:
            return moves
        for _, twin in moves:
            controller.unbook(twin)
        return []

    def _target(self, vm: VM, fullest_first: Ints, booked: set[int]) -> int | None:
        """The fullest host with room. The `booked` ones are fuller than the order says."""
        fleet = self._fleet
        if self._controller.affinity is not None:
            self._controller.affinity.restrict(vm)
        others = (host for host in map(int, fullest_first) if host != vm.host)
        unbooked = (host for host in others if host not in booked and host not in fleet.barred)
        options = [*islice(unbooked, 1), *(host for host in booked if fleet.admits(host, vm.type))]
        return max(options, key=lambda h: (self._fullness(fleet.loads[h]), -h), default=None)

    def _begin(self, source: int, moves: list[tuple[VM, VM]]) -> None:
        self._draining[source] = len(moves)
        self._fleet.cordon(source)
        for vm, twin in moves:
            vm.twin, twin.twin = twin, vm
            self._controller.admit(twin)
        self._env.start(self._finish(moves))

    def _finish(self, moves: list[tuple[VM, VM]]) -> ProcessGenerator:
        """A departure or a failure may have cancelled some of the moves by then."""
        controller = self._controller
        yield self._env.at(self._env.after(self._rules.move_time), MOVE)
        for vm, twin in moves:
            if vm.twin is twin:
                twin.arrival = self._env.now
                controller.start(twin)
                controller.release(vm, Ended.MIGRATION)

    def _move_ended(self, source: int) -> None:
        self._draining[source] -= 1
        if not self._draining[source]:
            del self._draining[source]
            self._fleet.uncordon(source)
            if self._controller.queue is not None:
                self._controller.queue.freed(source)

    def _fullness_of(self, load: Load) -> float:
        """The largest share of a resource. Without resources, the sum of its VMs' sizes."""
        if not load.occupied:
            return _NO_TARGET
        if self._fleet.catalog.host_types[load.host_type].capacity is not None:
            return max(self._fleet.packing.shares(load.host_type, load.usage.used))
        return sum(n / self._most(load.host_type, i) for i, n in enumerate(load.usage.detail) if n)

    def _size_of(self, host: int, vm_type: int) -> float:
        packing, host_type = self._fleet.packing, self._fleet.loads[host].host_type
        if packing.catalog.host_types[host_type].capacity is not None:
            return max(packing.shares(host_type, packing.sizes[vm_type]))
        return 1 / self._most(host_type, vm_type)


class _Targets:
    """The hosts that VMs could move to. A plan that fails changes nothing, so many share these."""

    def __init__(self, controller: Controller, fullness: Floats) -> None:
        self._fleet, self._affinity = controller.fleet, controller.affinity
        order = (-fullness).argsort(kind="stable")
        self._fullest_first = order[fullness[order] >= 0]
        self._by_type: dict[int, Ints] = {}
        self._by_group: dict[tuple[int, int], Ints] = {}

    def for_vm(self, vm: VM) -> Ints:
        """The hosts with room, the fullest first, from the first that is not barred to this VM."""
        fleet = self._fleet
        if vm.type not in self._by_type:
            fleet.barred = frozenset()
            fits = fleet.arrays.admits(vm.type)
            self._by_type[vm.type] = self._fullest_first[fits[self._fullest_first]]
        hosts = self._by_type[vm.type]
        if self._affinity is None:
            return hosts
        if (vm.type, vm.group) not in self._by_group:
            self._affinity.restrict(vm)
            barred = sum(1 for _ in takewhile(fleet.barred.__contains__, hosts))
            self._by_group[vm.type, vm.group] = hosts[barred:]
        return self._by_group[vm.type, vm.group]
