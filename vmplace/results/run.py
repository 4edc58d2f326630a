"""The result of one run."""

from dataclasses import asdict, dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any

import polars as pl

from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.policies.policy import Policy
from vmplace.recording.metrics import Metrics, Service
from vmplace.recording.recorder import Record
from vmplace.results import history as queries
from vmplace.results.bound import Bound, bound_keys, excess_keys
from vmplace.results.edges import Flows
from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.history import History
from vmplace.results.metadata import RunMetadata
from vmplace.text.units import duration
from vmplace.workload.workload import Workload

if TYPE_CHECKING:
    import networkx as nx

Time = float | str


@dataclass(frozen=True, kw_only=True, eq=False)
class Run(Tabular):
    """One policy on one workload. Times are seconds since the start, or text such as `"2h"`."""

    policy: str
    label: str
    foresight: bool
    replication: int
    end: float
    """The horizon, or how far a stepped run has come."""
    metrics: Metrics
    bound: Bound | None = None
    """None for a stepped run that has not reached its horizon."""
    grand_a: float | None = field(default=None, repr=False)
    """The a, if the policy is GRAND(aZ)."""
    service: Service | None = field(default=None, repr=False)
    """What experiments judge the run by. It is not saved."""
    metadata: RunMetadata = field(repr=False)
    samples: dict[str, list[float]] = field(repr=False)
    history: History | None = field(repr=False)

    @property
    def setting(self) -> RunMetadata:
        """Another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.metadata.warnings

    @property
    def stays(self) -> pl.DataFrame:
        """Every stay of a VM on a host: vm, type, host, start, end, began, ended, runs_from."""
        return history_of(self).stays

    @property
    def unplaced(self) -> pl.DataFrame:
        """Each time that a VM got no host: vm, type, time, fate, short."""
        return history_of(self).unplaced

    @property
    def states(self) -> pl.DataFrame:
        """Changes among off, booting, on, idle and failed: host, time, before, after."""
        return history_of(self).states

    def vms(self) -> pl.DataFrame:
        """Each VM's fate: finished, running, waiting, rejected, lost or no lifetime."""
        return queries.vm_fates(history_of(self))

    def hosts(self) -> pl.DataFrame:
        """Each host's type, stays, busy time and utilisation while busy, over the whole run."""
        return queries.host_summaries(history_of(self), self.metadata.catalog, self.metadata.window)

    def host(self, number: int) -> pl.DataFrame:
        """Each VM that came to a host or left it, in order, and the configuration afterwards."""
        return queries.host_events(history_of(self), self.metadata.catalog, number)

    def vm(self, name: int | str) -> pl.DataFrame:
        """Where a VM lived, or why it got no host."""
        return queries.vm_stays(history_of(self), name)

    def occupancy(self, every: Time | None = None, *, host: int | None = None) -> pl.DataFrame:
        """Occupied hosts and live VMs: after each change, or sampled from time 0.

        Without history, there are only about a thousand samples of the occupied hosts.
        """
        if self.history is None and every is None and host is None:
            return pl.DataFrame(self.samples)
        if host is not None:
            queries.check_host(history_of(self), host)
        curve = queries.steps(history_of(self), host)
        if every is None:
            return curve
        return queries.sampled(curve, seconds(every), self.end, self.metadata.window.clock)

    def edges(self, start: Time = 0, end: Time | None = None) -> pl.DataFrame:
        """The edges crossed from `start` until just before `end`, the busiest first."""
        return flows_of(self, start, end).table()

    def graph(
        self, start: Time = 0, end: Time | None = None, *, full: bool = False
    ) -> "nx.DiGraph[Configuration]":
        """The same edges as a graph. With `full` it also has all those that nothing crossed."""
        return flows_of(self, start, end).graph(full)

    def table(self) -> pl.DataFrame:
        """The metrics, as one row."""
        return flat_table(self.to_dict()["results"])

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace run --json` prints."""
        names = {"policy": self.policy, "label": self.label, "foresight": self.foresight}
        intervals = {"replications": 1, "mean_hosts_ci": None, "peak_hosts_ci": None}
        row = names | asdict(self.metrics) | intervals | excess_keys(self.metrics, self.bound)
        return {**self.metadata.to_dict(), **bound_keys(self.bound), "results": [row]}


def run_of(record: Record, workload: Workload, policy: Policy, replication: int) -> Run:
    """Give the plain numbers of a record their names, and make a `Run` of them."""
    return Run(
        metadata=RunMetadata.of(workload),
        policy=policy.name,
        label=policy.label or policy.name,
        foresight=policy.foresight,
        grand_a=policy.grand_a,
        replication=replication,
        end=record.end,
        metrics=record.metrics,
        service=record.service,
        samples=record.samples,
        history=History.of(workload, **record.rows) if record.rows else None,
    )


def history_of(run: Run) -> History:
    if run.history is None:
        raise InputError(
            "this run kept no history. Run it again without --no-history "
            "(in the library, with history=True)."
        )
    return run.history


def flows_of(run: Run, start: Time = 0, end: Time | None = None) -> Flows:
    first, last = seconds(start), inf if end is None else seconds(end)
    if not 0 <= first < last or first > run.end:
        raise InputError(
            f"the window from {start} to {'the end' if end is None else end} is empty, "
            f"or outside the run, which lasts from 0 to {run.end:.15g} s."
        )
    return Flows(history_of(run), run.metadata.catalog, first, inf if last >= run.end else last)


def seconds(time: Time) -> float:
    try:
        return duration(time)
    except ValueError as error:
        raise InputError(f"{error}.") from None
