"""The controller takes each request, asks the policy, checks the answer and commits it."""

from collections.abc import Callable, Iterator
from itertools import count, islice

from simpy import Process
from simpy.events import ProcessGenerator

from vmplace.emulator.environment import ARRIVAL, Environment
from vmplace.emulator.host import Host
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.vm import VM
from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet
from vmplace.model.requests import InitialHosts, Requests
from vmplace.model.shortage import short_resources
from vmplace.policies.policy import Choose, Policy
from vmplace.policies.views import FleetView
from vmplace.results.records import Began, Ended, Fate

# Looking up an enumeration's member costs as much as a call.
_ARRIVAL, _DEPARTURE = Began.ARRIVAL, Ended.DEPARTURE


class Controller:
    def __init__(
        self, env: Environment, fleet: Fleet, ledger: Ledger, choose: Choose, policy: Policy
    ) -> None:
        self._env, self._fleet, self._ledger = env, fleet, ledger
        self._choose, self._policy = choose, policy
        self._stays = count()
        self.hosts: dict[int, Host] = {}

    def populate(self, groups: tuple[InitialHosts, ...], requests: Requests) -> None:
        vms = _vms(requests)
        for group in groups:
            for _ in range(group.hosts):
                host = self._fleet.next_empty(group.host_type)
                for vm in islice(vms, sum(group.counts)):
                    self._commit(vm, host, 0.0, Began.INITIAL)

    def serve(
        self, batches: Iterator[Requests], progress: Callable[[float], None]
    ) -> ProcessGenerator:
        env, now = self._env, -1.0
        for batch in batches:
            for vm in _vms(batch):
                if vm.arrival > now:
                    now = vm.arrival
                    yield env.at(now, ARRIVAL)
                if vm.departure <= now:
                    self._ledger.unplaced(vm, now, Fate.NO_LIFETIME)
                elif (host := self._find_host(vm)) is not None:
                    self._commit(vm, host, now, _ARRIVAL)
                else:
                    short = short_resources(self._fleet, vm.type)
                    self._ledger.unplaced(vm, now, Fate.REJECTED, short)
            self._ledger.flush()
            progress(env.now / env.horizon)

    def _find_host(self, vm: VM) -> int | None:
        fleet = self._fleet
        answer = self._choose(vm)
        if answer is None or answer < 0:
            host_type = fleet.type_to_open(vm.type) if answer is None else ~answer
            return None if host_type is None else fleet.next_empty(host_type)
        if not fleet.loads[answer].room >> vm.type & 1:
            raise PolicyError(
                f"policy {self._policy.name} chose host {answer} at time {self._env.now:.15g} for "
                f"a VM of type {fleet.catalog.vm_types[vm.type].name}, which does not fit there: "
                f"the host holds {FleetView(fleet).hosts[answer].configuration}. "
                "Choose from fleet.fitting(vm), or return None to open a host."
            )
        return answer

    def _commit(self, vm: VM, number: int, now: float, began: Began) -> None:
        load = self._fleet.add(number, vm.type)
        if (host := self.hosts.get(number)) is None:
            host = self.hosts[number] = Host(self._env, self._ledger, load.host_type)
        vm.stay, vm.host, vm.start, vm.began = next(self._stays), number, now, began
        host.admit(vm)
        if self._policy.foresight:
            self._fleet.table.expect(number, vm.predicted)
        vm.process = Process(self._env, vm.live(self._env, self._release))

    def _release(self, vm: VM) -> None:
        host = self.hosts[vm.host]
        self._fleet.remove(vm.host, vm.type)
        host.release(vm)
        self._ledger.stay(vm, host.type, vm.departure, _DEPARTURE)
        vm.process = None


def _vms(batch: Requests) -> Iterator[VM]:
    columns = (batch.type, batch.arrival, batch.departure, batch.group, batch.predicted)
    return map(VM, count(batch.first), *(column.tolist() for column in columns))
