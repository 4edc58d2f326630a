"""SQLite files, which are only ever opened for reading."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.sheet import Sheet, frame_sheet
from vmplace.text.wording import listed

_RESOURCES = ("core", "memory", "hdd", "ssd", "nic")


def database_sheets(path: Path, machine: int | None) -> list[Sheet]:
    """A sheet for each table; but the two tables of Azure's packing trace make one."""
    tables = _query(path, "SELECT name FROM sqlite_master WHERE type = 'table'").to_series()
    if {"vm", "vmtype"} <= set(tables.str.to_lowercase()):
        return [_packing_trace(path, machine)]
    sheets = []
    for table in tables:
        quoted = '"' + table.replace('"', '""') + '"'
        head = [(0, _query(path, f"SELECT * FROM {quoted} LIMIT 0").columns)]
        read = partial(_read_table, path, quoted)
        sheets.append(Sheet(str(path), f"SQLite table {table!r}", head, read, "row", name=table))
    return sheets or [Sheet(str(path), "SQLite", [], partial(_read_table, path, ""))]


def _read_table(
    path: Path, table: str, after: int, indices: Sequence[int], width: int
) -> pl.DataFrame:
    return _sheet(path, _query(path, f"SELECT * FROM {table}")).read(after, indices, width)


def _packing_trace(path: Path, machine: int | None) -> Sheet:
    sizes = ", ".join(f"IFNULL({name}, 0) AS {name}" for name in _RESOURCES)
    types = _query(path, f"SELECT DISTINCT vmTypeId, machineId, {sizes} FROM vmType")
    own = types.filter(pl.col("machineId") == str(machine)).rename({"machineId": "supported"})
    if own.is_empty():
        supported = types["machineId"].value_counts().sort("count", "machineId", descending=True)
        choices = listed((f"{name} ({count})" for name, count in supported.rows()), 40)
        raise InputError(
            f"{path}: a VM's size depends on the machine, and each runs only some VM types. "
            f"Choose one with --machine ID. With the number of types that each runs: {choices}."
        )
    if (twice := own.filter(pl.col("vmTypeId").is_duplicated())).height:
        vm_type = twice["vmTypeId"][0]
        raise InputError(f"{path}: vmType gives type {vm_type} two sizes on machine {machine}.")
    vms = _query(path, "SELECT vmId, tenantId, vmTypeId, starttime, endtime FROM vm")
    return _sheet(path, vms.join(own, "vmTypeId", "left", maintain_order="left"))


def _sheet(path: Path, frame: pl.DataFrame) -> Sheet:
    return frame_sheet(
        str(path), "SQLite", frame, pl.int_range(1, len(frame) + 1, eager=True), "row"
    )


def _query(path: Path, sql: str) -> pl.DataFrame:
    """Every column as text, since SQLite lets each value have a type of its own."""
    # Without a journal beside it, nobody is writing; immutable then makes no lock file either.
    options = "mode=ro" + "&immutable=1" * (not Path(f"{path}-wal").exists())
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{options}", uri=True)) as database:
            cursor = database.execute(sql)
            schema = dict.fromkeys((column[0] for column in cursor.description), pl.String)
            parts = [pl.DataFrame(schema=schema)]
            while rows := cursor.fetchmany(100_000):
                columns = zip(schema, zip(*rows, strict=True), strict=True)
                parts.append(pl.DataFrame([_texts(*column) for column in columns]))
                ROWS.check(sum(map(len, parts)), str(path))
    except sqlite3.Error as error:
        raise InputError(f"{path}: the database cannot be read: {error}.") from None
    return pl.concat(parts)


def _texts(name: str, values: Sequence[object]) -> pl.Series:
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
