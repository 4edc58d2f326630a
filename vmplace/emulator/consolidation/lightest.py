"""The strategy `lightest` empties every lightly loaded host that it can.

The lightest host goes first, and each of its VMs, the largest first, to the fullest host with room.
"""

from functools import cache, lru_cache
from itertools import takewhile
from math import inf

import numpy as np
from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase
from vmplace.emulator.migration import Migrations, Move
from vmplace.emulator.vm import VM
from vmplace.model.arrays import Floats, Ints
from vmplace.model.fleet import Load
from vmplace.model.packing import TOLERANCE
from vmplace.recording.events import State
from vmplace.scenario import schema

_NO_TARGET = -1.0
"""This stands for the fullness of a host that is empty or booting, and so takes no part."""


class Lightest:
    def __init__(
        self, controller: Controller, migrations: Migrations, rules: schema.Consolidation
    ) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._migrations, self._rules = migrations, rules
        self._most = cache(self._fleet.packing.most)
        self._fullness = lru_cache(maxsize=20_000)(self._fullness_of)
        self._env.process(self._rounds())

    def _rounds(self) -> ProcessGenerator:
        while True:
            yield self._env.after(self._rules.interval, Phase.CONSOLIDATION)
            self._empty_light_hosts()

    def _empty_light_hosts(self) -> None:
        hosts, loads = self._controller.hosts, self._fleet.loads
        budget = self._rules.max_moves or inf
        fullness = np.array([self._fullness(load) for load in loads])
        for host in np.flatnonzero(fullness >= 0).tolist():
            if hosts[host].state is State.BOOTING:
                fullness[host] = _NO_TARGET
        is_light = (fullness >= 0) & (fullness <= self._rules.threshold + 1 / TOLERANCE)
        light = np.flatnonzero(is_light)
        targets = _Targets(self._controller, fullness)
        for source in light[fullness[light].argsort(kind="stable")].tolist():
            may_begin = len(hosts[source].vms) <= budget and self._migrations.can_empty(source)
            if may_begin and (moves := self._reserve_targets(source, targets)):
                self._migrations.empty(source, moves, self._rules.move_time)
                budget -= len(moves)
                if not budget:
                    return
                for move in moves:
                    fullness[move.successor.host] = self._fullness(loads[move.successor.host])
                targets = _Targets(self._controller, fullness)

    def _reserve_targets(self, source: int, targets: "_Targets") -> list[Move]:
        """Reserve a place for every VM of a host, or for none."""
        largest_first = self._migrations.largest_first(source)
        # The candidates must be listed before any reservation changes the fleet.
        candidates = [targets.for_vm(vm) for vm in largest_first]
        moves: list[Move] = []
        for vm, hosts in zip(largest_first, candidates, strict=True):
            target = self._fullest_target(vm, hosts, {move.successor.host for move in moves})
            if target is None:
                self._migrations.give_up(moves)
                return []
            moves.append(self._migrations.reserve(vm, target))
        return moves

    def _fullest_target(self, vm: VM, fullest_first: Ints, reserved: set[int]) -> int | None:
        """Return the fullest host with room. The `reserved` ones are fuller than the order says."""
        fleet = self._fleet
        fleet.bar_for(vm)
        options = [host for host in reserved if fleet.admits(host, vm.type)]
        for host in map(int, fullest_first):
            if host != vm.host and host not in reserved and host not in fleet.barred:
                options.append(host)
                break
        return max(
            options, key=lambda host: (self._fullness(fleet.loads[host]), -host), default=None
        )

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


class _Targets:
    """The hosts that VMs could move to. A plan that fails changes nothing, so many share these."""

    def __init__(self, controller: Controller, fullness: Floats) -> None:
        self._fleet, self._affinity = controller.fleet, controller.affinity
        order = (-fullness).argsort(kind="stable")
        self._fullest_first = order[fullness[order] >= 0]
        self._by_type: dict[int, Ints] = {}
        self._by_group: dict[tuple[int, ...], Ints] = {}

    def for_vm(self, vm: VM) -> Ints:
        """Return the hosts with room, the fullest first, starting at one that is not barred."""
        fleet = self._fleet
        if vm.type not in self._by_type:
            fleet.bar()
            fits = fleet.arrays.admits(vm.type)
            self._by_type[vm.type] = self._fullest_first[fits[self._fullest_first]]
        hosts = self._by_type[vm.type]
        if self._affinity is None:
            return hosts
        if (key := (vm.type, vm.group, *self._affinity.racks_of(vm))) not in self._by_group:
            self._affinity.bar_hosts_for(vm)
            barred = sum(1 for _ in takewhile(fleet.barred.__contains__, hosts))
            self._by_group[key] = hosts[barred:]
        return self._by_group[key]
