"""Hosts fail and are repaired, at random or in scripted outages, and their VMs are placed again."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile
from typing import NamedTuple

from simpy.events import ProcessGenerator

from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Phase, Signal
from vmplace.emulator.vm import VM
from vmplace.model.random_streams import Purpose, stream
from vmplace.recording.events import Began, Ended


class Downtime(NamedTuple):
    start: float
    end: float


class Failures:
    """Each cause of failure is a process that counts faults on its hosts.

    Causes may overlap, and a host is down while it has any fault. One more process acts on the
    counts, so that all the hosts of one instant go down before any VM is placed again.
    """

    def __init__(self, controller: Controller, seed: int, replication: int) -> None:
        self._controller, self._env, self._fleet = controller, controller.env, controller.fleet
        self._seed, self._replication = seed, replication
        self._hosts_of_type: Counter[int] = Counter()
        self._faults: Counter[int] = Counter()
        self._changed_hosts: set[int] = set()
        self._faults_changed = Signal(self._env)

        self._env.process(self._act_on_faults())
        for host in range(len(self._fleet.loads)):
            self._start_random_failures(host)
        self._fleet.on_numbering = self._start_random_failures

    def schedule(self, hosts: Sequence[int], start: float, end: float) -> None:
        self._env.process(self._cause_faults(hosts, [Downtime(start, end)]))

    def _cause_faults(
        self, hosts: Sequence[int], downtimes: Iterable[Downtime]
    ) -> ProcessGenerator:
        for start, end in downtimes:
            yield self._env.at(start, Phase.FAILURE)
            self._count_faults(hosts, 1)
            yield self._env.at(end, Phase.FAILURE)
            self._count_faults(hosts, -1)

    def _count_faults(self, hosts: Sequence[int], change: int) -> None:
        self._faults.update(dict.fromkeys(hosts, change))
        self._changed_hosts.update(hosts)
        self._faults_changed.send()

    def _act_on_faults(self) -> ProcessGenerator:
        env = self._env
        while True:
            yield self._faults_changed.wait()
            yield env.at(env.now, Phase.RECOVERY)
            interrupted: list[VM] = []
            for host in sorted(self._changed_hosts):
                is_down = self._controller.hosts[host].is_down
                if self._faults[host] and not is_down:
                    interrupted += self._fail(host)
                elif not self._faults[host] and is_down:
                    self._repair(host)
            self._changed_hosts.clear()

            yield env.at(env.now, Phase.RECOVERY)  # This lets the hosts take their new states.
            for vm in sorted(interrupted, key=lambda vm: vm.turn):
                self._controller.request(vm)

    def _fail(self, number: int) -> list[VM]:
        """Take a host down, and return its VMs with the life that they have left."""
        controller = self._controller
        host = controller.hosts[number]
        host.fail()
        interrupted = []
        for vm in list(host.vms.values()):
            if vm.process is None:  # It was moving here, and goes on at its source.
                controller.release(vm, Ended.CANCELLED)
            else:
                interrupted.append(vm.successor(self._env, Began.RECOVERY))
                controller.release(vm, Ended.FAILURE)
        return interrupted

    def _repair(self, number: int) -> None:
        self._controller.hosts[number].repair()
        self._controller.announce_room(number)

    def _start_random_failures(self, host: int) -> None:
        """A host that is numbered late has had its failures all along, and may be down now."""
        host_type = self._fleet.loads[host].host_type
        now = self._env.now
        means = self._fleet.catalog.host_types[host_type].failures
        if means is None:
            return
        self._hosts_of_type[host_type] += 1
        all_downtimes = self._random_downtimes(host_type, self._hosts_of_type[host_type], *means)
        downtimes = dropwhile(lambda downtime: downtime.end <= now, all_downtimes)
        first = next(downtimes)
        if first.start <= now:
            self._fail(host)
            first = Downtime(now, first.end)
        self._env.process(self._cause_faults([host], chain([first], downtimes)))

    def _random_downtimes(
        self, host_type: int, rank: int, mean_uptime: float, mean_repair: float
    ) -> Iterator[Downtime]:
        """A host's downtimes depend only on its type and its rank in that type, not on a policy."""
        index = rank * len(self._fleet.catalog.host_types) + host_type
        rng = stream(self._seed, self._replication, Purpose.FAILURES, index)
        end = 0.0
        while True:
            start = self._env.later(end, rng.exponential(mean_uptime))
            end = self._env.later(start, rng.exponential(mean_repair))
            yield Downtime(start, end)
