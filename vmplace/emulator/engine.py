"""The engine sets up the SimPy processes of one run, and makes the record of what they did."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np

from vmplace.emulator.consolidation.lightest import Lightest
from vmplace.emulator.consolidation.payback import Payback
from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Environment, Phase
from vmplace.emulator.event_buffer import EventBuffer
from vmplace.emulator.failures import Failures
from vmplace.emulator.maintenance import Maintenance
from vmplace.emulator.migration import Migrations
from vmplace.emulator.vm import VM
from vmplace.recording.recorder import Record, Recorder
from vmplace.run_inputs import RunInputs
from vmplace.scenario.host_events import hosts_of
from vmplace.scenario.schema import MOVE_TIME

OVERTIME = 8
"""A wait is followed for at most this many more horizons. Up to there the clock stays exact."""


class Engine:
    """A scenario's events and a user's actions both go through `fail`, `drain` and `migrations`."""

    def __init__(
        self,
        inputs: RunInputs,
        history: bool,
        progress: Callable[[float], None] = lambda share: None,
        overtime: float = 0,
    ) -> None:
        workload, scenario = inputs.workload, inputs.workload.scenario
        self.inputs = inputs
        self.env = env = Environment(workload.window, overtime)
        self.move_time = scenario.consolidation.move_time if scenario.consolidation else MOVE_TIME
        """A migration takes this long, unless it is given a time of its own."""
        self._recorder = Recorder(workload, history)
        self._events = EventBuffer(env, self._recorder, workload.has_states)
        self._failures: Failures | None = None
        self._maintenance: Maintenance | None = None

        with env.own_events(), _rare_garbage_collection():
            self.controller = controller = Controller(env, self._events, inputs)
            if workload.has_failures:
                self._failures = Failures(controller, scenario.seed, inputs.replication)
            for index, outage in enumerate(scenario.outage):
                hosts = hosts_of(scenario, workload.catalog, ("outage", index))
                self.fail(hosts, outage.at, outage.repair)
            self.migrations = Migrations(controller, workload.pinned)
            if rules := scenario.consolidation:
                strategy = Payback if rules.strategy == "payback" else Lightest
                strategy(controller, self.migrations, rules)
            for index, period in enumerate(scenario.maintenance):
                hosts = hosts_of(scenario, workload.catalog, ("maintenance", index))
                self.drain(hosts, period.at, period.duration, period.move_time)
            batches = inputs.batches()
            controller.place_initial_vms(workload, next(batches))
            env.process(controller.serve_arrivals(batches, progress))

    def fail(self, hosts: Sequence[int], at: float, repair: float | None) -> None:
        """Have some hosts go down at a time, until their repair or else for good."""
        if self._failures is None:
            self._events.follow_states()
            seed = self.inputs.workload.scenario.seed
            self._failures = Failures(self.controller, seed, self.inputs.replication)
        start = self.env.clock.snap(at)
        end = inf if repair is None else self.env.later(start, repair)
        self._failures.schedule(hosts, start, end)

    def drain(
        self, hosts: Sequence[int], at: float, duration: float, move_time: float | None
    ) -> None:
        """Have some hosts go into maintenance at a time."""
        if self._maintenance is None:
            self._maintenance = Maintenance(self.controller, self.migrations)
        start = self.env.clock.snap(at)
        end = self.env.later(start, duration)
        self._maintenance.schedule(hosts, start, end, move_time or self.move_time)

    def run_until(self, time: float) -> None:
        """Let everything happen up to and including a time."""
        with _rare_garbage_collection():
            self.env.run_through(time, Phase.LAST)

    def record(self) -> Record:
        """Return the record of the run so far. It can go on afterwards."""
        env, controller = self.env, self.controller
        now = min(env.now, env.horizon)
        if env.now <= env.horizon or env.failure:
            env.run_through(now, Phase.COMPLETE)  # No process of the user's is among these events.
        placed = ((vm, host.type) for host in controller.hosts.values() for vm in host.vms.values())
        queued = controller.queue.waiting.values() if controller.queue else ()
        unfinished = self._events.unfinished(placed, queued, now)
        if self._maintenance is not None:
            unfinished = unfinished._replace(drains=self._maintenance.rows())
        host_types = np.array([load.host_type for load in controller.fleet.loads], np.int64)
        draws = getattr(controller.choose, "draws", None)
        return self._recorder.record(now, unfinished, host_types, draws)

    def follow_waits(self) -> tuple[float, int]:
        """Go on without arrivals. Return how much longer VMs wait, and how many never stop."""
        env, controller = self.env, self.controller
        waited = 0.0
        placed = (vm for host in controller.hosts.values() for vm in host.vms.values())
        waiting = {vm.number for vm in placed if vm.process and not vm.is_running}
        queued = controller.queue.waiting.values() if controller.queue else ()
        waiting.update(vm.number for vm in queued)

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
    engine = Engine(inputs, history, progress, overtime)
    engine.run_until(engine.env.horizon)
    record = engine.record()
    if not follow_waits:
        return record
    later_wait, stranded = engine.follow_waits()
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
