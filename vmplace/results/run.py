"""A `Run` is the result of one policy on one workload, with its metrics and its history."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.policies.policy import Policy
from vmplace.readers.calendar import Calendar, Time, is_date
from vmplace.recording.events import NEVER
from vmplace.recording.metrics import Metrics, Service
from vmplace.recording.recorder import Record
from vmplace.results import history as queries
from vmplace.results.bound import Bound, bound_keys, excess_keys
from vmplace.results.edges import Flows, FlowsByLoad
from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.history import History
from vmplace.results.metadata import RunMetadata
from vmplace.results.waste import waste_by_host
from vmplace.workload.workload import Workload

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Drain:
    """What came of one host's maintenance.

    Attributes:
        host: The host's number.
        host_name: Its name, or None if it has none.
        start: The time at which its maintenance began.
        end: The time at which that was to end, which may be after the run.
        empty_at: The time at which it became empty, or None if it did not before the end.
        failed_at: The time at which it failed while it still held VMs, or None.
    """

    host: int
    host_name: str | None
    start: float
    end: float
    empty_at: float | None
    failed_at: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Run(Tabular):
    """The result of one policy on one workload. `vmplace.run` makes it.

    Tables give times in seconds since the start, and docs/results.md explains their columns.
    Where a method takes a time, it also takes text such as `"2h"`, or a date if the trace has
    dates. The tables of VMs, hosts and edges come from the history, so they raise `InputError` if
    the run kept none.

    Attributes:
        policy: The policy's name, as it was given.
        label: The policy's name in the literature, such as `GRAND(0.1Z)`, or else `policy`.
        foresight: Whether the policy is told when VMs will leave.
        replication: The number of this replication, from 0.
        end: The horizon in seconds, or how far a stepped run has come.
        metrics: The run's figures, such as `mean_hosts` and `peak_hosts`.
        bound: The lower bound on the hosts. It is None for a stepped run that has not reached its
            horizon, and for one to which VMs were submitted.
        maintenance: For each host and period of maintenance that began, when it became empty.
        grand_a: The parameter a if the policy is GRAND(aZ), and otherwise None.
        service: How well the VMs were served, by which experiments judge the run. It is not saved,
            so a loaded run has None.
        metadata: The input, the resolved scenario and the measured window.
        samples: About a thousand samples of the occupied hosts, under the keys `time` and `hosts`.
            It also has `powered` if the powered hosts can differ from the occupied ones.
        history: What happened to every VM and host, or None if that was not kept.

    Example:
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> run.policy, run.end, run.metrics.rejected
        ('first-fit', 20.0, 0)
        >>> run.metrics.mean_hosts >= run.bound.mean
        True
        >>> run.host(0).select("event", "configuration").row(1)
        ('initial', '1×small + 1×large')
        >>> run.occupancy(every=10)["time"].to_list()
        [0.0, 10.0, 20.0]
    """

    policy: str
    label: str
    foresight: bool
    replication: int
    end: float
    metrics: Metrics
    bound: Bound | None = None
    maintenance: tuple[Drain, ...] = field(default=(), repr=False)
    grand_a: float | None = field(default=None, repr=False)
    service: Service | None = field(default=None, repr=False)
    metadata: RunMetadata = field(repr=False)
    samples: dict[str, list[float]] = field(repr=False)
    history: History | None = field(repr=False)

    @property
    def setting(self) -> RunMetadata:
        """This is another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the input and the result, which were also logged."""
        return self.metadata.warnings

    @property
    def stays(self) -> pl.DataFrame:
        """The table of every stay of a VM on a host, in the order in which they start.

        Its columns are vm, type, host, start, end, began, ended and runs_from, and host_name if
        the hosts have names. numa_nodes and devices.RESOURCE list any parts that the VM had.
        """
        return history_of(self).stays

    @property
    def unplaced(self) -> pl.DataFrame:
        """The table of every time that a VM got no host.

        Its columns are vm, type, time, fate and short.
        """
        return history_of(self).unplaced

    @property
    def states(self) -> pl.DataFrame:
        """The table of every change of a host among off, booting, on, idle and failed.

        Its columns are host, time, before and after. It is empty unless hosts can boot, idle or
        fail.
        """
        return history_of(self).states

    def vms(self) -> pl.DataFrame:
        """Return a table of the VMs, with the columns vm, type and fate.

        A VM's fate is finished, running, waiting, rejected, lost or no lifetime.

        Raises:
            InputError: The run kept no history.
        """
        return queries.vm_fates(history_of(self))

    def hosts(self) -> pl.DataFrame:
        """Return each host's type, stays, busy time and utilisation while busy.

        The figures cover the whole run, including the warm-up.

        Raises:
            InputError: The run kept no history.
        """
        return queries.host_summaries(history_of(self), self.metadata.catalog, self.metadata.window)

    def waste(self) -> pl.DataFrame:
        """Rank the hosts by the host time that they wasted in the measured window.

        A host wastes the share of its time that its fullest resource is free. It is nearly empty
        while that resource is at most a quarter used.

        Returns:
            A row for each host that was occupied. Beside those of the host, its columns are
            busy_time, wasted_time, share_of_waste, nearly_empty_time and kept_on_by. That lists
            the ten VMs that were there the longest while it was nearly empty, with their vm, type
            and time.

        Raises:
            InputError: The run kept no history.
        """
        metadata = self.metadata
        return waste_by_host(history_of(self), metadata.catalog, metadata.window, self.end)

    def host(self, number: int | str) -> pl.DataFrame:
        """Return what happened on one host, in order, with its configuration after each event.

        An event is a VM that came or left, or a change in the host's state. The column
        `direction` says "in" or "out" for a VM, and `date` is null unless the trace has dates.

        Args:
            number: The host's number, from 0, or its name.

        Raises:
            InputError: The run kept no history, or has no such host.
        """
        history = history_of(self)
        host = queries.host_number(history, number)
        events = queries.host_events(history, self.metadata.catalog, host)
        return events.with_columns(date=self.metadata.calendar.dates(pl.col("time")))

    def vm(self, name: int | str) -> pl.DataFrame:
        """Return a VM's stays, and a row without a host for each time that it got none.

        Args:
            name: The VM's name in the trace, or its number if it has no name.

        Raises:
            InputError: The run kept no history, or has no such VM.
        """
        dates = self.metadata.calendar.dates
        stays = queries.vm_stays(history_of(self), name)
        return stays.with_columns(start_date=dates(pl.col("start")), end_date=dates(pl.col("end")))

    def occupancy(
        self, every: float | str | None = None, *, host: int | str | None = None
    ) -> pl.DataFrame:
        """Return the occupied hosts and the live VMs over time, as the columns time, hosts and vms.

        A run without a history has only `samples`, which it returns if neither argument is given.

        Args:
            every: The time between samples, which start at 0. By default there is a row for each
                instant at which a VM came or left.
            host: The number or the name of the only host to count. By default all hosts count.

        Raises:
            InputError: An argument is given and the run kept no history, there is no such host,
                or `every` is not a time above 0 or gives too many samples.
        """
        if self.history is None and every is None and host is None:
            return pl.DataFrame(self.samples)
        number = None if host is None else queries.host_number(history_of(self), host)
        curve = queries.occupancy_curve(history_of(self), number)
        if every is None:
            return curve
        step = Calendar(None).seconds(every)
        return queries.sample_curve(curve, step, self.end, self.metadata.window.clock)

    def edges(
        self, start: Time = 0, end: Time | None = None, *, by_load: bool = False
    ) -> pl.DataFrame:
        """Return the edges of the configuration graph that were crossed, the busiest first.

        An arrival goes from an edge's source to its target, and a departure goes back.

        Args:
            start: The time from which to count.
            end: The time just before which counting stops. A window that reaches the run's end, as
                by default, includes that instant.
            by_load: Whether to group the configurations by the load of the two main resources, in
                steps of 10%. A VM that leaves its host in the same group then crosses a loop.

        Raises:
            InputError: The run kept no history, or the window is empty or outside the run.
        """
        return flows_of(self, start, end, by_load).table()

    def graph(
        self, start: Time = 0, end: Time | None = None, *, full: bool = False, by_load: bool = False
    ) -> "nx.DiGraph[Any]":
        """Return the edges that were crossed as a NetworkX graph of `Configuration`s.

        A node has the attributes hosts_at_start and hosts_at_end. An edge runs from k − e_i to k,
        and has the attributes type, arrivals, departures, by_failure and by_migration.

        Args:
            start: The time from which to count.
            end: The time just before which counting stops. A window that reaches the run's end, as
                by default, includes that instant.
            full: Whether to include the configurations and edges that no host reached.
            by_load: Whether to group the configurations by the load of the two main resources, in
                steps of 10%. A VM that leaves its host in the same group then crosses a loop.
                A node has `loads`, and an edge has no type.

        Raises:
            InputError: The run kept no history, the window is empty or outside the run, or the
                full graph would have too many configurations.
        """
        return flows_of(self, start, end, by_load).graph(full)

    def table(self) -> pl.DataFrame:
        """Return the metrics as a table with one row."""
        return flat_table(self.to_dict()["results"])

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace run --json` prints."""
        names = {"policy": self.policy, "label": self.label, "foresight": self.foresight}
        intervals = {"replications": 1, "mean_hosts_ci": None, "peak_hosts_ci": None}
        row = names | asdict(self.metrics) | intervals | excess_keys(self.metrics, self.bound)
        head = {**self.metadata.to_dict(), **bound_keys(self.bound)}
        return {**head, **maintenance_keys([self]), "results": [row]}


def maintenance_keys(runs: Sequence[Run]) -> dict[str, Any]:
    """Return the part of the JSON that lists the drains of these runs, if they had any."""
    drains = [
        {"policy": run.policy, "replication": run.replication, **asdict(drain)}
        for run in runs
        for drain in run.maintenance
    ]
    has_maintenance = drains or runs[0].metadata.scenario.get("maintenance")
    return {"maintenance": drains} if has_maintenance else {}


def run_of(record: Record, workload: Workload, policy: Policy, replication: int) -> Run:
    """Give the plain numbers of a record their names, and make a `Run` of them."""
    names = dict(enumerate(workload.catalog.host_names)) if len(record.drains) else {}
    drains = (
        Drain(int(host), names.get(int(host)), start, end, *map(_unless_never, outcomes))
        for host, _, start, end, *outcomes in record.drains.tolist()
    )
    return Run(
        metadata=RunMetadata.of(workload),
        policy=policy.name,
        label=policy.label or policy.name,
        foresight=policy.foresight,
        grand_a=policy.grand_a,
        replication=replication,
        end=record.end,
        metrics=record.metrics,
        maintenance=tuple(drains),
        service=record.service,
        samples=record.samples,
        history=History.of(workload, **record.rows) if record.rows else None,
    )


def _unless_never(time: float) -> float | None:
    return None if time == NEVER else time


def history_of(run: Run) -> History:
    """Return a run's history, or raise an InputError that says how to get one."""
    if run.history is None:
        raise InputError(
            "this run kept no history. Run it again without --no-history "
            "(in the library, with history=True)."
        )
    return run.history


def flows_of(run: Run, start: Time = 0, end: Time | None = None, by_load: bool = False) -> Flows:
    """Return the flows along the edges of the configuration graph in a window of a run."""
    calendar = run.metadata.calendar
    first = calendar.seconds(start)
    if first < 0 and is_date(start):  # A day may well begin before its first VM.
        first = 0
    last = inf if end is None else calendar.seconds(end)
    if not 0 <= first < last or first > run.end:
        since = f", from {calendar.start.isoformat(' ')}" if calendar.start else ""
        raise InputError(
            f"the window from {start} to {'the end' if end is None else end} is empty, "
            f"or outside the run, which lasts from 0 to {run.end:.15g} s{since}."
        )
    if last >= run.end:
        last = inf  # A window that reaches the run's end includes the events of that instant.
    if by_load:
        return FlowsByLoad(history_of(run), run.metadata.catalog, first, last)
    return Flows(history_of(run), run.metadata.catalog, first, last)
