"""Runs cells: each once, on several cores where that repays starting them, and none in vain."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from vmplace.experiments.cells import Cell, Progress, Work
from vmplace.experiments.running.engines import with_engines
from vmplace.model.errors import InputError
from vmplace.recording.recorder import Record
from vmplace.storage.checkpoints import Checkpoints
from vmplace.storage.safe_writing import PathLike

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("vmplace")

_WORTH_WORKERS = 200_000
"""The effort of all cells together. Less is done in about the time that workers take to start."""

Report = Callable[[int, float], None]


class Running(TypedDict, total=False):
    """How an experiment is run. None of these changes its result."""

    engine: str
    jobs: int | None
    executor: "Executor | Client | None"
    checkpoint: PathLike | None
    progress: Progress | None


@dataclass(frozen=True)
class Runner:
    engine: str = "auto"
    jobs: int | None = None
    executor: "Executor | Client | None" = None
    checkpoint: PathLike | None = None
    progress: Progress | None = None
    rounds: int = 1
    """How many batches of work like this one the experiment expects."""

    def results(self, cells: Sequence[Work[Any]]) -> list[Any]:
        """As `outcomes`, for an experiment that is nothing without all of them."""
        outcomes = self.outcomes(cells)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return outcomes

    def outcomes(self, cells: Sequence[Work[Any]]) -> list[Any]:
        """In the order of the cells. One that fails has its exception in its place."""
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be at least 1, and is {self.jobs}.")
        keys = [cell.key or index for index, cell in enumerate(cells)]
        checkpoints, distinct = Checkpoints(self.checkpoint), dict(zip(keys, cells, strict=True))
        done = checkpoints.recall(key for key in distinct if isinstance(key, str))
        if done:
            log.info(f"Resuming: {len(done):,} of {len(distinct):,} cells are done already.")
        left = [key for key in distinct if key not in done]
        pending = with_engines([distinct[key] for key in left], self.engine, self.rounds)
        outcomes: dict[Any, Any] = dict(done)
        worth_resuming = bool(done)
        with closing(self._finished(pending)) as finished:
            for index, outcome in finished:
                outcomes[key := left[index]] = outcome
                worth_resuming |= isinstance(outcome, Record)  # A bound alone is not.
                if worth_resuming and isinstance(key, str) and not isinstance(outcome, Exception):
                    checkpoints.keep(key, outcome)
        return [_result(cell, outcomes[key]) for key, cell in zip(keys, cells, strict=True)]

    def _finished(self, cells: list[Work[Any]]) -> Any:
        """Each cell's index and outcome, as it ends."""
        efforts = [cell.effort + 1 for cell in cells]
        shares, total, done = [0.0] * len(cells), sum(efforts), 0.0

        def report(index: int, share: float) -> None:
            nonlocal done
            done += max(share - shares[index], 0) * efforts[index]
            shares[index] = max(share, shares[index])
            if self.progress is not None:
                self.progress(1.0 if share == 1 == min(shares) else min(done / total, 1.0))

        jobs = min(self.jobs or (_cores() if total > _WORTH_WORKERS else 1), len(cells))
        if self.executor is None and jobs <= 1:
            return _here(cells, report)
        return _in_workers(cells, self.executor, jobs, report)


def _result(cell: Work[Any], outcome: Any) -> Any:
    failed = isinstance(outcome, Exception)
    return cell.result(outcome) if isinstance(cell, Cell) and not failed else outcome


def _cores() -> int:
    from loky import cpu_count  # It heeds a container's limit.

    return int(cpu_count())


def _here(cells: list[Work[Any]], report: Report) -> Iterator[tuple[int, Any]]:
    for index, cell in enumerate(cells):
        try:
            outcome = cell.run(partial(report, index))
        except Exception as error:
            outcome = error
        yield index, outcome
        report(index, 1.0)


def _in_workers(
    cells: list[Work[Any]], executor: Any, jobs: int, report: Report
) -> Iterator[tuple[int, Any]]:
    from vmplace.experiments.running.local import LocalWorkers
    from vmplace.experiments.running.parcels import Packer
    from vmplace.experiments.running.remote import GivenWorkers

    with closing(LocalWorkers(jobs) if executor is None else GivenWorkers(executor)) as workers:
        packer, waiting = Packer(getattr(workers, "send", bytes)), {}
        # The longest first, so that no worker is left alone with one at the end.
        for index in sorted(range(len(cells)), key=lambda index: -cells[index].effort):
            try:
                parcel = packer.pack(cells[index])
            except Exception as error:
                workers.check()
                yield index, InputError(f"it cannot be sent to a worker: {error}. Use --jobs 1.")
            else:
                waiting[workers.submit(index, *parcel)] = index
        while waiting:
            finished, _ = wait(waiting, timeout=0.2, return_when=FIRST_COMPLETED)
            for share in workers.shares():
                report(*share)
            for future in finished:
                index = waiting.pop(future)
                try:
                    outcome = future.result()
                except CancelledError:
                    outcome = InputError("a run was cancelled by its executor.")
                except Exception as error:
                    outcome = error
                if isinstance(outcome, Exception):
                    workers.check()
                yield index, outcome
                report(index, 1.0)
