"""Reads any trace into one table of VMs."""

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
from vmplace.readers.columns import NAMES, TIME_ROLES, units_for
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
from vmplace.readers.times import SECOND, Timescale, as_seconds, exactly
from vmplace.scenario.schema import Trace
from vmplace.text.wording import counted, listed, suggest


@dataclass(frozen=True)
class VMTable:
    """VMs in order of arrival. Times are seconds since `start`, and infinite for never."""

    resources: tuple[str, ...]
    vm_types: tuple[VMType, ...]
    type: Ints
    arrival: Floats
    departure: Floats
    predicted: Floats
    group: Ints
    names: pl.Series | None
    start: float | str
    horizon: float | None
    """Where the format fixes it."""
    format: str
    columns: dict[str, dict[str, str | None]]
    notes: tuple[str, ...]
    """How the trace was read."""
    warnings: tuple[str, ...]


def read_trace(trace: Trace, resources: Sequence[str] | None) -> VMTable:
    """Without `resources`, those that the trace seems to have."""
    files = (sheets_of(file, trace) for file in files_of(trace.path))
    sheets = next(files)
    form = recognise(sheets, trace.format)
    first = table_in(sheets, form, trace, resources or USUAL_RESOURCES)
    wanted = resources or resources_in(first.header, trace, form)
    _check_roles(trace, form, wanted)
    kind, delimiter = first.sheet.kind, first.sheet.delimiter
    tables = chain(iter([first]), (table_in(each, form, trace, wanted) for each in files))
    del sheets, first  # They hold the whole file.
    rows = gather(tables, lambda header: header.roles(wanted, form.extras), trace.skip_bad_rows)
    guessed = kind.endswith(("cp1252", "latin-1")) and trace.encoding is None
    if guessed and "vm" in rows and rows["vm"].str.contains("[^ -~]").any():
        rows.warnings.append(
            "the file is not UTF-8, and was read as Western European. If the names of its VMs "
            "come out wrong, give its code page with --encoding."
        )
    form.before(rows)
    scale = read_lives(rows, wanted, trace, delimiter, form.in_file_order)
    form.after(rows)
    return _table_of(rows, wanted, scale, trace, form, kind)


def _check_roles(trace: Trace, form: Format, resources: Sequence[str]) -> None:
    for role in trace.columns:
        if role not in (*NAMES, *resources):
            hint = suggest(role, [*NAMES, *resources])
            raise InputError(f"{trace.path}: {role!r} is neither a role nor a resource. {hint}")
    if taken := [resource for resource in resources if resource in (*NAMES, "file", "line")]:
        raise InputError(f"{trace.path}: a resource of a trace cannot be named {taken[0]!r}.")
    if trace.machine is not None and form.name != "azure-packing":
        raise InputError(f"{trace.path}: --machine is only for Azure's packing trace.")


def _table_of(
    rows: Rows, resources: Sequence[str], scale: Timescale, trace: Trace, form: Format, kind: str
) -> VMTable:
    if rows.frame.is_empty():
        reasons = "\n".join([*rows.skipped(), *rows.warnings, *rows.remarks])
        raise InputError(f"{trace.path}: no row is left that describes a VM: {reasons}")
    start = _given_start(rows, scale, trace.start) if trace.start else _own_start(rows, form)
    horizon = _check_collection(rows, scale, form, start)
    order = rows.frame.select(pl.arg_sort_by("arrival.at", maintain_order=True)).to_series()
    sizes = rows.frame.select(f"{resource}.size" for resource in resources)
    distinct = sizes.unique().sort(sizes.columns)
    VM_TYPES.check(distinct.height, trace.path)
    types = sizes.join(distinct.with_row_index("type"), sizes.columns, maintain_order="left")

    times = {"arrival": pl.col("arrival.at"), "departure": pl.col("departure.at")}
    if "predicted_lifetime.at" in rows:
        times["predicted"] = pl.col("arrival.at") + pl.col("predicted_lifetime.at")
    seconds = rows.frame.select(**{key: as_seconds(t - exactly(start)) for key, t in times.items()})

    def since_start(key: str, blank: float) -> Floats:
        if key not in times:
            return np.full(len(order), blank)
        return seconds[key].fill_null(blank).gather(order).to_numpy()

    groups = np.full(len(order), NO_GROUP)
    if "group" in rows:
        numbers = _identities(rows["group"]).rank("dense").cast(pl.Int64) - 1
        groups = numbers.fill_null(NO_GROUP).gather(order).to_numpy()
    return VMTable(
        resources=tuple(resources),
        vm_types=tuple(VMType(size_name(resources, size), size) for size in distinct.rows()),
        type=types["type"].cast(pl.Int64).gather(order).to_numpy(),
        arrival=since_start("arrival", np.nan),
        departure=since_start("departure", np.inf),
        predicted=since_start("predicted", np.nan),
        group=groups,
        names=_identities(rows["vm"]).gather(order)
        if "vm" in rows and rows["vm"].count()
        else None,
        start=scale.spell(start),
        horizon=horizon,
        format=form.name,
        columns={
            role: {"name": column.name, "unit": _unit(role, column.unit, scale, trace, form)}
            for role, column in rows.columns.items()
        },
        notes=tuple(
            filter(
                None, [_note(rows, scale, form, kind, distinct.height), form.note, *rows.remarks]
            )
        ),
        warnings=(*rows.skipped(), *rows.warnings),
    )


def _own_start(rows: Rows, form: Format) -> int:
    """A run starts at the first arrival, but not before the trace's collection began."""
    arrivals = pl.col("arrival.at")
    first = int(rows.frame.select(arrivals.min()).item())
    if form.collected_from is None:
        return first
    if form.collected_until is not None or first <= 0:
        return form.collected_from * SECOND
    return first  # These are later parts of a long trace.


def _check_collection(rows: Rows, scale: Timescale, form: Format, start: int) -> float | None:
    """Check the start against the time of collection, and return the seconds until that ends."""
    if form.collected_from is not None:
        began = form.collected_from * SECOND
        if start < began and rows.first(pl.col("arrival.at") <= 0):
            rows.warnings.append(
                f"the run starts before the trace does, at {scale.spell(began)}. Until then it has "
                "only the VMs that were still alive at that time."
            )
    if form.collected_until is None:
        return None
    ended = form.collected_until * SECOND
    if start >= ended:
        raise InputError(
            f"{rows.files[0]}: the trace's collection ends at {scale.spell(ended)}. "
            "Give an earlier --start."
        )
    return (ended - start) / SECOND


def _given_start(rows: Rows, scale: Timescale, text: str) -> int:
    start = scale.read(pl.Series([text.strip()]))[0].item()
    if start is None:
        like = scale.spell(rows["arrival.at"][0])
        raise InputError(f"{rows.files[0]}: start {text!r} is not a time like its own ({like}).")
    return int(start)


def _identities(text: pl.Series) -> pl.Series:
    """Whole numbers if that loses nothing: 007 stays text."""
    numbers = text.cast(pl.Int64, strict=False)
    return numbers if numbers.cast(pl.String).eq_missing(text).all() else text


def _unit(role: str, named: str | None, scale: Timescale, trace: Trace, form: Format) -> str | None:
    if role in TIME_ROLES:
        return "date" if scale.order and "lifetime" not in role else named or trace.time_unit or "s"
    if form.in_fractions and role not in (*NAMES, *form.extras):
        return "machines"
    return named or ("GiB" if "gib" in units_for(role) else None)


def _note(rows: Rows, scale: Timescale, form: Format, kind: str, sizes: int) -> str:
    kind = kind if form is PLAIN else f"the {form.name} format"
    files = rows.files[0] + f" and {len(rows.files) - 1:,} more" * (len(rows.files) > 1)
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
