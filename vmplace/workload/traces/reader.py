"""Reads any trace into one table of VMs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import VMType
from vmplace.model.errors import InputError, counted, listed, suggest
from vmplace.model.limits import VM_TYPES
from vmplace.model.requests import NO_GROUP
from vmplace.scenario.trace import Trace
from vmplace.workload.traces.cells import Table, find_table, gather
from vmplace.workload.traces.columns import NAMES
from vmplace.workload.traces.containers import sheets_of
from vmplace.workload.traces.files import files_of
from vmplace.workload.traces.lives import read_lives
from vmplace.workload.traces.rows import Rows
from vmplace.workload.traces.times import Timescale, as_seconds, exactly


@dataclass(frozen=True)
class VMTable:
    """VMs in order of arrival. Times are seconds since `start`, and infinite for never."""

    resources: tuple[str, ...]
    vm_types: tuple[VMType, ...]
    type: Ints
    arrival: Floats
    departure: Floats
    group: Ints
    names: pl.Series | None
    start: float | str
    note: str
    """How the trace was read."""
    warnings: tuple[str, ...]


def read_trace(trace: Trace, resources: Sequence[str]) -> VMTable:
    for role in trace.columns:
        if role not in (*NAMES, *resources):
            hint = suggest(role, [*NAMES, *resources])
            raise InputError(f"{trace.path}: columns cannot give {role!r} a name. {hint}")
    if taken := [resource for resource in resources if resource in (*NAMES, "file", "line")]:
        raise InputError(f"{trace.path}: a resource of a trace cannot be named {taken[0]!r}.")
    tables = _tables(trace, resources)
    first = next(tables)
    kind, delimiter = first.sheet.kind, first.sheet.delimiter
    guessed = kind.endswith(("cp1252", "latin-1")) and trace.encoding is None
    tables = chain([first], tables)
    del first  # It holds the whole file.
    rows = gather(tables, lambda header: header.roles(resources, ()), trace.skip_bad_rows)
    if guessed and "vm" in rows and rows["vm"].str.contains("[^ -~]").any():
        rows.warnings.append(
            "the file is not UTF-8, and was read as Western European. If the names of its VMs "
            "come out wrong, give its code page with --encoding."
        )
    scale = read_lives(rows, resources, trace, delimiter, False)
    return _table_of(rows, resources, scale, trace, kind)


def _tables(trace: Trace, resources: Sequence[str]) -> Iterator[Table]:
    for file in files_of(trace.path):
        yield find_table(sheets_of(file, trace.encoding), resources, trace.columns, trace.sheet)


def _table_of(
    rows: Rows, resources: Sequence[str], scale: Timescale, trace: Trace, kind: str
) -> VMTable:
    if rows.frame.is_empty():
        reasons = "\n".join([*rows.skipped(), *rows.warnings])
        raise InputError(f"{trace.path}: no row is left that describes a VM: {reasons}")
    start = _start(rows, scale, trace)
    order = rows.frame.select(pl.arg_sort_by("arrival.at", maintain_order=True)).to_series()
    sizes = rows.frame.select(f"{resource}.size" for resource in resources)
    distinct = sizes.unique().sort(sizes.columns)
    VM_TYPES.check(distinct.height, trace.path)
    types = sizes.join(distinct.with_row_index("type"), sizes.columns, maintain_order="left")
    arrival, departure = (
        rows.frame.select(as_seconds(pl.col(name) - exactly(start)).fill_null(np.inf))
        .to_series()
        .gather(order)
        .to_numpy()
        for name in ("arrival.at", "departure.at")
    )
    groups = np.full(len(order), NO_GROUP)
    if "group" in rows:
        numbers = _identities(rows["group"]).rank("dense").cast(pl.Int64) - 1
        groups = numbers.fill_null(NO_GROUP).gather(order).to_numpy()
    return VMTable(
        resources=tuple(resources),
        vm_types=tuple(VMType(_type_name(resources, size), size) for size in distinct.rows()),
        type=types["type"].cast(pl.Int64).gather(order).to_numpy(),
        arrival=arrival,
        departure=departure,
        group=groups,
        names=_identities(rows["vm"]).gather(order)
        if "vm" in rows and rows["vm"].count()
        else None,
        start=scale.spell(start),
        note=_note(rows, scale, kind, distinct.height),
        warnings=(*rows.skipped(), *rows.warnings),
    )


def _start(rows: Rows, scale: Timescale, trace: Trace) -> int:
    if trace.start is None:
        return int(rows.frame.select(pl.col("arrival.at").min()).item())
    start = scale.read(pl.Series([trace.start.strip()]))[0].item()
    if start is None:
        like = scale.spell(rows["arrival.at"][0])
        raise InputError(
            f"{trace.path}: start {trace.start!r} is not a time like its own ({like})."
        )
    return int(start)


def _identities(text: pl.Series) -> pl.Series:
    """Whole numbers if that loses nothing: 007 stays text."""
    numbers = text.cast(pl.Int64, strict=False)
    return numbers if numbers.cast(pl.String).eq_missing(text).all() else text


def _type_name(resources: Sequence[str], size: Sequence[float]) -> str:
    """`c2-m3.5` for 2 cores and 3.5 of memory."""
    amounts = (repr(amount).removesuffix(".0") for amount in size)
    return "-".join(name[0] + amount for name, amount in zip(resources, amounts, strict=True))


def _note(rows: Rows, scale: Timescale, kind: str, sizes: int) -> str:
    files = rows.files[0] if len(rows.files) == 1 else f"{len(rows.files):,} files"
    roles = (
        role if column.name == role and not column.unit else f"{role} = {column}"
        for role, column in rows.columns.items()
    )
    how = f"times in {scale.unit or 's'}"
    if scale.order is not None:
        how = f"dates, in {scale.timezone or 'UTC'} unless they say otherwise"
    return (
        f"Read {counted(rows.frame.height, 'VM')} of {counted(sizes, 'size')} from {files}, "
        f"as {kind}: {listed(roles, 50)}; {'; '.join([how, *rows.notes])}."
    )
