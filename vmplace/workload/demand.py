"""The live VMs of a workload as time passes, whatever a policy makes of them."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.requests import Requests
from vmplace.workload.workload import Workload


class Changes(NamedTuple):
    """Arrivals and departures in the order in which they happen."""

    time: Floats
    code: Ints
    """The VM type for an arrival, and ~type for a departure. See `signed`."""


def signed(values: Ints) -> Ints:
    """A table by VM type that, indexed by a change's code, gives what the change adds."""
    return np.concatenate([values, -values[::-1]])


def changes_of(workload: Workload, replication: int) -> Iterator[Changes]:
    horizon = workload.window.horizon
    ends, ending = np.zeros(0), np.zeros(0, dtype=np.int64)
    waiting: list[Requests] = []
    batches = chain([workload.initial_vms(replication)], workload.requests(replication), [None])
    for batch in batches:
        if batch is not None:
            waiting.append(batch)
            # Each round looks at all live VMs, so it must bring a fair number of new ones.
            if sum(map(len, waiting)) <= len(ends) // 2:
                continue
        arrival = np.concatenate([ends[:0], *(part.arrival for part in waiting)])
        departure = np.concatenate([ends[:0], *(part.departure for part in waiting)])
        types = np.concatenate([ending[:0], *(part.type for part in waiting)])
        waiting.clear()
        now = horizon if batch is None else arrival[-1]
        if not (lives := departure > arrival).all():
            arrival, departure, types = arrival[lives], departure[lives], types[lives]
        ends, ending = np.concatenate([ends, departure]), np.concatenate([ending, types])
        due = ends <= now
        order = np.flatnonzero(due)
        order = order[ends[order].argsort()]
        time, code = np.concatenate([ends[order], arrival]), np.concatenate([~ending[order], types])
        merged = time.argsort(kind="stable")
        yield Changes(time[merged], code[merged])
        stays = np.flatnonzero(~due)
        ends, ending = ends[stays], ending[stays]
