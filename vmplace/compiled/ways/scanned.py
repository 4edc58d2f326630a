"""A policy's own `pick`, over all hosts where the VM fits."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import NUMBERED, OCCUPIED, Hosts, list_fitting
from vmplace.compiled.jit import allocating, inlined, pasted, share
from vmplace.compiled.kernel import NO_CHOICE, Selector, Way
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.production import (
    balance_of,
    node_scores,
    nodes_to_find,
    resource_fit,
    weighed,
)
from vmplace.policies.scan import Hardware, Pick, Scan, Scene, hardware_of, nth_best, used

share(balance_of, node_scores, nodes_to_find, nth_best, resource_fit, used, weighed)


class Index(NamedTuple):
    found: Ints
    sees_empty: bool
    hardware: Hardware
    settings: Floats


@inlined
def _moved(index: Index, hosts: Hosts, host: int) -> None:
    """There is nothing to keep up to date."""


@cache
def _way(formula: Pick) -> Way:
    pick = allocating(formula)

    @pasted
    def choose(
        index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
    ) -> int:
        found = index.found[: list_fitting(hosts, vm_type, 1 - index.sees_empty, index.found)]
        if not len(found):
            return NO_CHOICE
        nodes = hosts.totals[NUMBERED if index.sees_empty else OCCUPIED]
        columns = (hosts.headroom, hosts.host_type, hosts.expected_end)
        scene = Scene(found, columns[0], columns[1], columns[2], nodes, vm_type, now, predicted)
        return int(found[pick(scene, index.hardware, index.settings, rng)])

    return Way(formula.__name__, choose, _moved)


def way(policy: Scan) -> Way:
    return _way(policy.pick)


def selector(policy: Scan, packing: Packing) -> Selector:
    sees_empty = policy.sees_empty and packing.catalog.finite
    constants = (sees_empty, hardware_of(packing), np.array(policy.settings))
    return Selector(way(policy), lambda hosts: Index(np.empty_like(hosts.vms), *constants))
