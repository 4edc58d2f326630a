"""The rows in which an engine reports what happened. Every value is a number."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

NEVER = -1.0
"""A time that lies in no window."""


class Began(IntEnum):
    ARRIVAL = 0
    INITIAL = 1
    RECOVERY = 2
    """Its last host failed."""
    MIGRATION = 3


class Ended(IntEnum):
    DEPARTURE = 0
    RUNNING = 1
    FAILURE = 2
    MIGRATION = 3
    CANCELLED = 4
    """The VM was moving here, and never came."""


class Fate(IntEnum):
    """Why a VM has no host."""

    REJECTED = 0
    NO_LIFETIME = 1
    QUEUED = 2
    """It joined the queue. A later row says what came of that."""
    WAITING = 3
    """It is in the queue at the end."""
    LOST = 4


class State(IntEnum):
    OFF = 0
    BOOTING = 1
    ON = 2
    IDLE = 3
    FAILED = 4


def _row(names: str) -> np.dtype[np.void]:
    # All floats, so that an engine can append plain numbers to one flat buffer.
    return np.dtype([(name, np.float64) for name in names.split()])


STAY = _row("stay vm type host host_type start runs_from end began ended")
"""Stays are numbered in the order in which they start. A VM that never ran there runs from ∞."""

SWITCH = _row("time host_type change")
"""A host became occupied (1) or empty (-1). These come in the order in which they happen."""

UNPLACED = _row("vm type time fate short due first_start")
"""`short` is the mask of the resources that were short. `due` is when the VM would have left, had
it run at once. `first_start` is when it was first placed, or NEVER."""

STATE = _row("time host host_type before after")

WAIT = _row("time wait placed last_time")
"""One for each VM that waited, or is queued at the end. `time` is when it was first placed or was
rejected, or NEVER. `last_time` is the latest time at which it sought a host after that."""

KINDS = (STAY, SWITCH, UNPLACED, STATE, WAIT)

Rows = np.ndarray[tuple[int], np.dtype[np.void]]


class Events(NamedTuple):
    stays: Rows = np.zeros(0, STAY)
    switches: Rows = np.zeros(0, SWITCH)
    unplaced: Rows = np.zeros(0, UNPLACED)
    states: Rows = np.zeros(0, STATE)
    waits: Rows = np.zeros(0, WAIT)
