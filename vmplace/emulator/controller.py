"""The controller takes each request, asks the policy, checks the answer and commits it."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count, islice
from math import inf

from simpy import Event
from simpy.events import ProcessGenerator

from vmplace.emulator.affinity import Affinity
from vmplace.emulator.environment import ARRIVAL, Environment, Launched
from vmplace.emulator.host import Host
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.queue import Queue
from vmplace.emulator.vm import VM
from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet
from vmplace.model.requests import InitialHosts, Requests
from vmplace.model.shortage import ORDER, POLICY, Shortages
from vmplace.policies.choosers import Chooser
from vmplace.policies.policy import Choose, Policy
from vmplace.policies.views import FleetView
from vmplace.recording.events import Began, Ended, Fate

# Looking up an enumeration's member costs as much as a call.
_DEPARTURE, _RECOVERY = Ended.DEPARTURE, Began.RECOVERY


class Controller:
    def __init__(
        self,
        env: Environment,
        fleet: Fleet,
        ledger: Ledger,
        hosts: dict[int, Host],
        policy: Policy,
        choose: Choose,
    ) -> None:
        self.env, self.fleet, self.ledger, self.hosts = env, fleet, ledger, hosts
        self._policy, self._choose = policy, choose
        self._stays = count()
        self.queue: Queue | None = None
        self.affinity: Affinity | None = None
        self.on_move_ended: Callable[[int], None] = lambda source: None
        self.on_wait_ended: Callable[[VM], None] = lambda vm: None
        """Told of each VM that starts to run, or is turned away."""

    def populate(self, groups: tuple[InitialHosts, ...], requests: Requests) -> None:
        vms = _vms(requests)
        for group in groups:
            for _ in range(group.hosts):
                host = self.fleet.next_empty(group.host_type)
                for vm in islice(vms, sum(group.counts)):
                    vm.began = Began.INITIAL
                    self.book(vm, host)
                    self.start(vm, self.admit(vm))

    def serve(
        self, batches: Iterator[Requests], progress: Callable[[float], None]
    ) -> ProcessGenerator:
        env, now = self.env, -1.0
        for batch in batches:
            for vm in _vms(batch):
                if vm.arrival > now:
                    now = vm.arrival
                    yield env.at(now, ARRIVAL)
                if vm.departure > now:
                    self.request(vm)
                else:
                    self.ledger.unplaced(vm, now, Fate.NO_LIFETIME)
            self.ledger.flush()
            progress(env.now / env.horizon)

    def request(self, vm: VM) -> None:
        queue = self.queue
        if (queue is None or not queue.blocks) and self.place(vm):
            return
        if queue is None or not queue.join(vm):
            self.turn_away(vm)

    def place(self, vm: VM) -> bool:
        fleet = self.fleet
        if self.affinity is not None:
            self.affinity.restrict(vm)
        host = self._choose(vm)
        if host is None or host < 0:
            if (host_type := fleet.type_to_open(vm.type) if host is None else ~host) is None:
                return False
            host = fleet.next_empty(host_type)
        elif not fleet.admits(host, vm.type):
            raise self._misplaced(vm, host)
        self.book(vm, host)
        self.start(vm, self.admit(vm))
        return True

    def turn_away(self, vm: VM) -> None:
        fate = Fate.LOST if vm.began is Began.RECOVERY else Fate.REJECTED
        self.ledger.waited_in_vain(vm, vm.wait, self.env.now, fate)
        self.ledger.unplaced(vm, self.env.now, fate, self._reason(vm))
        self.on_wait_ended(vm)

    def book(self, vm: VM, host: int) -> None:
        """Take the capacity. Until `admit`, `unbook` leaves no trace of that."""
        vm.host = host
        vm.allocation = self.fleet.add(host, vm.type)
        if self.affinity is not None:
            self.affinity.count(vm, 1)

    def unbook(self, vm: VM) -> None:
        self.fleet.remove(vm.host, vm.type, vm.allocation)
        if self.affinity is not None:
            self.affinity.count(vm, -1)

    def admit(self, vm: VM) -> Event | None:
        """Begin its stay. It can run at once, or else after the event that is returned."""
        vm.stay, vm.start, vm.runs_from = next(self._stays), vm.arrival, inf
        if vm.began is _RECOVERY:
            vm.recovered_at = vm.start
        if self._policy.foresight:
            self.fleet.arrays.expect_departure(vm.host, vm.predicted)
        return self.hosts[vm.host].admit(vm)

    def start(self, vm: VM, booted: Event | None = None) -> None:
        if booted is None:
            vm.runs_from = vm.arrival
            self.on_wait_ended(vm)
        else:
            booted.callbacks.append(lambda _: self.on_wait_ended(vm) if vm.process else None)
        vm.process = Launched(self.env, vm.live(self.env, booted, self._depart))

    def release(self, vm: VM, ended: Ended) -> None:
        """End its stay, and with it any move of which it is one end."""
        host = self.hosts[vm.host]
        self.unbook(vm)
        host.release(vm)
        self.ledger.stay(vm, host.type, self.env.now, ended)
        if vm.process is not None and ended is not _DEPARTURE:
            vm.process.interrupt()
        if (twin := vm.twin) is not None:
            vm.twin = twin.twin = None
            if twin.process is None:
                self.release(twin, Ended.CANCELLED)
            self.on_move_ended(twin.host if vm.process is None else vm.host)
        vm.process = None
        if self.queue is not None:
            self.queue.freed(vm.host)

    def _reason(self, vm: VM) -> int:
        fleet, queue = self.fleet, self.queue
        if self.affinity is not None:
            self.affinity.restrict(vm)
        held_up = queue is not None and queue.holds_up(vm)
        # Only these two can turn a VM away from a host that would take it.
        if (held_up or isinstance(self._policy, Chooser)) and (
            fleet.type_to_open(vm.type) is not None or fleet.arrays.admits(vm.type).any()
        ):
            return ORDER if held_up else POLICY
        return self._shortages.reason(vm.type)

    @cached_property
    def _shortages(self) -> Shortages:
        """Most runs turn no VM away, and need not keep these counts."""
        return Shortages(self.fleet)

    def _depart(self, vm: VM) -> None:
        self.release(vm, _DEPARTURE)
        if vm.wait:
            self.ledger.waited(vm, vm.wait)

    def _misplaced(self, vm: VM, host: int) -> PolicyError:
        why = f"the host holds {FleetView(self.fleet).hosts[host].configuration}"
        if self.fleet.loads[host].cordoned:
            why = "the host has failed, or is being emptied"
        elif host in self.fleet.barred:
            why = "the host holds enough of the VM's group"
        return PolicyError(
            f"policy {self._policy.name} chose host {host} at time {self.env.now:.15g} for a VM "
            f"of type {self.fleet.catalog.vm_types[vm.type].name}, which does not fit there: "
            f"{why}. Choose from fleet.fitting(vm), or return None to open a host."
        )


def _vms(batch: Requests) -> Iterator[VM]:
    columns = (batch.type, batch.arrival, batch.departure, batch.group, batch.predicted)
    return map(VM, count(batch.first), *(column.tolist() for column in columns))
