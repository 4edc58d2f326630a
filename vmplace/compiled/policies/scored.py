"""This twin finds the host with the highest score, in a tournament tree for each VM type.

With many VM types it keeps no trees, and scans the hosts instead. A built-in score is compiled. A
user's score stays Python, whatever it is written with, and is called once for each state of a host
that the run meets.
"""

import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import Hosts, fits, list_fitting
from vmplace.compiled.jit import inlined, one_of, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing_host, new_host
from vmplace.compiled.memo import Callback, Memo, ask_python, hash_with, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.best_fit import alignment, emptiness, fullness
from vmplace.policies.fitting import worth_indexing
from vmplace.policies.policy import tie_margin
from vmplace.policies.scored import Scored
from vmplace.policies.views import HostLoad, VMSize

_FORMULAS = (fullness, emptiness, alignment)
_formula = one_of(_FORMULAS)
_NO_FORMULA = -1

_NO_ROOM = -np.inf
"""A tree has this score for a host that is empty, or where the VM does not fit."""

_LOWEST_SCORE = -sys.float_info.max
"""A user's score of minus infinity is raised to this, so that it is not taken for `_NO_ROOM`."""


class Index(NamedTuple):
    trees: Floats
    """A tournament tree for each VM type, or none if the types are many.

    Node 1 is the root, and node n holds the higher score of nodes 2n and 2n + 1. The second half
    of a tree are its leaves, which hold the scores of the hosts in order.
    """
    found: Ints
    """Scratch space for the hosts that a scan finds."""
    scores: Floats
    """Scratch space for the scores of those hosts."""
    free: Floats
    """The free fraction of capacity, by host and resource."""
    capacity_units: Ints
    """The capacity in the packing's units, by host type and resource."""
    capacity: Floats
    """The capacity as a score sees it, by host type and resource."""
    share: Floats
    """A VM's size as a fraction of capacity, by host type, VM type and resource."""
    size: Floats
    """A VM's size as a score sees it, by VM type and resource."""
    formula: int
    """The position of a built-in score in `_FORMULAS`, or `_NO_FORMULA` for a user's score."""
    memo: Memo
    """The values of a user's score."""


@cache
def _code(is_built_in: bool) -> PolicyCode:
    score = _built_in_score if is_built_in else _users_score

    @pasted
    def choose(
        index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
    ) -> Choice:
        if len(index.trees):
            return _winner(index.trees[vm_type])
        fitting = list_fitting(hosts, vm_type, 1, index.found)
        best_score = -np.inf
        for n in range(fitting):
            index.scores[n] = score(index, hosts, index.found[n], vm_type)
            best_score = max(best_score, index.scores[n])
        # Ties go to the lowest host, which is the first that was found.
        for n in range(fitting):
            if index.scores[n] >= best_score - tie_margin(best_score):
                return existing_host(index.found[n])
        return new_host(ANY_TYPE)

    @inlined
    def update(index: Index, hosts: Hosts, host: int) -> None:
        host_type = hosts.host_type[host]
        for resource in range(index.free.shape[1]):
            capacity = index.capacity_units[host_type, resource]
            used = hosts.rules.limits[host_type, resource] - hosts.headroom[resource, host]
            index.free[host, resource] = (capacity - used) / max(capacity, 1)
        for vm_type in range(len(index.trees)):
            # Unlike `and`, the operator & needs no branch.
            is_candidate = (hosts.vms[host] > 0) & fits(hosts, host, vm_type)
            host_score = score(index, hosts, host, vm_type) if is_candidate else _NO_ROOM
            _set_score(index.trees[vm_type], host, host_score)

    return PolicyCode("built_in_score" if is_built_in else "users_score", choose, update)


@inlined
def _winner(tree: Floats) -> Choice:
    """Return the host with the highest score, or ask for a new host if none has room."""
    best_score = tree[1]
    if best_score == _NO_ROOM:
        return new_host(ANY_TYPE)
    lowest_tied_score = best_score - tie_margin(best_score)
    first_leaf = len(tree) // 2
    node = 1
    while node < first_leaf:
        # Ties go to the lowest host: the search turns right only if nothing on the left is tied.
        # Adding the comparison saves a branch that is hard to predict.
        node = 2 * node + (tree[2 * node] < lowest_tied_score)
    return existing_host(node - first_leaf)


@inlined
def _set_score(tree: Floats, host: int, score: float) -> None:
    """Set a host's leaf, and carry the change towards the root for as long as it matters."""
    node = len(tree) // 2 + host
    while node and tree[node] != score:
        tree[node] = score
        sibling = node ^ 1
        score = max(score, tree[sibling])
        node >>= 1


@inlined
def _built_in_score(index: Any, hosts: Hosts, host: int, vm_type: int) -> float:
    host_type = hosts.host_type[host]
    load = HostLoad(index.free[host], index.capacity[host_type], hosts.vms[host])
    vm = VMSize(index.share[host_type, vm_type], index.size[vm_type])
    return _formula(index.formula, load, vm)


@inlined
def _users_score(index: Index, hosts: Hosts, host: int, vm_type: int) -> float:
    """Return a user's score, which is remembered under a hash of all that it may depend on."""
    key = hash_with(0, hosts.host_type[host])
    key = hash_with(key, hosts.vms[host])
    for resource in range(len(hosts.headroom)):
        key = hash_with(key, hosts.headroom[resource, host])
    return max(ask_python(index.memo, key ^ vm_type, host, vm_type), _LOWEST_SCORE)


def code(policy: Scored) -> PolicyCode:
    return _code(policy.function in _FORMULAS)


def setup(policy: Scored, packing: Packing) -> PolicySetup:
    catalog = packing.catalog
    # A score sees no resources unless every host type has a capacity.
    resources = len(catalog.resources) if catalog.has_capacities else 0
    capacity_units = np.array([units[:resources] for units in packing.capacities], np.int64)
    capacities = [(host_type.capacity or ())[:resources] for host_type in catalog.host_types]
    capacity = np.array(capacities, float)
    size = np.array([vm_type.size[:resources] for vm_type in catalog.vm_types], float)
    # Dividing by infinity gives a share of 0 of a resource that the host lacks.
    divisor = np.where(capacity_units, capacity_units, np.inf)
    share = np.ascontiguousarray(np.array(packing.sizes)[:, :resources] / divisor[:, None], float)
    trees = len(catalog.vm_types) if worth_indexing(catalog) else 0

    if policy.function in _FORMULAS:
        formula = _FORMULAS.index(policy.function)
        memo = new_memo(bits=0)
    else:
        formula = _NO_FORMULA
        memo = new_memo(bits=21)
    scorer = policy.scorer(packing)

    def new_index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(
            trees=np.full((trees, 2 * slots), _NO_ROOM),
            found=np.empty(slots, np.int64),
            scores=np.empty(slots),
            free=np.empty((slots, resources)),
            capacity_units=capacity_units,
            capacity=capacity,
            share=share,
            size=size,
            formula=formula,
            memo=memo,
        )

    def new_callback(hosts: Hosts) -> Callback:
        def score_in_python(host: int, vm_type: int) -> float:
            host_type = hosts.host_type.item(host)
            headroom = hosts.headroom[:, host].tolist()
            used = tuple(map(int.__sub__, packing.limits[host_type], headroom))
            return scorer(host_type, used, hosts.vms.item(host), vm_type)

        return score_in_python

    return PolicySetup(code(policy), new_index, new_callback)
