"""A replayed workload takes its VMs from a file, so every replication has the same ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vmplace.model.arrays import Flags, Floats
from vmplace.model.clock import Clock
from vmplace.model.host_names import HostNames
from vmplace.model.requests import Layout, Outlook, Requests
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.resolve import window_of
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import counted
from vmplace.workload.hosts import Hosts
from vmplace.workload.layout import fault_of, hidden_vms, layout_of
from vmplace.workload.scaling import scaled
from vmplace.workload.workload import CHUNK, Workload

_SAMPLED_INSTANTS = 4
INVENTORY_HORIZON = 3600.0


@dataclass(frozen=True, kw_only=True)
class Replayed(Workload):
    vms: Requests
    """Every VM of the run. Those that were alive before its start arrive at time 0."""

    def initial_vms(self, replication: int) -> Requests:
        return self.vms.part(0, len(self.initial_layout.hosts))

    def requests(self, replication: int) -> Iterator[Requests]:
        firsts = range(len(self.initial_layout.hosts), len(self.vms), CHUNK)
        return (self.vms.part(first, first + CHUNK) for first in firsts)

    def typical_loads(self) -> list[Floats]:
        """Return the mean load, then that of the busiest instant, and those of a few others."""
        vms, window = self.vms, self.window
        evenly_spaced = np.linspace(window.warmup, window.horizon, _SAMPLED_INSTANTS + 2)[1:-1]
        loads = [self._sum_by_type(self._time_in_window() / window.length)]
        for time in [self._busiest_instant(), *evenly_spaced]:
            is_alive = (vms.arrival <= time) & (time < vms.departure)
            loads.append(self._sum_by_type(is_alive))
        return loads

    def mean_lifetimes(self) -> Floats:
        times = self._time_in_window()
        return self._sum_by_type(times) / np.maximum(self._sum_by_type(times > 0), 1)

    def _recorded(self) -> object:
        layouts = (self.outlook.layout, self.initial_layout)
        return self.vms, repr((self.window, self.outlook)), layouts, sorted(self.pinned)

    def _busiest_instant(self) -> float:
        """Return the time of the arrival in the window after which the most VMs are alive."""
        vms = self.vms
        arrived = np.arange(1, len(vms) + 1)
        departed = np.sort(vms.departure).searchsorted(vms.arrival, "right")
        live_in_window = np.where(vms.arrival >= self.window.warmup, arrived - departed, 0)
        return float(vms.arrival[live_in_window.argmax()])

    def _time_in_window(self) -> Floats:
        """Return how long each VM lives inside the measured window."""
        start = self.vms.arrival.clip(self.window.warmup, self.window.horizon)
        end = self.vms.departure.clip(self.window.warmup, self.window.horizon)
        return np.asarray(end - start)

    def _sum_by_type(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.vms.type, values, len(self.catalog.vm_types)).astype(np.float64)


def replay(
    scenario: Scenario, hosts: Hosts, table: VMTable, as_initial: bool, horizon: float | None = None
) -> Replayed:
    """Return the workload of running a table's VMs on these hosts.

    Args:
        scenario: The scenario, whose scale is applied here.
        hosts: The hosts to run on.
        table: The VMs, as they were read.
        as_initial: Whether all the VMs start on their recorded hosts, as in `[inventory]`.
        horizon: The end of the run, if another workload has decided it.
    """
    table = scaled(table, scenario)
    finite_departures = table.departure[np.isfinite(table.departure)]
    last_event = float(finite_departures.max(initial=table.arrival[-1]))
    own_horizon = INVENTORY_HORIZON if table.is_inventory else table.horizon or last_event
    horizon = horizon or scenario.horizon or own_horizon
    if horizon <= 0:
        raise scenario.origin.error(
            "nothing happens in the trace after its start, so the run has no length. "
            "Give --horizon, or an earlier --start. If it lists the VMs that run now, add "
            "--format inventory"
        )
    window = window_of(scenario, hosts.catalog, horizon)
    clock = window.clock

    arrival = clock.snap_all(table.arrival)
    departure = clock.snap_all(table.departure)
    kept = np.flatnonzero((arrival <= window.horizon) & ((departure > 0) | (arrival >= 0)))
    if not len(kept):
        raise scenario.origin.error("no VM of the trace is alive between the start and the horizon")
    fault = fault_of(table, hosts.catalog) if any(hosts.catalog.host_names) else None
    is_initial = _starts_on_its_host(table, hosts, as_initial)
    if fault and is_initial.any():
        _check_start(scenario, table, hosts, is_initial)
    kept = kept[np.argsort(~is_initial[kept], kind="stable")]
    layout = None
    if table.hosts is not None:
        layout = layout_of(table.hosts.gather(kept), _obstacle(scenario, hosts), fault)
    vms = Requests(
        first=0,
        type=table.type[kept],
        arrival=np.maximum(arrival[kept], 0),
        departure=departure[kept],
        group=table.group[kept],
        predicted=clock.snap_all(table.predicted[kept]),
    )

    is_below_a_tick = (departure == arrival) & (table.departure > table.arrival)
    vms_below_a_tick = int(np.count_nonzero(is_below_a_tick[kept]))
    hidden = hidden_vms(table, hosts.catalog) if hosts.were_read else None
    return Replayed(
        scenario=scenario,
        catalog=replace(hosts.catalog, vm_types=table.vm_types),
        window=window,
        expected_vms=len(vms),
        is_inventory=table.is_inventory,
        initial_layout=layout.of_first(int(is_initial.sum())) if layout else Layout(),
        pinned=frozenset(np.flatnonzero(table.pinned[kept]).tolist()),
        outlook=Outlook(clock.snap(max(last_event, horizon)), _prediction_error(table), layout),
        start=table.start,
        vm_names=None if table.names is None else table.names.gather(kept),
        notes=(
            *_notes(scenario, table, len(vms), last_event),
            *hosts.notes,
            *_layout_notes(table, layout, is_initial, as_initial),
        ),
        warnings=(
            *_warnings(table, horizon, clock, vms_below_a_tick),
            *hosts.warnings,
            *([hidden] if hidden else []),
        ),
        vms=vms,
    )


def _starts_on_its_host(table: VMTable, hosts: Hosts, as_initial: bool) -> Flags:
    """Return which VMs no policy places. Those that cannot move are always among them."""
    if table.hosts is None or not (table.is_inventory and any(hosts.catalog.host_names)):
        return np.zeros(len(table.type), dtype=np.bool_)
    has_host: Flags = table.hosts.is_not_null().to_numpy()
    if as_initial:
        return has_host
    host_types = hosts.catalog.host_types
    cordoned = HostNames([name for each in host_types if each.cordoned for name in each.names])
    names = [name for name in table.hosts.drop_nulls().unique() if cordoned.find(name) is not None]
    is_on_cordoned: Flags = table.hosts.is_in(names).fill_null(False).to_numpy()
    return has_host & (table.pinned | is_on_cordoned)


def _check_start(scenario: Scenario, table: VMTable, hosts: Hosts, is_initial: Flags) -> None:
    """Only the VMs that no policy places must fit where they are. The others may go elsewhere."""
    recorded = pl.select(pl.when(pl.Series(is_initial)).then(table.hosts)).to_series()
    if fault := fault_of(replace(table, hosts=recorded), hosts.catalog):
        raise scenario.origin.error(f"the VMs cannot start where they run today: {fault}")


def _obstacle(scenario: Scenario, hosts: Hosts) -> str | None:
    """Return why the recorded layout does not apply to this run, if it does not."""
    if not hosts.were_read:
        return "these hosts are not those on which the VMs ran"
    if scenario.scale != 1:
        return "at this scale the VMs are not those that ran"
    if not any(hosts.catalog.host_names):
        return "the fleet's hosts have no names (name their column with --fleet-column host=NAME)"
    return None


def _layout_notes(
    table: VMTable, layout: Layout | None, is_initial: Flags, as_initial: bool
) -> Iterator[str]:
    initial, others = int(is_initial.sum()), int((~is_initial).sum())
    if as_initial:
        if others:
            vms = counted(others, "VM")
            yield f"Placed by the policy at time 0, for lack of a recorded host: {vms}."
        return
    if initial:
        vms = counted(initial, "VM")
        yield f"Left in place by every policy, being pinned or on a cordoned host: {vms}."
    if layout is None or table.hosts is None:
        return
    if layout.obstacle and table.is_inventory:
        yield (
            "The policy recorded, which is today's layout, is left out of the defaults, since "
            f"{layout.obstacle}."
        )
    elif not layout.obstacle and (homeless := table.hosts.null_count()):
        yield f"Placed first-fit under recorded, for lack of a host: {counted(homeless, 'VM')}."


def _notes(scenario: Scenario, table: VMTable, vms_in_run: int, last_event: float) -> Iterator[str]:
    yield from table.notes
    if outside := len(table.arrival) - vms_in_run:
        yield f"Left out, being outside the run: {counted(outside, 'VM')}."
    if (scenario.horizon or 0) > 2 * last_event >= 0 and not table.is_inventory:
        yield f"The trace ends at {last_event:.15g} s, so most of the run has no arrivals."


def _warnings(table: VMTable, horizon: float, clock: Clock, vms_below_a_tick: int) -> Iterator[str]:
    yield from table.warnings
    if table.horizon is not None and horizon > table.horizon:
        yield (
            f"the trace's collection ends after {table.horizon:.15g} s, and the run goes on "
            "without the VMs that came later. Leave out --horizon, or shorten it."
        )
    if vms_below_a_tick:
        yield (
            f"a run this long has a clock of {clock.seconds(1):g} s, which gives "
            f"{counted(vms_below_a_tick, 'VM')} no lifetime. Set a shorter --horizon."
        )


def _prediction_error(table: VMTable) -> float | None:
    """Return the root mean square of log(predicted / true lifetime), if there are predictions.

    A policy may know this figure, because whoever runs a predictor knows how good it is.
    """
    true_lifetimes = table.departure - table.arrival
    predicted_lifetimes = table.predicted - table.arrival
    known = np.isfinite(true_lifetimes) & (true_lifetimes > 0) & (predicted_lifetimes > 0)
    if not known.any():
        return None
    errors = np.log(predicted_lifetimes[known] / true_lifetimes[known])
    return round(float(np.sqrt(np.mean(errors**2))), 3)
