"""Consolidation empties lightly loaded hosts by live migration.

It finds its own targets, whatever the policy: a policy that spreads would undo its purpose. The
lightest host goes first, and each of its VMs, the largest first, to the fullest host with room.
"""

from functools import cache, lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase
from vmplace.emulator.vm import VM
from vmplace.model.arrays import Floats, Ints
from vmplace.model.fleet import Load
from vmplace.model.packing import TOLERANCE
from vmplace.recording.events import Began, Ended, State
from vmplace.scenario import schema

_NO_TARGET = -1.0
"""This stands for the fullness of a host that is empty or booting, and so takes no part."""


class Move(NamedTuple):
    """One VM on its source, and its successor on the target."""

    vm: VM
    successor: VM


class Consolidation:
    def __init__(
        self, controller: Controller, rules: schema.Consolidation, pinned: frozenset[int]
    ) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._rules, self._pinned = rules, pinned
        self._most = cache(self._fleet.packing.most)
        self._fullness = lru_cache(maxsize=20_000)(self._fullness_of)
        self._draining: dict[int, int] = {}
        """For each host that is being emptied, how many of its moves are under way."""
        controller.on_migration_ended = self._count_ended_move
        self._env.process(self._rounds())

    def _rounds(self) -> ProcessGenerator:
        while True:
            yield self._env.after(self._rules.interval, Phase.CONSOLIDATION)
            self._empty_light_hosts()

    def _empty_light_hosts(self) -> None:
        hosts, loads = self._controller.hosts, self._fleet.loads
        budget = self._rules.max_moves
        fullness = np.array([self._fullness(load) for load in loads])
        for host in np.flatnonzero(fullness >= 0).tolist():
            if hosts[host].state is State.BOOTING:
                fullness[host] = _NO_TARGET
        is_light = (fullness >= 0) & (fullness <= self._rules.threshold + 1 / TOLERANCE)
        light = np.flatnonzero(is_light)
        targets = _Targets(self._controller, fullness)
        for source in light[fullness[light].argsort(kind="stable")].tolist():
            vms = list(hosts[source].vms.values())
            settled = all(vm.other_end is None and vm.is_running for vm in vms)
            movable = settled and self._pinned.isdisjoint(vm.number for vm in vms)
            may_begin = len(vms) <= budget and source not in self._draining
            if movable and may_begin and (moves := self._reserve_targets(source, vms, targets)):
                self._begin(source, moves)
                budget -= len(moves)
                if not budget:
                    return
                for move in moves:
                    fullness[move.successor.host] = self._fullness(loads[move.successor.host])
                targets = _Targets(self._controller, fullness)

    def _reserve_targets(self, source: int, vms: list[VM], targets: "_Targets") -> list[Move]:
        """Reserve a place for every VM of a host, or for none."""
        largest_first = sorted(vms, key=lambda vm: -self._size_of(source, vm.type))
        # The candidates must be listed before any reservation changes the fleet.
        candidates = [targets.for_vm(vm) for vm in largest_first]
        moves: list[Move] = []
        for vm, hosts in zip(largest_first, candidates, strict=True):
            target = self._fullest_target(vm, hosts, {move.successor.host for move in moves})
            if target is None:
                for move in moves:
                    self._controller.unreserve(move.successor)
                return []
            moves.append(Move(vm, vm.successor(self._env, Began.MIGRATION)))
            self._controller.reserve(moves[-1].successor, target)
        return moves

    def _fullest_target(self, vm: VM, fullest_first: Ints, reserved: set[int]) -> int | None:
        """Return the fullest host with room. The `reserved` ones are fuller than the order says."""
        fleet = self._fleet
        if self._controller.affinity is not None:
            self._controller.affinity.bar_hosts_for(vm)
        options = [host for host in reserved if fleet.admits(host, vm.type)]
        for host in map(int, fullest_first):
            if host != vm.host and host not in reserved and host not in fleet.barred:
                options.append(host)
                break
        return max(
            options, key=lambda host: (self._fullness(fleet.loads[host]), -host), default=None
        )

    def _begin(self, source: int, moves: list[Move]) -> None:
        self._draining[source] = len(moves)
        self._fleet.cordon(source)
        for vm, successor in moves:
            vm.other_end, successor.other_end = successor, vm
            self._controller.admit(successor)
        self._env.process(self._migrate(moves))

    def _migrate(self, moves: list[Move]) -> ProcessGenerator:
        """The VMs hold both hosts meanwhile. A departure or a failure cancels a move."""
        yield self._env.after(self._rules.move_time, Phase.MIGRATION)
        for vm, successor in moves:
            if vm.other_end is successor:
                successor.arrival = self._env.now
                self._controller.start(successor)
                self._controller.release(vm, Ended.MIGRATION)

    def _count_ended_move(self, source: int) -> None:
        self._draining[source] -= 1
        if not self._draining[source]:
            del self._draining[source]
            self._fleet.uncordon(source)
            if self._controller.queue is not None:
                self._controller.queue.retry_on(source)

    def _fullness_of(self, load: Load) -> float:
        """Return the largest used share of a resource. Without resources, add up the VMs."""
        if not load.occupied:
            return _NO_TARGET
        if self._fleet.catalog.host_types[load.host_type].capacity is not None:
            return max(self._fleet.packing.shares(load.host_type, load.usage.used))
        return sum(
            count / self._most(load.host_type, vm_type)
            for vm_type, count in enumerate(load.usage.detail)
            if count
        )

    def _size_of(self, host: int, vm_type: int) -> float:
        """Return the share of this host that one such VM takes."""
        packing = self._fleet.packing
        host_type = self._fleet.loads[host].host_type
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
        """Return the hosts with room, the fullest first, starting at one that is not barred."""
        fleet = self._fleet
        if vm.type not in self._by_type:
            fleet.barred = frozenset()
            fits = fleet.arrays.admits(vm.type)
            self._by_type[vm.type] = self._fullest_first[fits[self._fullest_first]]
        hosts = self._by_type[vm.type]
        if self._affinity is None:
            return hosts
        if (vm.type, vm.group) not in self._by_group:
            self._affinity.bar_hosts_for(vm)
            barred = sum(1 for _ in takewhile(fleet.barred.__contains__, hosts))
            self._by_group[vm.type, vm.group] = hosts[barred:]
        return self._by_group[vm.type, vm.group]
