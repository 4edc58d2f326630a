"""The compiled loop lets go of the interpreter's lock, so threads can share short runs of it.

Unlike worker processes, they need not start Python, import the package and be sent a trace.
"""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event
from typing import Any

from vmplace.experiments.tasks import Task


class _StoppedError(Exception):
    """This ends a task whose outcome is no longer wanted."""


def run_in_threads(
    tasks: Sequence[Task[Any]], jobs: int, report: Callable[[int, float], None]
) -> Generator[tuple[int, Any], None, None]:
    """Yield the index and the outcome of each task as it ends. Only this thread calls `report`."""
    # A message has a task's index, whether it has ended, and its outcome or else its share so far.
    messages: SimpleQueue[tuple[int, bool, Any]] = SimpleQueue()
    stopped = Event()

    def run(index: int) -> None:
        def progress(share: float) -> None:
            if stopped.is_set():
                raise _StoppedError
            messages.put((index, False, share))

        try:
            progress(0.0)
            messages.put((index, True, tasks[index].run(progress)))
        except BaseException as error:
            messages.put((index, True, error))

    with ThreadPoolExecutor(jobs) as threads:
        try:
            # The longest tasks start first, so that no thread is left alone with one at the end.
            for index in sorted(range(len(tasks)), key=lambda index: -tasks[index].effort):
                threads.submit(run, index)
            for _ in tasks:
                index, has_ended, content = messages.get()
                while not has_ended:
                    report(index, content)
                    index, has_ended, content = messages.get()
                if isinstance(content, BaseException) and not isinstance(content, Exception):
                    raise content  # A panic of polars is no failure of one task.
                yield index, content
                report(index, 1.0)
        finally:
            stopped.set()
