"""The rows in which an engine reports what happened. Every value is a number."""

from enum import IntEnum

import numpy as np


class Began(IntEnum):
    ARRIVAL = 0
    INITIAL = 1


class Ended(IntEnum):
    DEPARTURE = 0
    RUNNING = 1


class Fate(IntEnum):
    """Why a VM has no host."""

    REJECTED = 0
    NO_LIFETIME = 1


def _row(*names: str) -> np.dtype[np.void]:
    # All floats, so that an engine can append plain numbers to one flat buffer.
    return np.dtype([(name, np.float64) for name in names])


STAY = _row("stay", "vm", "type", "host", "host_type", "start", "end", "began", "ended")
"""Stays are numbered in the order in which they start."""

SWITCH = _row("time", "host_type", "change")
"""A host became occupied (1) or empty (-1). These come in the order in which they happen."""

UNPLACED = _row("vm", "type", "time", "fate", "short")
"""`short` is the mask of the resources that were short."""

Rows = np.ndarray[tuple[int], np.dtype[np.void]]
