"""This twin lists all hosts where a VM fits, and compiles the policy's own `pick` to take one."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import NUMBERED, OCCUPIED, Hosts, list_fitting
from vmplace.compiled.jit import allocating, inlined, pasted, share
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing_host, new_host
from vmplace.model.arrays import Ints
from vmplace.model.packing import Packing
from vmplace.policies.scan import (
    Candidates,
    Hardware,
    Pick,
    Scan,
    hardware_of,
    nth_best,
    units_used,
)
from vmplace.policies.schedulers import weighed

# Every function that a compiled `pick` calls must be listed here.
share(nth_best, units_used, weighed)


class Index(NamedTuple):
    found: Ints
    """Scratch space for the candidate hosts."""
    sees_empty: bool
    """Whether empty hosts are candidates too."""
    hardware: Hardware
    settings: Any


@cache
def _code(python_pick: Pick) -> PolicyCode:
    pick = allocating(python_pick)

    @pasted
    def choose(
        index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
    ) -> Choice:
        min_vms = 0 if index.sees_empty else 1
        found = index.found[: list_fitting(hosts, vm_type, min_vms, index.found)]
        if not len(found):
            return new_host(ANY_TYPE)
        nodes = hosts.totals[NUMBERED if index.sees_empty else OCCUPIED]
        candidates = Candidates(
            found,
            hosts.headroom,
            hosts.host_type,
            hosts.expected_end,
            nodes,
            vm_type,
            now,
            predicted,
        )
        return existing_host(found[pick(candidates, index.hardware, index.settings, rng)])

    return PolicyCode(python_pick.__name__, choose, _update)


@inlined
def _update(index: Index, hosts: Hosts, host: int) -> None:
    """A scan reads the hosts afresh for each VM, so there is nothing to keep up to date."""


def code(policy: Scan) -> PolicyCode:
    return _code(policy.pick)


def setup(policy: Scan, packing: Packing) -> PolicySetup:
    sees_empty = policy.sees_empty and packing.catalog.finite
    hardware = hardware_of(packing)
    settings = policy.new_settings()

    def new_index(hosts: Hosts) -> Index:
        return Index(np.empty_like(hosts.vms), sees_empty, hardware, settings)

    return PolicySetup(code(policy), new_index)
