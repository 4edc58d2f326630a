"""An emulation sets up the processes of one run on SimPy, and lets a user step through it."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import simpy

from vmplace.emulator.consolidation.lightest import Lightest
from vmplace.emulator.consolidation.payback import Payback
from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Environment, Phase
from vmplace.emulator.event_buffer import EventBuffer
from vmplace.emulator.failures import Failures
from vmplace.emulator.maintenance import Maintenance
from vmplace.emulator.migration import Migrations
from vmplace.emulator.vm import VM
from vmplace.model.errors import InputError
from vmplace.policies.views import FleetView
from vmplace.recording.recorder import Record, Recorder
from vmplace.results.run import Run, Time, run_of, seconds
from vmplace.run_inputs import RunInputs
from vmplace.scenario.host_events import hosts_of
from vmplace.scenario.schema import MOVE_TIME, Scenario

OVERTIME = 8
"""A wait is followed for at most this many more horizons. Up to there the clock stays exact."""


class Emulation:
    """One run that you advance yourself. `vmplace.emulate` makes it.

    Attributes:
        env: The SimPy environment, for processes of your own.
        fleet: The hosts as they are now, as a chooser sees them.
        horizon: The time in seconds at which the run ends.

    Example:
        >>> emulation = vmplace.emulate("paper-vector", "first-fit", scale=10)
        >>> emulation.advance(5)
        >>> emulation.env.now, emulation.result().end
        (5.0, 5.0)
        >>> emulation.finish().end == emulation.horizon
        True
    """

    def __init__(
        self,
        inputs: RunInputs,
        history: bool = True,
        progress: Callable[[float], None] = lambda share: None,
        conclude: Callable[[Record], Run] | None = None,
        overtime: float = 0,
    ) -> None:
        workload, scenario = inputs.workload, inputs.workload.scenario
        self._inputs = inputs
        self._conclude = conclude
        """This adds the bound, and what consolidation saved, to a run that has reached its end."""
        self._concluded: Run | None = None
        self._env = env = Environment(workload.window, overtime)
        self._recorder = Recorder(workload, history)
        self._events = EventBuffer(env, self._recorder, workload.has_states)

        with env.own_events(), _rare_garbage_collection():
            self._controller = controller = Controller(env, self._events, inputs)
            if workload.has_failures:
                Failures(controller, scenario, inputs.replication)
            migrations = Migrations(controller, workload.pinned)
            if rules := scenario.consolidation:
                strategy = Payback if rules.strategy == "payback" else Lightest
                strategy(controller, migrations, rules)
            self._maintenance: Maintenance | None = None
            if scenario.maintenance:
                self._maintenance = Maintenance(controller, migrations)
                self._schedule(self._maintenance, scenario)
            batches = inputs.batches()
            controller.place_initial_vms(workload, next(batches))
            env.process(controller.serve_arrivals(batches, progress))
        self.fleet = FleetView(controller.fleet)

    @property
    def env(self) -> simpy.Environment:
        """Add processes of your own here. At any instant they run after vmplace's."""
        return self._env

    @property
    def horizon(self) -> float:
        """The time in seconds at which the run ends."""
        return self._env.horizon

    def advance(self, until: Time) -> None:
        """Let everything happen up to and including a time, or the horizon if that is sooner.

        Args:
            until: Seconds since the start, or text such as `"2h"`.

        Raises:
            InputError: That time is past, or one of the run's own processes made the call.
            PolicyError: A policy of your own failed. The run cannot go on after that.
        """
        if self._env.active_process is not None:
            raise InputError("a process cannot advance its own run. Let it yield env.timeout().")
        time = self._env.clock.snap(min(seconds(until), self.horizon))
        if time < min(self._env.now, self.horizon):
            raise InputError(f"cannot go back to {until}: the run is at {self._env.now:.15g} s.")
        if time >= self._env.now:
            with _rare_garbage_collection():
                self._env.run_through(time, Phase.LAST)

    def result(self) -> Run:
        """Return the run so far. It can go on afterwards.

        Returns:
            At the horizon, the same `Run` that `vmplace.run` gives. An earlier one has no lower
            bound.

        Raises:
            InputError: An earlier error has ended the run.
        """
        if self._env.now < self.horizon or self._conclude is None:
            inputs = self._inputs
            return run_of(self._record(), inputs.workload, inputs.policy, inputs.replication)
        if self._concluded is None:
            self._concluded = self._conclude(self._record())
        return self._concluded

    def finish(self) -> Run:
        """Advance to the horizon, and return the whole run.

        Raises:
            InputError: One of the run's own processes made the call.
            PolicyError: A policy of your own failed. The run cannot go on after that.
        """
        self.advance(self.horizon)
        return self.result()

    def _schedule(self, maintenance: Maintenance, scenario: Scenario) -> None:
        usual_move_time = scenario.consolidation.move_time if scenario.consolidation else MOVE_TIME
        for index, period in enumerate(scenario.maintenance):
            hosts = hosts_of(scenario, self._controller.fleet.catalog, ("maintenance", index))
            start = self._env.clock.snap(period.at)
            end = self._env.later(start, period.duration)
            maintenance.schedule(hosts, start, end, period.move_time or usual_move_time)

    def _record(self) -> Record:
        env, controller = self._env, self._controller
        now = min(env.now, self.horizon)
        if env.now <= self.horizon or env.failure:
            env.run_through(now, Phase.COMPLETE)  # No process of the user's is among these events.
        placed = ((vm, host.type) for host in controller.hosts.values() for vm in host.vms.values())
        queued = controller.queue.waiting.values() if controller.queue else ()
        unfinished = self._events.unfinished(placed, queued, now)
        if self._maintenance is not None:
            unfinished = unfinished._replace(drains=self._maintenance.rows())
        host_types = np.array([load.host_type for load in controller.fleet.loads], np.int64)
        draws = getattr(controller.choose, "draws", None)
        return self._recorder.record(now, unfinished, host_types, draws)

    def _follow_waits(self) -> tuple[float, int]:
        """Go on without arrivals. Return how much longer VMs wait, and how many never stop."""
        env, controller = self._env, self._controller
        waited = 0.0
        placed = (vm for host in controller.hosts.values() for vm in host.vms.values())
        waiting = {vm.number for vm in placed if vm.process and not vm.is_running}
        waiting.update(controller.queue.waiting if controller.queue else ())

        def stop_waiting(vm: VM) -> None:
            nonlocal waited
            if vm.number in waiting:
                waiting.remove(vm.number)
                waited += env.clock.snap(env.now - env.horizon)

        controller.on_wait_ended = stop_waiting
        while waiting and env.peek() <= env.end:
            env.step()
        return waited + len(waiting) * (env.end - env.horizon), len(waiting)


def run_emulated(
    inputs: RunInputs,
    history: bool,
    progress: Callable[[float], None],
    follow_waits: bool = False,
) -> Record:
    """Run to the horizon. With `follow_waits`, also follow the waits that it cuts short."""
    overtime = OVERTIME * inputs.workload.window.horizon if follow_waits else 0
    emulation = Emulation(inputs, history, progress, overtime=overtime)
    emulation.advance(emulation.horizon)
    record = emulation._record()
    if not follow_waits:
        return record
    later_wait, stranded = emulation._follow_waits()
    service = replace(record.service, later_wait=later_wait, stranded=stranded)
    return replace(record, service=service)


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Python's default collects so often that it would keep rescanning every live VM."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
