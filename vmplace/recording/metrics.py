"""Metrics."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate
from math import ceil

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window, exact_sums
from vmplace.model.shortage import shortage_name
from vmplace.recording.events import Began, Ended, Events, Fate, Rows, State
from vmplace.text.units import exact


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """They cover the window from warm-up to horizon, but counts of VMs cover the whole run."""

    mean_hosts: float
    peak_hosts: float
    host_time: float
    mean_hosts_by_type: dict[str, float]
    mean_powered_hosts: float
    peak_powered_hosts: float
    mean_vms: float
    utilisation: dict[str, float | None]
    cost: float | None
    energy_kwh: float | None
    boots: float

    arrivals: float
    placed: float
    rejected: float
    rejected_share: float
    rejected_by_type: dict[str, float] = field(default_factory=dict)
    rejected_by_resource: dict[str, float] = field(default_factory=dict)
    no_lifetime: float

    delayed: float
    waiting: float
    waited_share: float
    mean_wait: float
    mean_wait_of_all: float
    wait_percentiles: dict[str, float]

    failures: float
    availability: float | None
    interrupted: float
    lost: float
    lost_share: float

    migrations: float
    cancelled_migrations: float
    hosts_saved: float | None = None
    cost_saved: float | None = None
    energy_saved_kwh: float | None = None

    draws_per_placement: float | None

    @property
    def served(self) -> float:
        return self.placed - self.lost

    @property
    def unserved(self) -> float:
        """The VMs of the whole run that were rejected, lost or left in the queue."""
        return self.rejected + self.lost + self.waiting

    @property
    def served_all(self) -> bool:
        """Whether every VM ran from its arrival to its departure."""
        return not (self.rejected or self.lost or self.delayed or self.waiting)


@dataclass(frozen=True, kw_only=True)
class Service:
    """How well a run served the VMs of its window. Policies and fleets are judged by this."""

    vms: int
    """The window's `arrivals`, and every other VM that is counted as unserved."""
    unserved: int
    """The VMs that would have run in the window, and were rejected, lost or left in the queue."""
    missed_in_warmup: int
    """Of those, the ones that were turned away before the window began."""
    waits: int
    """How many VMs `mean_wait_of_all` is the mean of."""
    most_hosts: list[int]
    """By host type. No more hosts than this were ever occupied or down at once."""
    later_wait: float = 0.0
    """In a run that was followed past its horizon: how much longer its VMs waited in all."""
    stranded: int = 0
    """In such a run: how many of those VMs were still waiting when it was given up."""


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


_IS_POWERED = np.array([state not in (State.OFF, State.FAILED) for state in State], np.int64)


class MetricsAccumulator:
    def __init__(self, catalog: Catalog, window: Window, has_states: bool) -> None:
        self.catalog, self.window = catalog, window
        self.occupied, self._down = (HostCount(window, len(catalog.host_types)) for _ in range(2))
        self.powered = HostCount(window, len(catalog.host_types)) if has_states else self.occupied
        self._waits = Waits(window)
        self._held: Counter[tuple[int, int]] = Counter()
        """Ticks, by host type and VM type."""
        self._not_running = 0
        """Of those, the ticks in which a VM waited for a boot or was moving in."""
        self._in_run: Counter[str] = Counter()
        self._in_window: Counter[str] = Counter()
        self._rejected_by_type: Counter[int] = Counter()
        self._rejected_by_shortage: Counter[int] = Counter()

    def add(self, events: Events) -> None:
        self._add_stays(events.stays)
        self.occupied.add(events.switches, events.switches["change"])
        if len(events.unplaced):
            self._add_unplaced(events.unplaced)
        if len(events.states):
            self._add_states(events.states)
        if len(events.waits):
            self._waits.add(events.waits)

    def _count(self, name: str, rows: Rows, chosen: Flags, time: str) -> None:
        if found := int(np.count_nonzero(chosen)):
            self._in_run[name] += found
            self._in_window[name] += int(
                np.count_nonzero(chosen & (rows[time] >= self.window.warmup))
            )

    def _add_stays(self, stays: Rows) -> None:
        clock, warmup, types = self.window.clock, self.window.warmup, len(self.catalog.vm_types)
        start, end = (clock.ticks(np.maximum(stays[name], warmup)) for name in ("start", "end"))
        pair = (stays["host_type"] * types + stays["type"]).astype(np.int64)
        for index, ticks in enumerate(exact_sums(end - start, pair, 0)):
            if ticks:
                self._held[divmod(index, types)] += ticks
        self._count("placed", stays, stays["began"] == Began.ARRIVAL, "start")
        if len(late := np.flatnonzero(stays["runs_from"] > stays["start"])):
            runs = np.minimum(stays["runs_from"][late], stays["end"][late]).clip(warmup)
            self._not_running += sum((clock.ticks(runs) - start[late]).tolist())
        unusual = stays[stays["ended"] > Ended.RUNNING]
        for ended in (Ended.FAILURE, Ended.MIGRATION, Ended.CANCELLED):
            self._count(ended.name, unusual, unusual["ended"] == ended, "end")

    def _add_unplaced(self, unplaced: Rows) -> None:
        for fate in Fate:
            self._count(fate.name, unplaced, unplaced["fate"] == fate, "time")
        warmup, is_rejected = self.window.warmup, unplaced["fate"] == Fate.REJECTED
        missed = (unplaced["time"] >= warmup) | (unplaced["due"] > warmup)
        unserved = missed & np.isin(unplaced["fate"], (Fate.REJECTED, Fate.LOST, Fate.WAITING))
        arrived = np.where(is_rejected, unplaced["time"], unplaced["first_start"]) >= warmup
        self._in_window["unserved"] += int(np.count_nonzero(unserved))
        self._in_window["unserved others"] += int(np.count_nonzero(unserved & ~arrived))
        early = unserved & (unplaced["time"] < warmup)
        self._in_window["missed in warm-up"] += int(np.count_nonzero(early))
        rejected = unplaced[is_rejected]
        self._rejected_by_type.update(rejected["type"].astype(np.int64).tolist())
        self._rejected_by_shortage.update(rejected["short"].astype(np.int64).tolist())

    def _add_states(self, states: Rows) -> None:
        before, after = (states[name].astype(np.int64) for name in ("before", "after"))
        self.powered.add(states, _IS_POWERED[after] - _IS_POWERED[before])
        self._down.add(states, (after == State.FAILED).astype(np.int64) - (before == State.FAILED))
        for state in (State.BOOTING, State.FAILED):
            self._count(state.name, states, after == state, "time")

    def metrics(self, end: float, draws: int | None = None) -> Metrics:
        catalog, clock, run, window = self.catalog, self.window.clock, self._in_run, self._in_window
        length = max(clock.tick(end) - clock.tick(self.window.warmup), 1)
        occupied, powered = self.occupied.ticks(end), self.powered.ticks(end)
        kinds, measured = catalog.host_types, end >= self.window.warmup
        placed, decided = window["placed"], window["placed"] + window["REJECTED"]
        return Metrics(
            mean_hosts=sum(occupied) / length,
            peak_hosts=self.occupied.peak * measured,
            host_time=clock.seconds(sum(occupied)),
            mean_hosts_by_type={k.name: t / length for k, t in zip(kinds, occupied, strict=True)},
            mean_powered_hosts=sum(powered) / length,
            peak_powered_hosts=self.powered.peak * measured,
            mean_vms=(self._held.total() - self._not_running) / length,
            utilisation=self._utilisation(occupied),
            cost=self._cost(powered),
            energy_kwh=self._energy(powered),
            boots=window["BOOTING"],
            arrivals=decided,
            placed=run["placed"],
            rejected=run["REJECTED"],
            rejected_share=window["REJECTED"] / max(decided, 1),
            rejected_by_type={
                catalog.vm_types[vm_type].name: vms
                for vm_type, vms in sorted(self._rejected_by_type.items())
            },
            rejected_by_resource={
                shortage_name(catalog, mask): vms
                for mask, vms in sorted(self._rejected_by_shortage.items())
            },
            no_lifetime=run["NO_LIFETIME"],
            delayed=self._waits.delayed,
            waiting=run["WAITING"],
            waited_share=self._waits.share(placed),
            mean_wait=self._waits.mean(placed),
            mean_wait_of_all=self._waits.mean_of_all(decided),
            wait_percentiles=self._waits.percentiles(placed),
            failures=window["FAILED"],
            availability=self._availability(end, length),
            interrupted=run["FAILURE"],
            lost=run["LOST"],
            lost_share=window["LOST"] / max(decided, window["LOST"], 1),
            migrations=window["MIGRATION"],
            cancelled_migrations=window["CANCELLED"],
            draws_per_placement=None if draws is None else draws / max(run["placed"], 1),
        )

    def service(self) -> Service:
        window = self._in_window
        arrivals = window["placed"] + window["REJECTED"]
        return Service(
            vms=arrivals + window["unserved others"],
            unserved=window["unserved"],
            missed_in_warmup=window["missed in warm-up"],
            waits=arrivals + self._waits.others,
            most_hosts=(self.occupied.highest + self._down.highest).tolist(),
        )

    def _allocated(self, resource: int) -> dict[int, Fraction]:
        """By host type, in the resource's unit times ticks."""
        amounts = dict.fromkeys(range(len(self.catalog.host_types)), Fraction())
        for (host_type, vm_type), ticks in self._held.items():
            amounts[host_type] += Fraction(self.catalog.vm_types[vm_type].size[resource]) * ticks
        return amounts

    def _utilisation(self, host_ticks: list[int]) -> dict[str, float | None]:
        shares: dict[str, float | None] = {}
        for index, resource in enumerate(self.catalog.resources):
            capacities = [k.capacity[index] if k.capacity else 0 for k in self.catalog.host_types]
            offered = sum(Fraction(c) * t for c, t in zip(capacities, host_ticks, strict=True))
            used = sum(amount for s, amount in self._allocated(index).items() if capacities[s])
            shares[resource] = float(used / offered) if offered else None
        return shares

    def _cost(self, powered: list[int]) -> float | None:
        kinds = self.catalog.host_types
        if all(kind.cost is None for kind in kinds):
            return None
        return self._hours(sum(exact(k.weight) * t for k, t in zip(kinds, powered, strict=True)))

    def _energy(self, powered: list[int]) -> float | None:
        watt_ticks = Fraction()
        for index, kind in enumerate(self.catalog.host_types):
            if kind.power is None:
                return None
            idle, peak = map(exact, kind.power)
            watt_ticks += idle * powered[index]
            if peak > idle and kind.capacity:
                watt_ticks += (peak - idle) * self._allocated(0)[index] / Fraction(kind.capacity[0])
        return self._hours(watt_ticks / 1000)

    def _hours(self, ticks: Fraction | int) -> float:
        return float(ticks / Fraction(3600 * self.window.clock.ticks_per_second))

    def _availability(self, end: float, length: int) -> float | None:
        counts = [kind.count or 0 for kind in self.catalog.host_types]
        down = sum(
            ticks for ticks, count in zip(self._down.ticks(end), counts, strict=True) if count
        )
        return 1 - down / (sum(counts) * length) if any(counts) else None
