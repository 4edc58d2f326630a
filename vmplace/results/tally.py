"""Adds up an engine's rows into metrics.

Sums are kept in whole ticks, so the result is the same however the rows are cut into batches.
"""

from collections import Counter
from fractions import Fraction

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window, exact_sums
from vmplace.model.packing import members
from vmplace.results.metrics import Metrics
from vmplace.results.records import Began, Fate, Rows
from vmplace.scenario.units import exact


class HostCount:
    """A number of hosts that changes in steps: its integral by type, its peak, and samples."""

    def __init__(self, window: Window, host_types: int) -> None:
        self._window = window
        self._times = window.sample_times()
        self._changes = np.zeros(len(self._times), dtype=np.int64)
        self._now = np.zeros(host_types, dtype=np.int64)
        self._moments = [0] * host_types
        self._at_warmup = self._peak = 0

    def add(self, switches: Rows) -> None:
        time, size = switches["time"], len(self._now)
        change, host_type = (switches[name].astype(np.int64) for name in ("change", "host_type"))
        early = time <= self._window.warmup
        self._at_warmup += int(change[early].sum())
        self._peak = int((self._now.sum() + change.cumsum())[~early].max(initial=self._peak))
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


class Tally:
    def __init__(self, catalog: Catalog, window: Window) -> None:
        self.catalog, self.window = catalog, window
        self.occupied = HostCount(window, len(catalog.host_types))
        self._vm_ticks: Counter[tuple[int, int]] = Counter()
        self._placed = self._placed_in_window = self._rejected_in_window = self._no_lifetime = 0
        self._rejected_by_type: Counter[int] = Counter()
        self._rejected_by_shortage: Counter[int] = Counter()

    def add_stays(self, stays: Rows) -> None:
        clock, warmup, types = self.window.clock, self.window.warmup, len(self.catalog.vm_types)
        start, end = (clock.ticks(np.maximum(stays[name], warmup)) for name in ("start", "end"))
        pair = (stays["host_type"] * types + stays["type"]).astype(np.int64)
        for index, ticks in enumerate(exact_sums(end - start, pair, 0)):
            if ticks:
                self._vm_ticks[divmod(index, types)] += ticks
        arrived = stays["began"] == Began.ARRIVAL
        self._placed += int(arrived.sum())
        self._placed_in_window += int((arrived & (stays["start"] >= warmup)).sum())

    def add_unplaced(self, unplaced: Rows) -> None:
        rejected = unplaced[unplaced["fate"] == Fate.REJECTED]
        self._no_lifetime += int((unplaced["fate"] == Fate.NO_LIFETIME).sum())
        self._rejected_in_window += int((rejected["time"] >= self.window.warmup).sum())
        self._rejected_by_type.update(rejected["type"].astype(np.int64).tolist())
        self._rejected_by_shortage.update(rejected["short"].astype(np.int64).tolist())

    def metrics(self, end: float, draws: int | None = None) -> Metrics:
        catalog, clock = self.catalog, self.window.clock
        length = max(clock.tick(end) - clock.tick(self.window.warmup), 1)
        host_ticks = self.occupied.ticks(end)
        by_type = list(zip(catalog.host_types, host_ticks, strict=True))
        cost = sum(exact(host_type.weight) * ticks for host_type, ticks in by_type)
        priced = any(host_type.cost is not None for host_type in catalog.host_types)
        arrivals = self._placed_in_window + self._rejected_in_window
        return Metrics(
            mean_hosts=sum(host_ticks) / length,
            peak_hosts=self.occupied.peak if end >= self.window.warmup else 0,
            host_time=clock.seconds(sum(host_ticks)),
            mean_hosts_by_type={host_type.name: ticks / length for host_type, ticks in by_type},
            mean_vms=self._vm_ticks.total() / length,
            utilisation=self._utilisation(host_ticks),
            cost=float(cost / Fraction(3600 * clock.ticks_per_second)) if priced else None,
            placed=self._placed,
            rejected=self._rejected_by_type.total(),
            rejected_share=self._rejected_in_window / max(arrivals, 1),
            rejected_by_type={
                catalog.vm_types[vm_type].name: vms
                for vm_type, vms in sorted(self._rejected_by_type.items())
            },
            rejected_by_resource={
                shortage_name(catalog, mask): vms
                for mask, vms in sorted(self._rejected_by_shortage.items())
            },
            no_lifetime=self._no_lifetime,
            draws_per_placement=None if draws is None else draws / max(self._placed, 1),
        )

    def _utilisation(self, host_ticks: list[int]) -> dict[str, float | None]:
        catalog = self.catalog
        shares: dict[str, float | None] = {}
        for index, resource in enumerate(catalog.resources):
            capacities = [
                kind.capacity[index] if kind.capacity else 0 for kind in catalog.host_types
            ]
            offered = sum(Fraction(c) * t for c, t in zip(capacities, host_ticks, strict=True))
            used = sum(
                Fraction(catalog.vm_types[vm_type].size[index]) * ticks
                for (host_type, vm_type), ticks in self._vm_ticks.items()
                if capacities[host_type]
            )
            shares[resource] = float(used / offered) if offered else None
        return shares


def shortage_name(catalog: Catalog, mask: int) -> str:
    return "+".join(catalog.resources[index] for index in members(mask)) or "configuration"
