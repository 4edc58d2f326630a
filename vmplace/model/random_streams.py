"""Each use of random numbers has a stream of its own, so that it cannot disturb the others."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    ARRIVALS = 0
    INITIAL = 1
    POLICY = 2
    PREDICTIONS = 3
    FAILURES = 4
    SCALE = 5


def stream(seed: int, replication: int, purpose: Purpose, index: int = 0) -> np.random.Generator:
    """Return the generator for a purpose. `index` tells apart several, such as one per VM type."""
    key = (replication, int(purpose), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
