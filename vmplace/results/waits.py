"""How long VMs waited, in memory that does not grow with their number."""

from collections import Counter
from itertools import accumulate
from math import ceil

import numpy as np

from vmplace.model.clock import Window
from vmplace.results.records import Rows

_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}


class Waits:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._rounded: Counter[float] = Counter()
        """The waits of the VMs placed in the window, to three digits."""
        self._ticks = self._all_ticks = 0
        self.delayed = 0
        self.others = 0
        """The VMs that waited for a host in the window, and are not among its `arrivals`."""

    def add(self, rows: Rows) -> None:
        arrived = rows["time"] >= self._window.warmup
        other = ~arrived & (rows["last_time"] >= self._window.warmup)
        delayed = (rows["placed"] > 0) & (rows["wait"] > 0)
        ticks = self._window.clock.ticks(rows["wait"])
        self.delayed += int(np.count_nonzero(delayed))
        self.others += int(np.count_nonzero(other))
        self._ticks += sum(ticks[arrived & delayed].tolist())
        self._all_ticks += sum(ticks[arrived | other].tolist())
        self._rounded.update(float(f"{w:.3g}") for w in rows["wait"][arrived & delayed].tolist())

    def mean(self, placed: int) -> float:
        return self._window.clock.seconds(self._ticks) / max(placed, 1)

    def mean_of_all(self, arrivals: int) -> float:
        return self._window.clock.seconds(self._all_ticks) / max(arrivals + self.others, 1)

    def share(self, placed: int) -> float:
        return self._rounded.total() / max(placed, 1)

    def percentiles(self, placed: int) -> dict[str, float]:
        waits = sorted((Counter({0.0: placed - self._rounded.total()}) + self._rounded).items())
        ranks = list(accumulate(vms for _, vms in waits))
        return {
            name: waits[np.searchsorted(ranks, ceil(share * placed))][0] if waits else 0.0
            for name, share in _PERCENTILES.items()
        }
