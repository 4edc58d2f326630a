"""The departures to come, as a binary heap. Their order within one instant changes nothing."""

from typing import NamedTuple

import numpy as np

from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Floats, Ints

_TYPE_BITS = 16


class Departures(NamedTuple):
    time: Floats
    what: Ints
    """The host and the VM type in one number."""
    size: Ints


def no_departures() -> Departures:
    return Departures(np.zeros(1), np.zeros(1, np.int64), np.zeros(1, np.int64))


def with_room(heap: Departures, more: int) -> Departures:
    if heap.size[0] + more < len(heap.time):
        return heap
    extra = (0, more + len(heap.time) // 2)
    return Departures(np.pad(heap.time, extra), np.pad(heap.what, extra), heap.size)


@inlined
def push(heap: Departures, time: float, host: int, vm_type: int) -> None:
    heap.size[0] += 1
    _settle(heap, heap.size[0], time, host << _TYPE_BITS | vm_type)


@inlined
def is_due(heap: Departures, now: float) -> bool:
    return bool(heap.size[0] > 0 and heap.time[1] <= now)


@inlined
def pop(heap: Departures) -> tuple[float, int, int]:
    """The hole sinks to a leaf and the last entry rises from there, which saves comparisons."""
    time, what, last = heap.time[1], heap.what[1], heap.size[0]
    heap.size[0] -= 1
    hole = 1
    while 2 * hole < last:
        child = 2 * hole + (heap.time[2 * hole + 1] < heap.time[2 * hole])
        heap.time[hole], heap.what[hole] = heap.time[child], heap.what[child]
        hole = child
    if hole < last:
        _settle(heap, hole, heap.time[last], heap.what[last])
    return time, what >> _TYPE_BITS, what & (1 << _TYPE_BITS) - 1


@inlined
def _settle(heap: Departures, hole: int, time: float, what: int) -> None:
    while hole > 1 and heap.time[hole >> 1] > time:
        heap.time[hole], heap.what[hole] = heap.time[hole >> 1], heap.what[hole >> 1]
        hole >>= 1
    heap.time[hole], heap.what[hole] = time, what
