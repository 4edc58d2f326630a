"""This module tells the kinds of file apart by their content, and opens each as sheets."""

import json
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from io import BytesIO
from itertools import islice

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.delimited import lines_of, text_sheets, to_utf8
from vmplace.readers.files import File
from vmplace.readers.sheet import HEAD_ROWS, Line, Sheet, frame_sheet
from vmplace.readers.sqlite import database_sheets
from vmplace.scenario.schema import Trace

_PARQUET_MAGIC = b"PAR1"
_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first starts an xlsx or ods file, and the second an xls file."""
_JSON_STARTS = (b'{"', b"[{", b"[]")
_BATCH_ROWS = 100_000


def sheets_of(file: File, trace: Trace) -> list[Sheet]:
    """Return every way to read a file as a grid: one for each worksheet, table or delimiter."""
    if file.path is not None:
        return database_sheets(file.path, trace.machine)
    if file.data.startswith(_PARQUET_MAGIC):
        return [_parquet_sheet(file)]
    if file.data.startswith(_WORKBOOK_MAGICS):
        return list(_worksheets(file))
    data, encoding = to_utf8(file, trace.encoding)
    start_without_spaces = b"".join(data[:1000].split())
    if start_without_spaces.startswith(_JSON_STARTS):
        return [_json_sheet(file.name, data, is_array=start_without_spaces.startswith(b"["))]
    return list(text_sheets(file.name, data, encoding))


def _parquet_sheet(file: File) -> Sheet:
    try:
        scan = pl.scan_parquet(file.data)
        ROWS.check(scan.select(pl.len()).collect().item(), file.name)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{file.name}: not a whole Parquet file ({error}).") from None
    return frame_sheet(file.name, "Parquet", frame, "row")


def _json_sheet(name: str, data: bytes, is_array: bool) -> Sheet:
    """Read one JSON array of objects, or else JSON Lines. Every key becomes a column."""
    row_noun = "record" if is_array else "line"
    records = _json_records(name, data, is_array)
    parts = [pl.DataFrame()]
    numbers = []
    while batch := list(islice(records, _BATCH_ROWS)):
        rows = []
        for number, record in batch:
            if not isinstance(record, dict):
                raise InputError(f"{name}, {row_noun} {number}: not an object with a VM's columns.")
            rows.append(record)
            numbers.append(number)
        keys = dict.fromkeys(key for row in rows for key in row)
        columns = {key: [_cell_text(row.get(key)) for row in rows] for key in keys}
        parts.append(pl.DataFrame(columns, dict.fromkeys(keys, pl.String)))
        ROWS.check(len(numbers), name)
    return frame_sheet(name, "JSON", pl.concat(parts, how="diagonal"), row_noun, pl.Series(numbers))


def _json_records(name: str, data: bytes, is_array: bool) -> Iterator[tuple[int, object]]:
    """Return each record with its position in the array, or with the number of its line."""
    # Numbers stay text, so that no digit is lost.
    decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

    def parse(text: str, first_line: int) -> object:
        try:
            return decode(text)
        except (json.JSONDecodeError, RecursionError) as error:
            line = first_line + getattr(error, "lineno", 1) - 1
            cause = getattr(error, "msg", error)
            raise InputError(f"{name}, line {line}: not valid JSON: {cause}.") from None

    if is_array:
        return enumerate(parse(data.decode(), first_line=1), 1)  # type: ignore[arg-type]
    return (
        (number, parse(line.rstrip(), number))
        for number, line in enumerate(lines_of(data), 1)
        if not line.isspace()
    )


def _worksheets(file: File) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(file.data))
        for name in book.sheet_names:
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            lines = []
            for number, values in enumerate(grid, 1):
                cells = [(_cell_text(value) or "").strip() for value in values]
                if any(cells):
                    lines.append(Line(number, cells))
            read = partial(_read_worksheet, lines)
            yield Sheet(file.name, f"worksheet {name!r}", lines[:HEAD_ROWS], read, "row", name=name)
    except CalamineError as error:
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _read_worksheet(
    lines: list[Line], header_line: int, indices: Sequence[int], width: int
) -> pl.DataFrame:
    below = [line for line in lines if line.number > header_line]
    columns = {"line": pl.Series([line.number for line in below], dtype=pl.UInt32)}
    for index in indices:
        columns[str(index)] = pl.Series([line.cells[index] for line in below], dtype=pl.String)
    return pl.DataFrame(columns).with_columns(fault=pl.lit(None, pl.String))


def _cell_text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    # A workbook has only floats, so the name 17 comes as 17.0.
    return str(value).removesuffix(".0")
