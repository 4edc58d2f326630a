"""The n-th host where the VM fits: the first for first-fit, and a random one for GRAND."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.host_sets import Sets, mark, new_sets, nth, size
from vmplace.compiled.hosts import LIVE, OCCUPIED, Hosts, empty_hosts, fits, list_fitting
from vmplace.compiled.jit import inlined, pasted
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing, new_host
from vmplace.compiled.memo import Answer, Memo, asked, new_memo
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.fitting import worth_indexing
from vmplace.policies.grand import DOUBTFUL, Grand, PowerLaw, rough_ceiling

_rough_ceiling = inlined(rough_ceiling)


class Index(NamedTuple):
    sets: Sets
    """The occupied hosts with room for each VM type, or none if the types are many."""
    found: Ints
    random: bool
    blind: bool
    """Then its one set is that of all occupied hosts."""
    factors: Floats
    """By host type, like `zeros`. X₀ = ⌈factor · Z^power⌉."""
    power: float
    zeros: Ints
    ceilings: Memo
    draws: Ints


@inlined
def _moved(index: Index, hosts: Hosts, host: int) -> None:
    for vm_type in range(len(index.sets.words)):
        room = index.blind | fits(hosts, host, vm_type)
        mark(index.sets, vm_type, host, room & (hosts.vms[host] > 0))


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> Choice:
    zeros = _count_zeros(index, hosts, vm_type) if index.random else 0
    if index.blind:
        return _choose_blindly(index, hosts, vm_type, zeros, rng)
    indexed = len(index.sets.words) > 0
    fitting = size(index.sets, vm_type) if indexed else list_fitting(hosts, vm_type, 1, index.found)
    drawn = int(rng.random() * (fitting + zeros)) if index.random else 0
    if drawn >= fitting:
        return _zero(index, drawn - fitting)
    return existing(nth(index.sets, vm_type, drawn) if indexed else int(index.found[drawn]))


@inlined
def _choose_blindly(index: Index, hosts: Hosts, vm_type: int, zeros: int, rng: Generator) -> Choice:
    occupied = hosts.totals[OCCUPIED]
    left, deck = occupied + zeros, index.found
    for card in range(0 if zeros else occupied):
        deck[card] = card
    while left:
        index.draws[0] += 1
        drawn = int(rng.random() * left)
        if not zeros:  # Nothing may fit, so no host is drawn twice.
            left -= 1
            deck[drawn], drawn = deck[left], deck[drawn]
        if drawn >= occupied:
            return _zero(index, drawn - occupied)
        host = nth(index.sets, 0, drawn)
        if fits(hosts, host, vm_type):
            return existing(host)
    return new_host(ANY_TYPE)


@inlined
def _count_zeros(index: Index, hosts: Hosts, vm_type: int) -> int:
    live, total = hosts.totals[LIVE], 0
    for host_type in range(len(index.zeros)):
        wanted = index.factors[host_type] * hosts.rules.holds[vm_type, host_type]
        if wanted and index.power:
            wanted = _rough_ceiling(wanted, index.power, live)
            if wanted == DOUBTFUL:
                key = live * len(index.zeros) + host_type
                wanted = asked(index.ceilings, key, host_type, live)
        index.zeros[host_type] = min(wanted, empty_hosts(hosts, host_type))
        total += index.zeros[host_type]
    return total


@inlined
def _zero(index: Index, drawn: int) -> Choice:
    for host_type in range(len(index.zeros)):
        if drawn < index.zeros[host_type]:
            return new_host(host_type)
        drawn -= index.zeros[host_type]
    return new_host(ANY_TYPE)


CODE = PolicyCode("grand", _choose, _moved)


def code(policy: Grand) -> PolicyCode:
    return CODE


def setup(policy: Grand, packing: Packing) -> PolicySetup:
    every_empty_host = PowerLaw(2**53, 0)
    law = policy.zero_servers if isinstance(policy.zero_servers, PowerLaw) else every_empty_host
    return setup_for(packing, law, random=True, blind=policy.blind)


def setup_for(packing: Packing, law: PowerLaw, random: bool, blind: bool) -> PolicySetup:
    catalog = packing.catalog
    exact = law.factors(catalog)
    # A factor too small for a float still gives one zero-server.
    factors = np.array([max(float(factor), 1e-300) if factor else 0.0 for factor in exact])
    sets = 1 if blind else len(catalog.vm_types) * worth_indexing(catalog)
    zeros, ceilings, draws = np.zeros(len(exact), np.int64), new_memo(16), np.zeros(1, np.int64)

    def index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        found = np.empty(slots if random else 1, np.int64)
        zero_servers = (factors, float(law.power), zeros, ceilings)
        return Index(new_sets(sets, slots), found, random, blind, *zero_servers, draws)

    def answer(hosts: Hosts) -> Answer:
        return lambda host_type, live: law.ceiling(exact[host_type], live)

    return PolicySetup(CODE, index, answer, draws if blind else None)
