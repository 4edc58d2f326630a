"""This module declares the metrics of a run, and adds up an engine's events into them.

Each metric is declared once, as a field of `Metrics`. The JSON, the terminal, the page and the
figures all take it from there. Its value is a function of the `MetricsAccumulator` below.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import Enum
from fractions import Fraction
from itertools import accumulate
from math import ceil
from typing import Any

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window, exact_sums
from vmplace.model.rejection_reasons import shortage_name
from vmplace.recording.events import DRAIN, NEVER, Began, Ended, Events, Fate, Rows, State
from vmplace.text.units import exact


class Unit(Enum):
    HOSTS = "hosts"
    VMS = "VMs"
    EVENTS = "events"
    SHARE = "share"
    SECONDS = "seconds"
    HOST_SECONDS = "host-seconds"
    MONEY = "money"
    KWH = "kWh"


@dataclass(frozen=True)
class Metric:
    """The declaration of one metric. `metric` explains the attributes."""

    label: str
    unit: Unit
    help: str
    value: Callable[["MetricsAccumulator"], Any]
    listed_if: Callable[["Metrics"], object] | None
    is_key: bool


def metric(
    label: str,
    unit: Unit,
    help: str,
    value: Callable[["MetricsAccumulator"], Any],
    *,
    listed_if: Callable[["Metrics"], object] | None = None,
    is_key: bool = False,
) -> Any:
    """Declare a field of `Metrics`. The field's name is the metric's key in the JSON.

    A result that was saved before the metric existed opens with None in its place.

    Args:
        label: The heading of the metric's column in a table, and of its axis in a figure.
        unit: The unit, which decides how the value is written.
        help: The explanation that the page and docs/results.md show.
        value: The function that computes the metric at the end of a run.
        listed_if: A function that tells whether a run's tables have a column for the metric. By
            default they do unless it is 0 or None.
        is_key: Whether it also gets a chart on the page, and a column in a sweep's table.
    """
    declaration = Metric(label, unit, help, value, listed_if, is_key)
    return field(default=None, metadata={"declaration": declaration})


def _no_extra_column(metrics: "Metrics") -> bool:
    """These metrics have a fixed place in the output, or are only in the JSON."""
    return False


def _power_differs(metrics: "Metrics") -> bool:
    return bool(metrics.boots) or metrics.mean_powered_hosts != metrics.mean_hosts


def _vms_waited(metrics: "Metrics") -> bool:
    return bool(metrics.delayed or metrics.waiting)


def _hosts_failed(metrics: "Metrics") -> bool:
    return bool(metrics.failures or metrics.interrupted) or metrics.availability not in (None, 1)


def _vms_could_move(metrics: "Metrics") -> bool:
    return bool(metrics.migrations) or metrics.hosts_saved is not None


def _consolidated(metrics: "Metrics") -> bool:
    """Return whether the run had consolidation.

    Its savings show that, but are left out where it served fewer VMs. Moves are then the only
    sign, unless maintenance explains them.
    """
    may_have_failed = metrics.migrations and metrics.unserved and not _hosts_were_drained(metrics)
    return bool(may_have_failed) or metrics.hosts_saved is not None


def _hosts_were_drained(metrics: "Metrics") -> bool:
    return bool(metrics.undrained_hosts) or metrics.drain_time is not None


def _needs_second_run(run: "MetricsAccumulator") -> None:
    """What consolidation saved is filled in later, from a run without it."""


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """The metrics are the figures of one run, or their means over several replications.

    Each attribute is named as its key in the JSON, and docs/results.md explains them all. They
    cover the window from the warm-up to the horizon, unless the explanation says "whole run".
    """

    mean_hosts: float = metric(
        "mean hosts",
        Unit.HOSTS,
        "The time average of the occupied hosts.",
        lambda run: sum(run.occupied_ticks) / run.length,
        listed_if=_no_extra_column,
    )
    peak_hosts: float = metric(
        "peak hosts",
        Unit.HOSTS,
        "The most hosts that were occupied at once.",
        lambda run: run.peak_of(run.occupied),
        listed_if=_no_extra_column,
    )
    host_time: float = metric(
        "host time",
        Unit.HOST_SECONDS,
        "The integral of the occupied hosts over time.",
        lambda run: run.window.clock.seconds(sum(run.occupied_ticks)),
        listed_if=_no_extra_column,
    )
    mean_hosts_by_type: dict[str, float] = metric(
        "mean hosts by type",
        Unit.HOSTS,
        "The time average of the occupied hosts of each type.",
        lambda run: {
            host_type.name: ticks / run.length
            for host_type, ticks in zip(run.catalog.host_types, run.occupied_ticks, strict=True)
        },
        listed_if=_no_extra_column,
    )
    mean_powered_hosts: float = metric(
        "mean powered",
        Unit.HOSTS,
        "The time average of the hosts that are booting, on or idle.",
        lambda run: sum(run.powered_ticks) / run.length,
        listed_if=_power_differs,
        is_key=True,
    )
    peak_powered_hosts: float = metric(
        "peak powered",
        Unit.HOSTS,
        "The most hosts that were booting, on or idle at once.",
        lambda run: run.peak_of(run.powered),
        listed_if=_power_differs,
    )
    mean_vms: float = metric(
        "mean live VMs",
        Unit.VMS,
        "The time average of the running VMs.",
        lambda run: (run.held_ticks.total() - run.not_running_ticks) / run.length,
        listed_if=_no_extra_column,
    )
    utilisation: dict[str, float | None] = metric(
        "utilisation",
        Unit.SHARE,
        "For each resource, the allocated share of the occupied hosts' capacity.",
        lambda run: run.utilisation(),
        listed_if=_no_extra_column,
    )
    cost: float | None = metric(
        "cost",
        Unit.MONEY,
        "What the powered hosts cost. It is null if no host type has a cost.",
        lambda run: run.cost(),
        listed_if=lambda metrics: metrics.cost is not None,
        is_key=True,
    )
    energy_kwh: float | None = metric(
        "energy",
        Unit.KWH,
        "What the powered hosts use, by allocation and not by measured load. It is null if the "
        "host types have no power.",
        lambda run: run.energy_kwh(),
        listed_if=lambda metrics: metrics.energy_kwh is not None,
        is_key=True,
    )
    boots: float = metric(
        "boots", Unit.EVENTS, "How often a host booted.", lambda run: run.boots.in_window
    )

    arrivals: float = metric(
        "arrivals",
        Unit.VMS,
        "The VMs that were first placed or were rejected.",
        lambda run: run.arrivals,
        listed_if=_no_extra_column,
    )
    placed: float = metric(
        "placed",
        Unit.VMS,
        "The arriving VMs of the whole run that got a host. Initial VMs do not count.",
        lambda run: run.placed.in_run,
        listed_if=_no_extra_column,
    )
    rejected: float = metric(
        "rejected VMs",
        Unit.VMS,
        "The arriving VMs of the whole run that were turned away.",
        lambda run: run.rejected.in_run,
        listed_if=_no_extra_column,
    )
    rejected_share: float = metric(
        "rejected",
        Unit.SHARE,
        "The share of the arrivals that were rejected.",
        lambda run: run.rejected.in_window / max(run.arrivals, 1),
        listed_if=lambda metrics: metrics.rejected,
        is_key=True,
    )
    rejected_by_type: dict[str, float] = metric(
        "rejected by type",
        Unit.VMS,
        "The rejections of the whole run, by VM type.",
        lambda run: {
            run.catalog.vm_types[vm_type].name: vms
            for vm_type, vms in sorted(run.rejected_by_type.items())
        },
        listed_if=_no_extra_column,
    )
    rejected_by_resource: dict[str, float] = metric(
        "rejected by reason",
        Unit.VMS,
        "The rejections of the whole run, by what was short.",
        lambda run: {
            shortage_name(run.catalog, reason): vms
            for reason, vms in sorted(run.rejected_by_reason.items())
        },
        listed_if=_no_extra_column,
    )
    no_lifetime: float = metric(
        "no lifetime",
        Unit.VMS,
        "The VMs of the whole run that left as they arrived, and so took no host.",
        lambda run: run.no_lifetime.in_run,
        listed_if=_no_extra_column,
    )

    delayed: float = metric(
        "delayed",
        Unit.VMS,
        "The VMs of the whole run that got a host, but waited at some time.",
        lambda run: run.waits.delayed,
        listed_if=_no_extra_column,
    )
    waiting: float = metric(
        "still queued",
        Unit.VMS,
        "The VMs that are in the queue at the end.",
        lambda run: run.still_queued.in_run,
    )
    waited_share: float = metric(
        "waited",
        Unit.SHARE,
        "Of the VMs that were first placed in the window, the share that waited.",
        lambda run: run.waits.share(run.placed.in_window),
        listed_if=_vms_waited,
    )
    mean_wait: float = metric(
        "mean wait",
        Unit.SECONDS,
        "The mean time that the VMs which were first placed in the window spent in the queue or "
        "on a booting host.",
        lambda run: run.waits.mean(run.placed.in_window),
        listed_if=_vms_waited,
        is_key=True,
    )
    mean_wait_of_all: float = metric(
        "mean wait of all",
        Unit.SECONDS,
        "The mean wait of every VM that was placed, turned away or left in the queue, also after "
        "a failure. Each counts once, with its wait up to the horizon.",
        lambda run: run.waits.mean_of_all(run.arrivals),
        listed_if=_no_extra_column,
    )
    wait_percentiles: dict[str, float] = metric(
        "wait",
        Unit.SECONDS,
        "Percentiles of the waits that make up the mean wait, to three digits.",
        lambda run: run.waits.percentiles(run.placed.in_window),
        listed_if=_vms_waited,
    )

    failures: float = metric(
        "host failures",
        Unit.EVENTS,
        "How often a host failed.",
        lambda run: run.failures.in_window,
        listed_if=_hosts_failed,
    )
    availability: float | None = metric(
        "availability",
        Unit.SHARE,
        "The share of the time for which hosts were not failed, over the types that have a count.",
        lambda run: run.availability(),
        listed_if=_hosts_failed,
    )
    interrupted: float = metric(
        "VMs interrupted",
        Unit.VMS,
        "How often in the whole run a host failed under a VM.",
        lambda run: run.interrupted.in_run,
        listed_if=_hosts_failed,
    )
    lost: float = metric(
        "VMs lost",
        Unit.VMS,
        "The interrupted VMs of the whole run that found no other place.",
        lambda run: run.lost.in_run,
        listed_if=_hosts_failed,
        is_key=True,
    )
    lost_share: float = metric(
        "lost",
        Unit.SHARE,
        "The VMs that were lost in the window, as a share of the arrivals.",
        lambda run: run.lost.in_window / max(run.arrivals, run.lost.in_window, 1),
        listed_if=_no_extra_column,
    )

    migrations: float = metric(
        "moves",
        Unit.EVENTS,
        "The live migrations that were completed.",
        lambda run: run.migrations.in_window,
        listed_if=_vms_could_move,
        is_key=True,
    )
    cancelled_migrations: float = metric(
        "cancelled moves",
        Unit.EVENTS,
        "The live migrations that a departure or a failure cut short.",
        lambda run: run.cancelled_migrations.in_window,
        listed_if=_no_extra_column,
    )
    hosts_saved: float | None = metric(
        "hosts saved",
        Unit.HOSTS,
        "The fall in mean hosts against a run without consolidation, or a rise if it is negative. "
        "It is null if consolidation served fewer VMs in any replication.",
        _needs_second_run,
        listed_if=_consolidated,
        is_key=True,
    )
    cost_saved: float | None = metric(
        "cost saved",
        Unit.MONEY,
        "The fall in cost against a run without consolidation.",
        _needs_second_run,
        listed_if=lambda metrics: metrics.cost_saved is not None,
        is_key=True,
    )
    energy_saved_kwh: float | None = metric(
        "energy saved",
        Unit.KWH,
        "The fall in energy against a run without consolidation.",
        _needs_second_run,
        listed_if=lambda metrics: metrics.energy_saved_kwh is not None,
        is_key=True,
    )

    undrained_hosts: float = metric(
        "hosts not drained",
        Unit.HOSTS,
        "The hosts of the whole run that failed with VMs during their maintenance, or still held "
        "some when it or the run ended.",
        lambda run: int(np.count_nonzero(run.drains["empty_at"] == NEVER)),
        listed_if=_hosts_were_drained,
        is_key=True,
    )
    drain_time: float | None = metric(
        "drain time",
        Unit.SECONDS,
        "The longest time that a host in maintenance took to become empty, in the whole run. It is "
        "null if none did.",
        lambda run: run.drain_time(),
        listed_if=_hosts_were_drained,
    )

    draws_per_placement: float | None = metric(
        "draws/VM",
        Unit.EVENTS,
        "How many hosts blind GRAND drew for each VM that it placed in the whole run.",
        lambda run: None if run.draws is None else run.draws / max(run.placed.in_run, 1),
    )

    @property
    def served(self) -> float:
        """The arriving VMs of the whole run that got a host and were not lost."""
        return self.placed - self.lost

    @property
    def unserved(self) -> float:
        """The VMs of the whole run that were rejected, lost or left in the queue."""
        return self.rejected + self.lost + self.waiting

    @property
    def served_all(self) -> bool:
        """Whether every VM ran from its arrival to its departure."""
        return not (self.rejected or self.lost or self.delayed or self.waiting)


METRICS: dict[str, Metric] = {
    attribute.name: attribute.metadata["declaration"] for attribute in fields(Metrics)
}


@dataclass(frozen=True, kw_only=True)
class Service:
    """How well a run served the VMs of its window. Policies and fleets are judged by this."""

    vms: int
    """The window's arrivals, and every other VM that is counted as unserved."""
    unserved: int
    """The VMs that would have run in the window, and were rejected, lost or left in the queue."""
    missed_in_warmup: int
    """The unserved VMs that were turned away before the window began."""
    waits: int
    """How many VMs `mean_wait_of_all` is the mean of."""
    most_hosts: list[int]
    """For each host type, a number of hosts that were never exceeded by those in use or out
    of service."""
    later_wait: float = 0.0
    """How much longer the VMs waited in all, if the run was followed past its horizon."""
    stranded: int = 0
    """How many VMs were still waiting when such a run was given up."""


@dataclass
class EventCount:
    """How often something happened in the whole run, and in its measured window."""

    warmup: float
    in_run: int = 0
    in_window: int = 0

    def add(self, times: Floats, chosen: Flags) -> None:
        self.in_run += int(np.count_nonzero(chosen))
        self.in_window += int(np.count_nonzero(chosen & (times >= self.warmup)))


_IS_POWERED = np.array([state not in (State.OFF, State.FAILED) for state in State], np.int64)


class MetricsAccumulator:
    """The accumulator keeps the totals of one run, in memory that does not grow with its length.

    Times are summed in whole ticks of the clock, so the totals are the same however the events
    are cut into batches.
    """

    def __init__(self, catalog: Catalog, window: Window, has_states: bool) -> None:
        self.catalog: Catalog = catalog
        self.window: Window = window
        self.end = window.horizon
        self.draws: int | None = None

        host_types = len(catalog.host_types)
        self.occupied: HostCount = HostCount(window, host_types)
        self.powered: HostCount = HostCount(window, host_types) if has_states else self.occupied
        self.down = HostCount(window, host_types)
        self.held_ticks: Counter[tuple[int, int]] = Counter()
        """For each host type and VM type, the ticks for which such VMs held such hosts."""
        self.not_running_ticks: int = 0
        """The part of `held_ticks` in which a VM waited for a boot or was still moving in."""
        self.waits: Waits = Waits(window)
        self.drains: Rows = np.zeros(0, DRAIN)

        self.placed: EventCount = EventCount(window.warmup)
        self.rejected: EventCount = EventCount(window.warmup)
        self.no_lifetime: EventCount = EventCount(window.warmup)
        self.still_queued: EventCount = EventCount(window.warmup)
        self.interrupted: EventCount = EventCount(window.warmup)
        self.lost: EventCount = EventCount(window.warmup)
        self.migrations: EventCount = EventCount(window.warmup)
        self.cancelled_migrations: EventCount = EventCount(window.warmup)
        self.boots: EventCount = EventCount(window.warmup)
        self.failures: EventCount = EventCount(window.warmup)
        self.unserved: EventCount = EventCount(window.warmup)
        self.unserved_besides_arrivals = 0
        self.rejected_by_type: Counter[int] = Counter()
        self.rejected_by_reason: Counter[int] = Counter()

    def add(self, events: Events) -> None:
        self._add_stays(events.stays)
        self.occupied.add(events.switches, events.switches["change"])
        if len(events.unplaced):
            self._add_unplaced(events.unplaced)
        if len(events.states):
            self._add_states(events.states)
        if len(events.waits):
            self.waits.add(events.waits)
        if len(events.drains):
            self.drains = events.drains

    def metrics(self, end: float, draws: int | None) -> Metrics:
        """Compute every metric of a run that ends at this time."""
        self.end, self.draws = end, draws
        return Metrics(**{name: declared.value(self) for name, declared in METRICS.items()})

    def service(self) -> Service:
        host_types = self.drains["host_type"].astype(np.int64)
        drained = np.bincount(host_types, minlength=len(self.catalog.host_types))
        return Service(
            vms=self.arrivals + self.unserved_besides_arrivals,
            unserved=self.unserved.in_run,
            missed_in_warmup=self.unserved.in_run - self.unserved.in_window,
            waits=self.arrivals + self.waits.besides_arrivals,
            most_hosts=(self.occupied.highest + self.down.highest + drained).tolist(),
        )

    # Adding up events.

    def _add_stays(self, stays: Rows) -> None:
        clock, warmup = self.window.clock, self.window.warmup
        vm_types = len(self.catalog.vm_types)
        start = clock.ticks(np.maximum(stays["start"], warmup))
        end = clock.ticks(np.maximum(stays["end"], warmup))
        pair_of_types = (stays["host_type"] * vm_types + stays["type"]).astype(np.int64)
        for pair, ticks in enumerate(exact_sums(end - start, pair_of_types, 0)):
            if ticks:
                self.held_ticks[divmod(pair, vm_types)] += ticks
        late = np.flatnonzero(stays["runs_from"] > stays["start"])
        runs_from = np.minimum(stays["runs_from"][late], stays["end"][late]).clip(warmup)
        self.not_running_ticks += sum((clock.ticks(runs_from) - start[late]).tolist())

        self.placed.add(stays["start"], stays["began"] == Began.ARRIVAL)
        cut_short = stays[stays["ended"] > Ended.RUNNING]
        self.interrupted.add(cut_short["end"], cut_short["ended"] == Ended.FAILURE)
        self.migrations.add(cut_short["end"], cut_short["ended"] == Ended.MIGRATION)
        self.cancelled_migrations.add(cut_short["end"], cut_short["ended"] == Ended.CANCELLED)

    def _add_unplaced(self, unplaced: Rows) -> None:
        time, fate = unplaced["time"], unplaced["fate"]
        warmup = self.window.warmup
        is_rejected = fate == Fate.REJECTED
        self.rejected.add(time, is_rejected)
        self.no_lifetime.add(time, fate == Fate.NO_LIFETIME)
        self.still_queued.add(time, fate == Fate.WAITING)
        self.lost.add(time, fate == Fate.LOST)
        self.rejected_by_type.update(unplaced["type"][is_rejected].astype(np.int64).tolist())
        self.rejected_by_reason.update(unplaced["short"][is_rejected].astype(np.int64).tolist())

        missed_window = (time >= warmup) | (unplaced["due"] > warmup)
        is_unserved = missed_window & np.isin(fate, (Fate.REJECTED, Fate.LOST, Fate.WAITING))
        is_arrival = np.where(is_rejected, time, unplaced["first_start"]) >= warmup
        self.unserved.add(time, is_unserved)
        self.unserved_besides_arrivals += int(np.count_nonzero(is_unserved & ~is_arrival))

    def _add_states(self, states: Rows) -> None:
        before, after = states["before"].astype(np.int64), states["after"].astype(np.int64)
        fails, is_repaired = after == State.FAILED, before == State.FAILED
        self.powered.add(states, _IS_POWERED[after] - _IS_POWERED[before])
        self.down.add(states, fails.astype(np.int64) - is_repaired.astype(np.int64))
        self.boots.add(states["time"], after == State.BOOTING)
        self.failures.add(states["time"], fails)

    # The declarations of the metrics use the following.

    @property
    def length(self) -> int:
        """The ticks from the warm-up to the end, and at least one."""
        clock = self.window.clock
        return max(clock.tick(self.end) - clock.tick(self.window.warmup), 1)

    @property
    def arrivals(self) -> int:
        return self.placed.in_window + self.rejected.in_window

    @property
    def occupied_ticks(self) -> list[int]:
        return self.occupied.ticks(self.end)

    @property
    def powered_ticks(self) -> list[int]:
        return self.powered.ticks(self.end)

    def peak_of(self, hosts: "HostCount") -> int:
        """A stepped run that is still in its warm-up has no peak yet."""
        return hosts.peak if self.end >= self.window.warmup else 0

    def utilisation(self) -> dict[str, float | None]:
        shares: dict[str, float | None] = {}
        for index, resource in enumerate(self.catalog.resources):
            offered = used = Fraction()
            totals = zip(self.occupied_ticks, self._allocated(index), strict=True)
            for host_type, (ticks, allocated) in zip(self.catalog.host_types, totals, strict=True):
                if host_type.capacity and host_type.capacity[index]:
                    offered += Fraction(host_type.capacity[index]) * ticks
                    used += allocated
            shares[resource] = float(used / offered) if offered else None
        return shares

    def cost(self) -> float | None:
        host_types = self.catalog.host_types
        if all(host_type.cost is None for host_type in host_types):
            return None
        pairs = zip(host_types, self.powered_ticks, strict=True)
        return self._hours(sum(exact(host_type.weight) * ticks for host_type, ticks in pairs))

    def energy_kwh(self) -> float | None:
        """Power rises from idle to peak with the allocated share of the first resource."""
        watt_ticks = Fraction()
        for index, host_type in enumerate(self.catalog.host_types):
            if host_type.power is None:
                return None
            idle, peak = map(exact, host_type.power)
            watt_ticks += idle * self.powered_ticks[index]
            if peak > idle and host_type.capacity:
                full_ticks = self._allocated(0)[index] / Fraction(host_type.capacity[0])
                watt_ticks += (peak - idle) * full_ticks
        return self._hours(watt_ticks / 1000)

    def availability(self) -> float | None:
        counts = [host_type.count or 0 for host_type in self.catalog.host_types]
        if not any(counts):
            return None
        pairs = zip(self.down.ticks(self.end), counts, strict=True)
        return 1 - sum(ticks for ticks, count in pairs if count) / (sum(counts) * self.length)

    def drain_time(self) -> float | None:
        emptied = self.drains[self.drains["empty_at"] != NEVER]
        if not len(emptied):
            return None
        return self.window.clock.snap(float((emptied["empty_at"] - emptied["start"]).max()))

    def _allocated(self, resource: int) -> list[Fraction]:
        """Return for each host type how much of a resource was allocated, times the ticks."""
        amounts = [Fraction()] * len(self.catalog.host_types)
        for (host_type, vm_type), ticks in self.held_ticks.items():
            amounts[host_type] += Fraction(self.catalog.vm_types[vm_type].size[resource]) * ticks
        return amounts

    def _hours(self, ticks: Fraction | int) -> float:
        return float(ticks / Fraction(3600 * self.window.clock.ticks_per_second))


class HostCount:
    """A host count follows a number that changes in steps, for its integral, peak and samples."""

    def __init__(self, window: Window, host_types: int) -> None:
        self._window = window
        self._sample_times = window.sample_times()
        self._changes_by_sample = np.zeros(len(self._sample_times), dtype=np.int64)
        self._now = np.zeros(host_types, dtype=np.int64)
        self._moments = [0] * host_types
        """For each host type, the sum of each change times its tick. The integral follows."""
        self._at_warmup = self._peak_since = 0
        self.highest = np.zeros(host_types, dtype=np.int64)
        """For each host type, the peak of the whole run, its warm-up included."""

    def add(self, rows: Rows, changes: Floats | Ints) -> None:
        """Take changes in the order in which they happened. Their rows give time and host type."""
        time = rows["time"]
        warmup = self._window.warmup
        change, host_type = changes.astype(np.int64), rows["host_type"].astype(np.int64)
        early = time <= warmup
        self._at_warmup += int(change[early].sum())
        hosts = self._now.sum() + change.cumsum()
        self._peak_since = int(hosts[~early].max(initial=self._peak_since))
        self._raise_highest(host_type, change)
        np.add.at(self._now, host_type, change)
        np.add.at(self._changes_by_sample, np.searchsorted(self._sample_times, time), change)
        ticks = self._window.clock.ticks(np.maximum(time, warmup))
        for index, moment in enumerate(exact_sums(ticks * change, host_type, len(self._now))):
            self._moments[index] += moment

    def _raise_highest(self, host_type: Ints, change: Ints) -> None:
        by_type = host_type.argsort(kind="stable")
        types, steps = host_type[by_type], change[by_type]
        sums = steps.cumsum()
        sums_within_type = sums - (sums - steps)[types.searchsorted(types)]
        np.maximum.at(self.highest, types, self._now[types] + sums_within_type)

    @property
    def peak(self) -> int:
        return max(self._at_warmup, self._peak_since)

    def ticks(self, end: float) -> list[int]:
        """Return the host-ticks of each type, from the warm-up to `end`."""
        last = self._window.clock.tick(max(end, self._window.warmup))
        pairs = zip(self._now.tolist(), self._moments, strict=True)
        return [hosts * last - moment for hosts, moment in pairs]

    def samples(self, end: float) -> tuple[Floats, Ints]:
        """Return the sample times up to `end`, and the number of hosts at each."""
        reached = self._sample_times <= end
        return self._sample_times[reached], self._changes_by_sample.cumsum()[reached]


_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}


class Waits:
    """This class adds up how long VMs waited.

    Engines report no VM that never waited, so callers say how many VMs there were in all.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        self._histogram: Counter[float] = Counter()
        """The waits of the VMs that were first placed in the window, to three digits."""
        self._ticks_of_placed = self._ticks_of_all = 0
        self.delayed: int = 0
        self.besides_arrivals = 0
        """How many VMs waited for a host in the window, and are not among its arrivals."""

    def add(self, rows: Rows) -> None:
        is_arrival = rows["time"] >= self._window.warmup
        is_other = ~is_arrival & (rows["last_time"] >= self._window.warmup)
        is_delayed = (rows["placed"] > 0) & (rows["wait"] > 0)
        ticks = self._window.clock.ticks(rows["wait"])
        self.delayed += int(np.count_nonzero(is_delayed))
        self.besides_arrivals += int(np.count_nonzero(is_other))
        self._ticks_of_placed += sum(ticks[is_arrival & is_delayed].tolist())
        self._ticks_of_all += sum(ticks[is_arrival | is_other].tolist())
        waits = rows["wait"][is_arrival & is_delayed].tolist()
        self._histogram.update(float(f"{wait:.3g}") for wait in waits)

    def mean(self, placed: int) -> float:
        return self._window.clock.seconds(self._ticks_of_placed) / max(placed, 1)

    def mean_of_all(self, arrivals: int) -> float:
        vms = arrivals + self.besides_arrivals
        return self._window.clock.seconds(self._ticks_of_all) / max(vms, 1)

    def share(self, placed: int) -> float:
        return self._histogram.total() / max(placed, 1)

    def percentiles(self, placed: int) -> dict[str, float]:
        without_wait = Counter({0.0: placed - self._histogram.total()})
        waits = sorted((without_wait + self._histogram).items())
        if not waits:
            return dict.fromkeys(_PERCENTILES, 0.0)
        ranks = list(accumulate(vms for _, vms in waits))
        return {
            name: waits[np.searchsorted(ranks, ceil(share * placed))][0]
            for name, share in _PERCENTILES.items()
        }
