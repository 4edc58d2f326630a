"""Takes an engine's rows as they come, and turns them into a run."""

from copy import copy, deepcopy
from dataclasses import dataclass

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.policies.policy import Policy
from vmplace.results.history import History
from vmplace.results.metrics import Metrics, Service
from vmplace.results.records import STAY, Entries, Rows
from vmplace.results.run import Run
from vmplace.results.setting import Setting
from vmplace.results.tally import Tally
from vmplace.workload.workload import Workload


@dataclass(frozen=True)
class Record:
    """A run in plain numbers, as it comes back from a worker."""

    end: float
    metrics: Metrics
    service: Service
    samples: dict[str, list[float]]
    rows: dict[str, Rows]
    """The history; empty if none was kept."""

    def run(self, workload: Workload, policy: Policy, replication: int) -> Run:
        return Run(
            setting=Setting.of(workload),
            policy=policy.name,
            label=policy.label or policy.name,
            foresight=policy.foresight,
            replication=replication,
            end=self.end,
            metrics=self.metrics,
            service=self.service,
            samples=self.samples,
            history=History.of(workload, **self.rows) if self.rows else None,
        )


class Recorder:
    """Without history it keeps only sums, so its memory does not grow with the run."""

    def __init__(self, workload: Workload, history: bool) -> None:
        self._history = history
        self._tally = Tally(workload.catalog, workload.window, workload.scenario.has_states)
        self._kept: list[Entries] = []

    def add(self, entries: Entries) -> None:
        self._tally.add(entries)
        if self._history:
            self._kept.append(
                Entries(entries.stays, unplaced=entries.unplaced, states=entries.states)
            )

    def record(
        self, end: float, unfinished: Entries, host_types: Ints, draws: int | None
    ) -> Record:
        """The run up to `end`, given what lasts then. Recording can go on afterwards."""
        catalog = self._tally.catalog
        tally = deepcopy(self._tally, {id(catalog): copy(catalog)})
        tally.add(unfinished)
        times, hosts = tally.occupied.samples(end)
        samples = {"time": times.tolist(), "hosts": hosts.tolist()}
        if tally.powered is not tally.occupied:
            samples["powered"] = tally.powered.samples(end)[1].tolist()
        rows, kept = {}, [*self._kept, unfinished]
        if self._history:
            rows = {
                "stays": _in_order([entries.stays for entries in kept]),
                "unplaced": np.concatenate([entries.unplaced for entries in kept]),
                "states": np.concatenate([entries.states for entries in kept]),
                "hosts": host_types.astype([("type", np.float64)]),
            }
        return Record(end, tally.metrics(end, draws), tally.service(), samples, rows)


def _in_order(batches: list[Rows]) -> Rows:
    stays = np.empty(sum(map(len, batches)), STAY)
    for batch in batches:
        stays[batch["stay"].astype(np.int64)] = batch
    return stays
