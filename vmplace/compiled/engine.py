"""Feeds a workload to the loop, and its placements to the recorder."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from vmplace.compiled.departures import no_departures, with_room
from vmplace.compiled.hosts import NOWHERE, NUMBERED, grown, new_hosts, rules_of
from vmplace.compiled.loop import Batch, PolicySetup, compiled_loop
from vmplace.compiled.memo import answering
from vmplace.compiled.support import twin_of
from vmplace.model.arrays import Ints
from vmplace.model.packing import Packing
from vmplace.model.rejection_reasons import most_lacking
from vmplace.model.requests import Requests
from vmplace.policies.policy import Policy
from vmplace.recording.events import NEVER, STAY, SWITCH, UNPLACED, Began, Ended, Events, Fate, Rows
from vmplace.recording.recorder import Record, Recorder
from vmplace.run_inputs import RunInputs
from vmplace.workload.workload import CHUNK, Workload


def loop_for(policy: Policy) -> tuple[str, bool]:
    """The name of the loop that runs this policy, and whether it is compiled already."""
    code = twin_of(policy).code(policy)
    return code.name, compiled_loop(code).ready


def run_compiled(inputs: RunInputs, history: bool, progress: Callable[[float], None]) -> Record:
    workload, policy, rng, batches = (
        inputs.workload,
        inputs.policy,
        inputs.policy_rng(),
        inputs.batches(),
    )
    packing, horizon = Packing(workload.catalog), workload.window.horizon
    host_types, given = _first_hosts(workload)
    run = _Run(packing, host_types, twin_of(policy).setup(policy, packing), rng, horizon)
    recorder = Recorder(workload, history)
    initial = next(batches)
    for first in range(0, len(initial), CHUNK):
        recorder.add(run.serve(initial.part(first, first + CHUNK), given[first : first + CHUNK]))
    nobody = initial.part(0, 0)
    for batch in batches:
        for first in range(0, len(batch), CHUNK):  # Ctrl-C is seen only between these.
            part = batch.part(first, first + CHUNK)
            recorder.add(run.serve(part))
            progress(part.arrival[-1] / horizon)
    recorder.add(run.serve(nobody, until=horizon))
    return recorder.record(horizon, Events(), run.host_types(), run.draws())


def _first_hosts(workload: Workload) -> tuple[Ints, Ints]:
    """The type of each host that has a number at the start, and the host of each initial VM."""
    counts = [host_type.count for host_type in workload.catalog.host_types]
    types = np.repeat(np.arange(len(counts)), [count or 0 for count in counts])
    unused, given = types.searchsorted(np.arange(len(counts))), [types[:0]]
    for group in workload.initial_hosts:
        if counts[group.host_type] is None:
            unused[group.host_type] = len(types)
            types = np.pad(types, (0, group.hosts), constant_values=group.host_type)
        given.append(np.repeat(unused[group.host_type] + np.arange(group.hosts), sum(group.counts)))
        unused[group.host_type] += group.hosts
    return types, np.concatenate(given)


class _Run:
    def __init__(
        self, packing: Packing, host_types: Ints, setup: PolicySetup, rng: Generator, horizon: float
    ) -> None:
        self._setup, self._rng, self._horizon = setup, rng, horizon
        self._loop: Callable[..., tuple[int, int]] | None = None
        self._hosts = new_hosts(rules_of(packing), host_types)
        self._index = setup.new_index(self._hosts)
        self._due = no_departures()
        self._stays = 0

    def serve(self, vms: Requests, given: Ints | None = None, until: float = -1.0) -> Events:
        """Initial VMs have their hosts `given`."""
        # One type of array, whatever made it, so that the loop is compiled once.
        plain = partial(np.require, requirements="CW")
        batch = Batch(
            plain(vms.type),
            plain(vms.arrival),
            plain(vms.departure),
            plain(vms.predicted),
            until=until,
            host=np.full(len(vms), NOWHERE) if given is None else given,
            lacking=np.zeros((len(vms), len(self._hosts.headroom)), np.int64),
            last_rejected=np.full((len(self._hosts.rules.sizes), 2), -1),
        )
        switches = self._advance(batch)
        began = Began.ARRIVAL if given is None else Began.INITIAL
        stays = self._stay_rows(vms.first, batch, began)
        return Events(stays, switches, self._unplaced(vms.first, batch))

    def host_types(self) -> Ints:
        return self._hosts.host_type[: self._hosts.totals[NUMBERED]]

    def draws(self) -> int | None:
        return None if self._setup.draws is None else int(self._setup.draws[0])

    def _advance(self, batch: Batch) -> Rows:
        self._due = with_room(self._due, len(batch.type))
        switches = np.empty((len(self._hosts.vms) + 2 * len(batch.type), 3))
        vm = rows = 0
        while True:
            if self._setup.answer is not None:
                answering.set(self._setup.answer(self._hosts))
            arguments = (self._index, self._hosts, self._due, batch, vm, switches[rows:], self._rng)
            self._loop = self._loop or compiled_loop(self._setup.code).taking(arguments)
            vm, written = self._loop(arguments)
            rows += written
            if vm == len(batch.type):
                return switches[:rows].ravel().view(SWITCH)
            self._hosts = grown(self._hosts)
            self._index = self._setup.new_index(self._hosts)

    def _stay_rows(self, first: int, batch: Batch, began: Began) -> Rows:
        """Nothing here interrupts a VM, so a stay is known in full as soon as it starts."""
        placed = np.flatnonzero(batch.host != NOWHERE)
        numbers, stays = first + placed, np.empty(len(placed), STAY)
        kept = slice(None) if len(placed) == len(batch.host) else placed  # A slice copies nothing.
        host, departure = batch.host[kept], batch.departure[kept]
        stays["stay"] = np.arange(self._stays, self._stays + len(placed))
        stays["vm"], stays["type"], stays["began"] = numbers, batch.type[kept], began
        stays["host"], stays["host_type"] = host, self._hosts.host_type[host]
        stays["start"] = stays["runs_from"] = batch.arrival[kept]
        stays["end"] = np.minimum(departure, self._horizon)
        stays["ended"] = np.where(departure > self._horizon, Ended.RUNNING, Ended.DEPARTURE)
        self._stays += len(placed)
        return stays

    def _unplaced(self, first: int, batch: Batch) -> Rows:
        left = np.flatnonzero(batch.host == NOWHERE)
        rejected = batch.departure[left] > batch.arrival[left]
        fixed = self._hosts.rules.shortage[batch.type[left]]
        rows = np.empty(len(left), UNPLACED)
        rows["vm"], rows["type"], rows["time"] = first + left, batch.type[left], batch.arrival[left]
        rows["due"], rows["first_start"] = batch.departure[left], NEVER
        rows["fate"] = np.where(rejected, Fate.REJECTED, Fate.NO_LIFETIME)
        rows["short"] = np.where(fixed < 0, most_lacking(batch.lacking[left]), fixed) * rejected
        return rows
