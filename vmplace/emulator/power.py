"""A host that takes time to boot, stays on for a while when it is empty, and can fail."""

from simpy.events import Event

from vmplace.emulator.environment import HOST, Environment
from vmplace.emulator.host import Host
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.vm import VM
from vmplace.model.fleet import Fleet
from vmplace.recording.events import Began, State
from vmplace.scenario import schema


class PoweredHost(Host):
    __slots__ = ("_booted", "_deadline", "_failed", "_fleet", "_kind", "_state")

    def __init__(
        self, env: Environment, ledger: Ledger, fleet: Fleet, number: int, kind: schema.Host
    ) -> None:
        super().__init__(env, ledger, number, fleet.loads[number].host_type)
        self._fleet, self._kind = fleet, kind
        self._state, self._failed, self._deadline = State.OFF, False, 0.0
        self._booted: Event | None = None

    @property
    def booting(self) -> bool:
        return self._booted is not None

    def admit(self, vm: VM) -> Event | None:
        super().admit(vm)
        # The hosts of the initial state are running already.
        cold = self._state is State.OFF and vm.began is not Began.INITIAL
        if cold and self._kind.boot and len(self.vms) == 1:
            self._booted = Event(self._env)
        return self._booted

    def fail(self, failed: bool) -> None:
        self._failed, self._booted = failed, None
        self._alarm.ring()

    def _settle(self) -> None:
        before, after = self._state, self._due()
        if after is before:
            return
        self._state = after
        self._ledger.state(self._env.now, self.number, self.type, before, after)
        self._fleet.set_idle(self.number, after is State.IDLE)
        if after in (State.BOOTING, State.IDLE):
            self._set_deadline(
                self._kind.boot if after is State.BOOTING else self._kind.idle_timeout
            )
        elif self._booted is not None:
            self._env.wake(self._booted, HOST)
            self._booted = None

    def _due(self) -> State:
        waiting = self._env.now < self._deadline
        if self._failed:
            return State.FAILED
        if self.vms:
            booting = waiting if self._state is State.BOOTING else self._booted is not None
            return State.BOOTING if booting else State.ON
        lingers = waiting if self._state is State.IDLE else self._state is State.ON
        return State.IDLE if lingers and self._kind.idle_timeout else State.OFF

    def _set_deadline(self, delay: float) -> None:
        def ring(event: Event) -> None:
            if self._env.now == self._deadline and self._state in (State.BOOTING, State.IDLE):
                self._alarm.ring()

        self._deadline = self._env.after(delay)
        self._env.at(self._deadline, HOST).callbacks.append(ring)
