"""A host owns its life cycle, and wakes only when that changes."""

from simpy.events import Event, ProcessGenerator

from vmplace.emulator.environment import HOST, Alarm, Environment
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.vm import VM


class Host:
    """It is made when it is first needed, so hosts that are never used cost nothing."""

    __slots__ = ("_alarm", "_env", "_ledger", "number", "type", "vms")

    def __init__(self, env: Environment, ledger: Ledger, number: int, host_type: int) -> None:
        self._env, self._ledger, self.number, self.type = env, ledger, number, host_type
        self.vms: dict[int, VM] = {}
        """By the number of their stay."""
        self._alarm = Alarm(env, HOST)
        env.start(self._cycle())

    @property
    def booting(self) -> bool:
        return False

    def admit(self, vm: VM) -> Event | None:
        """Gives the event for which the VM must wait before it runs, if there is one."""
        self.vms[vm.stay] = vm
        if len(self.vms) == 1:
            self._alarm.ring()
        return None

    def release(self, vm: VM) -> None:
        del self.vms[vm.stay]
        if not self.vms:
            self._alarm.ring()

    def _cycle(self) -> ProcessGenerator:
        occupied = False
        while True:
            if occupied != bool(self.vms):
                occupied = not occupied
                self._ledger.switch(self._env.now, self.type, 1 if occupied else -1)
            self._settle()
            yield self._alarm.sleep()

    def _settle(self) -> None:
        """A plain host is on exactly while it is occupied."""
