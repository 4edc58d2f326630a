"""The strategy `payback` empties a host only if that is expected to save enough for each move.

Emptying a host saves its cost for as long as two things both hold. Its VMs would still have kept
it on, which follows from their ages. And the other hosts can still carry the demand without it.
From that comes off whatever time the VMs add to the hosts that they go to.

The saving is an integral over the time ahead, which is taken as a sum over a few *delays*.
"""

from itertools import count
from math import ceil, inf

import numpy as np
from simpy.events import ProcessGenerator

from vmplace.emulator.consolidation.forecasts import Demand, Lifetimes
from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase
from vmplace.emulator.migration import Migrations, Move
from vmplace.emulator.vm import VM
from vmplace.model.arrays import Floats, Ints
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import TOLERANCE
from vmplace.recording.events import Rows, State
from vmplace.scenario import schema

_DELAYS = 16
_LIVE_VM = np.dtype([("number", int), ("type", int), ("host", int), ("placed_at", float)])


class Payback:
    """This process learns from the run, and holds a `_Round` at every interval."""

    def __init__(
        self, controller: Controller, migrations: Migrations, rules: schema.Consolidation
    ) -> None:
        assert rules.min_saving is not None  # This strategy has a default for it.
        self.controller, self.migrations, self.rules = controller, migrations, rules
        self.min_saving: float = rules.min_saving
        self._env, fleet = controller.env, controller.fleet
        self.size, self.capacity = _amounts(fleet)
        self.cost = np.array([host_type.weight for host_type in fleet.catalog.host_types])

        # A short interval must not shorten the memory of the demand.
        self._rounds_per_sample = ceil(self.min_saving / schema.ROUNDS_PER_SAVING / rules.interval)
        self.demand = Demand(self._rounds_per_sample * rules.interval)
        self.lifetimes = Lifetimes(len(fleet.catalog.vm_types), self.min_saving)
        self.refills = _Refills(controller)
        controller.on_departure.append(self._note_departure)
        self._env.process(self._rounds())

    def _note_departure(self, vm: VM) -> None:
        self.lifetimes.note_departure(vm.type, self._env.now - max(vm.placed_at, 0))

    def _rounds(self) -> ProcessGenerator:
        for number in count():
            yield self._env.after(self.rules.interval, Phase.CONSOLIDATION)
            vms = self._live_vms()
            if number % self._rounds_per_sample == 0:
                self.demand.note(self.size[vms["type"]].sum(axis=0))
            if self.controller.fleet.occupied_hosts > 1:
                _Round(self, vms).empty_hosts()

    def _live_vms(self) -> Rows:
        """Return a row for each VM. One that is being moved counts where it is going."""
        rows = (
            (vm.number, vm.type, vm.host, vm.placed_at)
            for host in self.controller.hosts.values()
            for vm in host.vms.values()
            if vm.other_end is None or vm.process is None
        )
        return np.fromiter(rows, _LIVE_VM)


def _amounts(fleet: Fleet) -> tuple[Floats, Floats]:
    """Return the size of each VM type and the capacity of each host type, by resource.

    Where hosts pack by rules, a VM's share of the first host that holds it stands in for its size.
    """
    packing = fleet.packing
    if fleet.catalog.has_capacities:
        return np.array(packing.sizes, np.float64), np.array(packing.limits, np.float64)
    shares = [
        [packing.share_of(holders[0], vm_type) if holders else 0.0]
        for vm_type, holders in enumerate(fleet.holders)
    ]
    return np.array(shares), np.ones((len(packing.limits), 1))


class _Round:
    """One round weighs every host against the same forecasts, and empties the best first."""

    def __init__(self, payback: Payback, vms: Rows) -> None:
        self._payback, self._rules = payback, payback.rules
        self._controller, self._fleet = payback.controller, payback.controller.fleet
        now = self._controller.env.now
        # Nothing is saved until the moves are over, and nothing is known beyond the run's own age.
        first = payback.min_saving / schema.ROUNDS_PER_SAVING / 2
        last = max(min(now, payback.demand.reach), 2 * first)
        ends = self._rules.move_time + np.r_[0, np.geomspace(first, last, _DELAYS)]
        self._delays, self._widths = (ends[:-1] + ends[1:]) / 2, np.diff(ends)

        types, hosts, ages = vms["type"], vms["host"], now - vms["placed_at"].clip(0)
        self._row_of_vm = dict(zip(vms["number"].tolist(), count()))
        self._gone = 1 - payback.lifetimes.survival(types, ages, self._delays)
        """For each VM and delay, the chance that it has left."""
        self._empty = np.ones((len(self._fleet.loads), _DELAYS))
        """For each host and delay, the chance that all its VMs have left."""
        by_host = hosts.argsort(kind="stable")
        self._in_use, firsts = np.unique(hosts[by_host], return_index=True)
        self._empty[self._in_use] = np.multiply.reduceat(self._gone[by_host], firsts)
        self._newcomers = np.zeros_like(self._empty)
        """For each host and delay, how many VMs the policy is expected to have added by then. They
        are taken to be as many as its present VMs that are younger than the delay."""
        is_young = ages[by_host, None] < self._delays
        self._newcomers[self._in_use] = np.add.reduceat(is_young, firsts, dtype=np.float64)

        self._host_type = np.array([load.host_type for load in self._fleet.loads])
        self._cost = payback.cost[self._host_type]
        self._price_of_a_move = payback.min_saving * self._cost[self._in_use].mean()
        self._used = np.zeros((len(self._empty), payback.size.shape[1]))
        self._used[self._in_use] = np.add.reduceat(payback.size[types[by_host]], firsts)
        self._capacity = payback.capacity[self._host_type]
        if not self._fleet.catalog.has_capacities:  # Rules may allow more than the shares suggest.
            self._capacity = self._capacity * max(self._used.max(), 1)
        is_open = [not self._fleet.loads[host].cordoned for host in self._in_use.tolist()]
        self._slack = self._capacity[self._in_use[is_open]].sum(axis=0) - self._used.sum(axis=0)
        self._spare_time_by_type: dict[int, Floats] = {}

    def empty_hosts(self) -> None:
        budget = self._rules.max_moves or inf
        for source in self._candidates():
            vms = self._fleet.vm_counts[source]
            if vms > budget or not self._payback.migrations.can_empty(source):
                continue
            if moves := self._worthwhile_moves(source):
                if not self._fleet.loads[source].cordoned:
                    self._slack -= self._capacity[source]
                    self._spare_time_by_type.clear()
                self._payback.migrations.empty(source, moves, self._rules.move_time)
                self._payback.refills.note_emptied(source, self._rules.move_time)
                budget -= vms

    def _candidates(self) -> list[int]:
        """Return the hosts that could be worth emptying, by their saving for each move."""
        hosts = self._in_use
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.nan_to_num(self._used[hosts] / self._capacity[hosts])
        hosts = hosts[shares.max(axis=1) <= self._rules.threshold + 2 / TOLERANCE]
        spare_time = [self._spare_time(host) for host in hosts.tolist()]
        busy_time = ((1 - self._empty[hosts]) * np.reshape(spare_time, (-1, _DELAYS))).sum(axis=1)
        per_move = self._cost[hosts] * busy_time / self._fleet.arrays.vms[hosts]
        best_first = (-per_move).argsort(kind="stable")
        return list(hosts[best_first[per_move[best_first] >= self._price_of_a_move]].tolist())

    def _spare_time(self, host: int) -> Floats:
        """Return the time around each delay for which the fleet can do without a host."""
        host_type = self._fleet.loads[host].host_type
        if host_type not in self._spare_time_by_type:
            payback, delays = self._payback, self._delays
            unneeded = payback.demand.chance_within(self._slack - self._capacity[host], delays)
            left_alone = np.exp(-payback.refills.rate * delays)
            self._spare_time_by_type[host_type] = self._widths * unneeded * left_alone
        return self._spare_time_by_type[host_type]

    def _worthwhile_moves(self, source: int) -> list[Move]:
        """Reserve a place for every VM of a host if that pays, and else for none."""
        migrations = self._payback.migrations
        vms = migrations.largest_first(source)
        gone = self._gone[[self._row_of_vm[vm.number] for vm in vms]]
        if self._pays_to_wait(source, gone):
            return []
        spare_time = self._spare_time(source)
        surplus = self._saving(source, vms[0]) - self._price_of_a_move * len(vms)
        moves: list[Move] = []
        empty_before: dict[int, Floats] = {}
        for vm, vm_gone in zip(vms, gone, strict=True):
            if surplus < 0 or not len(targets := self._targets(vm)):
                break
            added_time = (self._empty[targets] * ((1 - vm_gone) * spare_time)).sum(axis=1)
            added_cost = self._cost[targets] * added_time
            target = int(targets[added_cost.argmin()])
            surplus -= added_cost.min()
            empty_before.setdefault(target, self._empty[target].copy())
            self._empty[target] *= vm_gone
            moves.append(migrations.reserve(vm, target))
        if len(moves) == len(vms) and surplus >= 0:
            return moves
        migrations.give_up(moves)
        for target, chances in empty_before.items():
            self._empty[target] = chances
        return []

    def _pays_to_wait(self, source: int, gone: Floats) -> bool:
        """Return whether some delay is expected to spare more in moves than the host costs."""
        busy_time = (1 - self._empty[source]) * self._widths
        cost_so_far = self._cost[source] * (busy_time.cumsum() - busy_time / 2)
        spared_moves = gone.sum(axis=0) - self._newcomers[source]
        return bool((self._price_of_a_move * spared_moves > cost_so_far).any())

    def _saving(self, source: int, vm: VM) -> float:
        """Return what emptying a host saves, before its VMs keep any other host on for longer."""
        busy, spare_time = 1 - self._empty[source], self._spare_time(source)
        # When its room is needed again, the policy may open a dearer host in its place.
        own_type = self._fleet.loads[source].host_type
        next_type = self._fleet.type_to_open(vm.type)
        successor = own_type if next_type is None else min(next_type, own_type)
        premium = max(self._payback.cost[successor] - self._cost[source], 0)
        return float(
            (busy * (self._cost[source] * spare_time - premium * (self._widths - spare_time))).sum()
        )

    def _targets(self, vm: VM) -> Ints:
        self._fleet.bar_for(vm)
        targets = self._fleet.arrays.fitting(vm.type)
        targets = targets[targets != vm.host]
        if self._fleet.catalog.has_boot_times:
            hosts = self._controller.hosts
            targets = targets[[hosts[host].state is not State.BOOTING for host in targets.tolist()]]
        return np.asarray(targets)


class _Refills:
    """This measures how soon the policy takes an emptied host again, although others have room.

    A policy that spreads does so at once, and then no move can pay.
    """

    def __init__(self, controller: Controller) -> None:
        self._env, self._fleet = controller.env, controller.fleet
        self._off_since: dict[int, float] = {}
        self._time_off = 0.0
        self._refills = 0
        self._fleet.watch(self._note_change)

    @property
    def rate(self) -> float:
        if not self._refills:
            return 0.0
        still_off = sum(max(self._env.now - since, 0) for since in self._off_since.values())
        return self._refills / max(self._time_off + still_off, self._env.clock.seconds(1))

    def note_emptied(self, host: int, move_time: float) -> None:
        self._off_since[host] = self._env.now + move_time

    def _note_change(self, host: int, old: Load, new: Load) -> None:
        if old.occupied or not new.occupied or host not in self._off_since:
            return
        self._time_off += max(self._env.now - self._off_since.pop(host), 0)
        (vm_type,) = self._fleet.contents[host]
        others_have_room = (self._fleet.arrays.fitting(vm_type) != host).any()
        # With an unlimited supply, the policy would have opened another host in any case.
        if others_have_room and self._fleet.empty_hosts(new.host_type) < inf:
            self._refills += 1
