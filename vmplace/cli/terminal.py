"""This module prints to the terminal.

Results go to standard output and everything else to standard error, so that a result can be piped.
Whatever came from a user's file stays plain text, and cannot move the cursor or change colours.
"""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from rich.cells import cell_len

from vmplace.model.errors import InputError
from vmplace.text.wording import harmless

_WIDEST_PARAGRAPH = 100


def say(text: str = "", indent: int = 0) -> None:
    """Print a paragraph of the result, wrapped to the width of the terminal."""
    columns = shutil.get_terminal_size(fallback=(_WIDEST_PARAGRAPH, 24)).columns
    width = min(columns, _WIDEST_PARAGRAPH)
    lines = textwrap.fill(
        harmless(text), width - indent, break_long_words=False, break_on_hyphens=False
    )
    print(textwrap.indent(lines, " " * indent))


def remark(text: str) -> None:
    """Print text that is no part of the result to standard error."""
    # One write keeps the lines whole, although the progress is printed by another thread.
    sys.stderr.write("".join(f"{harmless(line)}\n" for line in text.split("\n")))


def complain(severity: str, text: str) -> None:
    remark(f"{severity}: {text}")


@contextmanager
def errors_about(place: object) -> Iterator[None]:
    """Put the name of a file or a flag in front of any InputError from code that lacks it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False, default=datetime.isoformat))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    """Print a table. Nothing is cut or wrapped to fit the screen.

    Args:
        header: The heading of each column. If all are empty, no header is printed.
        rows: The cells of each row.
        align: A `<` (left) or a `>` (right) for each column.
    """
    headings = [harmless(heading) for heading in header]
    lines = [[harmless(cell) for cell in row] for row in rows]
    # Some characters are two columns wide, so `len` would not do.
    widths = [max(map(cell_len, column)) for column in zip(headings, *lines, strict=True)]
    if any(header):
        rule = ["-" * width for width in widths]
        lines = [headings, rule, *lines]
    for line in lines:
        cells = []
        for cell, width, side in zip(line, widths, align, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if side == "<" else padding + cell)
        print("  ".join(cells).rstrip())


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        remark(prefix + record.getMessage())


def show_log() -> None:
    """Send the library's notes and warnings to standard error."""
    log = logging.getLogger("vmplace")
    log.handlers = [_LogHandler(logging.INFO)]
    log.setLevel(logging.INFO)
