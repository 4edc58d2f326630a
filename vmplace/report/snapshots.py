"""Snapshots say how full each host is at evenly spaced instants of a run.

The figures of a whole fleet are drawn from them, since a figure has no room for every event.
"""

from dataclasses import dataclass
from math import ceil
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.packing import TOLERANCE
from vmplace.results.history import codes
from vmplace.results.run import Run, history_of

MOST_HOSTS = 2000
INSTANTS = 240


@dataclass(frozen=True)
class Snapshots:
    """The state of some evenly spaced hosts, at `INSTANTS` instants.

    Attributes:
        hosts: The numbers of every `stride`-th host, up to the last that was used.
        stride: The step between those numbers, which keeps them to at most `MOST_HOSTS`.
        vms: The number of VMs, by host and instant.
        used: The allocated amount, by resource, host and instant.
        capacity: The capacity, by resource, host and instant.
        has_room: Whether a VM of some size of the workload would fit, by host and instant.
        failed: Whether the host is failed, by host and instant.
    """

    hosts: Ints
    stride: int
    vms: Floats
    used: Floats
    capacity: Floats
    has_room: Flags
    failed: Flags

    @property
    def has_resources(self) -> bool:
        """Whether the hosts have capacities. If not, `used` and `capacity` are empty."""
        return len(self.used) > 0

    @property
    def hosts_spanned(self) -> int:
        """How many host numbers the snapshots stand for, including those that the stride skips."""
        return int(self.hosts[-1]) + self.stride

    @property
    def fullness(self) -> Floats:
        """The used share of the fullest resource, by host and instant.

        Without resources it is the number of VMs, as a share of the most that any host held.
        """
        if not self.has_resources:
            return np.asarray(self.vms / self.vms.max(initial=1))
        shares = self.used / np.where(self.capacity, self.capacity, np.inf)
        return np.asarray(shares.max(axis=0))


_CACHE: WeakKeyDictionary[Run, dict[float, Snapshots]] = WeakKeyDictionary()
"""Several figures ask for the same snapshots, so they are kept by run and starting time."""


def snapshots(run: Run, measured: bool = False) -> Snapshots:
    """Return the snapshots of the whole run, or with `measured` those of its measured window."""
    start = min(run.metadata.window.warmup, run.end) if measured else 0.0
    by_start = _CACHE.setdefault(run, {})
    if start not in by_start:
        by_start[start] = _take_snapshots(run, start)
    return by_start[start]


def _take_snapshots(run: Run, start: float) -> Snapshots:
    catalog = run.metadata.catalog
    grid = _Grid(run, start)

    resources = len(catalog.resources) if catalog.has_capacities else 0
    sizes = np.array([vm_type.size[:resources] for vm_type in catalog.vm_types])
    size_of_stay = sizes[codes(run.stays["type"])]
    used = np.zeros((resources, len(grid.hosts), INSTANTS))
    for resource in range(resources):
        used[resource] = grid.sum_over_stays(run.stays, size_of_stay[:, resource])

    # The grid has host 0 even if the run used no host, so one more type is added for it.
    host_types = np.r_[codes(history_of(run).hosts["type"]), 0][grid.hosts]
    capacities = np.array(
        [(host_type.capacity or ())[:resources] for host_type in catalog.host_types]
    )
    capacity = np.broadcast_to(capacities[host_types].T[:, :, None], used.shape)

    return Snapshots(
        hosts=grid.hosts,
        stride=grid.stride,
        vms=grid.sum_over_stays(run.stays, np.ones(run.stays.height)),
        used=used,
        capacity=capacity,
        has_room=_has_room(capacity, used, sizes),
        failed=_failed(grid, run.states),
    )


class _Grid:
    """The hosts and the instants at which a run is sampled."""

    def __init__(self, run: Run, start: float) -> None:
        last_host = max(
            int(run.stays["host"].to_numpy().max(initial=0)),
            int(run.states["host"].to_numpy().max(initial=0)),
        )
        self.stride = ceil((last_host + 1) / MOST_HOSTS)
        self.hosts = np.arange(0, last_host + 1, self.stride)
        self.times = start + (np.arange(INSTANTS) + 0.5) * (run.end - start) / INSTANTS

    def sum_over_stays(self, stays: pl.DataFrame, weights: Floats) -> Floats:
        """Add up the weights of the stays that are under way, by host and instant."""
        hosts = stays["host"].to_numpy()
        started = self.running_total(hosts, stays["start"].to_numpy(), weights)
        ended = self.running_total(hosts, stays["end"].to_numpy(), weights)
        return started - ended

    def running_total(self, hosts: Ints, times: Floats, weights: Floats) -> Floats:
        """Add up the weights of the events that have happened so far, by host and instant."""
        is_sampled = hosts % self.stride == 0
        rows = hosts[is_sampled] // self.stride
        columns = self.times.searchsorted(times[is_sampled])
        width = INSTANTS + 1  # The extra column takes the events after the last instant.
        sums = np.bincount(rows * width + columns, weights[is_sampled], len(self.hosts) * width)
        return sums.reshape(len(self.hosts), width).cumsum(axis=1, dtype=np.float64)[:, :-1]


def _failed(grid: _Grid, states: pl.DataFrame) -> Flags:
    """Return whether each host has had more failures than repairs, at each instant."""
    failures = (states["after"] == "failed").cast(int)
    repairs = (states["before"] == "failed").cast(int)
    changes = (failures - repairs).to_numpy()
    return grid.running_total(states["host"].to_numpy(), states["time"].to_numpy(), changes) > 0


def _has_room(capacity: Floats, used: Floats, sizes: Floats) -> Flags:
    """Return whether a VM of any of these sizes fits, by host and instant."""
    free = capacity * (1 + 1 / TOLERANCE) - used
    has_room = np.zeros(used.shape[1:], np.bool_)
    for size in _minimal_sizes(sizes):
        has_room |= (free >= size[:, None, None]).all(axis=0)
    return has_room


def _minimal_sizes(sizes: Floats) -> list[Floats]:
    """Return the non-zero sizes that contain no other. If any size fits, one of these does."""
    minimal: list[Floats] = []
    for size in sorted(sizes[sizes.any(axis=1)], key=tuple):
        if not any((smaller <= size).all() for smaller in minimal):
            minimal.append(size)
    return minimal
