"""The configuration with the least cost, for the Greedy algorithms."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.census import NONE, Census, enrol, hosts_in, new_census
from vmplace.compiled.hosts import LIVE, NOWHERE, NUMBERED, Hosts, fits, list_fitting, type_to_open
from vmplace.compiled.jit import inlined, one_of, pasted
from vmplace.compiled.kernel import NO_CHOICE, Selector, Way
from vmplace.compiled.memo import Memo, claim, mixed, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.greedy import Greedy, differential_rise, exact_rise, safety_stock
from vmplace.policies.policy import tie_margin

_FORMULAS = (exact_rise, differential_rise, safety_stock)
_formula = one_of(_FORMULAS)


class Index(NamedTuple):
    census: Census
    found: Ints
    costs: Floats
    formula: int
    parameter: float
    uses_live: bool
    memo: Memo


@inlined
def _moved(index: Index, hosts: Hosts, host: int) -> None:
    enrol(index.census, host, hosts.key[host], hosts.vms[host] > 0)


@inlined
def _list_candidates(census: Census, hosts: Hosts, vm_type: int, found: Ints) -> int:
    """The lowest host of each configuration with room. The vector scan is quicker by the item."""
    count = 0
    if hosts.totals[NUMBERED] < 4 * census.size[0]:
        for host in found[: list_fitting(hosts, vm_type, 1, found)]:
            found[count] = host
            count += census.lowest[census.entry[host]] == host
    else:
        for entry in census.events[: census.size[0]]:
            found[count] = census.lowest[entry]
            count += fits(hosts, census.lowest[entry], vm_type)
    return count


@inlined
def _cost(index: Index, source: int, target_key: int, live: int) -> float:
    target = hosts_in(index.census, target_key)
    slot, known = claim(index.memo, mixed(source << 32 | target, mixed(0, live)))
    if not known:
        index.memo.values[slot] = _formula(index.formula, index.parameter, source, target, live)
    return float(index.memo.values[slot])


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> int:
    census, step = index.census, hosts.rules.vm_keys[vm_type]
    live, host_type = hosts.totals[LIVE] * index.uses_live, type_to_open(hosts, vm_type)
    least = np.inf
    if host_type != NOWHERE:
        least = _cost(index, 0, hosts.rules.host_keys[host_type] + step, live)
    candidates = _list_candidates(census, hosts, vm_type, index.found)
    for n in range(candidates):
        entry = census.entry[index.found[n]]
        index.costs[n] = _cost(index, census.count[entry], census.key[entry] + step, live)
        least = min(least, index.costs[n])
    best = NONE
    for n in range(candidates):
        host = index.found[n]
        if index.costs[n] <= least + tie_margin(least) and (
            best == NONE or (hosts.vms[host], best) > (hosts.vms[best], host)
        ):
            best = host
    return NO_CHOICE if best == NONE else best


def way(policy: Greedy) -> Way:
    return Way("counted", _choose, _moved)


def selector(policy: Greedy, packing: Packing) -> Selector:
    constants = (
        _FORMULAS.index(policy.cost),
        float(policy.parameter),
        policy.uses_live,
        new_memo(13),
    )

    def index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(new_census(slots), np.empty(slots, np.int64), np.empty(slots), *constants)

    return Selector(way(policy), index)
