"""The recorder takes an engine's events as they come, and turns them into the record of a run."""

from copy import copy, deepcopy
from dataclasses import dataclass

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.recording.events import STAY, Events, Rows
from vmplace.recording.metrics import Metrics, MetricsAccumulator, Service
from vmplace.workload.workload import Workload


@dataclass(frozen=True)
class Record:
    """A record is a run in plain numbers, which is how it comes back from a worker."""

    end: float
    metrics: Metrics
    service: Service
    samples: dict[str, list[float]]
    """The sample times, and the occupied and the powered hosts at each of them."""
    rows: dict[str, Rows]
    """The tables of the history, by name. There are none if no history was kept."""
    drains: Rows


class Recorder:
    """Without history a recorder keeps only sums, so its memory does not grow with the run."""

    def __init__(self, workload: Workload, history: bool) -> None:
        self._keeps_history = history
        self._accumulator = MetricsAccumulator(
            workload.catalog, workload.window, workload.has_states
        )
        self._batches: list[Events] = []

    def follow_states(self) -> None:
        """So far a host was powered just while it was occupied. From now on its states tell."""
        self._accumulator.powered = deepcopy(self._accumulator.occupied)

    def add(self, events: Events) -> None:
        self._accumulator.add(events)
        if self._keeps_history:
            kept = Events(
                stays=events.stays,
                unplaced=events.unplaced,
                states=events.states,
                parts=events.parts,
            )
            self._batches.append(kept)

    def record(self, end: float, unfinished: Events, host_types: Ints, draws: int | None) -> Record:
        """Return the record of the run up to `end`. Recording can go on afterwards.

        Args:
            end: The time that the run has reached.
            unfinished: The stays and the waits that still go on at that time.
            host_types: The type of each host, by number.
            draws: The number of hosts that blind GRAND drew, or None for another policy.
        """
        # The unfinished events go into a copy, because they will be reported again when they end.
        # The catalog never changes and may hold a user's functions, so its copy is shallow.
        catalog = self._accumulator.catalog
        accumulator = deepcopy(self._accumulator, {id(catalog): copy(catalog)})
        accumulator.add(unfinished)
        samples = _samples(accumulator, end)
        rows = _history([*self._batches, unfinished], host_types) if self._keeps_history else {}
        metrics = accumulator.metrics(end, draws)
        return Record(end, metrics, accumulator.service(), samples, rows, accumulator.drains)


def _samples(accumulator: MetricsAccumulator, end: float) -> dict[str, list[float]]:
    times, occupied = accumulator.occupied.samples(end)
    samples = {"time": times.tolist(), "hosts": occupied.tolist()}
    if accumulator.powered is not accumulator.occupied:
        _, powered = accumulator.powered.samples(end)
        samples["powered"] = powered.tolist()
    return samples


def _history(batches: list[Events], host_types: Ints) -> dict[str, Rows]:
    return {
        "stays": _in_order_of_start([events.stays for events in batches]),
        "unplaced": np.concatenate([events.unplaced for events in batches]),
        "states": np.concatenate([events.states for events in batches]),
        "parts": np.concatenate([events.parts for events in batches]),
        "hosts": host_types.astype([("type", np.float64)]),
    }


def _in_order_of_start(batches: list[Rows]) -> Rows:
    """Stays are reported as they end. Their numbers have no gaps, so they need no sorting."""
    stays = np.empty(sum(map(len, batches)), STAY)
    for batch in batches:
        stays[batch["stay"].astype(np.int64)] = batch
    return stays
