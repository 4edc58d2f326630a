"""Takes an engine's rows as they come, and turns them into a run."""

from copy import copy, deepcopy
from dataclasses import dataclass

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.recording.events import STAY, Events, Rows
from vmplace.recording.metrics import Metrics, MetricsAccumulator, Service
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


class Recorder:
    """Without history it keeps only sums, so its memory does not grow with the run."""

    def __init__(self, workload: Workload, history: bool) -> None:
        self._history = history
        self._accumulator = MetricsAccumulator(
            workload.catalog, workload.window, workload.has_states
        )
        self._kept: list[Events] = []

    def add(self, events: Events) -> None:
        self._accumulator.add(events)
        if self._history:
            self._kept.append(Events(events.stays, unplaced=events.unplaced, states=events.states))

    def record(self, end: float, unfinished: Events, host_types: Ints, draws: int | None) -> Record:
        """The run up to `end`, given what lasts then. Recording can go on afterwards."""
        catalog = self._accumulator.catalog
        accumulator = deepcopy(self._accumulator, {id(catalog): copy(catalog)})
        accumulator.add(unfinished)
        times, hosts = accumulator.occupied.samples(end)
        samples = {"time": times.tolist(), "hosts": hosts.tolist()}
        if accumulator.powered is not accumulator.occupied:
            samples["powered"] = accumulator.powered.samples(end)[1].tolist()
        rows, kept = {}, [*self._kept, unfinished]
        if self._history:
            rows = {
                "stays": _in_order([events.stays for events in kept]),
                "unplaced": np.concatenate([events.unplaced for events in kept]),
                "states": np.concatenate([events.states for events in kept]),
                "hosts": host_types.astype([("type", np.float64)]),
            }
        return Record(end, accumulator.metrics(end, draws), accumulator.service(), samples, rows)


def _in_order(batches: list[Rows]) -> Rows:
    stays = np.empty(sum(map(len, batches)), STAY)
    for batch in batches:
        stays[batch["stay"].astype(np.int64)] = batch
    return stays
