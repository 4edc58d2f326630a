"""The host with the highest score, from a tournament tree for each VM type.

A built-in score is compiled. A user's score stays Python, whatever it is written with, and is
called once for each state of a host that the run meets.
"""

import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import Hosts, fits, list_fitting
from vmplace.compiled.jit import inlined, one_of, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing, new_host
from vmplace.compiled.memo import Answer, Memo, asked, mixed, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.best_fit import alignment, emptiness, fullness
from vmplace.policies.fitting import worth_indexing
from vmplace.policies.policy import tie_margin
from vmplace.policies.scored import Scored
from vmplace.policies.views import HostLoad, VMSize

_FORMULAS = (fullness, emptiness, alignment)
_formula = one_of(_FORMULAS)

_LEAST = -sys.float_info.max
"""Minus infinity stands for no room, so no score may be lower than this."""


class Index(NamedTuple):
    trees: Floats
    """A row for each VM type, or none if the types are many. The second half are the hosts."""
    found: Ints
    scores: Floats
    free: Floats
    """By host and resource."""
    units: Ints
    """By host type and resource, like the next."""
    capacity: Floats
    share: Floats
    """By host type, VM type and resource."""
    size: Floats
    formula: int
    memo: Memo


@inlined
def _compiled(index: Any, hosts: Hosts, host: int, vm_type: int) -> float:
    kind = hosts.host_type[host]
    load = HostLoad(index.free[host], index.capacity[kind], hosts.vms[host])
    return _formula(index.formula, load, VMSize(index.share[kind, vm_type], index.size[vm_type]))


@inlined
def _remembered(index: Index, hosts: Hosts, host: int, vm_type: int) -> float:
    key = mixed(mixed(0, hosts.host_type[host]), hosts.vms[host])
    for resource in range(len(hosts.headroom)):
        key = mixed(key, hosts.headroom[resource, host])
    return max(asked(index.memo, key ^ vm_type, host, vm_type), _LEAST)


@inlined
def _enter(tree: Floats, host: int, score: float) -> None:
    node = len(tree) // 2 + host
    while node and tree[node] != score:
        tree[node] = score
        score, node = max(score, tree[node ^ 1]), node >> 1


@inlined
def _winner(tree: Floats) -> Choice:
    if tree[1] == -np.inf:
        return new_host(ANY_TYPE)
    floor, node = tree[1] - tie_margin(tree[1]), 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node] < floor)
    return existing(node - len(tree) // 2)


@cache
def _code(built_in: bool) -> PolicyCode:
    score = _compiled if built_in else _remembered

    @inlined
    def moved(index: Index, hosts: Hosts, host: int) -> None:
        kind = hosts.host_type[host]
        for resource in range(index.free.shape[1]):
            whole = index.units[kind, resource]
            used = hosts.rules.limits[kind, resource] - hosts.headroom[resource, host]
            index.free[host, resource] = (whole - used) / max(whole, 1)
        for vm_type in range(len(index.trees)):
            room = (hosts.vms[host] > 0) & fits(hosts, host, vm_type)
            _enter(
                index.trees[vm_type], host, score(index, hosts, host, vm_type) if room else -np.inf
            )

    @pasted
    def choose(
        index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
    ) -> Choice:
        if len(index.trees):
            return _winner(index.trees[vm_type])
        fitting, best = list_fitting(hosts, vm_type, 1, index.found), -np.inf
        for n in range(fitting):
            index.scores[n] = score(index, hosts, index.found[n], vm_type)
            best = max(best, index.scores[n])
        for n in range(fitting):
            if index.scores[n] >= best - tie_margin(best):
                return existing(index.found[n])
        return new_host(ANY_TYPE)

    return PolicyCode("built_in_score" if built_in else "users_score", choose, moved)


def code(policy: Scored) -> PolicyCode:
    return _code(policy.function in _FORMULAS)


def setup(policy: Scored, packing: Packing) -> PolicySetup:
    catalog = packing.catalog
    shown = len(catalog.resources) * catalog.has_capacities
    units = np.array([units[:shown] for units in packing.capacities], np.int64)
    capacity = np.array([(kind.capacity or ())[:shown] for kind in catalog.host_types], float)
    size = np.array([vm_type.size[:shown] for vm_type in catalog.vm_types], float)
    share = np.array(packing.sizes)[:, :shown] / np.where(units, units, np.inf)[:, None]
    constants = (units, capacity, np.ascontiguousarray(share, float), size)
    formula = _FORMULAS.index(policy.function) if policy.function in _FORMULAS else -1
    memo, score = new_memo(21 if formula < 0 else 0), policy.scorer(packing)

    def index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        trees = np.full((len(size) * worth_indexing(catalog), 2 * slots), -np.inf)
        scratch = (
            np.empty(slots, np.int64),
            np.empty(slots),
            np.empty((slots, shown)),
        )
        return Index._make([trees, *scratch, *constants, formula, memo])

    def answer(hosts: Hosts) -> Answer:
        def of(host: int, vm_type: int) -> float:
            kind = hosts.host_type.item(host)
            used = tuple(map(int.__sub__, packing.limits[kind], hosts.headroom[:, host].tolist()))
            return score(kind, used, hosts.vms.item(host), vm_type)

        return of

    return PolicySetup(code(policy), index, answer)
