"""Tells the kinds of file apart by their content, and opens each as sheets."""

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
from vmplace.readers.sheet import HEAD, Head, Sheet, frame_sheet
from vmplace.readers.sqlite import database_sheets
from vmplace.scenario.schema import Trace


def sheets_of(file: File, trace: Trace) -> list[Sheet]:
    """Every way to read the file as a grid."""
    if file.path is not None:
        return database_sheets(file.path, trace.machine)
    if file.data.startswith(b"PAR1"):
        return [_parquet(file)]
    if file.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return list(_worksheets(file))
    data, encoding = to_utf8(file, trace.encoding)
    start = b"".join(data[:1000].split())
    if start.startswith((b'{"', b"[{", b"[]")):
        return [_json(file.name, data, one_array=start.startswith(b"["))]
    return list(text_sheets(file.name, data, encoding))


def _parquet(file: File) -> Sheet:
    try:
        scan = pl.scan_parquet(file.data)
        ROWS.check(scan.select(pl.len()).collect().item(), file.name)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{file.name}: not a whole Parquet file ({error}).") from None
    return frame_sheet(
        file.name, "Parquet", frame, pl.int_range(1, len(frame) + 1, eager=True), "row"
    )


def _json(name: str, data: bytes, one_array: bool) -> Sheet:
    """Numbers stay text, so that no digit is lost."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

    def parse(number: int, text: str) -> object:
        try:
            return decode(text)
        except (json.JSONDecodeError, RecursionError) as error:
            line, cause = number + getattr(error, "lineno", 1) - 1, getattr(error, "msg", error)
            raise InputError(f"{name}, line {line}: not valid JSON: {cause}.") from None

    records: Iterator[tuple[int, object]]
    if one_array:
        records = enumerate(parse(1, data.decode()), 1)  # type: ignore[arg-type]
    else:
        numbered = enumerate(lines_of(data), 1)
        records = ((n, parse(n, line.rstrip())) for n, line in numbered if not line.isspace())
    unit = "record" if one_array else "line"
    parts, numbers = [pl.DataFrame()], []
    while batch := list(islice(records, 100_000)):
        rows = []
        for number, record in batch:
            if not isinstance(record, dict):
                raise InputError(f"{name}, {unit} {number}: not an object with a VM's columns.")
            rows.append(record)
            numbers.append(number)
        keys = dict.fromkeys(key for row in rows for key in row)
        columns = {key: [_text(row.get(key)) for row in rows] for key in keys}
        parts.append(pl.DataFrame(columns, dict.fromkeys(keys, pl.String)))
        ROWS.check(len(numbers), name)
    return frame_sheet(name, "JSON", pl.concat(parts, how="diagonal"), pl.Series(numbers), unit)


def _worksheets(file: File) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(file.data))
        for name in book.sheet_names:
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            texts = ([(_text(value) or "").strip() for value in row] for row in grid)
            rows = [(number, row) for number, row in enumerate(texts, 1) if any(row)]
            read = partial(_read_grid, rows)
            yield Sheet(file.name, f"worksheet {name!r}", rows[:HEAD], read, "row", name=name)
    except CalamineError as error:
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _read_grid(rows: Head, after: int, indices: Sequence[int], width: int) -> pl.DataFrame:
    rows = [row for row in rows if row[0] > after]
    cells = {str(i): pl.Series([row[i] for _, row in rows], dtype=pl.String) for i in indices}
    lines = pl.Series([number for number, _ in rows], dtype=pl.UInt32)
    return pl.DataFrame({"line": lines, **cells}).with_columns(fault=pl.lit(None, pl.String))


def _text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    # A workbook has only floats, so the name 17 comes as 17.0.
    return str(value).removesuffix(".0")
