"""Prints to the terminal. Whatever came from a user's file stays plain text."""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from time import monotonic

from rich.cells import cell_len

from vmplace.model.errors import InputError
from vmplace.text.wording import harmless

_QUIET_SECONDS = 2
_SECONDS_BETWEEN_LINES = 10


def say(text: str = "", indent: int = 0) -> None:
    """A paragraph of the result."""
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    lines = textwrap.fill(
        harmless(text), width - indent, break_long_words=False, break_on_hyphens=False
    )
    print(textwrap.indent(lines, " " * indent))


def remark(text: str) -> None:
    print("\n".join(map(harmless, text.split("\n"))), file=sys.stderr)


def complain(kind: str, text: str) -> None:
    remark(f"{kind}: {text}")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the file or the flag in front of a message from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    """`align` has `<` or `>` for each column. Nothing is cut or wrapped to fit the screen."""
    lines = [[harmless(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    if any(header):
        lines.insert(1, ["-" * width for width in widths])
    for line in lines[0 if any(header) else 1 :]:
        cells = []
        for cell, width, side in zip(line, widths, align, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if side == "<" else padding + cell)
        print("  ".join(cells).rstrip())


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        remark(prefix + record.getMessage())


def show_log() -> None:
    """Send the library's notes and warnings to standard error."""
    log = logging.getLogger("vmplace")
    log.handlers = [_Log()]
    log.setLevel(logging.INFO)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and elsewhere a line now and then. A policy's prints go there too."""
    with _bar() if sys.stderr.isatty() else _lines() as progress, redirect_stdout(sys.stderr):
        yield progress


@contextmanager
def _bar() -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Working", total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


@contextmanager
def _lines() -> Iterator[Callable[[float], None]]:
    due = monotonic() + _QUIET_SECONDS

    def progress(share: float) -> None:
        nonlocal due
        if monotonic() >= due and share < 1:
            due = monotonic() + _SECONDS_BETWEEN_LINES
            remark(f"Working: {share:.0%}")

    yield progress
