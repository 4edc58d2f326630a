"""An emulation lets a user step through one run, watch it, and act on it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np
import simpy

from vmplace.emulator.engine import Engine
from vmplace.emulator.vm import VM
from vmplace.model.errors import InputError
from vmplace.model.host_names import number_of_host
from vmplace.model.random_streams import Purpose, stream
from vmplace.model.requests import NO_GROUP, Requests
from vmplace.policies.views import FleetView, HostView, VMView
from vmplace.readers.calendar import Calendar, Time
from vmplace.recording.recorder import Record
from vmplace.results.run import Run, run_of
from vmplace.run_inputs import RunInputs
from vmplace.text.units import duration
from vmplace.text.wording import suggest

Host = HostView | int | str
"""A host is given as one of `fleet.hosts`, or by its number or its name."""

_MOST_REACTIONS = 50_000
"""The functions given to `on` may set one another off this often within one instant."""


class PlacedVM(VMView):
    """This is a VM as it was at one moment. It also has the attributes that a chooser sees.

    It does not change afterwards, but it is equal to any other view of the same VM.

    Attributes:
        name: What the run's tables call it: its name in the trace, or else its number.
        host: The number of its host, or None if it has none.
        source: The number of the host that it has just moved from, or None.
        can_move: Whether it runs, and is neither pinned nor moving already.
    """

    def __init__(self, emulation: "Emulation", vm: VM, source: int | None = None) -> None:
        super().__init__(emulation.fleet, vm, foresight=False)
        self.name = emulation._engine.inputs.workload.name_of_vm(vm.number)
        self.host: int | None = getattr(vm, "host", None)
        self.source = source
        self.can_move = emulation._can_move(vm)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VMView) and other.number == self.number

    def __hash__(self) -> int:
        return hash(self.number)

    def __repr__(self) -> str:
        return f"<VM {self.name} ({self.type}), host {self.host}>"


class Emulation:
    """One run that you advance yourself, and can act on. `vmplace.emulate` makes it.

    The actions `submit`, `fail`, `drain` and `migrate` take effect at once. They work between
    steps, in a process of your own, and in a function given to `on`. One that cannot be done
    raises `InputError`, and changes nothing.

    Attributes:
        env: The SimPy environment, for processes of your own.
        fleet: The hosts as they are now, as a chooser sees them.
        horizon: The time in seconds at which the run ends.

    Example:
        >>> emulation = vmplace.emulate("paper-vector", "first-fit", scale=10)
        >>> emulation.advance(5)
        >>> emulation.env.now, emulation.result().end
        (5.0, 5.0)
        >>> emulation.fail(0, repair=2)
        >>> emulation.fleet.hosts[0].vms
        0
        >>> emulation.finish().end == emulation.horizon
        True
    """

    def __init__(
        self,
        inputs: RunInputs,
        history: bool = True,
        conclude: Callable[[Record, frozenset[str]], Run] | None = None,
    ) -> None:
        self._engine = Engine(inputs, history)
        self._env, self._controller = self._engine.env, self._engine.controller
        self._conclude = conclude
        """This adds the bound and the savings to a whole run, given which actions were used."""
        self._concluded: Run | None = None
        self._actions_used: set[str] = set()
        self._is_reacting = False
        self._reactions: Counter[float] = Counter()
        """For the present instant, how many events the functions given to `on` have caused."""
        self.fleet = FleetView(self._controller.fleet)

    @property
    def env(self) -> simpy.Environment:
        """Add processes of your own here. At any instant they run after vmplace's."""
        return self._env

    @property
    def horizon(self) -> float:
        """The time in seconds at which the run ends."""
        return self._env.horizon

    # Stepping.

    def advance(self, until: Time) -> None:
        """Let everything happen up to and including a time, or the horizon if that is sooner.

        Args:
            until: Seconds since the start, text such as `"2h"`, or a date if the trace has dates.

        Raises:
            InputError: That time is past, or one of the run's own processes made the call.
            PolicyError: A policy of your own failed. The run cannot go on after that.
        """
        if self._env.is_stepping:
            raise InputError("a process cannot advance its own run. Let it yield env.timeout().")
        workload = self._engine.inputs.workload
        calendar = Calendar.of(workload.start, workload.scenario.trace)
        time = self._env.clock.snap(min(calendar.seconds(until), self.horizon))
        if time < min(self._env.now, self.horizon):
            raise InputError(f"cannot go back to {until}: the run is at {self._env.now:.15g} s.")
        if time >= self._env.now:
            self._engine.run_until(time)

    def result(self) -> Run:
        """Return the run so far. It can go on afterwards.

        Returns:
            At the horizon, the same `Run` that `vmplace.run` gives, with whatever you did. An
            earlier one has no lower bound, and nor has one to which you submitted VMs.

        Raises:
            InputError: An earlier error has ended the run.
        """
        if self._env.now < self.horizon or self._conclude is None:
            inputs = self._engine.inputs
            record = self._engine.record()
            return self._as_driven(
                run_of(record, inputs.workload, inputs.policy, inputs.replication)
            )
        if self._concluded is None:
            run = self._conclude(self._engine.record(), frozenset(self._actions_used))
            self._concluded = self._as_driven(run)
        return self._concluded

    def _as_driven(self, run: Run) -> Run:
        actions = tuple(sorted(self._actions_used))
        return replace(run, metadata=replace(run.metadata, actions=actions))

    def finish(self) -> Run:
        """Advance to the horizon, and return the whole run.

        Raises:
            InputError: One of the run's own processes made the call.
            PolicyError: A policy of your own failed. The run cannot go on after that.
        """
        self.advance(self.horizon)
        return self.result()

    # Watching.

    def vms(self, host: Host | None = None) -> list[PlacedVM]:
        """Return the VMs that are on a host now. One that is moving is still on its source.

        Args:
            host: The host, its number or its name. By default the VMs of all hosts are listed.

        Raises:
            InputError: There is no such host.
        """
        if self._env.now <= self.horizon and not self._env.in_own_event:
            self._env.settle()  # Before the first step, the VMs of time 0 have yet to be placed.
        number = None if host is None else self._number_of(host)
        return [PlacedVM(self, vm) for vm in self._live_vms(number)]

    def on(self, event: str, function: Callable[[PlacedVM], object]) -> None:
        """Have a function called for each VM to which something happens from now on.

        It is called in the same instant, once vmplace's own events are over, so it may act.

        Args:
            event: `"placed"`, `"departed"`, `"rejected"` or `"migrated"`. A VM whose host has
                failed is placed again, or else rejected. A migration counts when it is completed.
            function: It is called with the VM, as that was when the event happened.

        Raises:
            InputError: There is no such event, or that is not a function.
        """
        listeners: dict[str, list[Callable[..., None]]] = {
            "placed": self._controller.on_placed,
            "departed": self._controller.on_departure,
            "rejected": self._controller.on_turned_away,
            "migrated": self._engine.migrations.on_moved,
        }
        if event not in listeners:
            raise InputError(f"there is no event {event!r}. {suggest(str(event), listeners)}")
        if not callable(function):
            raise InputError(f"on() needs a function that takes a VM, and got {function!r:.60}.")

        def listener(vm: VM, source: int | None = None) -> None:
            view = PlacedVM(self, vm, source)
            is_reaction = self._is_reacting

            def tell() -> None:
                # A VM that has just come to a host can move only once its process has begun.
                view.can_move = self._can_move(vm)
                self._tell(function, view, is_reaction)

            self._env.after_own_events(tell)

        listeners[event].append(listener)

    def _tell(
        self, function: Callable[[PlacedVM], object], vm: PlacedVM, is_reaction: bool
    ) -> None:
        now = self._env.now
        self._reactions = Counter({now: self._reactions[now] + is_reaction})
        if self._reactions[now] > _MOST_REACTIONS:
            raise InputError(
                f"at {now:.15g} s, the functions given to on() keep setting one another off, so "
                "time cannot go on. To try something again, do it from a process, after a timeout."
            )
        self._is_reacting = True
        try:
            function(vm)
        finally:
            self._is_reacting = False

    # Acting.

    def submit(self, vm_type: str, lifetime: float | str | None) -> PlacedVM:
        """Have a VM arrive now. The policy places it, or it is queued or rejected, like any other.

        Such VMs are numbered -1, -2 and so on, so that those of the workload keep their numbers.
        Among VMs that have names, they are named #-1 and so on.

        Args:
            vm_type: The name of one of the workload's VM types.
            lifetime: Seconds, or text such as `"2h"`. With None or infinity it never leaves.

        Returns:
            The VM. Its `host` is None if it found no place.

        Raises:
            InputError: There is no such type, the lifetime is not above 0, or the run is over.
            PolicyError: A policy of your own failed. The run cannot go on after that.
        """
        names = [each.name for each in self._controller.fleet.catalog.vm_types]
        if vm_type not in names:
            raise InputError(f"there is no VM type {vm_type!r}. {suggest(str(vm_type), names)}")
        life = inf if lifetime in (None, inf) else _length(lifetime, "lifetime")
        self._catch_up()
        with self._acting("submit"):
            now = self._env.now
            fields = (names.index(vm_type), now, self._env.later(now, life), NO_GROUP, np.nan)
            request = Requests(0, *(np.array([value]) for value in fields))
            vm = self._controller.submit(self._engine.inputs.policy.foreseen(request, self._rng))
        return PlacedVM(self, vm)

    def fail(self, host: Host, repair: float | str | None = None) -> None:
        """Take a host down now, as an outage does. It stays down until all its faults are over.

        Args:
            host: The host, its number or its name.
            repair: How long it stays down. By default it never comes back.

        Raises:
            InputError: There is no such host, the time is not above 0, or the run is over.
        """
        self._catch_up()
        number = self._number_of(host)
        seconds = None if repair in (None, inf) else _length(repair, "repair")
        with self._acting("fail"):
            self._engine.fail([number], self._env.now, seconds)

    def drain(
        self, host: Host, duration: float | str, *, move_time: float | str | None = None
    ) -> None:
        """Put a host into maintenance now. It takes no VM, and its own move as soon as they can.

        Args:
            host: The host, its number or its name.
            duration: How long the maintenance lasts.
            move_time: How long each move takes. By default as in consolidation, or one minute.

        Raises:
            InputError: There is no such host, a time is not above 0, or the run is over.
        """
        self._catch_up()
        number, seconds = self._number_of(host), _length(duration, "duration")
        each_move = self._move_time(move_time)
        with self._acting("drain"):
            self._engine.drain([number], self._env.now, seconds, each_move)

    def migrate(
        self, vm: VMView | int | str, host: Host, *, move_time: float | str | None = None
    ) -> None:
        """Begin to move a running VM. Meanwhile it holds capacity on both hosts.

        Args:
            vm: The VM, or what the run's tables call it: its name, or its number if it has none.
            host: The target, its number or its name.
            move_time: How long the move takes. By default as in consolidation, or one minute.

        Raises:
            InputError: The VM is not running or cannot move, the host cannot take it, or the run
                is over.
        """
        seconds = self._move_time(move_time)
        self._catch_up()
        target, live = self._number_of(host), self._find(vm)
        if obstacle := self._engine.migrations.obstacle(live, target):
            name = self._engine.inputs.workload.name_of_vm(live.number)
            raise InputError(f"VM {name} cannot move to host {target}: {obstacle}.")
        with self._acting("migrate"):
            migrations = self._engine.migrations
            migrations.begin(migrations.reserve(live, target), seconds)

    def _catch_up(self) -> None:
        """Refuse an action if it is too late. Else let vmplace finish the present instant first."""
        env = self._env
        if env.now > self.horizon or (env.now == self.horizon and not env.is_stepping):
            raise InputError("the run is over, so nothing more can be done in it.")
        if env.in_own_event:
            raise InputError("a policy cannot act on its own run. Act from a process, or in on().")
        env.settle()

    @contextmanager
    def _acting(self, action: str) -> Iterator[None]:
        """The caller has caught up, and has checked its arguments against the run as it is now."""
        self._actions_used.add(action)
        self._concluded = None
        with self._env.own_events():
            yield
        self._env.settle()
        if not self._env.is_stepping:  # The functions given to `on` need not wait for a step.
            self._engine.run_until(self._env.now)

    @cached_property
    def _rng(self) -> np.random.Generator:
        """The errors of prediction for submitted VMs leave those of the others as they are."""
        inputs = self._engine.inputs
        return stream(inputs.workload.scenario.seed, inputs.replication, Purpose.PREDICTIONS, 1)

    def _can_move(self, vm: VM) -> bool:
        return vm.process is not None and self._engine.migrations.can_move(vm)

    def _move_time(self, given: float | str | None) -> float:
        return self._engine.move_time if given is None else _length(given, "move_time")

    def _number_of(self, host: Host) -> int:
        fleet = self._controller.fleet
        given = host.number if isinstance(host, HostView) else host
        return number_of_host(given, len(fleet.loads), fleet.catalog.host_names)

    def _live_vms(self, host: int | None) -> Iterator[VM]:
        hosts = self._controller.hosts
        for number in sorted(hosts) if host is None else hosts.keys() & {host}:
            yield from (vm for vm in hosts[number].vms.values() if vm.process is not None)

    def _find(self, given: VMView | int | str) -> VM:
        name_of = self._engine.inputs.workload.name_of_vm
        if isinstance(given, VMView):
            # It is most likely still on the host on which it was seen.
            seen_on = getattr(given, "host", None)
            found = [vm for vm in self._live_vms(seen_on) if vm.number == given.number]
            found = found or [vm for vm in self._live_vms(None) if vm.number == given.number]
            name = name_of(given.number)
        else:
            found = [vm for vm in self._live_vms(None) if str(name_of(vm.number)) == str(given)]
            name = given
        if len(found) > 1:
            raise InputError(f"{len(found)} VMs have the name {name}. Give one of vms() instead.")
        if not found:
            raise InputError(f"VM {name} is on no host now. vms() lists those that are.")
        return found[0]


def _length(given: object, what: str) -> float:
    try:
        seconds = duration(given)
    except ValueError as error:
        raise InputError(f"{what}: {error}.") from None
    if not seconds > 0:
        raise InputError(f"{what} must be above 0, and is {given}.")
    return seconds
