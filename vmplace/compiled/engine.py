"""This module feeds a workload to the compiled loop, and the loop's placements to the recorder."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from vmplace.compiled.departures import no_departures, with_room
from vmplace.compiled.hosts import NOWHERE, NUMBERED, VARIES, grown, new_hosts, rules_of
from vmplace.compiled.loop import Batch, PolicySetup, compiled_loop
from vmplace.compiled.memo import current_callback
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


def run_compiled(inputs: RunInputs, history: bool, progress: Callable[[float], None]) -> Record:
    """Run to the horizon in the compiled loop."""
    workload, policy = inputs.workload, inputs.policy
    rng = inputs.policy_rng()
    batches = inputs.batches()
    packing = Packing(workload.catalog)
    horizon = workload.window.horizon
    host_types, initial_hosts = _initial_state(workload)
    run = _Run(packing, host_types, twin_of(policy).setup(policy, packing), rng, horizon)
    recorder = Recorder(workload, history)

    initial_vms = next(batches)
    for first in range(0, len(initial_vms), CHUNK):
        end = first + CHUNK
        recorder.add(run.serve(initial_vms.part(first, end), initial_hosts[first:end]))

    # Batches are served in chunks, because Ctrl-C is seen only between calls of the loop.
    for batch in batches:
        for first in range(0, len(batch), CHUNK):
            chunk = batch.part(first, first + CHUNK)
            recorder.add(run.serve(chunk))
            progress(chunk.arrival[-1] / horizon)

    no_vms = initial_vms.part(0, 0)
    recorder.add(run.serve(no_vms, until=horizon))
    return recorder.record(horizon, Events(), run.host_types(), run.draws())


def loop_for(policy: Policy) -> tuple[str, bool]:
    """Return the name of the loop that runs this policy, and whether it is compiled already."""
    code = twin_of(policy).code(policy)
    return code.name, compiled_loop(code).ready


def _initial_state(workload: Workload) -> tuple[Ints, Ints]:
    """Return the type of each host that has a number at the start, and each initial VM's host.

    As in `Fleet`, the host types with a count are numbered first.
    """
    counts = [host_type.count for host_type in workload.catalog.host_types]
    all_types = np.arange(len(counts))
    host_types = np.repeat(all_types, [count or 0 for count in counts])
    first_unused = host_types.searchsorted(all_types)
    hosts_of_vms = [workload.initial_layout.host_numbers(workload.catalog)]
    for group in workload.initial_hosts:
        if counts[group.host_type] is None:
            first_unused[group.host_type] = len(host_types)
            host_types = np.pad(host_types, (0, group.hosts), constant_values=group.host_type)
        hosts = first_unused[group.host_type] + np.arange(group.hosts)
        hosts_of_vms.append(np.repeat(hosts, sum(group.counts)))
        first_unused[group.host_type] += group.hosts
    return host_types, np.concatenate(hosts_of_vms)


class _Run:
    """This class holds the state of one run between calls of the loop."""

    def __init__(
        self, packing: Packing, host_types: Ints, setup: PolicySetup, rng: Generator, horizon: float
    ) -> None:
        self._setup, self._rng, self._horizon = setup, rng, horizon
        self._loop: Callable[..., tuple[int, int]] | None = None
        self._hosts = new_hosts(rules_of(packing), host_types)
        self._index = setup.new_index(self._hosts)
        self._departures = no_departures()
        self._next_stay = 0

    def serve(self, vms: Requests, given_hosts: Ints | None = None, until: float = -1.0) -> Events:
        """Place these VMs, let departures go on up to `until`, and return what happened.

        Initial VMs come with `given_hosts`, and the policy is not asked about them.
        """
        # numba compiles anew for each type of array, so all are made contiguous and writable.
        plain = partial(np.require, requirements="CW")
        vm_types, resources = self._hosts.rules.sizes.shape
        batch = Batch(
            type=plain(vms.type),
            arrival=plain(vms.arrival),
            departure=plain(vms.departure),
            predicted=plain(vms.predicted),
            until=until,
            host=np.full(len(vms), NOWHERE) if given_hosts is None else given_hosts,
            lacking=np.zeros((len(vms), resources), np.int64),
            last_rejected=np.full((vm_types, 2), -1),
        )
        switches = self._advance(batch)
        began = Began.ARRIVAL if given_hosts is None else Began.INITIAL
        stays = self._stay_rows(vms.first, batch, began)
        return Events(stays, switches, self._unplaced_rows(vms.first, batch))

    def host_types(self) -> Ints:
        """Return the type of each host that has a number."""
        return self._hosts.host_type[: self._hosts.totals[NUMBERED]]

    def draws(self) -> int | None:
        """Return how many draws blind GRAND has made, or None for any other policy."""
        return None if self._setup.draws is None else int(self._setup.draws[0])

    def _advance(self, batch: Batch) -> Rows:
        """Take the loop through a batch, and return the rows of hosts that opened or emptied.

        The loop cannot grow arrays. It stops when it runs out of slots for hosts, and is called
        again with larger ones.
        """
        self._departures = with_room(self._departures, len(batch.type))
        # Each host may empty once, and each VM may open a host and later leave it empty.
        most_switches = len(self._hosts.vms) + 2 * len(batch.type)
        switches = np.empty((most_switches, 3))
        next_vm = 0
        rows = 0
        while True:
            if self._setup.new_callback is not None:
                current_callback.set(self._setup.new_callback(self._hosts))
            state = (self._index, self._hosts, self._departures)
            arguments = (*state, batch, next_vm, switches[rows:], self._rng)
            if self._loop is None:
                self._loop = compiled_loop(self._setup.code).taking(arguments)
            next_vm, new_rows = self._loop(*arguments)
            rows += new_rows
            if next_vm == len(batch.type):
                return switches[:rows].ravel().view(SWITCH)
            self._hosts = grown(self._hosts)
            self._index = self._setup.new_index(self._hosts)

    def _stay_rows(self, first_vm: int, batch: Batch, began: Began) -> Rows:
        """Nothing here interrupts a VM, so a stay is known in full as soon as it starts."""
        placed = np.flatnonzero(batch.host != NOWHERE)
        # If every VM was placed, a slice selects them without copying.
        selection = slice(None) if len(placed) == len(batch.host) else placed
        host = batch.host[selection]
        departure = batch.departure[selection]

        stays = np.empty(len(placed), STAY)
        stays["stay"] = np.arange(self._next_stay, self._next_stay + len(placed))
        stays["vm"] = first_vm + placed
        stays["type"] = batch.type[selection]
        stays["began"] = began
        stays["host"] = host
        stays["host_type"] = self._hosts.host_type[host]
        stays["start"] = stays["runs_from"] = batch.arrival[selection]
        stays["end"] = np.minimum(departure, self._horizon)
        stays["ended"] = np.where(departure > self._horizon, Ended.RUNNING, Ended.DEPARTURE)
        self._next_stay += len(placed)
        return stays

    def _unplaced_rows(self, first_vm: int, batch: Batch) -> Rows:
        """Return a row for each VM that got no host, because it was rejected or had no lifetime."""
        unplaced = np.flatnonzero(batch.host == NOWHERE)
        rejected = batch.departure[unplaced] > batch.arrival[unplaced]
        fixed = self._hosts.rules.shortage[batch.type[unplaced]]
        shortage = np.where(fixed == VARIES, most_lacking(batch.lacking[unplaced]), fixed)

        rows = np.empty(len(unplaced), UNPLACED)
        rows["vm"] = first_vm + unplaced
        rows["type"] = batch.type[unplaced]
        rows["time"] = batch.arrival[unplaced]
        rows["due"] = batch.departure[unplaced]
        rows["first_start"] = NEVER
        rows["fate"] = np.where(rejected, Fate.REJECTED, Fate.NO_LIFETIME)
        rows["short"] = np.where(rejected, shortage, 0)
        return rows
