"""Runs cells, on several cores where that repays starting them."""

import signal
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import partial
from typing import Any

from vmplace.experiments.cells import Outcome, Progress, Work
from vmplace.model.errors import InputError

_WORTH_WORKERS = 400_000
"""VMs in all cells together. Fewer are placed in about the time that workers take to start."""

_shares: Any = None
"""In a worker: the queue on which it reports its progress."""


def run_cells(
    cells: Sequence[Work[Outcome]], jobs: int | None, progress: Progress | None
) -> list[Outcome]:
    """The outcomes, in the order of the cells."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, and is {jobs}.")
    done, efforts = [0.0] * len(cells), [cell.effort + 1 for cell in cells]

    def report(index: int, share: float) -> None:
        done[index] = max(done[index], share * efforts[index])
        if progress is not None:
            progress(sum(done) / sum(efforts))

    if jobs is None and sum(efforts) > _WORTH_WORKERS:
        from loky import cpu_count

        jobs = cpu_count()
    if min(jobs or 1, len(cells)) > 1:
        return _in_workers(cells, min(jobs or 1, len(cells)), report)
    runs = []
    for index, cell in enumerate(cells):
        runs.append(cell.run(partial(report, index)))
        report(index, 1.0)
    return runs


def _in_workers(cells: Sequence[Work[Outcome]], jobs: int, report: Any) -> list[Outcome]:
    # Unlike the standard pool, loky needs no __main__ guard, and can send lambdas.
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    shares = get_context("loky").Queue()
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(shares,))
    try:
        futures = [pool.submit(_work, index, cell) for index, cell in enumerate(cells)]
        waiting = set(futures)
        while waiting:
            finished, waiting = wait(waiting, timeout=0.2, return_when=FIRST_EXCEPTION)
            while not shares.empty():
                report(*shares.get())
            for future in finished:
                future.result()
                report(futures.index(future), 1.0)
        return [future.result() for future in futures]
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(shares: Any) -> None:
    global _shares
    _shares = shares
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.


def _work(index: int, cell: Work[Outcome]) -> Outcome:
    return cell.run(lambda share: _shares.put((index, share)))
