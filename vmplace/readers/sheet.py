"""A sheet is a grid of text. Every kind of file becomes one, so the later steps treat all alike."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

HOST_LIST_NAME = r"(.*[\W_])?((tab)?vhost|hosts|nodes|hypervisors|fleet|compute_nodes)"
"""A file, a worksheet or a JSON list with such a name holds hosts, and no VMs."""

HEAD_ROWS = 60
"""A header is looked for in this many rows that are not empty."""


class Line(NamedTuple):
    """A line is one row of a sheet, with the number under which the user finds it in the file."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Only a sheet's head is read at first. The header then decides which columns are needed."""

    file: str
    description: str
    """The words that complete "read as", such as "comma-separated text"."""
    head: list[Line]
    """The first rows that are not empty."""
    read: Callable[[int, Sequence[int], int], pl.DataFrame]
    """This takes the header's line, the indices of the wanted columns and the header's width, and
    returns the rows below the header that are not empty.

    The result has the columns `line` and `fault`, and a text column named after each index.
    `fault` says what is wrong with a row's shape, or is null.
    """
    row_noun: str = "line"
    """The word for a row in messages: "line", "row" or "record"."""
    delimiter: str | None = None
    name: str | None = None
    """The name of the worksheet or the database table, or the keys that lead to a JSON list."""

    @property
    def is_named_for_hosts(self) -> bool:
        """Whether its name says that it lists hosts, as in a workbook that also lists VMs."""
        return bool(re.fullmatch(HOST_LIST_NAME, self.name or "", re.IGNORECASE))


def frame_sheet(
    file: str, description: str, frame: pl.DataFrame, row_noun: str, lines: pl.Series | None = None
) -> Sheet:
    """Return a sheet for data whose columns have names, which stand in for a header at line 0.

    The rows are numbered from 1, unless `lines` gives their numbers.
    """
    numbers = pl.int_range(1, len(frame) + 1, eager=True) if lines is None else lines

    def read(header_line: int, indices: Sequence[int], width: int) -> pl.DataFrame:
        cells = {str(index): _as_text(frame.to_series(index)) for index in indices}
        has_values = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        rows = pl.DataFrame({"line": numbers.cast(pl.UInt32), **cells})
        return rows.with_columns(fault=pl.lit(None, pl.String)).filter(has_values)

    return Sheet(file, description, [Line(0, frame.columns)], read, row_noun)


def _as_text(column: pl.Series) -> pl.Series:
    """Write a typed column as text that the later steps can read without loss.

    A float becomes the shortest decimal that gives it, which is the one that was meant.
    """
    if isinstance(column.dtype, pl.Datetime):
        zone = "" if column.dtype.time_zone is None else "%:z"
        return column.dt.to_string(f"%Y-%m-%d %H:%M:%S%.f{zone}")
    if isinstance(column.dtype, pl.Duration):
        return column.cast(pl.Int64).cast(pl.String) + column.dtype.time_unit
    if column.dtype.is_nested():
        return pl.Series([None if value is None else str(value) for value in column.to_list()])
    return column.cast(pl.String)
