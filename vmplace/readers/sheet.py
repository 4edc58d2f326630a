"""A grid of text, whatever kind of file it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

HEAD = 60
"""A header is looked for in this many rows that are not empty."""

Head = list[tuple[int, list[str]]]
"""The first rows that are not empty, each with its line number."""


@dataclass(frozen=True)
class Sheet:
    file: str
    kind: str
    """As in "read as comma-separated text"."""
    head: Head
    read: Callable[[int, Sequence[int], int], pl.DataFrame]
    """Given a line, column indices and the header's width: the non-empty rows after that line.

    The result has `line`, `fault` (what is wrong with the row's shape, or null), and one text
    column for each index, named after it.
    """
    unit: str = "line"
    delimiter: str | None = None
    name: str | None = None
    """Of a worksheet."""


def frame_sheet(file: str, kind: str, frame: pl.DataFrame, lines: pl.Series, unit: str) -> Sheet:
    """A sheet of data that has names for its columns, which stand in for a header at line 0."""

    def read(after: int, indices: Sequence[int], width: int) -> pl.DataFrame:
        cells = {str(index): as_text(frame.to_series(index)) for index in indices}
        filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        rows = pl.DataFrame({"line": lines.cast(pl.UInt32), **cells})
        return rows.with_columns(fault=pl.lit(None, pl.String)).filter(filled)

    return Sheet(file, kind, [(0, frame.columns)], read, unit)


def as_text(column: pl.Series) -> pl.Series:
    """Floats become the shortest decimal that gives them, which is the one that was meant."""
    if isinstance(column.dtype, pl.Datetime):
        zone = "" if column.dtype.time_zone is None else "%:z"
        return column.dt.to_string(f"%Y-%m-%d %H:%M:%S%.f{zone}")
    if isinstance(column.dtype, pl.Duration):
        return column.cast(pl.Int64).cast(pl.String) + column.dtype.time_unit
    if column.dtype.is_nested():
        return pl.Series([None if value is None else str(value) for value in column.to_list()])
    return column.cast(pl.String)
