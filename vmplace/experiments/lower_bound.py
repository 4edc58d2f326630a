"""The lower bound is the number of hosts that any policy needs for the VMs that are alive.

It is computed at each instant from the run's own VMs. Each price vector gives the live VMs a worth
in hosts, and the bound is the highest of those, rounded up.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vmplace.experiments.tasks import Progress
from vmplace.model.arrays import Floats, Ints
from vmplace.recording.events import SWITCH
from vmplace.recording.metrics import HostCount
from vmplace.results.bound import Bound
from vmplace.theory.bound_prices import HOST, Prices, prices_for
from vmplace.workload.demand import changes_of, signed
from vmplace.workload.workload import Workload

_HOST_BITS = HOST.bit_length() - 1
"""`HOST` is a power of two, so a shift by this many bits divides by it, and is faster."""


@dataclass(frozen=True)
class BoundTask:
    """This task computes the lower bound for the VMs of one replication."""

    workload: Workload
    prices: Prices
    replication: int

    @property
    def name(self) -> str:
        return "the lower bound"

    @property
    def effort(self) -> float:
        return self.workload.expected_vms / 100

    @property
    def key(self) -> str:
        return f"{self.workload.fingerprint} bound {self.replication}"

    def run(self, progress: Progress) -> Bound:
        window = self.workload.window
        # The bound is measured like a run's occupancy, as if it switched hosts on and off.
        count = HostCount(window, host_types=1)
        hosts_before = 0
        for time, hosts in self._hosts_needed():
            change = np.diff(hosts, prepend=hosts_before)
            hosts_before = hosts[-1]
            changed = np.flatnonzero(change)
            switches = np.zeros(len(changed), SWITCH)
            switches["time"] = time[changed]
            count.add(switches, change[changed])
            progress(time[-1] / window.horizon)
        mean = count.ticks(window.horizon)[0] / window.clock.tick(window.length)
        _, samples = count.samples(window.horizon)
        return Bound(mean, count.peak, tuple(samples.tolist()))

    def _hosts_needed(self) -> Iterator[tuple[Floats, Ints]]:
        """Yield, in batches, the time of each arrival and departure, and the bound after it."""
        prices = self.prices
        price_tables = [signed(vector) for vector in prices.vectors]
        # The running totals start just short of one host, so that the division rounds up.
        totals = (HOST - 1 - prices.offsets).tolist()
        # Even VMs that cost nothing at these prices need one host, so they are counted apart.
        priced = prices.vectors[prices.offsets == 0].any(axis=0)
        unpriced_table = signed((prices.placeable & ~priced).astype(np.int64))
        unpriced_before = 0
        for time, code in changes_of(self.workload, self.replication):
            if not len(time):
                continue
            worth = np.zeros(len(time), dtype=np.int64)
            if unpriced_table.any():
                live_unpriced = unpriced_before + unpriced_table[code].cumsum()
                unpriced_before = live_unpriced[-1]
                worth[live_unpriced > 0] = HOST
            for index, price_table in enumerate(price_tables):
                # The price of each change becomes the running total in place, which saves a copy.
                running_total = price_table[code]
                running_total[0] += totals[index]
                running_total.cumsum(out=running_total)
                totals[index] = running_total[-1]
                np.maximum(worth, running_total, out=worth)
            yield time, worth >> _HOST_BITS


def bound_tasks(workload: Workload, replications: int) -> list[BoundTask]:
    """Return a task for each replication, or only one if they all have the same VMs."""
    prices = prices_for(workload.catalog, workload.typical_loads())
    distinct = replications if workload.random else 1
    return [BoundTask(workload, prices, replication) for replication in range(distinct)]
