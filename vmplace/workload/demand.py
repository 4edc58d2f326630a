"""The demand is the set of a workload's live VMs as time passes, whatever a policy makes of it."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.requests import Requests
from vmplace.workload.workload import Workload


class Changes(NamedTuple):
    """These are arrivals and departures, in the order in which they happen."""

    time: Floats
    code: Ints
    """The VM type for an arrival, and ~type for a departure. `signed` explains why."""


def changes_of(workload: Workload, replication: int) -> Iterator[Changes]:
    """Yield every arrival and departure up to the horizon, a batch at a time."""
    live_vms = _LiveVMs()
    pending: list[Requests] = []
    for batch in chain([workload.initial_vms(replication)], workload.requests(replication)):
        pending.append(batch)
        # Each step looks at all live VMs, so it must bring a fair number of new ones.
        if sum(map(len, pending)) > len(live_vms) // 2:
            yield live_vms.advance(pending, until=batch.arrival[-1])
            pending.clear()
    yield live_vms.advance(pending, until=workload.window.horizon)


def signed(values: Ints) -> Ints:
    """Extend a table by VM type so that a change's code, as an index, gives what the change adds.

    The index ~type counts from the end, which is where the negated values are put.
    """
    return np.concatenate([values, -values[::-1]])


class _LiveVMs:
    """These VMs have arrived, and their departures have not been reported yet."""

    def __init__(self) -> None:
        self._departures: Floats = np.zeros(0)
        self._types: Ints = np.zeros(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self._types)

    def advance(self, batches: list[Requests], until: float) -> Changes:
        """Take in new VMs, and return their arrivals merged with the departures up to a time."""
        arrivals, new_departures, new_types = _with_lifetime(batches)
        departures = np.concatenate([self._departures, new_departures])
        types = np.concatenate([self._types, new_types])

        is_due = departures <= until
        leaving = np.flatnonzero(is_due)
        leaving = leaving[departures[leaving].argsort()]
        staying = np.flatnonzero(~is_due)
        self._departures, self._types = departures[staying], types[staying]

        # Departures come first, so the stable sort keeps them ahead of arrivals at the same time.
        time = np.concatenate([departures[leaving], arrivals])
        code = np.concatenate([~types[leaving], new_types])
        order = time.argsort(kind="stable")
        return Changes(time[order], code[order])


def _with_lifetime(batches: list[Requests]) -> tuple[Floats, Floats, Ints]:
    """Return the arrivals, departures and types of the VMs that live for some time."""
    # The empty arrays are there because there may be no batch.
    arrivals = np.concatenate([np.zeros(0), *(batch.arrival for batch in batches)])
    departures = np.concatenate([np.zeros(0), *(batch.departure for batch in batches)])
    types = np.concatenate([np.zeros(0, dtype=np.int64), *(batch.type for batch in batches)])
    has_lifetime = departures > arrivals
    if has_lifetime.all():
        return arrivals, departures, types
    return arrivals[has_lifetime], departures[has_lifetime], types[has_lifetime]
