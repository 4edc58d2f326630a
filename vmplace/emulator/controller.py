"""The controller takes each request, asks the policy for a host, and puts the VM there."""

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, repeat
from math import inf

from simpy.events import Process, ProcessGenerator

from vmplace.emulator.affinity import Affinity
from vmplace.emulator.environment import Environment, Phase
from vmplace.emulator.event_buffer import EventBuffer
from vmplace.emulator.host import Hosts
from vmplace.emulator.queue import Queue
from vmplace.emulator.vm import VM
from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet
from vmplace.model.packing import PartsAllocation
from vmplace.model.rejection_reasons import MAINTENANCE, ORDER, POLICY, Shortages
from vmplace.model.requests import Requests
from vmplace.policies.chooser import Chooser
from vmplace.policies.policy import NEW_HOST, NewHost, RejectedByPolicyError
from vmplace.policies.views import FleetView
from vmplace.recording.events import Began, Ended, Fate
from vmplace.run_inputs import RunInputs
from vmplace.workload.workload import Workload

# Looking up an enumeration's member costs as much as a call, and these are needed for every VM.
_DEPARTURE, _RECOVERY = Ended.DEPARTURE, Began.RECOVERY


class Controller:
    """The only part of the emulator that puts VMs on hosts or takes them off.

    A placement has three steps. `reserve` takes the capacity, `admit` begins the stay, and `start`
    starts the VM's process. A migration takes them at different times.
    """

    def __init__(self, env: Environment, events: EventBuffer, inputs: RunInputs) -> None:
        scenario = inputs.workload.scenario
        self.env, self.events = env, events
        self.fleet = Fleet(inputs.workload.catalog)
        self.hosts = Hosts(env, self.fleet, events)
        self.choose = inputs.policy.start(self.fleet, inputs.policy_rng())
        self._policy = inputs.policy
        self._is_policy_built_in = inputs.policy.is_built_in
        self._stay_numbers = count()
        self._has_parts = self.fleet.catalog.has_parts

        self.in_maintenance: Counter[int] = Counter()
        """For each host that is in maintenance, how many periods of it are under way."""
        self._next_arrival = 0
        """The number of the workload's VM for which the controller is waiting."""
        self._submitted = 0
        self.on_placed: list[Callable[[VM], None]] = []
        self.on_turned_away: list[Callable[[VM], None]] = []
        self.on_departure: list[Callable[[VM], None]] = []
        self.on_room: list[Callable[[int], None]] = []
        """These are told of each host that may take a VM which it could not take before."""
        self.affinity: Affinity | None = None
        if scenario.affinity:
            self.affinity = Affinity(self.fleet, scenario.affinity)
            self.fleet.bar_for = self.affinity.bar_hosts_for
        self.queue: Queue | None = None
        if scenario.queue:
            self.queue = Queue(self, scenario.queue)

        self.on_wait_ended: Callable[[VM], None] = lambda vm: None
        """This is told of each VM that starts to run, or is turned away."""
        self.on_migration_ended: Callable[[int], None] = lambda source: None
        """This is told of the source host of each migration that is completed or cancelled."""

    def place_initial_vms(self, workload: Workload, requests: Requests) -> None:
        for vm, host in zip(_vms(requests), self._initial_hosts(workload), strict=True):
            vm.began = Began.INITIAL
            self.reserve(vm, host)
            self.admit(vm)
            self.start(vm)

    def _initial_hosts(self, workload: Workload) -> Iterator[int]:
        """Yield the host of each initial VM. A host is opened once the one before it is filled."""
        yield from workload.initial_layout.host_numbers(workload.catalog).tolist()
        for group in workload.initial_hosts:
            for _ in range(group.hosts):
                yield from repeat(self.fleet.next_empty(group.host_type), sum(group.counts))

    def serve_arrivals(
        self, batches: Iterator[Requests], progress: Callable[[float], None]
    ) -> ProcessGenerator:
        """The controller's process waits for each arrival, and finds it a place."""
        env = self.env
        now = -1.0  # This is before every arrival, so even those at time 0 wait for their phase.
        for batch in batches:
            for vm in _vms(batch):
                if vm.arrival > now:
                    now, self._next_arrival = vm.arrival, vm.number
                    yield env.at(now, Phase.ARRIVAL)
                if vm.departure > now:
                    self.request(vm)
                else:
                    self.events.unplaced(vm, now, Fate.NO_LIFETIME)
            self._next_arrival = batch.first + len(batch)
            self.events.flush()
            progress(env.now / env.horizon)

    def submit(self, request: Requests) -> VM:
        """Take a user's VM. Its turn comes after all so far, and before the workload's next."""
        (vm,) = _vms(request)
        self._submitted += 1
        vm.number = -self._submitted
        vm.turn = self._next_arrival - Fraction(1, self._submitted + 1)
        self.request(vm)
        return vm

    def request(self, vm: VM) -> None:
        """Place a VM, or else queue it, or else turn it away."""
        queue = self.queue
        if (queue is None or not queue.blocks) and self.place(vm):
            return
        if queue is None or not queue.join(vm):
            self.turn_away(vm)

    def place(self, vm: VM) -> bool:
        """Do with a VM what the policy says. Return False if it has to wait for a place."""
        try:
            host = self.host_for(vm)
        except RejectedByPolicyError:
            self.turn_away(vm, POLICY)
            return True
        if host is None:
            return False
        self.reserve(vm, host)
        self.admit(vm)
        self.start(vm)
        for listener in self.on_placed:
            listener(vm)
        return True

    def host_for(self, vm: VM) -> int | None:
        """Return the host that the policy chooses for a VM, or None if there is none."""
        fleet = self.fleet
        if self.affinity is not None:
            self.affinity.bar_hosts_for(vm)
        host = self.choose(vm)
        if self.affinity is not None and not self._is_policy_built_in:
            self.affinity.bar_hosts_for(vm)  # A user's code may have asked about other VMs.
        if host is None:
            host = NEW_HOST
        if isinstance(host, NewHost):
            host_type = fleet.type_to_open(vm.type) if host.type is None else host.type
            return None if host_type is None else fleet.next_empty(host_type)
        if not fleet.admits(host, vm.type):
            raise self._misplacement(vm, host)
        return host

    def reserve(self, vm: VM, host: int) -> None:
        """Take a host's capacity for a VM. Until `admit`, `unreserve` leaves no trace of that."""
        vm.host = host
        vm.allocation = self.fleet.add(host, vm.type)
        if self.affinity is not None:
            self.affinity.count(vm, 1)

    def unreserve(self, vm: VM) -> None:
        self.fleet.remove(vm.host, vm.type, vm.allocation)
        if self.affinity is not None:
            self.affinity.count(vm, -1)

    def admit(self, vm: VM) -> None:
        """Begin a VM's stay on the host that is reserved for it."""
        vm.stay, vm.start, vm.runs_from = next(self._stay_numbers), vm.arrival, inf
        if vm.began is _RECOVERY:
            vm.recovered_at = vm.start
        if self._policy.foresight:
            self.fleet.arrays.expect_departure(vm.host, vm.predicted)
        if self._has_parts:
            self._report_parts(vm)
        self.hosts[vm.host].admit(vm)

    def _report_parts(self, vm: VM) -> None:
        if isinstance(vm.allocation, PartsAllocation):
            divisions = self.fleet.packing.divisions[self.fleet.loads[vm.host].host_type]
            for name, parts in zip(divisions, vm.allocation.taken, strict=True):
                self.events.parts_taken(
                    vm.stay, self.fleet.catalog.division_names.index(name), parts
                )

    def start(self, vm: VM) -> None:
        vm.process = Process(self.env, vm.live(self.env, self.hosts[vm.host].booted, self))

    def depart(self, vm: VM) -> None:
        self.release(vm, _DEPARTURE)
        if vm.wait:
            self.events.waited(vm, vm.wait)
        for listener in self.on_departure:
            listener(vm)

    def release(self, vm: VM, ended: Ended) -> None:
        """End a VM's stay, and with it any migration of which that stay is one end."""
        host = self.hosts[vm.host]
        self.unreserve(vm)
        host.release(vm)
        self.events.stay_ended(vm, host.type, self.env.now, ended)
        if vm.process is not None and ended is not _DEPARTURE:
            vm.process.interrupt(ended)
        if vm.other_end is not None:
            self._end_migration(vm, vm.other_end)
        vm.process = None
        if self.on_room:
            for freed in self.affinity.hosts_freed_by(vm) if self.affinity else [vm.host]:
                self.announce_room(freed)

    def announce_room(self, host: int) -> None:
        for listener in self.on_room:
            listener(host)

    def _end_migration(self, released: VM, other_end: VM) -> None:
        released.other_end = other_end.other_end = None
        if other_end.process is None:  # The VM has left its source before reaching its target.
            self.release(other_end, Ended.CANCELLED)
        source = other_end if released.process is None else released
        self.on_migration_ended(source.host)

    def turn_away(self, vm: VM, reason: int | None = None) -> None:
        if reason is None:
            reason = self._reason_for_turning_away(vm)
        fate = Fate.LOST if vm.began is Began.RECOVERY else Fate.REJECTED
        self.events.waited_in_vain(vm, vm.wait, self.env.now, fate)
        self.events.unplaced(vm, self.env.now, fate, reason)
        self.on_wait_ended(vm)
        for listener in self.on_turned_away:
            listener(vm)

    def _reason_for_turning_away(self, vm: VM) -> int:
        fleet, queue = self.fleet, self.queue
        fleet.bar_for(vm)
        held_up = queue is not None and queue.holds_up(vm)
        # Only a strict queue and a user's chooser can keep a VM from a host that would take it.
        if (held_up or isinstance(self._policy, Chooser)) and (
            fleet.type_to_open(vm.type) is not None or fleet.arrays.admits(vm.type).any()
        ):
            return ORDER if held_up else POLICY
        if any(fleet.loads[host].room >> vm.type & 1 for host in self.in_maintenance):
            return MAINTENANCE
        return self._shortages.reason(vm.type)

    @cached_property
    def _shortages(self) -> Shortages:
        """Most runs turn no VM away, and need not keep these counts."""
        return Shortages(self.fleet)

    def why_not(self, host: int) -> str:
        """Say why a host does not admit the VM that is being placed."""
        if self.fleet.loads[host].cordoned:
            has_failed = host in self.hosts and self.hosts[host].is_down
            return "the host has failed" if has_failed else "the host is cordoned, or being emptied"
        if host in self.fleet.barred:
            return "the host, or its rack, holds enough of the VM's group"
        return f"the host holds {FleetView(self.fleet).hosts[host].configuration}"

    def _misplacement(self, vm: VM, host: int) -> PolicyError:
        return PolicyError(
            f"policy {self._policy.name} chose host {host} at time {self.env.now:.15g} for a VM "
            f"of type {self.fleet.catalog.vm_types[vm.type].name}, which does not fit there: "
            f"{self.why_not(host)}. Choose from fleet.fitting(vm), or return None to open a host."
        )


def _vms(batch: Requests) -> Iterator[VM]:
    columns = (batch.type, batch.arrival, batch.departure, batch.group, batch.predicted)
    lists = [column.tolist() for column in columns]
    return map(VM, count(batch.first), *lists, count(batch.first))
