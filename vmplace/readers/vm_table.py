"""This module reads any trace into one table of VMs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import VMType
from vmplace.model.errors import InputError
from vmplace.model.limits import VM_TYPES
from vmplace.model.requests import NO_GROUP
from vmplace.readers.columns import TIME_ROLES, USUAL_NAMES, units_for
from vmplace.readers.delimited import GUESSED_ENCODINGS
from vmplace.readers.file_types import sheets_of
from vmplace.readers.files import files_of
from vmplace.readers.formats import (
    PLAIN,
    USUAL_RESOURCES,
    Format,
    recognise,
    resources_in,
    table_in,
)
from vmplace.readers.lives import read_lives
from vmplace.readers.numbers import size_name
from vmplace.readers.rows import Rows, gather
from vmplace.readers.times import SECOND, TimeFormat, as_seconds, int128
from vmplace.scenario.schema import Trace
from vmplace.text.wording import counted, listed, suggest


@dataclass(frozen=True)
class VMTable:
    """This holds a trace's VMs in order of arrival. Their times are seconds since `start`."""

    resources: tuple[str, ...]
    vm_types: tuple[VMType, ...]
    """One type for each distinct size."""
    type: Ints
    arrival: Floats
    departure: Floats
    """The time at which each VM leaves, which is infinite if it never does."""
    predicted: Floats
    """The predicted departure of each VM, or NaN."""
    group: Ints
    names: pl.Series | None
    """The name of each VM, if the trace has names."""
    start: float | str
    """The start of the run in the trace's own terms: a number of its unit, or an ISO date."""
    horizon: float | None
    """The seconds until the trace's collection ended, if its format says when that was."""
    format: str
    columns: dict[str, dict[str, str | None]]
    """The `name` and the `unit` of the column that was read for each role."""
    notes: tuple[str, ...]
    """The sentences that tell the user how the trace was read."""
    warnings: tuple[str, ...]


def read_trace(trace: Trace, resources: Sequence[str] | None) -> VMTable:
    """Read a trace's VMs, with their amounts of these resources or else of those that it has."""
    # The files are opened one by one, so that they are never all in memory at once.
    sheets_by_file = (sheets_of(file, trace) for file in files_of(trace.path))
    first_sheets = next(sheets_by_file)
    file_format = recognise(first_sheets, trace.format)
    first_table = table_in(first_sheets, file_format, trace, resources or USUAL_RESOURCES)
    resources = resources or resources_in(first_table.header, trace, file_format)
    _check_options(trace, file_format, resources)
    description, delimiter = first_table.sheet.description, first_table.sheet.delimiter

    later_tables = (table_in(sheets, file_format, trace, resources) for sheets in sheets_by_file)
    # These two hold the whole first file. Unlike a list, its iterator lets go once it is used up.
    tables = chain(iter([first_table]), later_tables)
    del first_sheets, first_table
    rows = gather(
        tables, lambda header: header.roles(resources, file_format.extra_roles), trace.skip_bad_rows
    )
    if trace.encoding is None and description.endswith(GUESSED_ENCODINGS):
        _warn_of_misspelt_names(rows)

    file_format.adjust_text(rows)
    time_format = read_lives(rows, resources, trace, delimiter, file_format.in_file_order)
    file_format.adjust_lives(rows)
    return _table_of(rows, resources, time_format, trace, file_format, description)


def _check_options(trace: Trace, file_format: Format, resources: Sequence[str]) -> None:
    """Refuse the options that make no sense for this format and these resources."""
    roles = [*USUAL_NAMES, *resources]
    for role in trace.columns:
        if role not in roles:
            hint = suggest(role, roles)
            raise InputError(f"{trace.path}: {role!r} is neither a role nor a resource. {hint}")
    for resource in resources:
        if resource in (*USUAL_NAMES, "file", "line"):  # The rows have columns of these names.
            raise InputError(f"{trace.path}: a resource of a trace cannot be named {resource!r}.")
    if trace.machine is not None and file_format.name != "azure-packing":
        raise InputError(f"{trace.path}: --machine is only for Azure's packing trace.")


def _warn_of_misspelt_names(rows: Rows) -> None:
    """A code page that was guessed wrongly shows only in the names that are not ASCII."""
    if "vm" in rows and rows["vm"].str.contains("[^ -~]").any():
        rows.warnings.append(
            "the file is not UTF-8, and was read as Western European. If the names of its VMs "
            "come out wrong, give its code page with --encoding."
        )


# From rows to arrays.


def _table_of(
    rows: Rows,
    resources: Sequence[str],
    time_format: TimeFormat,
    trace: Trace,
    file_format: Format,
    description: str,
) -> VMTable:
    if rows.frame.is_empty():
        reasons = "\n".join([*rows.skip_warnings(), *rows.warnings, *rows.remarks])
        raise InputError(f"{trace.path}: no row is left that describes a VM: {reasons}")
    if trace.start:
        start = _given_start(rows, time_format, trace.start)
    else:
        start = _default_start(rows, file_format)
    horizon = _check_collection(rows, time_format, file_format, start)

    by_arrival = rows.frame.select(pl.arg_sort_by("arrival.at", maintain_order=True)).to_series()
    vm_types, types = _vm_types(rows, resources, trace)
    seconds = _seconds_since(rows, start)

    def times(column: str, blank: float) -> Floats:
        if column not in seconds.columns:
            return np.full(len(by_arrival), blank)
        return seconds[column].fill_null(blank).gather(by_arrival).to_numpy()

    summary = _summary(rows, time_format, file_format, description, len(vm_types))
    return VMTable(
        resources=tuple(resources),
        vm_types=vm_types,
        type=types.gather(by_arrival).to_numpy(),
        arrival=times("arrival", blank=np.nan),
        departure=times("departure", blank=np.inf),
        predicted=times("predicted", blank=np.nan),
        group=_groups(rows, by_arrival),
        names=_names(rows, by_arrival),
        start=time_format.write(start),
        horizon=horizon,
        format=file_format.name,
        columns={
            role: {
                "name": column.name,
                "unit": _unit_read(role, column.unit, time_format, trace, file_format),
            }
            for role, column in rows.columns.items()
        },
        notes=tuple(note for note in (summary, file_format.note, *rows.remarks) if note),
        warnings=(*rows.skip_warnings(), *rows.warnings),
    )


def _vm_types(
    rows: Rows, resources: Sequence[str], trace: Trace
) -> tuple[tuple[VMType, ...], pl.Series]:
    """Return a VM type for each distinct size, the smallest first, and the type of each row."""
    sizes = rows.frame.select(f"{resource}.size" for resource in resources)
    distinct = sizes.unique().sort(sizes.columns)
    VM_TYPES.check(distinct.height, trace.path)
    typed = sizes.join(distinct.with_row_index("type"), on=sizes.columns, maintain_order="left")
    vm_types = tuple(VMType(size_name(resources, size), size) for size in distinct.rows())
    return vm_types, typed["type"].cast(pl.Int64)


def _seconds_since(rows: Rows, start: int) -> pl.DataFrame:
    """Return the columns `arrival`, `departure` and perhaps `predicted`, counted from the start."""
    instants = {"arrival": pl.col("arrival.at"), "departure": pl.col("departure.at")}
    if "predicted_lifetime.at" in rows:
        instants["predicted"] = pl.col("arrival.at") + pl.col("predicted_lifetime.at")
    return rows.frame.select(
        **{column: as_seconds(instant - int128(start)) for column, instant in instants.items()}
    )


def _groups(rows: Rows, order: pl.Series) -> Ints:
    """Number the groups from 0 in the order of their names, and return the group of each VM."""
    if "group" not in rows:
        return np.full(len(order), NO_GROUP)
    numbers = _as_numbers_if_lossless(rows["group"]).rank("dense").cast(pl.Int64) - 1
    return numbers.fill_null(NO_GROUP).gather(order).to_numpy()


def _names(rows: Rows, order: pl.Series) -> pl.Series | None:
    if "vm" not in rows or rows["vm"].count() == 0:
        return None
    return _as_numbers_if_lossless(rows["vm"]).gather(order)


def _as_numbers_if_lossless(names: pl.Series) -> pl.Series:
    """Turn names into whole numbers if that loses nothing. A column with 007 stays text."""
    numbers = names.cast(pl.Int64, strict=False)
    return numbers if numbers.cast(pl.String).eq_missing(names).all() else names


# The start and the end of the run.


def _given_start(rows: Rows, time_format: TimeFormat, text: str) -> int:
    instants, _ = time_format.read(pl.Series([text.strip()]))
    if (start := instants.item()) is None:
        example = time_format.write(rows["arrival.at"][0])
        raise InputError(f"{rows.files[0]}: start {text!r} is not a time like its own ({example}).")
    return int(start)


def _default_start(rows: Rows, file_format: Format) -> int:
    """A run starts at the first arrival, but not before the trace's collection began."""
    first_arrival = int(rows.frame.select(pl.col("arrival.at").min()).item())
    if file_format.collected_from is None:
        return first_arrival
    if file_format.collected_until is not None or first_arrival <= 0:
        return file_format.collected_from * SECOND
    return first_arrival  # The files are later parts of a long trace.


def _check_collection(
    rows: Rows, time_format: TimeFormat, file_format: Format, start: int
) -> float | None:
    """Check the start against the time of collection, and return the seconds until that ends."""
    if file_format.collected_from is not None:
        began = file_format.collected_from * SECOND
        if start < began and rows.first(pl.col("arrival.at") <= 0):
            rows.warnings.append(
                f"the run starts before the trace does, at {time_format.write(began)}. Until then "
                "it has only the VMs that were still alive at that time."
            )
    if file_format.collected_until is None:
        return None
    ended = file_format.collected_until * SECOND
    if start >= ended:
        raise InputError(
            f"{rows.files[0]}: the trace's collection ends at {time_format.write(ended)}. "
            "Give an earlier --start."
        )
    return (ended - start) / SECOND


# Telling the user how the trace was read.


def _unit_read(
    role: str, column_unit: str | None, time_format: TimeFormat, trace: Trace, file_format: Format
) -> str | None:
    """Return the unit in which a column was read, which is a default if nobody named one."""
    if role in TIME_ROLES:
        if time_format.is_dates and role not in ("lifetime", "predicted_lifetime"):
            return "date"
        return column_unit or trace.time_unit or "s"
    is_resource = role not in (*USUAL_NAMES, *file_format.extra_roles)
    if is_resource and file_format.in_fractions:
        return "machines"
    if column_unit:
        return column_unit
    return "GiB" if "gib" in units_for(role) else None


def _summary(
    rows: Rows, time_format: TimeFormat, file_format: Format, description: str, sizes: int
) -> str:
    """Return the sentence that says what was read, from which columns, and in which units."""
    if file_format is not PLAIN:
        description = f"the {file_format.name} format"
    files = listed(rows.files, most=1)
    roles = (
        role if column.name == role and not column.unit else f"{role} = {column}"
        for role, column in rows.columns.items()
    )
    if time_format.is_dates:
        times = f"dates, in {time_format.timezone or 'UTC'} unless they say otherwise"
    else:
        times = f"times in {time_format.unit or 's'}"
    return (
        f"Read {counted(rows.frame.height, 'VM')} of {counted(sizes, 'size')} from {files}, "
        f"as {description}: {listed(roles, most=50)}; {'; '.join([times, *rows.notes])}."
    )
