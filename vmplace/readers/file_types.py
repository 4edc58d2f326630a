"""This module tells the kinds of file apart by their content, and opens each as sheets."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import timedelta
from io import BytesIO
from typing import Any, NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.delimited import lines_of, text_sheets, to_utf8
from vmplace.readers.files import File
from vmplace.readers.json_records import json_sheets
from vmplace.readers.sheet import HEAD_ROWS, Line, Sheet, frame_sheet
from vmplace.readers.sqlite import database_sheets
from vmplace.scenario.schema import Trace

_PARQUET_MAGIC = b"PAR1"
_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first starts an xlsx or ods file, and the second an xls file."""
_JSON_START = re.compile(rb'\s*(\{\s*"|\[\s*[{\]]|\[\s*\[\s*")')
_RVTOOLS_SHEETS = ("vInfo", "vHost")
"""RVTools writes some thirty more worksheets, many far longer than these, and none is needed."""


def sheets_of(file: File, trace: Trace) -> list[Sheet]:
    """Return every way to read a file as a grid: one for each worksheet, table or delimiter."""
    if file.path is not None:
        return database_sheets(file.path, trace.machine)
    if file.data.startswith(_PARQUET_MAGIC):
        return [_parquet_sheet(file)]
    if file.data.startswith(_WORKBOOK_MAGICS):
        return list(_worksheets(file, trace))
    data, encoding = to_utf8(file, trace.encoding)
    if _JSON_START.match(data):
        return json_sheets(file.name, lines_of(data).read())
    return list(text_sheets(file.name, data, encoding))


def _parquet_sheet(file: File) -> Sheet:
    try:
        scan = pl.scan_parquet(file.data)
        ROWS.check(scan.select(pl.len()).collect().item(), file.name)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{file.name}: not a whole Parquet file ({error}).") from None
    return frame_sheet(file.name, "Parquet", frame, "row")


class _Worksheet(NamedTuple):
    """The rows of a worksheet that are not empty, with the values that its cells hold."""

    numbers: list[int]
    rows: list[list[Any]]

    def head(self) -> list[Line]:
        pairs = zip(self.numbers[:HEAD_ROWS], self.rows, strict=False)
        return [Line(number, list(map(_cell_text, row))) for number, row in pairs]

    def read(self, header_line: int, indices: Sequence[int], width: int) -> pl.DataFrame:
        first = bisect_right(self.numbers, header_line)
        columns = {"line": pl.Series(self.numbers[first:], dtype=pl.UInt32)}
        for index in indices:
            cells = [_cell_text(row[index]) for row in self.rows[first:]]
            columns[str(index)] = pl.Series(cells, dtype=pl.String)
        return pl.DataFrame(columns).with_columns(fault=pl.lit(None, pl.String))


def _worksheets(file: File, trace: Trace) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(file.data))
        names = book.sheet_names
        if "vInfo" in names and {trace.sheet, trace.fleet_sheet} <= {None, *_RVTOOLS_SHEETS}:
            names = [name for name in names if name in _RVTOOLS_SHEETS]
        for name in names:
            worksheet = _Worksheet([], [])
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for number, row in enumerate(grid, 1):
                # Counting is quick, and a sheet can end in a million empty rows.
                if row.count("") < len(row) and any(map(_cell_text, row)):
                    worksheet.numbers.append(number)
                    worksheet.rows.append(row)
            description = f"worksheet {name!r}"
            yield Sheet(file.name, description, worksheet.head(), worksheet.read, "row", name=name)
    except CalamineError as error:
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    # A workbook has only floats, so the name 17 comes as 17.0.
    return str(value).removesuffix(".0")
