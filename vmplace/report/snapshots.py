"""How full each host is at evenly spaced instants."""

from dataclasses import dataclass
from math import ceil
from weakref import WeakKeyDictionary

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.packing import TOLERANCE
from vmplace.results.history import codes
from vmplace.results.run import Run, history_of

MOST_HOSTS = 2000
INSTANTS = 240


@dataclass(frozen=True)
class Snapshots:
    """The arrays are by host and instant, after a first axis of resources where they have one."""

    hosts: Ints
    """Every `stride`-th host, up to the last that was used."""
    stride: int
    times: Floats
    vms: Floats
    used: Floats
    capacity: Floats
    has_room: Flags
    """For a VM of some size of the workload."""
    failed: Flags

    @property
    def fullness(self) -> Floats:
        """The largest share of a resource; without resources, VMs as a share of the most seen."""
        if not len(self.used):
            return np.asarray(self.vms / self.vms.max(initial=1))
        return np.asarray((self.used / np.where(self.capacity, self.capacity, np.inf)).max(axis=0))


def snapshots(run: Run, measured: bool = False) -> Snapshots:
    """Over the whole run, or its measured window. Several figures ask for the same ones."""
    start = min(run.metadata.window.warmup, run.end) if measured else 0.0
    taken = _TAKEN.setdefault(run, {})
    if start not in taken:
        taken[start] = _take(run, start)
    return taken[start]


_TAKEN: WeakKeyDictionary[Run, dict[float, Snapshots]] = WeakKeyDictionary()


def _take(run: Run, start: float) -> Snapshots:
    catalog, stays = run.metadata.catalog, run.stays
    host, vm_type = stays["host"].to_numpy(), codes(stays["type"])
    numbered = max(
        int(host.max(initial=0)) + 1, int(run.states["host"].to_numpy().max(initial=0)) + 1
    )
    stride = ceil(numbered / MOST_HOSTS)
    hosts = np.arange(0, numbered, stride)
    times = start + (np.arange(INSTANTS) + 0.5) * (run.end - start) / INSTANTS

    def total(host: Ints, since: Floats, weights: Floats) -> Floats:
        """Of the weights that have been added to each host by each instant."""
        kept = host % stride == 0
        cell = host[kept] // stride * (INSTANTS + 1) + times.searchsorted(since[kept])
        sums = np.bincount(cell, weights[kept], len(hosts) * (INSTANTS + 1))
        return sums.reshape(len(hosts), -1).cumsum(axis=1, dtype=np.float64)[:, :-1]

    def held(weights: Floats) -> Floats:
        begun, ended = (total(host, stays[end].to_numpy(), weights) for end in ("start", "end"))
        return begun - ended

    resources = len(catalog.resources) * catalog.has_capacities
    sizes = np.array([vm.size[:resources] for vm in catalog.vm_types])
    used = np.array([held(sizes[vm_type, r]) for r in range(resources)])
    used = used.reshape(resources, len(hosts), INSTANTS)
    kinds = np.r_[codes(history_of(run).hosts["type"]), 0][hosts]
    capacities = np.array([(kind.capacity or ())[:resources] for kind in catalog.host_types])
    capacity = np.broadcast_to(capacities[kinds].T[:, :, None], used.shape)
    free, has_room = capacity * (1 + 1 / TOLERANCE) - used, np.zeros(used.shape[1:], np.bool_)
    for size in _smallest(sizes):
        has_room |= (free >= size[:, None, None]).all(axis=0)
    states = run.states
    faults = (states["after"] == "failed").cast(int) - (states["before"] == "failed").cast(int)
    failed = total(states["host"].to_numpy(), states["time"].to_numpy(), faults.to_numpy()) > 0
    vms = held(np.ones(len(host)))
    return Snapshots(hosts, stride, times, vms, used, capacity, has_room, failed)


def _smallest(sizes: Floats) -> list[Floats]:
    """The sizes that are above nothing and hold no other."""
    kept: list[Floats] = []
    for size in sorted(sizes[sizes.any(axis=1)], key=tuple):
        if not any((other <= size).all() for other in kept):
            kept.append(size)
    return kept
