"""The compiled loop takes departures and arrivals in order of time, under any policy.

`compiled_loop` builds the loop around a policy's `PolicyCode`. A policy keeps an *index*, which is
a named tuple of its own that the loop passes back to it in every call.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numpy.random import Generator

from vmplace.compiled.departures import Departures, is_due, pop, push
from vmplace.compiled.host_sets import set_member
from vmplace.compiled.hosts import (
    CHANGES,
    INDEXED,
    NOWHERE,
    NUMBERED,
    VARIES,
    Hosts,
    add_or_remove_vm,
    count_lacking,
    next_empty,
    type_to_open,
)
from vmplace.compiled.jit import Cached, inlined, pasted, with_globals
from vmplace.compiled.memo import Callback
from vmplace.model.arrays import Floats, Ints

ANY_TYPE = -1


class Choice(NamedTuple):
    """This is a compiled policy's answer. `existing_host` and `new_host` make its two kinds."""

    host: int
    """The chosen host, or NOWHERE if a host is to be opened."""
    host_type: int
    """The type to open, or ANY_TYPE for the first that can hold the VM and has a host left."""


@inlined
def existing_host(host: int) -> Choice:
    return Choice(int(host), int(ANY_TYPE))


@inlined
def new_host(host_type: int) -> Choice:
    return Choice(int(NOWHERE), int(host_type))


class PolicyCode(NamedTuple):
    """These are the compiled parts of a family of policies. Each family gets a loop of its own."""

    name: str
    choose: Callable[..., Choice]
    """`choose(index, hosts, vm_type, now, predicted_departure, rng)` chooses a VM's host."""
    update: Callable[..., None]
    """`update(index, hosts, host)` brings the index up to date with a host that has changed."""


class PolicySetup(NamedTuple):
    """This is a policy's code, with the state that it needs for one run."""

    code: PolicyCode
    new_index: Callable[[Hosts], Any]
    """This makes an empty index with a slot for each of these hosts."""
    new_callback: Callable[[Hosts], Callback] | None = None
    """This makes the Python function that the policy's code may ask about these hosts."""
    draws: Ints | None = None
    """For blind GRAND, an array whose one element counts the draws."""


class Batch(NamedTuple):
    """These are consecutive VMs in order of arrival, with room for what becomes of them."""

    type: Ints
    arrival: Floats
    departure: Floats
    predicted: Floats
    until: float
    """After the last arrival, departures go on up to this time."""
    host: Ints
    """Each VM's host, or NOWHERE. The loop fills it in, unless it is given."""
    lacking: Ints
    """For each rejected VM and each resource, the loop notes how many hosts had too little."""
    last_rejected: Ints
    """For each VM type, the last VM whose `lacking` was counted, and the CHANGES at that time."""


_REJECTED_VM, _CHANGES_THEN = 0, 1
"""The columns of `Batch.last_rejected`."""

_TIME, _HOST_TYPE, _CHANGE = 0, 1, 2
"""The columns of a row of switches, in the order of `SWITCH`."""


@cache
def compiled_loop(code: PolicyCode) -> Cached:
    """Return the loop for one family of policies. It is compiled when it is first used."""
    place = pasted(with_globals(_place, _choose=code.choose))
    return Cached(code.name, with_globals(_loop, _place=place, _update=code.update))


# `compiled_loop` copies the next two functions, and gives each copy its policy's parts.
_choose: Any = None
_update: Any = None


def _loop(
    index: Any,
    hosts: Hosts,
    departures: Departures,
    batch: Batch,
    vm: int,
    switches: Floats,
    rng: Generator,
) -> tuple[int, int]:
    """Go on from `vm` until the batch ends or the hosts need more slots.

    Return the VM that comes next, and how many rows of `switches` were written.
    """
    # The indexes are empty at the start of a run, and again whenever the arrays have grown.
    for host in range(hosts.totals[INDEXED], hosts.totals[NUMBERED]):
        set_member(hosts.empty, hosts.host_type[host], host, hosts.vms[host] == 0)
        _update(index, hosts, host)
    hosts.totals[INDEXED] = hosts.totals[NUMBERED]

    rows = 0
    while True:
        now = batch.arrival[vm] if vm < len(batch.type) else batch.until
        if is_due(departures, now):
            now, host, vm_type = pop(departures)
            change = -1
        elif vm == len(batch.type) or hosts.totals[NUMBERED] == len(hosts.vms):
            return vm, rows
        else:
            # An initial VM has its host already, and a VM with no lifetime gets none.
            if batch.host[vm] == NOWHERE and batch.departure[vm] > now:
                batch.host[vm] = _place(index, hosts, batch, vm, rng)
            host = batch.host[vm]
            vm_type = batch.type[vm]
            departure, predicted = batch.departure[vm], batch.predicted[vm]
            change = 1
            vm += 1
            if host == NOWHERE:
                continue
            push(departures, departure, host, vm_type)
            # A VM without a prediction has NaN, which fails the first test.
            if predicted >= 0 and (not hosts.vms[host] or predicted > hosts.expected_end[host]):
                hosts.expected_end[host] = predicted

        # Arrivals and departures share these calls, so that their code is inlined only once.
        if add_or_remove_vm(hosts, host, vm_type, change):
            switches[rows, _TIME] = now
            switches[rows, _HOST_TYPE] = hosts.host_type[host]
            switches[rows, _CHANGE] = change
            rows += 1
        _update(index, hosts, host)


def _place(index: Any, hosts: Hosts, batch: Batch, vm: int, rng: Generator) -> int:
    """Return the host that the policy chooses or opens, or NOWHERE if the VM is rejected."""
    vm_type = batch.type[vm]
    choice = _choose(index, hosts, vm_type, batch.arrival[vm], batch.predicted[vm], rng)
    if choice.host != NOWHERE:
        return int(choice.host)
    host_type = choice.host_type
    if host_type == ANY_TYPE:
        host_type = type_to_open(hosts, vm_type)
    if host_type != NOWHERE:
        return next_empty(hosts, host_type)
    if hosts.rules.shortage[vm_type] == VARIES:
        _note_lacking(hosts, batch, vm)
    return NOWHERE


@inlined
def _note_lacking(hosts: Hosts, batch: Batch, vm: int) -> None:
    """Fill in `batch.lacking` for a rejected VM.

    Counting visits every host, so it is done again only when some host has changed.
    """
    last = batch.last_rejected[batch.type[vm]]
    if last[_CHANGES_THEN] == hosts.totals[CHANGES]:
        for resource in range(batch.lacking.shape[1]):
            batch.lacking[vm, resource] = batch.lacking[last[_REJECTED_VM], resource]
    else:
        count_lacking(hosts, batch.type[vm], batch.lacking[vm])
        last[_REJECTED_VM] = vm
        last[_CHANGES_THEN] = hosts.totals[CHANGES]
