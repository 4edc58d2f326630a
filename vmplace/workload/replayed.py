"""A replayed workload takes its VMs from a trace, so every replication has the same ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vmplace.model.arrays import Flags, Floats
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Clock
from vmplace.model.requests import NO_GROUP, Outlook, Requests
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.resolve import window_of
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import counted
from vmplace.workload.workload import CHUNK, Workload

_SAMPLED_INSTANTS = 4


@dataclass(frozen=True, kw_only=True)
class Replayed(Workload):
    vms: Requests
    """Every VM of the run. Those that were alive before its start arrive at time 0."""

    def initial_vms(self, replication: int) -> Requests:
        return self.vms.part(0, 0)

    def requests(self, replication: int) -> Iterator[Requests]:
        return (self.vms.part(first, first + CHUNK) for first in range(0, len(self.vms), CHUNK))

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
        return self.vms, repr((self.window, self.outlook))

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


def replay(scenario: Scenario, hosts: Catalog, table: VMTable) -> Replayed:
    """Return the workload of running a table's VMs on these hosts."""
    finite_departures = table.departure[np.isfinite(table.departure)]
    last_event = float(finite_departures.max(initial=table.arrival[-1]))
    horizon = scenario.horizon or table.horizon or last_event
    if horizon <= 0:
        raise scenario.origin.error(
            "nothing happens in the trace after its start, so the run has no length. "
            "Give --horizon, or an earlier --start"
        )
    window = window_of(scenario, hosts, horizon)
    clock = window.clock

    arrival = clock.snap_all(table.arrival)
    departure = clock.snap_all(table.departure)
    kept = np.flatnonzero((arrival <= window.horizon) & ((departure > 0) | (arrival >= 0)))
    if not len(kept):
        raise scenario.origin.error("no VM of the trace is alive between the start and the horizon")
    vms = Requests(
        first=0,
        type=table.type[kept],
        arrival=np.maximum(arrival[kept], 0),
        departure=departure[kept],
        group=table.group[kept],
        predicted=clock.snap_all(table.predicted[kept]),
    )
    if scenario.affinity and (vms.group == NO_GROUP).all():
        cause = "the trace has no group to keep apart. Name its column with --column group=NAME"
        raise scenario.origin.error(cause, "affinity")

    is_below_a_tick = (departure == arrival) & (table.departure > table.arrival)
    vms_below_a_tick = int(np.count_nonzero(is_below_a_tick[kept]))
    return Replayed(
        scenario=scenario,
        catalog=replace(hosts, vm_types=table.vm_types),
        window=window,
        expected_vms=len(vms),
        outlook=Outlook(clock.snap(max(last_event, horizon)), _prediction_error(table)),
        start=table.start,
        vm_names=None if table.names is None else table.names.gather(kept),
        notes=tuple(_notes(scenario, table, len(vms), last_event)),
        warnings=tuple(_warnings(table, horizon, clock, vms_below_a_tick)),
        vms=vms,
    )


def _notes(scenario: Scenario, table: VMTable, vms_in_run: int, last_event: float) -> Iterator[str]:
    yield from table.notes
    if outside := len(table.arrival) - vms_in_run:
        yield f"Left out, being outside the run: {counted(outside, 'VM')}."
    if (scenario.horizon or 0) > 2 * last_event:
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
