"""A scanning policy weighs all candidate hosts against each other, as arrays.

Its `pick` function keeps to the part of numpy that numba compiles, so both engines can run it. For
`k8s`, and `nova` without a subset, the compiled engine has loops that must pick the same hosts.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.model.packing import Packing
from vmplace.model.requests import Request
from vmplace.policies.policy import NEW_HOST, SCAN_EFFORT, Choice, Choose, Policy, tie_margin
from vmplace.text.units import find_resource

Pick = Callable[["Candidates", "Hardware", Any, Generator], int]
"""A function that returns an index into `candidates.hosts`. Its third argument is its settings."""


@dataclass(frozen=True, kw_only=True)
class Scan(Policy):
    """This policy lists the hosts where a VM fits, and lets its `pick` function take one."""

    pick: Pick
    sees_empty: bool = True
    """Whether empty hosts are candidates too, when the fleet is finite."""
    picks_among: float = inf
    """It takes one of this many of the best candidates, so further equal ones change nothing."""

    @abstractmethod
    def new_settings(self) -> tuple[Any, ...]:
        """Return the settings that `pick` gets during one run, as a named tuple."""

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        arrays = fleet.arrays
        hardware = hardware_of(fleet.packing)
        settings = self.new_settings()
        sees_empty = self.sees_empty and fleet.catalog.finite

        def choose(vm: Request) -> Choice:
            if sees_empty:
                hosts = arrays.admits(vm.type).nonzero()[0]
                nodes = len(fleet.loads)
            else:
                hosts = arrays.fitting(vm.type)
                nodes = fleet.occupied_hosts
            if not len(hosts):
                return NEW_HOST
            columns = (arrays.headroom, arrays.host_type, arrays.expected_end)
            candidates = Candidates(hosts, *columns, nodes, vm.type, vm.arrival, vm.predicted)
            picked = self.pick(candidates, hardware, settings, rng)
            return fleet.idle_instead_of(int(hosts[picked]))

        return choose

    def relative_effort(self, catalog: Catalog) -> float:
        return SCAN_EFFORT

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return self.picks_among if self.sees_empty and catalog.finite else 0


class Candidates(NamedTuple):
    """These are the hosts that one VM may take, with the columns of `FleetArrays` for all hosts."""

    hosts: Ints
    """The numbers of the candidate hosts, in order."""
    headroom: Ints
    host_type: Ints
    expected_end: Floats
    nodes: int
    """How many hosts the scheduler knows of."""
    vm_type: int
    now: float
    predicted: float
    """The time at which the VM is predicted to leave, or NaN."""


CPU, RAM = 0, 1
"""The rows of each array in `Hardware`."""

ABSENT = -1


class Hardware(NamedTuple):
    """These are amounts of CPU and RAM in the packing's units, or 0 where there is none."""

    resource: Ints
    """The positions of CPU and RAM among the scenario's resources, or -1 for one that is absent."""
    limit: Ints
    """The capacity of each host type with its tolerance, from which headroom is counted."""
    allocatable: Ints
    """The capacity of each host type with overcommit."""
    physical: Ints
    """The capacity of each host type without overcommit."""
    size: Ints
    """The size of each VM type."""


def hardware_of(packing: Packing) -> Hardware:
    catalog = packing.catalog
    found = (find_resource(catalog.resources, name) for name in ("cores", "memory"))
    positions = [ABSENT if position is None else position for position in found]

    def cpu_and_ram(amounts: object, dtype: type = np.int64) -> Ints:
        # An absent resource has the position -1, so it reads the column of zeros that is added.
        padded: Ints = np.pad(np.array(amounts, dtype=dtype), ((0, 0), (0, 1)))
        return np.ascontiguousarray(padded.T[positions])

    allocatable = cpu_and_ram(packing.capacities)
    overcommit = cpu_and_ram([host_type.overcommit for host_type in catalog.host_types], float)
    physical = np.rint(allocatable / np.where(overcommit > 0, overcommit, 1)).astype(np.int64)
    return Hardware(
        resource=np.array(positions),
        limit=cpu_and_ram(packing.limits),
        allocatable=allocatable,
        physical=physical,
        size=cpu_and_ram(packing.sizes),
    )


def units_used(candidates: Candidates, hardware: Hardware, hosts: Ints, cpu_or_ram: int) -> Ints:
    """Return how much CPU or RAM is in use on each of these hosts."""
    resource = hardware.resource[cpu_or_ram]
    if resource == ABSENT:
        return np.zeros_like(hosts)
    limit: Ints = hardware.limit[cpu_or_ram][candidates.host_type[hosts]]
    headroom: Ints = candidates.headroom[resource][hosts]
    return limit - headroom


def nth_best(scores: Floats, n: int) -> int:
    """Return the position of the score of rank n, where the highest has rank 0."""
    score = scores.max() if n == 0 else np.sort(scores)[-1 - n]
    # Ties rank in order of position, so the lowest host comes first.
    margin = tie_margin(score)
    tied = np.nonzero(np.abs(scores - score) <= margin)[0]
    better = 0 if n == 0 else int((scores - score > margin).sum())
    return int(tied[n - better])
