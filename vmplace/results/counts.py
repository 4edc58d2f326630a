"""A number of hosts over time, such as the occupied ones."""

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.clock import Window, exact_sums
from vmplace.results.records import Rows


class HostCount:
    """A number of hosts that changes in steps: its integral by type, its peak, and samples."""

    def __init__(self, window: Window, host_types: int) -> None:
        self._window = window
        self._times = window.sample_times()
        self._changes = np.zeros(len(self._times), dtype=np.int64)
        self._now = np.zeros(host_types, dtype=np.int64)
        self._moments = [0] * host_types
        self._at_warmup = self._peak = 0
        self.highest = np.zeros(host_types, dtype=np.int64)
        """By host type, the peak of the whole run, its warm-up included."""

    def add(self, rows: Rows, changes: Floats | Ints) -> None:
        """`rows` have a time and a host type, and are in the order in which they happened."""
        time, size = rows["time"], len(self._now)
        change, host_type = changes.astype(np.int64), rows["host_type"].astype(np.int64)
        early = time <= self._window.warmup
        self._at_warmup += int(change[early].sum())
        hosts = self._now.sum() + change.cumsum()
        self._peak = int(hosts[~early].max(initial=self._peak))
        by_type = host_type.argsort(kind="stable")
        types, steps = host_type[by_type], change[by_type]
        sums = steps.cumsum()
        since_first = sums - (sums - steps)[types.searchsorted(types)]
        np.maximum.at(self.highest, types, self._now[types] + since_first)
        np.add.at(self._now, host_type, change)
        np.add.at(self._changes, np.searchsorted(self._times, time), change)
        ticks = self._window.clock.ticks(np.maximum(time, self._window.warmup))
        for index, moment in enumerate(exact_sums(ticks * change, host_type, size)):
            self._moments[index] += moment

    @property
    def peak(self) -> int:
        return max(self._at_warmup, self._peak)

    def ticks(self, end: float) -> list[int]:
        """Host-ticks from the warm-up to `end`, by type."""
        last = self._window.clock.tick(max(end, self._window.warmup))
        pairs = zip(self._now.tolist(), self._moments, strict=True)
        return [hosts * last - moment for hosts, moment in pairs]

    def samples(self, end: float) -> tuple[Floats, Ints]:
        reached = self._times <= end
        return self._times[reached], self._changes.cumsum()[reached]
