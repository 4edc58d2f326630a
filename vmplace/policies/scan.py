"""Policies that weigh all candidate hosts against each other, as arrays.

Their `pick` functions keep to the part of numpy that numba compiles, so both engines run them.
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

CPU, RAM = 0, 1


class Hardware(NamedTuple):
    """CPU and RAM in the packing's units: a row for each, and 0 where there is none."""

    resource: Ints
    """Which of the scenario's resources it is, or -1."""
    limit: Ints
    """By host type, like the next two."""
    allocatable: Ints
    physical: Ints
    size: Ints
    """By VM type."""


class Scene(NamedTuple):
    """The candidates for one VM, and the columns of `FleetArrays` for all hosts."""

    hosts: Ints
    headroom: Ints
    host_type: Ints
    expected_end: Floats
    nodes: int
    """How many hosts the scheduler knows of."""
    vm_type: int
    now: float
    predicted: float


Pick = Callable[[Scene, Hardware, Any, Generator], int]
"""Returns an index into `scene.hosts`. Its third argument is the policy's own settings."""


@dataclass(frozen=True, kw_only=True)
class Scan(Policy):
    pick: Pick
    sees_empty: bool = True
    """On a finite fleet, empty hosts are candidates too."""
    picks_among: float = inf
    """It takes one of this many of the best candidates, so further equal ones change nothing."""

    @abstractmethod
    def new_settings(self) -> tuple[Any, ...]:
        """Return the settings that `pick` gets during one run, as a named tuple."""

    def relative_effort(self, catalog: Catalog) -> float:
        return SCAN_EFFORT

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return self.picks_among if self.sees_empty and catalog.finite else 0

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        arrays, hardware, settings = (
            fleet.arrays,
            hardware_of(fleet.packing),
            self.new_settings(),
        )
        everything = self.sees_empty and fleet.catalog.finite

        def choose(vm: Request) -> Choice:
            hosts = arrays.admits(vm.type).nonzero()[0] if everything else arrays.fitting(vm.type)
            if not len(hosts):
                return NEW_HOST
            nodes = len(fleet.loads) if everything else fleet.occupied_hosts
            columns = (arrays.headroom, arrays.host_type, arrays.expected_end)
            scene = Scene(hosts, *columns, nodes, vm.type, vm.arrival, vm.predicted)
            return fleet.idle_instead_of(int(hosts[self.pick(scene, hardware, settings, rng)]))

        return choose


def hardware_of(packing: Packing) -> Hardware:
    indices = (find_resource(packing.catalog.resources, kind) for kind in ("cores", "memory"))
    found = [-1 if index is None else index for index in indices]

    def rows(amounts: object, dtype: type = np.int64) -> Ints:
        padded: Ints = np.pad(np.array(amounts, dtype=dtype), ((0, 0), (0, 1)))
        return np.ascontiguousarray(padded.T[found])

    allocatable = rows(packing.capacities)
    overcommit = rows([kind.overcommit for kind in packing.catalog.host_types], float)
    physical = np.rint(allocatable / np.where(overcommit > 0, overcommit, 1)).astype(np.int64)
    return Hardware(
        np.array(found), rows(packing.limits), allocatable, physical, rows(packing.sizes)
    )


def used(scene: Scene, hardware: Hardware, hosts: Ints, part: int) -> Ints:
    """Of CPU or RAM, on each of these hosts."""
    if hardware.resource[part] < 0:
        return np.zeros_like(hosts)
    limit: Ints = hardware.limit[part][scene.host_type[hosts]]
    headroom: Ints = scene.headroom[hardware.resource[part]][hosts]
    return limit - headroom


def nth_best(scores: Floats, n: int) -> int:
    """Where the score of rank n is, from 0. Equal scores rank in order of position."""
    score = scores.max() if n == 0 else np.sort(scores)[-1 - n]
    margin = tie_margin(score)
    tied = np.nonzero(np.abs(scores - score) <= margin)[0]
    ahead = 0 if n == 0 else int((scores - score > margin).sum())
    return int(tied[n - ahead])
