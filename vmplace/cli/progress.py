"""While a command works, this says what is running, how far it is, and how long is left."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from threading import Event, Thread
from time import monotonic

from vmplace.cli.terminal import remark
from vmplace.model.activity import ACTIVITY_LOG
from vmplace.text.wording import harmless, span

_QUIET_SECONDS = 2
"""Work that ends sooner than this prints no line of progress."""
_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_FRAMES = 0.2
_LEAST_TO_JUDGE_BY = 1
"""The time that is left is told only once progress has been watched for this many seconds."""


class Status(logging.Handler):
    """This hears of each activity and of each share that is done, and words them."""

    def __init__(self) -> None:
        super().__init__()
        self._activity = "starting"
        self.share: float | None = None
        self._measured_since = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        self._activity = record.getMessage()

    def advance(self, share: float) -> None:
        if self.share is None:
            self._measured_since = monotonic()
        self.share = max(share, self.share or 0.0)

    def __str__(self) -> str:
        text = f"Working: {harmless(self._activity)}"
        if not self.share:
            return text
        text += f": {self.share:.0%}"
        elapsed = monotonic() - self._measured_since
        if elapsed < _LEAST_TO_JUDGE_BY or not 0.01 <= self.share < 1:
            return text
        return f"{text}, about {span(max(round(elapsed * (1 / self.share - 1)), 1), 2)} left"


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that is told what share of the work is done.

    A terminal gets a bar, and a file or a pipe gets a line now and then. Meanwhile, whatever a
    policy prints goes to standard error, so that it cannot spoil the result.
    """
    status, is_over = Status(), Event()
    ACTIVITY_LOG.handlers = [status]
    ACTIVITY_LOG.setLevel(logging.DEBUG)
    ACTIVITY_LOG.propagate = False
    show = _show_bar if sys.stderr.isatty() else _show_lines
    display = Thread(target=show, args=(status, is_over), daemon=True)
    with redirect_stdout(sys.stderr):
        display.start()
        try:
            yield status.advance
        finally:
            is_over.set()
            display.join()


def _show_bar(status: Status, is_over: Event) -> None:
    if is_over.wait(_QUIET_SECONDS / 2):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False
    ) as bar:
        task = bar.add_task("", total=1)
        while not is_over.wait(_SECONDS_BETWEEN_FRAMES):
            bar.update(task, description=str(status), completed=status.share or 0, refresh=True)


def _show_lines(status: Status, is_over: Event) -> None:
    pause = _QUIET_SECONDS
    while not is_over.wait(pause):
        remark(str(status))
        pause = _SECONDS_BETWEEN_LINES
