"""This module finds the tables in JSON of any layout.

Every list of objects is a table, and is named by the keys that lead to it. A nested key becomes a
column such as `flavor.vcpus`. The records of an inner list also get the plain values of the record
around them. A file may hold one document, or many, as JSON Lines does.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.sheet import Sheet, frame_sheet

Record = dict[str, str | None]

_BATCH_ROWS = 100_000
_DEEPEST_LIST = 2
"""A list is a table if it lies within at most this many others."""
_DEEPEST_OBJECT = 20
_BETWEEN_DOCUMENTS = re.compile(r"[\s,\x1a\x1e]*")

# Numbers stay text, so that no digit is lost.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def json_sheets(file: str, text: str) -> list[Sheet]:
    """Return a sheet for each table in a file. The outermost one has no name."""
    tables = _Tables(file)
    documents = _documents(file, text)
    first_line, first = next(documents)
    second = next(documents, None)
    if second is None:
        tables.add_document(first, line=None)
    else:
        for line, document in ((first_line, first), second):
            tables.add_document(document, line)
        for line, document in documents:
            tables.add_document(document, line)
    return tables.sheets()


def _documents(file: str, text: str) -> Iterator[tuple[int, Any]]:
    """Yield each document with the line on which it starts."""
    line, counted_up_to, position = 1, 0, 0
    while (position := _BETWEEN_DOCUMENTS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", counted_up_to, position)
        counted_up_to = position
        try:
            document, position = _DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            # A line of JSON Lines that is cut short shows its fault only on the next.
            at_fault = line if line > 1 and text[error.pos : error.pos + 1] in "{" else error.lineno
            raise InputError(f"{file}, line {at_fault}: not valid JSON: {error.msg}.") from None
        except RecursionError:
            raise InputError(f"{file}, line {line}: not valid JSON: nested too deeply.") from None
        yield line, document


class _Table:
    """The records of one table. They become a frame in batches, which takes far less memory."""

    def __init__(self, row_noun: str) -> None:
        self.row_noun = row_noun
        self.numbers: list[int] = []
        self._batch: list[Record] = []
        self._frames = [pl.DataFrame()]

    def add(self, record: Record, number: int) -> None:
        self.numbers.append(number)
        self._batch.append(record or {"": None})
        if len(self._batch) == _BATCH_ROWS:
            self._end_batch()

    def frame(self) -> pl.DataFrame:
        self._end_batch()
        return pl.concat(self._frames, how="diagonal")

    def _end_batch(self) -> None:
        keys = dict.fromkeys(key for record in self._batch for key in record)
        columns = {key: [record.get(key) for record in self._batch] for key in keys}
        self._frames.append(pl.DataFrame(columns, dict.fromkeys(keys, pl.String)))
        self._batch = []


class _Tables:
    """All the tables of one file, by the keys that lead to them."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._tables: dict[str, _Table] = {}

    def sheets(self) -> list[Sheet]:
        sheets = []
        for path, table in self._tables.items():
            description = f"the JSON list {path!r}" if path else "JSON"
            numbers = pl.Series(table.numbers)
            sheet = frame_sheet(self._file, description, table.frame(), table.row_noun, numbers)
            sheets.append(replace(sheet, name=path or None))
        return sheets or [frame_sheet(self._file, "JSON", pl.DataFrame(), "record")]

    def add_document(self, document: Any, line: int | None) -> None:
        """Add a document. Only one among several has a line."""
        if (records := _as_records(document, is_whole_file=line is None)) is not None:
            self._add_list(records, "", {}, depth=1)
        elif isinstance(document, dict):
            self._add_record(document, "", {}, depth=0, line=line)
        elif document != []:
            raise InputError(f"{self._file}, line {line or 1}: not an object with a VM's columns.")

    def _add_list(self, records: list[Any], path: str, outer: Record, depth: int) -> None:
        for number, record in enumerate(records, 1):
            if isinstance(record, dict):
                self._add_record(record, path, outer, depth, line=None)
            elif not path:
                where = f"{self._file}, record {number}"
                raise InputError(f"{where}: not an object with a VM's columns.")

    def _add_record(
        self, record: dict[str, Any], path: str, outer: Record, depth: int, line: int | None
    ) -> None:
        cells: Record = {}
        lists: dict[str, list[Any]] = {}
        is_wrapper = depth == 0 and line is None
        _flatten(record, "", cells, lists, is_wrapper)
        if lists and depth < _DEEPEST_LIST:
            inherited = {f"{path}.{key}": value for key, value in cells.items()} if path else {}
            for key, records in lists.items():
                self._add_list(records, f"{path}.{key}" if path else key, inherited, depth + 1)
        if not is_wrapper:  # A format may need to look inside, as into a pod's containers.
            cells |= {key: json.dumps(records) for key, records in lists.items()}
        if path not in self._tables:
            self._tables[path] = _Table("record" if line is None else "line")
        table = self._tables[path]
        table.add(cells | outer, line or len(table.numbers) + 1)
        ROWS.check(len(table.numbers), self._file)


def _flatten(
    record: dict[str, Any],
    prefix: str,
    cells: Record,
    lists: dict[str, list[Any]],
    in_wrapper: bool,
) -> None:
    """Put an object's plain values into `cells`, and its lists of objects into `lists`."""
    for key, value in record.items():
        if key == "oslo.message":  # OpenStack's message bus wraps JSON in a string.
            with suppress(ValueError, TypeError):
                _flatten(dict(_DECODER.decode(value)), prefix, cells, lists, in_wrapper)
                continue
        name = prefix + key
        if value is None or isinstance(value, str):
            cells[name] = value
        elif (
            records := _as_records(value, is_whole_file=False, in_wrapper=in_wrapper)
        ) is not None:
            lists[name] = records
        elif isinstance(value, dict) and name.count(".") < _DEEPEST_OBJECT:
            _flatten(value, f"{name}.", cells, lists, in_wrapper)
            if key == "labels":  # A label can mean something with no value, so its key is kept.
                cells[name] = json.dumps(list(value))
        else:
            cells[name] = str(value) if isinstance(value, bool) else json.dumps(value)


def _as_records(value: Any, is_whole_file: bool, in_wrapper: bool = False) -> list[Any] | None:
    """Return a value as a list of objects, if it is a table in any of the usual layouts."""
    if isinstance(value, list):
        if value and isinstance(value[0], dict):
            return value
        if is_whole_file and len(value) > 1 and all(isinstance(row, list) for row in value):
            return [dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:]]
        return None
    if not isinstance(value, dict) or not value or not (is_whole_file or in_wrapper):
        return None
    names, rows = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(r) is list for r in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    parts = list(value.values())
    if all(isinstance(part, list) and _are_plain(part) for part in parts):  # A list by column.
        if len(parts) == 1 or len({len(part) for part in parts}) > 1:
            return None
        return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    if all(isinstance(part, dict) and part and _are_plain(part.values()) for part in parts):
        if all(key.isdigit() for key in parts[0]):  # An object by column, as pandas writes it.
            return [{name: part.get(row) for name, part in value.items()} for row in parts[0]]
        return [{"name": name, **part} for name, part in value.items()]
    return None


def _are_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
