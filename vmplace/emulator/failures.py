"""Hosts fail and are repaired, at random or by script. Their VMs are placed again."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile
from math import inf
from typing import cast

from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import FAULT, RECOVERY, Alarm
from vmplace.emulator.power import PoweredHost
from vmplace.emulator.vm import VM
from vmplace.model.streams import Purpose, stream
from vmplace.recording.events import Began, Ended
from vmplace.scenario.schema import Scenario

Spell = tuple[float, float]
"""When a host goes down, and when it is back."""


class Failures:
    def __init__(self, controller: Controller, scenario: Scenario, replication: int) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._seed, self._replication = scenario.seed, replication
        self._kinds = [host.failures for host in scenario.hosts.values()]
        self._numbered: Counter[int] = Counter()
        self._faults: Counter[int] = Counter()
        """By host. Outages may overlap each other and a random failure."""
        self._down: set[int] = set()
        self._touched: set[int] = set()
        self._alarm = Alarm(self._env, RECOVERY)
        self._env.start(self._recover())
        for outage in scenario.outage:
            start = self._env.clock.snap(outage.at)
            end = inf if outage.repair is None else self._env.after(outage.repair, start)
            self._env.start(self._follow(outage.hosts, [(start, end)]))
        for host in range(len(self._fleet.loads)):
            self._enrol(host)
        self._fleet.on_numbering = self._enrol

    def _enrol(self, host: int) -> None:
        """A host that is numbered late has had its failures all along, and may be down now."""
        host_type, now = self._fleet.loads[host].host_type, self._env.now
        if self._kinds[host_type] is None:
            return
        self._numbered[host_type] += 1
        spells = dropwhile(lambda spell: spell[1] <= now, self._spells(host_type))
        start, end = next(spells)
        if start <= now:
            self._set(host, down=True)
        self._env.start(self._follow([host], chain([(max(start, now), end)], spells)))

    def _spells(self, host_type: int) -> Iterator[Spell]:
        """They depend on a host's type and its rank in that type, and so on no policy."""
        index = self._numbered[host_type] * len(self._kinds) + host_type
        rng, end = stream(self._seed, self._replication, Purpose.FAILURES, index), 0.0
        while kind := self._kinds[host_type]:
            start = self._env.after(rng.exponential(kind.every), end)
            end = self._env.after(rng.exponential(kind.repair), start)
            yield start, end

    def _follow(self, hosts: Iterable[int], spells: Iterable[Spell]) -> ProcessGenerator:
        for spell in spells:
            for time, change in zip(spell, (1, -1), strict=True):
                yield self._env.at(time, FAULT)
                self._faults.update(dict.fromkeys(hosts, change))
                self._touched.update(hosts)
                self._alarm.ring()

    def _recover(self) -> ProcessGenerator:
        """All hosts of one instant go down before any VM is placed again."""
        while True:
            yield self._alarm.sleep()
            hosts, self._touched = sorted(self._touched), set()
            homeless = [vm for host in hosts for vm in self._set(host, self._faults[host] > 0)]
            yield self._env.at(self._env.now, RECOVERY)  # Hosts take their new states first.
            for vm in sorted(homeless, key=lambda vm: vm.number):
                self._controller.request(vm)

    def _set(self, number: int, down: bool) -> list[VM]:
        """Gives the VMs that this interrupts."""
        if down == (number in self._down):
            return []
        controller, interrupted = self._controller, []
        host = cast(PoweredHost, controller.hosts[number])
        self._down ^= {number}
        (self._fleet.cordon if down else self._fleet.uncordon)(number)
        host.fail(down)
        for vm in list(host.vms.values()):
            if vm.process is None:  # It is moving here, and goes on at the other end.
                controller.release(vm, Ended.CANCELLED)
            else:
                interrupted.append(vm.successor(self._env, Began.RECOVERY))
                controller.release(vm, Ended.FAILURE)
        if controller.queue is not None and not down:
            controller.queue.freed(number)
        return interrupted
