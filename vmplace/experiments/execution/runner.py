"""A runner carries out the tasks of an experiment, and runs equal tasks only once.

Starting workers and compiling the engine both take time. So unless the user has chosen, it uses
them only when the tasks are large enough to repay that.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from vmplace.compiled.support import beyond_policy, beyond_workload
from vmplace.experiments.execution.threads import run_in_threads
from vmplace.experiments.tasks import Progress, RunTask, Task
from vmplace.model.activity import now_doing
from vmplace.model.errors import InputError
from vmplace.recording.recorder import Record
from vmplace.storage.checkpoints import Checkpoints
from vmplace.storage.safe_writing import PathLike
from vmplace.text.wording import counted, listed, suggest

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("vmplace")

ENGINES = ("auto", "simpy", "compiled")

# These are efforts, so each is the number of VMs that the emulator places in the same time.
_STARTING_WORKERS = 200_000
_LOADING_NUMBA = 80_000
_COMPILING = 200_000
_MOST_FOR_THREADS = 1_000_000
"""Longer work repays worker processes, which do not share a lock for the parts in Python."""

_POLL_SECONDS = 0.2
"""The workers' progress is passed on at least this often."""

Report = Callable[[int, float], None]
"""A function that is told a task's index, and the share of that task which is done."""
Finished = Generator[tuple[int, Any], None, None]
"""The index and the outcome of each task, in the order in which they end."""


class Running(TypedDict, total=False):
    """These keywords say how an experiment is run. None of them changes its result."""

    engine: str
    jobs: int | None
    executor: "Executor | Client | None"
    checkpoint: PathLike | None
    progress: Progress | None


@dataclass(frozen=True)
class Runner:
    """A runner has the options of `Running`, and runs batches of tasks by them."""

    engine: str = "auto"
    jobs: int | None = None
    executor: "Executor | Client | None" = None
    checkpoint: PathLike | None = None
    progress: Progress | None = None
    rounds: int = 1
    """How many batches of work like this one the experiment expects."""
    may_start_workers: bool = True
    """Without workers, compiled tasks still share threads, however long they are."""

    def results(self, tasks: Sequence[Task[Any]]) -> list[Any]:
        """Return the outcome of each task, but raise the first error if any task failed."""
        outcomes = self.outcomes(tasks)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return outcomes

    def outcomes(self, tasks: Sequence[Task[Any]]) -> list[Any]:
        """Return the outcome of each task, in order. That of a failed task is its exception."""
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be at least 1, and is {self.jobs}.")
        # A task without a key goes by its index, so it is neither shared nor kept on disk.
        keys = [task.key or index for index, task in enumerate(tasks)]
        distinct = dict(zip(keys, tasks, strict=True))
        checkpoints = Checkpoints(self.checkpoint)
        recalled = checkpoints.recall(key for key in distinct if isinstance(key, str))
        if recalled:
            log.info(f"Resuming: {len(recalled):,} of {len(distinct):,} tasks are done already.")

        pending_keys = [key for key in distinct if key not in recalled]
        pending = with_engines([distinct[key] for key in pending_keys], self.engine, self.rounds)
        outcomes: dict[Any, Any] = dict(recalled)
        worth_resuming = bool(recalled)
        with closing(self._run(pending)) as finished:
            for index, outcome in finished:
                key = pending_keys[index]
                outcomes[key] = outcome
                # A lower bound alone is not worth resuming, so checkpoints begin with a run.
                if isinstance(outcome, Record):
                    worth_resuming = True
                if worth_resuming and isinstance(key, str) and not isinstance(outcome, Exception):
                    checkpoints.keep(key, outcome)
        return [_result(task, outcomes[key]) for key, task in zip(keys, tasks, strict=True)]

    def _run(self, tasks: list[Task[Any]]) -> Finished:
        """Run the tasks in this process or in workers, and report their progress as a whole."""
        efforts = [task.effort + 1 for task in tasks]
        total_effort = sum(efforts)
        effort_done = 0.0
        shares = [0.0] * len(tasks)
        running: dict[int, None] = {}

        def report(index: int, share: float) -> None:
            nonlocal effort_done
            running[index] = None
            if max(share, shares[index]) >= 1:
                del running[index]
            if running:
                now_doing(_activity([(tasks[each], shares[each]) for each in running]))
            effort_done += max(share - shares[index], 0) * efforts[index]
            shares[index] = max(share, shares[index])
            if self.progress is not None:
                # The sum of the efforts is rounded, but the last report must be exactly 1.
                all_done = share == 1 and min(shares) == 1
                self.progress(1.0 if all_done else min(effort_done / total_effort, 1.0))

        if self.executor is not None and tasks:  # An executor tells only of the tasks that end.
            now_doing(f"{counted(len(tasks), 'task')} on the workers")
            if self.progress is not None:
                self.progress(0.0)
        jobs = self.jobs
        if jobs is None and self.executor is None:
            repays_workers = self.may_start_workers and total_effort > _MOST_FOR_THREADS
            if _suit_threads(tasks) and not repays_workers:
                # A run and its bound need not wait for the cores to be counted.
                return run_in_threads(tasks, _cores() if len(tasks) > 2 else 2, report)
        if jobs is None:
            jobs = _cores() if self.may_start_workers and total_effort > _STARTING_WORKERS else 1
        jobs = min(jobs, len(tasks))
        if self.executor is None and jobs <= 1:
            return _run_in_this_process(tasks, report)
        return _run_in_workers(tasks, self.executor, jobs, report)


def _result(task: Task[Any], outcome: Any) -> Any:
    """Turn the record of a run into a `Run`, and leave any other outcome as it is."""
    if isinstance(task, RunTask) and not isinstance(outcome, Exception):
        return task.result(outcome)
    return outcome


def _activity(running: list[tuple[Task[Any], float]]) -> str:
    """Name the first of the tasks that are under way, which is most often the longest."""
    (task, share), *others = running
    is_compiling = isinstance(task, RunTask) and task.setup and not share
    name = f"compiling the engine for {task.name}" if is_compiling else task.name
    return f"{name}, and {counted(len(others), 'other task')}" if others else name


def _suit_threads(tasks: list[Task[Any]]) -> bool:
    """Compiling needs the interpreter's lock, and a user's function need not be safe in threads."""
    runs = [task for task in tasks if isinstance(task, RunTask)]
    are_ready = all(run.compiled and not run.setup and run.policy.is_built_in for run in runs)
    return bool(runs) and are_ready


def _cores() -> int:
    from loky import cpu_count  # Unlike the standard library's, it heeds a container's limit.

    return int(cpu_count())


def _run_in_this_process(tasks: list[Task[Any]], report: Report) -> Finished:
    for index, task in enumerate(tasks):
        report(index, 0.0)
        try:
            outcome = task.run(partial(report, index))
        except Exception as error:
            outcome = error
        yield index, outcome
        report(index, 1.0)


def _run_in_workers(tasks: list[Task[Any]], executor: Any, jobs: int, report: Report) -> Finished:
    from vmplace.experiments.execution.local_workers import LocalWorkers
    from vmplace.experiments.execution.remote_workers import RemoteWorkers
    from vmplace.experiments.execution.serialization import Serializer

    workers = LocalWorkers(jobs) if executor is None else RemoteWorkers(executor)
    with closing(workers):
        serializer = Serializer(workers.send)
        running: dict[Future[Any], int] = {}
        # The longest tasks start first, so that no worker is left alone with one at the end.
        for index in sorted(range(len(tasks)), key=lambda index: -tasks[index].effort):
            try:
                serialized = serializer.serialize(tasks[index])
            except Exception as error:
                workers.check()
                yield index, InputError(f"it cannot be sent to a worker: {error}. Use --jobs 1.")
            else:
                running[workers.submit(index, *serialized)] = index

        while running:
            finished, _ = wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
            for index, share in workers.progress_reports():
                report(index, share)
            for future in finished:
                index = running.pop(future)
                outcome = _outcome_of(future)
                if isinstance(outcome, Exception):
                    workers.check()
                yield index, outcome
                report(index, 1.0)


def _outcome_of(future: Future[Any]) -> Any:
    """Return the result of a finished future, or the error that ended it."""
    try:
        return future.result()
    except CancelledError:
        return InputError("a run was cancelled by its executor.")
    except Exception as error:
        return error


def with_engines(tasks: Sequence[Task[Any]], engine: str, rounds: int = 1) -> list[Task[Any]]:
    """Return the tasks, with `compiled` set on the runs that are to use the compiled engine.

    With "auto" those are the runs that it supports, if `rounds` such batches repay its start-up.
    """
    if engine not in ENGINES:
        raise InputError(f"--engine cannot be {engine!r}. {suggest(engine, ENGINES)}")

    def expected_effort(runs: dict[int, RunTask]) -> float:
        return rounds * sum(task.effort for task in runs.values())

    chosen = list(tasks)
    runs = {index: task for index, task in enumerate(tasks) if isinstance(task, RunTask)}
    if engine == "simpy" or (engine == "auto" and expected_effort(runs) < _LOADING_NUMBA):
        return chosen

    insist = engine == "compiled"
    to_compile: list[str] = []
    for loop, group in _by_loop(runs, insist).items():
        if not (loop.is_compiled or insist or expected_effort(group) > _COMPILING):
            continue
        setup = 0 if loop.is_compiled else _COMPILING
        for index, task in group.items():
            chosen[index] = replace(task, compiled=True, setup=setup)
            setup = 0  # Only the first task of a loop has to compile it.
        if not loop.is_compiled:
            to_compile += dict.fromkeys(task.policy.name for task in group.values())
    if to_compile:
        log.info(f"Compiling the engine for {listed(to_compile)}. This happens once, and is kept.")
    return chosen


class _Loop(NamedTuple):
    """An event loop of the compiled engine. Related policies share one."""

    name: str
    is_compiled: bool


def _by_loop(runs: dict[int, RunTask], insist: bool) -> dict[_Loop, dict[int, RunTask]]:
    """Group the runs by their loop. Those without one are left out, or refused with `insist`."""
    workloads = {id(task.workload): task.workload for task in runs.values()}
    workload_obstacles = {key: beyond_workload(workload) for key, workload in workloads.items()}
    groups: dict[_Loop, dict[int, RunTask]] = defaultdict(dict)
    for index, task in runs.items():
        obstacle = workload_obstacles[id(task.workload)] or beyond_policy(task.policy)
        if obstacle is None:
            from vmplace.compiled.engine import loop_for  # numba is slow to load.

            groups[_Loop(*loop_for(task.policy))][index] = task
        elif insist:
            raise task.workload.scenario.origin.error(
                f"the compiled engine cannot run this: {obstacle}. Use --engine auto or simpy"
            )
    return groups
