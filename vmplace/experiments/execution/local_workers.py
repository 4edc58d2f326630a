"""This module runs tasks in worker processes on this machine.

A worker is a plain child process that speaks pickle over its standard streams. The standard
library's pool would need a `__main__` guard in the user's script. loky's pool needs `pgrep` or
psutil to stop a worker, and slim containers have neither.

The parent sends `(task, parts)`. The worker replies with `(False, share)` whenever it has made
progress, and at last with `(True, outcome)`.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from subprocess import PIPE, Popen
from threading import Lock, Thread
from time import sleep
from typing import Any

import cloudpickle

from vmplace.experiments.execution.serialization import run_serialized
from vmplace.model.errors import InputError

_READY = b"vmplace worker ready\n"
"""A worker's messages start after this line. Whatever Python printed as it started is skipped."""

# The parent's `sys.path` comes first, so that the worker finds the same vmplace and the same user
# modules. Ctrl-C is for the parent, which then stops its workers.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
)


class LocalWorkers:
    """Each worker runs one task at a time, so a worker that dies takes only that task with it."""

    def __init__(self, jobs: int) -> None:
        self._threads = ThreadPoolExecutor(jobs)
        self._progress: SimpleQueue[tuple[int, float]] = SimpleQueue()
        self._lock = Lock()
        self._closed = False
        self._started: list[_Worker] = []
        self._idle: list[_Worker] = []

    def send(self, part: bytes) -> bytes:
        """Return a shared part as it is, since it goes down the pipe with each of its tasks."""
        return part

    def submit(self, index: int, task: bytes, parts: list[bytes]) -> Future[Any]:
        return self._threads.submit(self._run_on_a_worker, index, task, parts)

    def progress_reports(self) -> Iterator[tuple[int, float]]:
        """Yield each new report of progress, as a task's index and the share of it that is done."""
        while not self._progress.empty():
            yield self._progress.get()

    def check(self) -> None:
        """Local workers cannot all fail at once: each that dies is replaced."""

    def close(self) -> None:
        """Kill the workers, which also frees the threads that wait for their replies."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._started:
            worker.kill()
        self._threads.shutdown()
        for worker in self._started:
            worker.close()

    def _run_on_a_worker(self, index: int, task: bytes, parts: list[bytes]) -> Any:
        worker = self._take_worker()
        self._progress.put((index, 0.0))
        try:
            outcome = worker.run(task, parts, lambda share: self._progress.put((index, share)))
        except (EOFError, OSError, pickle.UnpicklingError):
            raise InputError("a worker process died. If memory ran out, lower --jobs.") from None
        self._idle.append(worker)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _take_worker(self) -> "_Worker":
        with self._lock:
            if self._closed:
                raise InputError("the work was stopped.")
            if self._idle:
                return self._idle.pop()
            self._started.append(_Worker())
            return self._started[-1]


class _Worker:
    """The parent's end of one worker process."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", _START, str(os.getpid()), *map(str, sys.path)]
        self._process = Popen(command, stdin=PIPE, stdout=PIPE)
        self._ready = False

    def run(self, task: bytes, parts: list[bytes], progress: Callable[[float], None]) -> Any:
        """Return the task's outcome, or the exception that it raised."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        if not self._ready:
            self._ready = any(line.endswith(_READY) for line in replies)
        pickle.dump((task, parts), requests)
        requests.flush()
        while True:
            finished, content = pickle.load(replies)
            if finished:
                return content
            progress(content)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:  # Leaving the block closes the pipes and waits.
            pass


def serve(parent: int) -> None:
    """Run tasks for the parent until it stops this process. This is a worker's main function."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # A policy that reads or prints must not disturb the conversation with the parent.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()

    def send(message: bytes) -> None:
        replies.write(message)
        replies.flush()

    def progress(share: float) -> None:
        send(pickle.dumps((False, share)))

    with suppress(EOFError, BrokenPipeError):
        send(_READY)
        while True:
            task, parts = pickle.load(requests)
            try:
                outcome = run_serialized(task, parts, progress)
            except Exception as error:
                outcome = _portable(error)
            send(cloudpickle.dumps((True, outcome)))
    os._exit(0)


def _portable(error: Exception) -> Exception:
    """Return the error itself if the parent can unpickle it, or else one with the same text."""
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def _exit_with_parent(parent: int) -> None:
    """End this worker when its parent is gone, since a killed parent cannot stop it."""
    while os.name != "posix" or os.getppid() == parent:
        sleep(1)
    os._exit(1)
