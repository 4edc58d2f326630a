"""A policy's own `pick`, over all hosts where the VM fits."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import NUMBERED, OCCUPIED, Hosts, list_fitting
from vmplace.compiled.jit import allocating, inlined, pasted, share
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing, new_host
from vmplace.model.arrays import Ints
from vmplace.model.packing import Packing
from vmplace.policies.scan import Hardware, Pick, Scan, Scene, hardware_of, nth_best, used
from vmplace.policies.schedulers import (
    balance_of,
    node_scores,
    nodes_to_find,
    resource_fit,
    weighed,
)

share(balance_of, node_scores, nodes_to_find, nth_best, resource_fit, used, weighed)


class Index(NamedTuple):
    found: Ints
    sees_empty: bool
    hardware: Hardware
    settings: Any


@inlined
def _moved(index: Index, hosts: Hosts, host: int) -> None:
    """There is nothing to keep up to date."""


@cache
def _code(formula: Pick) -> PolicyCode:
    pick = allocating(formula)

    @pasted
    def choose(
        index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
    ) -> Choice:
        found = index.found[: list_fitting(hosts, vm_type, 1 - index.sees_empty, index.found)]
        if not len(found):
            return new_host(ANY_TYPE)
        nodes = hosts.totals[NUMBERED if index.sees_empty else OCCUPIED]
        columns = (hosts.headroom, hosts.host_type, hosts.expected_end)
        scene = Scene(found, columns[0], columns[1], columns[2], nodes, vm_type, now, predicted)
        return existing(found[pick(scene, index.hardware, index.settings, rng)])

    return PolicyCode(formula.__name__, choose, _moved)


def code(policy: Scan) -> PolicyCode:
    return _code(policy.pick)


def setup(policy: Scan, packing: Packing) -> PolicySetup:
    sees_empty = policy.sees_empty and packing.catalog.finite
    constants = (sees_empty, hardware_of(packing), policy.new_settings())
    return PolicySetup(code(policy), lambda hosts: Index(np.empty_like(hosts.vms), *constants))
