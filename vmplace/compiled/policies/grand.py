"""This twin takes the n-th host where a VM fits: a random one for GRAND, the first for first-fit.

`vmplace.policies.grand` states the paper's definitions. Here `_choose` is Definition 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.host_sets import HostSets, count_members, new_sets, nth_member, set_member
from vmplace.compiled.hosts import LIVE, OCCUPIED, Hosts, empty_hosts, fits, list_fitting
from vmplace.compiled.jit import inlined, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing_host, new_host
from vmplace.compiled.memo import Callback, Memo, ask_python, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.fitting import worth_indexing
from vmplace.policies.grand import DOUBTFUL, Grand, PowerLaw, rough_ceiling

_rough_ceiling = inlined(rough_ceiling)

_EVERY_EMPTY_HOST = PowerLaw(factor=2**53, power=0)
"""This rule wants more zero-servers than any fleet has hosts, so every empty host is one."""

_SMALLEST_FACTOR = 1e-300
"""A factor too small for a float is raised to this, so that it still gives one zero-server."""


class Index(NamedTuple):
    sets: HostSets
    """The occupied hosts with room for each VM type. With many VM types there are no sets."""
    found: Ints
    """Scratch space for a list of hosts."""
    random: bool
    """This is false for first-fit, which draws nothing."""
    blind: bool
    """Blind GRAND ignores room, so it keeps one set: all occupied hosts."""
    factors: Floats
    """For each host type, the factor in X₀ = ⌈factor · Z^power⌉."""
    power: float
    zeros: Ints
    """For each host type, its zero-servers that can hold the VM that is being placed."""
    ceilings: Memo
    """The values of X₀ that floats could not settle, as Python worked them out."""
    draws: Ints
    """Its one element counts the draws of blind GRAND."""


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> Choice:
    """Draw uniformly among the occupied hosts where the VM fits, and the zero-servers."""
    zeros = _count_zero_servers(index, hosts, vm_type) if index.random else 0
    if index.blind:
        return _choose_blindly(index, hosts, vm_type, zeros, rng)
    is_indexed = len(index.sets.words) > 0
    if is_indexed:
        fitting = count_members(index.sets, vm_type)
    else:
        fitting = list_fitting(hosts, vm_type, 1, index.found)
    drawn = int(rng.random() * (fitting + zeros)) if index.random else 0
    if drawn >= fitting:
        return _nth_zero_server(index, drawn - fitting)
    host = nth_member(index.sets, vm_type, drawn) if is_indexed else int(index.found[drawn])
    return existing_host(host)


@inlined
def _choose_blindly(index: Index, hosts: Hosts, vm_type: int, zeros: int, rng: Generator) -> Choice:
    """Draw among all occupied hosts and the zero-servers until the VM fits.

    Without a zero-server it may be that nothing fits. So then no host is drawn twice: the draws
    are the steps of a Fisher-Yates shuffle.
    """
    occupied = hosts.totals[OCCUPIED]
    remaining = occupied + zeros
    undrawn = index.found
    if not zeros:
        for rank in range(occupied):
            undrawn[rank] = rank
    while remaining:
        index.draws[0] += 1
        drawn = int(rng.random() * remaining)
        if not zeros:
            remaining -= 1
            position = drawn
            drawn = undrawn[position]
            undrawn[position] = undrawn[remaining]
        if drawn >= occupied:
            return _nth_zero_server(index, drawn - occupied)
        host = nth_member(index.sets, 0, drawn)
        if fits(hosts, host, vm_type):
            return existing_host(host)
    return new_host(ANY_TYPE)


@inlined
def _count_zero_servers(index: Index, hosts: Hosts, vm_type: int) -> int:
    """Fill in `index.zeros` for a VM of this type, and return their total."""
    live_vms = hosts.totals[LIVE]
    total = 0
    for host_type in range(len(index.zeros)):
        # Multiplying by the bool gives 0, without a branch, for a type that cannot hold the VM.
        wanted = index.factors[host_type] * hosts.rules.holds[vm_type, host_type]
        if wanted and index.power:
            wanted = _rough_ceiling(wanted, index.power, live_vms)
            if wanted == DOUBTFUL:
                key = live_vms * len(index.zeros) + host_type
                wanted = ask_python(index.ceilings, key, host_type, live_vms)
        index.zeros[host_type] = min(wanted, empty_hosts(hosts, host_type))
        total += index.zeros[host_type]
    return total


@inlined
def _nth_zero_server(index: Index, n: int) -> Choice:
    """Ask for a host of the n-th zero-server's type, or of any type if there is no zero-server."""
    for host_type in range(len(index.zeros)):
        if n < index.zeros[host_type]:
            return new_host(host_type)
        n -= index.zeros[host_type]
    return new_host(ANY_TYPE)


@inlined
def _update(index: Index, hosts: Hosts, host: int) -> None:
    for vm_type in range(len(index.sets.words)):
        # Unlike `or` and `and`, the operators | and & need no branch.
        is_eligible = index.blind | fits(hosts, host, vm_type)
        set_member(index.sets, vm_type, host, is_eligible & (hosts.vms[host] > 0))


CODE = PolicyCode("grand", _choose, _update)


def code(policy: Grand) -> PolicyCode:
    return CODE


def setup(policy: Grand, packing: Packing) -> PolicySetup:
    law = policy.zero_servers if isinstance(policy.zero_servers, PowerLaw) else _EVERY_EMPTY_HOST
    return setup_for(packing, law, random=True, blind=policy.blind)


def setup_for(packing: Packing, law: PowerLaw, random: bool, blind: bool) -> PolicySetup:
    """Set up one run of GRAND, or of first-fit if `random` is false."""
    catalog = packing.catalog
    exact_factors = law.factors(catalog)
    factors = np.array(
        [max(float(factor), _SMALLEST_FACTOR) if factor else 0.0 for factor in exact_factors]
    )
    if blind:
        sets = 1
    elif worth_indexing(catalog):
        sets = len(catalog.vm_types)
    else:
        sets = 0
    zeros = np.zeros(len(catalog.host_types), np.int64)
    ceilings = new_memo(bits=16)
    draws = np.zeros(1, np.int64)

    def new_index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(
            sets=new_sets(sets, slots),
            # First-fit has room for one host, so that a scan stops at the first that fits.
            found=np.empty(slots if random else 1, np.int64),
            random=random,
            blind=blind,
            factors=factors,
            power=float(law.power),
            zeros=zeros,
            ceilings=ceilings,
            draws=draws,
        )

    def new_callback(hosts: Hosts) -> Callback:
        return lambda host_type, live_vms: law.ceiling(exact_factors[host_type], live_vms)

    return PolicySetup(CODE, new_index, new_callback, draws if blind else None)
