"""The lower bound: at each instant, hosts that no policy serving these very VMs can spare."""

from dataclasses import dataclass

import numpy as np

from vmplace.experiments.tasks import Progress
from vmplace.recording.events import SWITCH
from vmplace.recording.metrics import HostCount
from vmplace.results.bound import Bound
from vmplace.theory.bound_prices import HOST, Prices, prices_for
from vmplace.workload.demand import changes_of, signed
from vmplace.workload.workload import Workload


@dataclass(frozen=True)
class BoundTask:
    workload: Workload
    prices: Prices
    replication: int

    @property
    def effort(self) -> float:
        return self.workload.expected_vms / 100

    @property
    def key(self) -> str:
        return f"{self.workload.fingerprint} bound {self.replication}"

    def run(self, progress: Progress) -> Bound:
        window, prices = self.workload.window, self.prices
        tables = [signed(vector) for vector in prices.vectors]
        totals = (HOST - 1 - prices.offsets).tolist()  # So that a division rounds up.
        # Even VMs that cost nothing at these prices need one host.
        priced = prices.vectors[prices.offsets == 0].any(axis=0)
        unpriced = signed((prices.placeable & ~priced).astype(np.int64))
        count, hosts_before, unpriced_before = HostCount(window, 1), 0, 0
        for time, code in changes_of(self.workload, self.replication):
            if not len(time):
                continue
            worth = np.zeros(len(time), dtype=np.int64)
            if unpriced.any():
                live = unpriced_before + unpriced[code].cumsum()
                worth, unpriced_before = HOST * (live > 0), live[-1]
            for index, table in enumerate(tables):
                steps = table[code]
                steps[0] += totals[index]
                totals[index] = steps.cumsum(out=steps)[-1]
                np.maximum(worth, steps, out=worth)
            hosts = worth >> HOST.bit_length() - 1
            change, hosts_before = np.diff(hosts, prepend=hosts_before), hosts[-1]
            changed = np.flatnonzero(change)
            switches = np.zeros(len(changed), SWITCH)
            switches["time"] = time[changed]
            count.add(switches, change[changed])
            progress(time[-1] / window.horizon)
        mean = count.ticks(window.horizon)[0] / window.clock.tick(window.length)
        return Bound(mean, count.peak, tuple(count.samples(window.horizon)[1].tolist()))


def bound_tasks(workload: Workload, replications: int) -> list[BoundTask]:
    prices = prices_for(workload.catalog, workload.typical_loads())
    return [BoundTask(workload, prices, n) for n in range(replications if workload.random else 1)]
