"""A workload that replays a trace."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vmplace.model.arrays import Flags, Floats
from vmplace.model.catalog import Catalog
from vmplace.model.requests import NO_GROUP, Outlook, Requests
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.resolve import window_of
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import counted
from vmplace.workload.workload import CHUNK, Workload


@dataclass(frozen=True, kw_only=True)
class Replayed(Workload):
    vms: Requests

    def initial_vms(self, replication: int) -> Requests:
        return self.vms.part(0, 0)

    def requests(self, replication: int) -> Iterator[Requests]:
        return (self.vms.part(first, first + CHUNK) for first in range(0, len(self.vms), CHUNK))

    def typical_loads(self) -> list[Floats]:
        """The mean; then the instant with the most live VMs, and a few others."""
        vms, window = self.vms, self.window
        live = np.arange(1, len(vms) + 1) - np.sort(vms.departure).searchsorted(
            vms.arrival, "right"
        )
        busiest = vms.arrival[(live * (vms.arrival >= window.warmup)).argmax()]
        instants = [busiest, *np.linspace(window.warmup, window.horizon, 6)[1:-1]]
        alive = [(vms.arrival <= time) & (time < vms.departure) for time in instants]
        return [self._by_type(weights) for weights in [self._measured() / window.length, *alive]]

    def mean_lifetimes(self) -> Floats:
        measured = self._measured()
        return self._by_type(measured) / np.maximum(self._by_type(measured > 0), 1)

    def _recorded(self) -> object:
        return self.vms, repr((self.window, self.outlook))

    def _measured(self) -> Floats:
        """How long each VM lives inside the window."""
        ends = (self.vms.arrival, self.vms.departure)
        start, end = (times.clip(self.window.warmup, self.window.horizon) for times in ends)
        return np.asarray(end - start)

    def _by_type(self, weights: Floats | Flags) -> Floats:
        return np.bincount(self.vms.type, weights, len(self.catalog.vm_types)).astype(np.float64)


def replay(scenario: Scenario, hosts: Catalog, table: VMTable) -> Replayed:
    """Return the workload of running a table's VMs on these hosts."""
    ends = table.departure[np.isfinite(table.departure)]
    last_event = float(ends.max(initial=table.arrival[-1]))
    horizon = scenario.horizon or table.horizon or last_event
    if horizon <= 0:
        raise scenario.origin.error(
            "nothing happens in the trace after its start, so the run has no length. "
            "Give --horizon, or an earlier --start"
        )
    window = window_of(scenario, hosts, horizon)
    arrival, departure = (
        window.clock.snap_all(table.arrival),
        window.clock.snap_all(table.departure),
    )
    kept = np.flatnonzero((arrival <= window.horizon) & ((departure > 0) | (arrival >= 0)))
    if not len(kept):
        raise scenario.origin.error("no VM of the trace is alive between the start and the horizon")
    notes = list(table.notes)
    if outside := len(arrival) - len(kept):
        notes.append(f"Left out, being outside the run: {counted(outside, 'VM')}.")
    if (scenario.horizon or 0) > 2 * last_event:
        notes.append(f"The trace ends at {last_event:.15g} s, so most of the run has no arrivals.")
    predicted = window.clock.snap_all(table.predicted[kept])
    arrivals = np.maximum(arrival[kept], 0)
    vms = Requests(0, table.type[kept], arrivals, departure[kept], table.group[kept], predicted)
    if scenario.affinity and (vms.group == NO_GROUP).all():
        cause = "the trace has no group to keep apart. Name its column with --column group=NAME"
        raise scenario.origin.error(cause, "affinity")
    catalog = replace(hosts, vm_types=table.vm_types)
    warnings = list(table.warnings)
    if table.horizon is not None and horizon > table.horizon:
        warnings.append(
            f"the trace's collection ends after {table.horizon:.15g} s, and the run goes on "
            "without the VMs that came later. Leave out --horizon, or shorten it."
        )
    if blurred := np.count_nonzero(
        ((departure == arrival) & (table.departure > table.arrival))[kept]
    ):
        tick = window.clock.seconds(1)
        warnings.append(
            f"a run this long has a clock of {tick:g} s, which gives {counted(int(blurred), 'VM')} "
            "no lifetime. Set a shorter --horizon."
        )
    return Replayed(
        scenario=scenario,
        catalog=catalog,
        window=window,
        expected_vms=len(vms),
        outlook=Outlook(window.clock.snap(max(last_event, horizon)), _prediction_error(table)),
        start=table.start,
        vm_names=None if table.names is None else table.names.gather(kept),
        notes=tuple(notes),
        warnings=tuple(warnings),
        vms=vms,
    )


def _prediction_error(table: VMTable) -> float | None:
    """Whoever runs a predictor knows how good it is."""
    true, predicted = table.departure - table.arrival, table.predicted - table.arrival
    known = np.isfinite(true) & (true > 0) & (predicted > 0)
    errors = np.log(predicted[known] / true[known])
    return round(float(np.sqrt(np.mean(errors**2))), 3) if known.any() else None
