"""This module keeps the departures to come in a binary heap.

Their order within one instant changes nothing, so the heap compares only times.
"""

from typing import NamedTuple

import numpy as np

from vmplace.compiled.jit import inlined
from vmplace.model.arrays import Floats, Ints

_TYPE_BITS = 16
_TYPE_MASK = (1 << _TYPE_BITS) - 1


class Departures(NamedTuple):
    """The root of the heap is at position 1, and position n has the children 2n and 2n + 1."""

    time: Floats
    payload: Ints
    """The host and the VM type of each departure, packed into one number so that less is moved."""
    size: Ints
    """Its one element is the number of departures in the heap."""


def no_departures() -> Departures:
    return Departures(time=np.zeros(1), payload=np.zeros(1, np.int64), size=np.zeros(1, np.int64))


def with_room(heap: Departures, more: int) -> Departures:
    """Return the heap with room for this many more departures, since the loop cannot grow it."""
    if heap.size[0] + more < len(heap.time):
        return heap
    padding = (0, more + len(heap.time) // 2)
    return Departures(np.pad(heap.time, padding), np.pad(heap.payload, padding), heap.size)


@inlined
def push(heap: Departures, time: float, host: int, vm_type: int) -> None:
    heap.size[0] += 1
    _sift_up(heap, heap.size[0], time, (host << _TYPE_BITS) | vm_type)


@inlined
def is_due(heap: Departures, now: float) -> bool:
    """Return whether some VM leaves at or before this time."""
    return bool(heap.size[0] > 0 and heap.time[1] <= now)


@inlined
def pop(heap: Departures) -> tuple[float, int, int]:
    """Remove the earliest departure, and return its time, host and VM type.

    The hole sinks to a leaf and the last entry rises from there, which saves comparisons.
    """
    time, payload = heap.time[1], heap.payload[1]
    last = heap.size[0]
    heap.size[0] -= 1
    hole = 1
    while 2 * hole < last:
        # Adding the comparison picks the earlier child without a branch that is hard to predict.
        child = 2 * hole + (heap.time[2 * hole + 1] < heap.time[2 * hole])
        heap.time[hole], heap.payload[hole] = heap.time[child], heap.payload[child]
        hole = child
    if hole < last:
        _sift_up(heap, hole, heap.time[last], heap.payload[last])
    return time, payload >> _TYPE_BITS, payload & _TYPE_MASK


@inlined
def _sift_up(heap: Departures, hole: int, time: float, payload: int) -> None:
    """Move a hole towards the root until this entry belongs in it, and put the entry there."""
    while hole > 1 and heap.time[hole >> 1] > time:
        parent = hole >> 1
        heap.time[hole], heap.payload[hole] = heap.time[parent], heap.payload[parent]
        hole = parent
    heap.time[hole], heap.payload[hole] = time, payload
