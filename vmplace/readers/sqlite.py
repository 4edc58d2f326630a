"""This module reads SQLite files as sheets. It only ever opens them for reading."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.sheet import Line, Sheet, frame_sheet
from vmplace.text.wording import listed

_PACKING_TRACE_RESOURCES = ("core", "memory", "hdd", "ssd", "nic")
_BATCH_ROWS = 100_000


def database_sheets(path: Path, machine: int | None) -> list[Sheet]:
    """Return a sheet for each table, or one for the two tables of Azure's packing trace."""
    tables = _query(path, "SELECT name FROM sqlite_master WHERE type = 'table'").to_series()
    if {"vm", "vmtype"} <= set(tables.str.to_lowercase()):
        return [_packing_trace(path, machine)]
    if tables.is_empty():  # A sheet without a head is reported later, as any empty file is.
        return [Sheet(str(path), "SQLite", [], partial(_read_table, path, ""))]
    sheets = []
    for table in tables:
        quoted = '"' + table.replace('"', '""') + '"'
        head = [Line(0, _query(path, f"SELECT * FROM {quoted} LIMIT 0").columns)]
        read = partial(_read_table, path, quoted)
        sheets.append(Sheet(str(path), f"SQLite table {table!r}", head, read, "row", name=table))
    return sheets


def _read_table(
    path: Path, table: str, header_line: int, indices: Sequence[int], width: int
) -> pl.DataFrame:
    return _sheet(path, _query(path, f"SELECT * FROM {table}")).read(header_line, indices, width)


def _packing_trace(path: Path, machine: int | None) -> Sheet:
    """Join each VM of Azure's packing trace to the size that its type has on one machine.

    The column `supported` is null for the VMs whose type that machine cannot run.
    """
    columns = ", ".join(f"IFNULL({name}, 0) AS {name}" for name in _PACKING_TRACE_RESOURCES)
    types = _query(path, f"SELECT DISTINCT vmTypeId, machineId, {columns} FROM vmType")
    sizes = types.filter(pl.col("machineId") == str(machine)).rename({"machineId": "supported"})
    if sizes.is_empty():
        machines = types["machineId"].value_counts().sort("count", "machineId", descending=True)
        choices = listed((f"{name} ({count})" for name, count in machines.rows()), most=40)
        raise InputError(
            f"{path}: a VM's size depends on the machine, and each runs only some VM types. "
            f"Choose one with --machine ID. With the number of types that each runs: {choices}."
        )
    duplicates = sizes.filter(pl.col("vmTypeId").is_duplicated())
    if not duplicates.is_empty():
        vm_type = duplicates["vmTypeId"][0]
        raise InputError(f"{path}: vmType gives type {vm_type} two sizes on machine {machine}.")
    vms = _query(path, "SELECT vmId, tenantId, vmTypeId, starttime, endtime FROM vm")
    return _sheet(path, vms.join(sizes, on="vmTypeId", how="left", maintain_order="left"))


def _sheet(path: Path, frame: pl.DataFrame) -> Sheet:
    return frame_sheet(str(path), "SQLite", frame, "row")


def _query(path: Path, sql: str) -> pl.DataFrame:
    """Return a query's result as text, since SQLite lets each value have a type of its own."""
    uri = f"{path.resolve().as_uri()}?mode=ro"
    # Without a write-ahead log nobody is writing, and `immutable` keeps SQLite from making a lock
    # file beside the user's database.
    if not Path(f"{path}-wal").exists():
        uri += "&immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            cursor = database.execute(sql)
            schema = dict.fromkeys((name for name, *_ in cursor.description), pl.String)
            parts = [pl.DataFrame(schema=schema)]
            while rows := cursor.fetchmany(_BATCH_ROWS):
                columns = zip(schema, zip(*rows, strict=True), strict=True)
                parts.append(pl.DataFrame([_text_column(name, values) for name, values in columns]))
                ROWS.check(sum(map(len, parts)), str(path))
    except sqlite3.Error as error:
        raise InputError(f"{path}: the database cannot be read: {error}.") from None
    return pl.concat(parts)


def _text_column(name: str, values: Sequence[object]) -> pl.Series:
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
