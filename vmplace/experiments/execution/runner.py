"""Runs tasks, each only once, on the engine and the number of cores that repay their start-up."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, wait
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from vmplace.compiled.support import beyond_policy, beyond_workload
from vmplace.experiments.tasks import Progress, RunTask, Task
from vmplace.model.errors import InputError
from vmplace.recording.recorder import Record
from vmplace.storage.checkpoints import Checkpoints
from vmplace.storage.safe_writing import PathLike
from vmplace.text.wording import listed, suggest

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("vmplace")

_WORTH_WORKERS = 200_000
"""The effort of all tasks together. Less is done in about the time that workers take to start."""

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

    def results(self, tasks: Sequence[Task[Any]]) -> list[Any]:
        """As `outcomes`, for an experiment that is nothing without all of them."""
        outcomes = self.outcomes(tasks)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return outcomes

    def outcomes(self, tasks: Sequence[Task[Any]]) -> list[Any]:
        """In the order of the tasks. One that fails has its exception in its place."""
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be at least 1, and is {self.jobs}.")
        keys = [task.key or index for index, task in enumerate(tasks)]
        checkpoints, distinct = Checkpoints(self.checkpoint), dict(zip(keys, tasks, strict=True))
        done = checkpoints.recall(key for key in distinct if isinstance(key, str))
        if done:
            log.info(f"Resuming: {len(done):,} of {len(distinct):,} tasks are done already.")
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
        return [_result(task, outcomes[key]) for key, task in zip(keys, tasks, strict=True)]

    def _finished(self, tasks: list[Task[Any]]) -> Any:
        """Each task's index and outcome, as it ends."""
        efforts = [task.effort + 1 for task in tasks]
        shares, total, done = [0.0] * len(tasks), sum(efforts), 0.0

        def report(index: int, share: float) -> None:
            nonlocal done
            done += max(share - shares[index], 0) * efforts[index]
            shares[index] = max(share, shares[index])
            if self.progress is not None:
                self.progress(1.0 if share == 1 == min(shares) else min(done / total, 1.0))

        jobs = min(self.jobs or (_cores() if total > _WORTH_WORKERS else 1), len(tasks))
        if self.executor is None and jobs <= 1:
            return _here(tasks, report)
        return _in_workers(tasks, self.executor, jobs, report)


def _result(task: Task[Any], outcome: Any) -> Any:
    failed = isinstance(outcome, Exception)
    return task.result(outcome) if isinstance(task, RunTask) and not failed else outcome


def _cores() -> int:
    from loky import cpu_count  # It heeds a container's limit.

    return int(cpu_count())


def _here(tasks: list[Task[Any]], report: Report) -> Iterator[tuple[int, Any]]:
    for index, task in enumerate(tasks):
        try:
            outcome = task.run(partial(report, index))
        except Exception as error:
            outcome = error
        yield index, outcome
        report(index, 1.0)


def _in_workers(
    tasks: list[Task[Any]], executor: Any, jobs: int, report: Report
) -> Iterator[tuple[int, Any]]:
    from vmplace.experiments.execution.local_workers import LocalWorkers
    from vmplace.experiments.execution.remote_workers import GivenWorkers
    from vmplace.experiments.execution.serialization import Serializer

    with closing(LocalWorkers(jobs) if executor is None else GivenWorkers(executor)) as workers:
        serializer, waiting = Serializer(getattr(workers, "send", bytes)), {}
        # The longest first, so that no worker is left alone with one at the end.
        for index in sorted(range(len(tasks)), key=lambda index: -tasks[index].effort):
            try:
                serialized = serializer.serialize(tasks[index])
            except Exception as error:
                workers.check()
                yield index, InputError(f"it cannot be sent to a worker: {error}. Use --jobs 1.")
            else:
                waiting[workers.submit(index, *serialized)] = index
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


ENGINES = ("auto", "simpy", "compiled")

# In the time that these take, the emulator places about this many VMs.
_LOADING = 80_000
_COMPILING = 500_000


def with_engines(tasks: Sequence[Task[Any]], engine: str, rounds: int = 1) -> list[Task[Any]]:
    if engine not in ENGINES:
        raise InputError(f"--engine cannot be {engine!r}. {suggest(engine, ENGINES)}")
    chosen = list(tasks)
    runs = {index: task for index, task in enumerate(tasks) if isinstance(task, RunTask)}
    small = rounds * sum(task.effort for task in runs.values()) < _LOADING
    if engine == "simpy" or (engine == "auto" and small):
        return chosen
    uncompiled: list[str] = []
    for ready, group in _by_loop(runs, insist=engine == "compiled"):
        repaid = rounds * sum(task.effort for task in group.values()) > _COMPILING
        if ready or repaid or engine == "compiled":
            for nth, (index, task) in enumerate(group.items()):
                chosen[index] = replace(
                    task, compiled=True, setup=_COMPILING * (not ready and not nth)
                )
            uncompiled += [] if ready else dict.fromkeys(c.policy.name for c in group.values())
    if uncompiled:
        log.info(f"Compiling the engine for {listed(uncompiled)}. This happens once, and is kept.")
    return chosen


def _by_loop(runs: dict[int, RunTask], insist: bool) -> list[tuple[bool, dict[int, RunTask]]]:
    """For each loop, whether it is compiled already, and the tasks that it can run."""
    groups: dict[tuple[str, bool], dict[int, RunTask]] = defaultdict(dict)
    workloads = {id(task.workload): task.workload for task in runs.values()}
    obstacles = {key: beyond_workload(workload) for key, workload in workloads.items()}
    for index, task in runs.items():
        if (obstacle := obstacles[id(task.workload)] or beyond_policy(task.policy)) is None:
            from vmplace.compiled.engine import loop_for

            groups[loop_for(task.policy)][index] = task
        elif insist:
            raise task.workload.scenario.origin.error(
                f"the compiled engine cannot run this: {obstacle}. Use --engine auto or simpy"
            )
    return [(ready, group) for (_, ready), group in groups.items()]
