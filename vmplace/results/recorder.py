"""Takes an engine's rows as they come, and turns them into a run."""

from copy import copy, deepcopy

import numpy as np

from vmplace.policies.policy import Policy
from vmplace.results.history import History
from vmplace.results.records import STAY, UNPLACED, Rows
from vmplace.results.run import Run
from vmplace.results.setting import Setting
from vmplace.results.tally import Tally
from vmplace.workload.workload import Workload


class Recorder:
    """Without history it keeps only sums, so its memory does not grow with the run."""

    def __init__(self, workload: Workload, policy: Policy, replication: int, history: bool) -> None:
        self._workload, self._policy, self._replication = workload, policy, replication
        self._history = history
        self._tally = Tally(workload.catalog, workload.window)
        self._stays: list[Rows] = []
        self._unplaced: list[Rows] = [np.zeros(0, UNPLACED)]

    def add(self, stays: Rows, switches: Rows, unplaced: Rows) -> None:
        self._tally.add_stays(stays)
        self._tally.occupied.add(switches)
        self._tally.add_unplaced(unplaced)
        if self._history:
            self._stays.append(stays)
            self._unplaced.append(unplaced)

    def run(self, end: float, running: Rows, host_types: list[int], draws: int | None) -> Run:
        """The run up to `end`, given the stays that last then. Recording can go on afterwards."""
        workload, policy = self._workload, self._policy
        tally = deepcopy(self._tally, {id(workload.catalog): copy(workload.catalog)})
        tally.add_stays(running)
        metrics = tally.metrics(end, draws)
        times, hosts = tally.occupied.samples(end)
        history = None
        if self._history:
            stays = _in_order([*self._stays, running])
            history = History.of(workload, stays, np.concatenate(self._unplaced), host_types)
        return Run(
            setting=Setting.of(workload),
            policy=policy.name,
            label=policy.label or policy.name,
            foresight=policy.foresight,
            replication=self._replication,
            end=end,
            metrics=metrics,
            samples={"time": times.tolist(), "hosts": hosts.tolist()},
            history=history,
        )


def _in_order(batches: list[Rows]) -> Rows:
    stays = np.empty(sum(map(len, batches)), STAY)
    for batch in batches:
        stays[batch["stay"].astype(np.int64)] = batch
    return stays
