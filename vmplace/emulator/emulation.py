"""One run on SimPy, which can be stepped and watched."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np
import simpy

from vmplace.emulator.assembly import assemble
from vmplace.emulator.environment import COMPLETE, LAST, Environment
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.vm import VM
from vmplace.model.errors import InputError
from vmplace.model.fleet import Fleet
from vmplace.policies.policy import Policy
from vmplace.policies.views import FleetView
from vmplace.recording.recorder import Record, Recorder
from vmplace.results.run import Run, Time, run_of, seconds
from vmplace.run_inputs import briefed
from vmplace.workload.workload import Workload

OVERTIME = 8
"""A wait is followed for at most this many more horizons. Up to there the clock stays exact."""


class Emulation:
    def __init__(
        self,
        workload: Workload,
        policy: Policy,
        replication: int = 0,
        history: bool = True,
        progress: Callable[[float], None] = lambda share: None,
        conclude: Callable[[Record], Run] | None = None,
        overtime: float = 0,
    ) -> None:
        self._conclude = conclude
        """Adds to a finished run what takes other work: its bound, and what consolidation saved."""
        self._whole: Run | None = None
        self._env = Environment(workload.window, overtime)
        self._fleet = Fleet(workload.catalog)
        self._recorder = Recorder(workload, history)
        self._names = (workload, policy, replication)
        self._ledger = Ledger(self._recorder, workload.window.clock)
        policy, rng, batches = briefed(policy, workload, replication)
        self._choose = policy.start(self._fleet, rng)
        self._controller = assemble(
            workload.scenario,
            replication,
            self._env,
            self._fleet,
            self._ledger,
            policy,
            self._choose,
        )
        with _rare_collections():
            self._controller.populate(workload.initial_hosts, next(batches))
        self._env.start(self._controller.serve(batches, progress))
        self.fleet = FleetView(self._fleet)
        """The hosts, as they are now."""

    @property
    def env(self) -> simpy.Environment:
        """Add processes of your own here. At any instant they run after vmplace's."""
        return self._env

    @property
    def horizon(self) -> float:
        return self._env.horizon

    def advance(self, until: Time) -> None:
        """Let everything happen up to and including `until`, or the horizon if that is sooner."""
        if self._env.active_process is not None:
            raise InputError("a process cannot advance its own run. Let it yield env.timeout().")
        time = self._env.clock.snap(min(seconds(until), self.horizon))
        if time < min(self._env.now, self.horizon):
            raise InputError(f"cannot go back to {until}: the run is at {self._env.now:.15g} s.")
        if time >= self._env.now:
            with _rare_collections():
                self._env.run_through(time, LAST)

    def result(self) -> Run:
        """The run so far. It can go on afterwards. At the horizon it is what `run` gives."""
        if self._env.now < self.horizon or self._conclude is None:
            return run_of(self._record(), *self._names)
        self._whole = self._whole or self._conclude(self._record())
        return self._whole

    def finish(self) -> Run:
        self.advance(self.horizon)
        return self.result()

    def _record(self) -> Record:
        now = min(self._env.now, self.horizon)
        if self._env.now <= self.horizon or self._env.failure:
            self._env.run_through(now, COMPLETE)  # No process of the user's is among these events.
        hosts, queue = self._controller.hosts.values(), self._controller.queue
        stays = ((vm, host.type) for host in hosts for vm in host.vms.values())
        unfinished = self._ledger.unfinished(stays, queue.waiting.values() if queue else (), now)
        host_types = np.array([load.host_type for load in self._fleet.loads], np.int64)
        return self._recorder.record(
            now, unfinished, host_types, getattr(self._choose, "draws", None)
        )

    def _follow_waits(self) -> tuple[float, int]:
        """Go on without arrivals. Return how much longer VMs wait, and how many never stop."""
        env, controller, waited = self._env, self._controller, 0.0
        placed = (vm for host in controller.hosts.values() for vm in host.vms.values())
        waiting = {vm.number for vm in placed if vm.process and vm.runs_from == inf}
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
    workload: Workload,
    policy: Policy,
    replication: int,
    history: bool,
    progress: Callable[[float], None],
    follow_waits: bool = False,
) -> Record:
    """With `follow_waits`, the waits that the horizon cuts short are followed to their end."""
    overtime = OVERTIME * workload.window.horizon if follow_waits else 0
    emulation = Emulation(workload, policy, replication, history, progress, overtime=overtime)
    emulation.advance(emulation.horizon)
    record = emulation._record()
    if not follow_waits:
        return record
    later_wait, stranded = emulation._follow_waits()
    service = replace(record.service, later_wait=later_wait, stranded=stranded)
    return replace(record, service=service)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Python's default collects so often that it would keep rescanning every live VM."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
