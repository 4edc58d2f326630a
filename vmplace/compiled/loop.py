"""The compiled loop takes departures and arrivals in order of time, under any policy."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numpy.random import Generator

from vmplace.compiled.departures import Departures, is_due, pop, push
from vmplace.compiled.host_sets import mark
from vmplace.compiled.hosts import (
    CHANGES,
    INDEXED,
    NOWHERE,
    NUMBERED,
    Hosts,
    count_lacking,
    next_empty,
    step,
    type_to_open,
)
from vmplace.compiled.jit import Cached, inlined, pasted
from vmplace.compiled.memo import Answer
from vmplace.model.arrays import Floats, Ints

ANY_TYPE = -1


class Choice(NamedTuple):
    """A compiled policy's answer. `existing` and `new_host` make its two kinds."""

    host: int
    """The chosen host, or NOWHERE if a host is to be opened."""
    host_type: int
    """The type to open, or ANY_TYPE for the first that can hold the VM and has a host left."""


@inlined
def existing(host: int) -> Choice:
    return Choice(int(host), int(ANY_TYPE))


@inlined
def new_host(host_type: int) -> Choice:
    return Choice(int(NOWHERE), int(host_type))


class PolicyCode(NamedTuple):
    """The compiled parts of a family of policies. Each such code gets a loop of its own."""

    name: str
    choose: Callable[..., Choice]
    """Of (index, hosts, VM type, now, predicted departure, rng); it answers as a policy does."""
    moved: Callable[..., None]
    """Of (index, hosts, host). It brings the index up to date with that host."""


class PolicySetup(NamedTuple):
    """A policy's code, with the state that it needs for one run."""

    code: PolicyCode
    new_index: Callable[[Hosts], Any]
    """Makes an empty index with a slot for each of these hosts."""
    answer: Callable[[Hosts], Answer] | None = None
    draws: Ints | None = None


class Batch(NamedTuple):
    type: Ints
    arrival: Floats
    departure: Floats
    predicted: Floats
    until: float
    """After the last arrival, departures go on up to this time."""
    host: Ints
    """Filled in by the loop, unless it is given."""
    lacking: Ints
    """Filled in by the loop for a rejected VM: by resource, the hosts that had too little."""
    last_rejected: Ints
    """By VM type: the latest VM that was rejected, and how many changes there had been by then."""


@inlined
def _note_lacking(hosts: Hosts, batch: Batch, vm: int) -> None:
    """Counting visits every host, so it is done again only when some host has changed."""
    last = batch.last_rejected[batch.type[vm]]
    if last[1] == hosts.totals[CHANGES]:
        for resource in range(batch.lacking.shape[1]):
            batch.lacking[vm, resource] = batch.lacking[last[0], resource]
    else:
        count_lacking(hosts, batch.type[vm], batch.lacking[vm])
        last[0], last[1] = vm, hosts.totals[CHANGES]


@cache
def compiled_loop(code: PolicyCode) -> Cached:
    choose, moved = code.choose, code.moved

    @pasted
    def place(index: Any, hosts: Hosts, batch: Batch, vm: int, rng: Generator) -> int:
        vm_type = batch.type[vm]
        choice = choose(index, hosts, vm_type, batch.arrival[vm], batch.predicted[vm], rng)
        if choice.host != NOWHERE:
            return choice.host
        host_type = choice.host_type
        if host_type == ANY_TYPE:
            host_type = type_to_open(hosts, vm_type)
        if host_type != NOWHERE:
            return next_empty(hosts, host_type)
        if hosts.rules.shortage[vm_type] < 0:
            _note_lacking(hosts, batch, vm)
        return NOWHERE

    @inlined
    def loop(
        index: Any,
        hosts: Hosts,
        due: Departures,
        batch: Batch,
        vm: int,
        switches: Floats,
        rng: Generator,
    ) -> tuple[int, int]:
        """Goes on from `vm` until the batch ends or hosts need more room.

        It returns the VM that it has come to, and how many rows of `switches` it has written.
        """
        for host in range(hosts.totals[INDEXED], hosts.totals[NUMBERED]):
            mark(hosts.empty, hosts.host_type[host], host, hosts.vms[host] == 0)
            moved(index, hosts, host)
        hosts.totals[INDEXED], rows = hosts.totals[NUMBERED], 0
        while True:
            now = batch.arrival[vm] if vm < len(batch.type) else batch.until
            if is_due(due, now):
                (now, host, vm_type), change = pop(due), -1
            elif vm == len(batch.type) or hosts.totals[NUMBERED] == len(hosts.vms):
                return vm, rows
            else:
                if batch.host[vm] == NOWHERE and batch.departure[vm] > now:
                    batch.host[vm] = place(index, hosts, batch, vm, rng)
                host, vm_type, change = batch.host[vm], batch.type[vm], 1
                departure, predicted = batch.departure[vm], batch.predicted[vm]
                vm += 1
                if host == NOWHERE:
                    continue
                push(due, departure, host, vm_type)
                if predicted >= 0 and (not hosts.vms[host] or predicted > hosts.expected_end[host]):
                    hosts.expected_end[host] = predicted
            if step(hosts, host, vm_type, change):
                switches[rows, 0], switches[rows, 1] = now, hosts.host_type[host]
                switches[rows, 2], rows = change, rows + 1
            moved(index, hosts, host)

    return Cached(code.name, loop)
