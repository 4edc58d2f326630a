"""Worker processes on this machine."""

import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue
from threading import Thread
from time import sleep
from typing import Any

# Unlike the standard pool, loky needs no __main__ guard in a user's script.
from loky import ProcessPoolExecutor
from loky.backend import get_context

from vmplace.experiments.running.parcels import run_parcel
from vmplace.model.errors import InputError

_shares: Any = None
"""In a worker: the queue on which it reports its progress."""


class LocalWorkers:
    """Each is a pool of its own, so that one that dies takes only its own cell with it."""

    def __init__(self, jobs: int) -> None:
        self._shares = get_context("loky").SimpleQueue()
        self._threads = ThreadPoolExecutor(jobs)
        self._pools: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()
        for _ in range(jobs):
            self._idle.put(self._new_pool())

    def submit(self, index: int, cell: bytes, parts: list[bytes]) -> Future[Any]:
        return self._threads.submit(self._call, index, cell, parts)

    def shares(self) -> Iterator[tuple[int, float]]:
        while not self._shares.empty():
            yield self._shares.get()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(kill_workers=True)

    def _new_pool(self) -> Any:
        pool = ProcessPoolExecutor(1, initializer=_start, initargs=(self._shares, os.getpid()))
        self._pools.append(pool)
        return pool

    def _call(self, *parcel: Any) -> Any:
        pool = self._idle.get()
        try:
            return pool.submit(_work, *parcel).result()
        except BrokenProcessPool:
            pool = self._new_pool()
            raise InputError("a worker process died. If memory ran out, lower --jobs.") from None
        finally:
            self._idle.put(pool)


def _start(shares: Any, parent: int) -> None:
    global _shares
    _shares = shares
    sys.stdout = sys.stderr  # What a policy prints is no result.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.
    Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    while os.name != "posix" or os.getppid() == parent:
        sleep(1)
    os._exit(1)


def _work(index: int, cell: bytes, parts: list[bytes]) -> Any:
    return run_parcel(cell, parts, lambda share: _shares.put((index, share)))
