"""An engine reports what happened in the rows that are declared here. Every value is a number."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

NEVER = -1.0
"""A time that lies in no window."""


class Began(IntEnum):
    """A stay, which is the time that a VM spends on one host, begins in one of these ways."""

    ARRIVAL = 0
    INITIAL = 1
    RECOVERY = 2
    """The VM's previous host failed."""
    MIGRATION = 3


class Ended(IntEnum):
    """A stay ends in one of these ways."""

    DEPARTURE = 0
    RUNNING = 1
    """The VM was still there when the run ended."""
    FAILURE = 2
    MIGRATION = 3
    CANCELLED = 4
    """The VM was moving here, and never came."""


class Fate(IntEnum):
    """A fate says why a VM has no host."""

    REJECTED = 0
    NO_LIFETIME = 1
    """The VM left as it arrived."""
    QUEUED = 2
    """The VM joined the queue. A later row says what came of that."""
    WAITING = 3
    """The VM is in the queue at the end."""
    LOST = 4
    """The VM's host failed, and it found no other."""


class State(IntEnum):
    """A host is always in one of these states."""

    OFF = 0
    BOOTING = 1
    ON = 2
    IDLE = 3
    FAILED = 4


def _row(names: str) -> np.dtype[np.void]:
    # Every field is a float, so that an engine can append plain numbers to one flat buffer.
    return np.dtype([(name, np.float64) for name in names.split()])


STAY = _row("stay vm type host host_type start runs_from end began ended")
"""Stays are numbered in the order in which they start. `runs_from` is when the VM began to run on
the host, and is infinite if it never did."""

SWITCH = _row("time host_type change")
"""A host became occupied (1) or empty (-1). These come in the order in which they happen."""

UNPLACED = _row("vm type time fate short due first_start")
"""A VM got no host. `short` is the reason, as `model.rejection_reasons` numbers it. `due` is when
the VM would have left, had it run at once. `first_start` is when it was first placed, or NEVER."""

STATE = _row("time host host_type before after")
"""A host went from one `State` to another."""

WAIT = _row("time wait placed last_time")
"""A VM waited, or is queued at the end. `time` is when it was first placed or was rejected, or
NEVER. `placed` is 1 if it ever had a host. `last_time` is the latest time at which it sought a
host after `time`."""

PART = _row("stay division part")
"""A stay has a NUMA node or a device. `division` is an index into the catalog's names of them."""

DRAIN = _row("host host_type start end empty_at failed_at")
"""A host's maintenance has begun. `empty_at` is when it became empty, and `failed_at` is when it
failed before that. Either is NEVER if that did not happen. The last batch has these rows."""

ROW_TYPES = (STAY, SWITCH, UNPLACED, STATE, WAIT, PART)
"""The types of row that come in every batch, in the order of the fields of `Events`."""

Rows = np.ndarray[tuple[int], np.dtype[np.void]]


class Events(NamedTuple):
    """An engine reports its events in batches like this one, with an array for each type of row."""

    stays: Rows = np.zeros(0, STAY)
    switches: Rows = np.zeros(0, SWITCH)
    unplaced: Rows = np.zeros(0, UNPLACED)
    states: Rows = np.zeros(0, STATE)
    waits: Rows = np.zeros(0, WAIT)
    parts: Rows = np.zeros(0, PART)
    drains: Rows = np.zeros(0, DRAIN)
