"""Random streams. Each purpose has its own, so that no draw disturbs another purpose's."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    ARRIVALS = 0
    INITIAL = 1
    POLICY = 2
    PREDICTIONS = 3
    FAILURES = 4


def stream(seed: int, replication: int, purpose: Purpose, index: int = 0) -> np.random.Generator:
    key = (replication, int(purpose), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
