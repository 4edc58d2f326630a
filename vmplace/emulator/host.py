"""A host is a SimPy process that goes through its life cycle: off, booting, on, idle, failed."""

from simpy import Interrupt
from simpy.events import ProcessGenerator

from vmplace.emulator.environment import Environment, Phase, Signal
from vmplace.emulator.event_buffer import EventBuffer
from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.recording.events import Began, State


class Host:
    """One host. The controller gives it VMs, and it switches itself on and off to suit them."""

    def __init__(self, env: Environment, fleet: Fleet, events: EventBuffer, number: int) -> None:
        self._env, self._fleet, self._events = env, fleet, events
        self.number = number
        self.type = fleet.loads[number].host_type
        self.state = State.OFF
        self.is_down = False
        """This changes at once, and `state` only when the host's process learns of it."""
        self.vms: dict[int, VM] = {}
        """The VMs that hold capacity here, by the number of their stay."""
        self.booted = env.event()
        """The VMs that are placed here wait for this. It stays triggered while the host is on."""
        self._occupancy_changed = Signal(env)
        self._repaired = env.event()
        self.process = env.process(self._life_cycle())

    def _life_cycle(self) -> ProcessGenerator:
        env, host_type = self._env, self._fleet.catalog.host_types[self.type]
        while True:
            try:
                while not self.vms:
                    yield self._occupancy_changed.wait()

                if host_type.boot and not self._booted_before_the_run():
                    self._enter(State.BOOTING)
                    # The boot is given up if the VMs that were moving here never come.
                    boot = env.after(host_type.boot, Phase.HOST_TIMER)
                    yield boot | self._occupancy_changed.wait()
                self.booted.succeed()

                # This loop goes round again if a VM arrives while the host is idle.
                while self.vms:
                    self._enter(State.ON)
                    while self.vms:
                        yield self._occupancy_changed.wait()

                    if host_type.idle_timeout:
                        self._enter(State.IDLE)
                        timeout = env.after(host_type.idle_timeout, Phase.HOST_TIMER)
                        yield timeout | self._occupancy_changed.wait()
            except Interrupt:
                self._enter(State.FAILED)
                yield self._repaired

            self.booted = env.event()
            self._enter(State.OFF)

    def admit(self, vm: VM) -> None:
        self.vms[vm.stay] = vm
        if len(self.vms) == 1:
            self._occupancy_changed.send()

    def release(self, vm: VM) -> None:
        del self.vms[vm.stay]
        if not self.vms:
            self._occupancy_changed.send()

    def fail(self) -> None:
        """Take the host down until `repair`. Its VMs are the caller's to release."""
        self.is_down = True
        self._fleet.cordon(self.number)
        self._repaired = self._env.event()
        self.process.interrupt("failure")

    def repair(self) -> None:
        self.is_down = False
        self._fleet.uncordon(self.number)
        self._repaired.succeed()

    def _booted_before_the_run(self) -> bool:
        """That is so for a host with initial VMs, which are always the first that it gets."""
        return next(iter(self.vms.values())).began is Began.INITIAL

    def _enter(self, state: State) -> None:
        before, self.state = self.state, state
        if State.IDLE in (before, state):
            self._fleet.set_idle(self.number, state is State.IDLE)
        self._events.state_changed(self.number, self.type, before, state)


class Hosts(dict[int, Host]):
    """The hosts by number. Each is made when it is first needed, so unused ones cost nothing."""

    def __init__(self, env: Environment, fleet: Fleet, events: EventBuffer) -> None:
        self._env, self._fleet, self._events = env, fleet, events

    def __missing__(self, number: int) -> Host:
        host = self[number] = Host(self._env, self._fleet, self._events, number)
        return host
