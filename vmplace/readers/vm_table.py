"""This module reads the rows of a trace or an inventory into one table of VMs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.catalog import VMType
from vmplace.model.errors import InputError
from vmplace.model.host_names import HostNames
from vmplace.model.limits import VM_TYPES
from vmplace.model.requests import NO_GROUP
from vmplace.readers.columns import TIME_ROLES, USUAL_NAMES, units_for
from vmplace.readers.delimited import GUESSED_ENCODINGS
from vmplace.readers.doubts import (
    implausible_sizes,
    overlooked_columns,
    state_is_off,
    warn_of_misspelt_names,
    warn_of_names_alive_twice,
    warn_of_vms_that_are_off,
)
from vmplace.readers.formats.format import Format, says_yes
from vmplace.readers.gathering import gather
from vmplace.readers.lives import AT_ANY_TIME, instant_of, read_lives, with_their_deletions
from vmplace.readers.numbers import size_name
from vmplace.readers.rows import Rows, matches_where, select_where
from vmplace.readers.summary import columns_read, summary, totals
from vmplace.readers.tables import Table
from vmplace.readers.times import SECOND, TimeFormat, as_seconds, int128
from vmplace.scenario.schema import Trace
from vmplace.text.wording import counted, listed, suggest

SPAN = "numa_span"
"""This role is known by its own name alone, and is read like an amount."""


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
    hosts: pl.Series | None
    """The name of the host on which each VM really ran, if the file says."""
    clusters: tuple[str, ...]
    """The distinct clusters that the VMs are in."""
    cluster_of_host: dict[str, str]
    """For each host's name, the cluster of its first VM."""
    pinned: Flags
    """Whether each VM must stay on its host."""
    is_inventory: bool
    """Whether these are the VMs that run now. They then all arrive at 0, and never leave."""
    overhead: dict[str, tuple[float, ...]]
    """For each host's name, what is taken by things that belong to it, such as DaemonSets."""
    hosts_of_hidden_vms: frozenset[str]
    """The hosts on which `--where` hides a running VM."""
    start: float | str | None
    """The start of the run in the trace's own terms: a number of its unit, or an ISO date."""
    horizon: float | None
    """The seconds until the trace's collection ended, if its format says when that was."""
    format: str
    columns: dict[str, dict[str, str | None]]
    """The `name` and the `unit` of the column that was read for each role."""
    notes: tuple[str, ...]
    """The sentences that tell the user how the trace was read."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Wanted:
    """This says what to take from the tables, given the hosts that the VMs are to run on."""

    resources: Sequence[str]
    resources_are_fixed: bool
    """Whether to keep even a rare resource for which no VM asks."""
    unmatched: Sequence[str]
    """The rare resources that the hosts lack. A note names those for which VMs ask."""
    as_inventory: bool
    """Whether only the VMs that run now are wanted."""
    hosts: HostNames | None
    """If `--where` chose hosts by a column of their own, only their VMs are wanted."""
    reads_spans: bool
    """Whether the hosts have NUMA nodes, so that a column `numa_span` matters."""


def read_vms(
    first: Table, tables: Iterable[Table], file_format: Format, trace: Trace, wanted: Wanted
) -> VMTable:
    """Read the VMs of some tables, which are opened one by one.

    `first` is the first of them again. Only its header is used, so it need not be readable.
    """
    resources, unmatched = wanted.resources, wanted.unmatched
    names_times = any(role in trace.columns for role in (*TIME_ROLES, "event"))
    as_inventory = wanted.as_inventory or (file_format.is_inventory and not names_times)
    timed = first.header.has_times or not as_inventory
    reads_spans = wanted.reads_spans and SPAN not in resources
    optional = [*file_format.extra_roles, *([SPAN] if reads_spans else [])]
    rows = gather(
        tables,
        lambda header: header.roles([*resources, *unmatched], optional, timed),
        trace.skip_bad_rows,
        trace.where,
    )
    if trace.encoding is None and first.sheet.description.endswith(GUESSED_ENCODINGS):
        warn_of_misspelt_names(rows)
    _check_where(rows, first, trace)
    select_where(rows, trace.where)
    file_format.adjust(rows)
    if trace.where and "event" in rows:
        _select_deletions(rows, trace)
    hidden = rows.apply_where(exempt=pl.col("overhead") if "overhead" in rows else None)
    if wanted.hosts is not None:
        _keep_vms_of(wanted.hosts, rows)
    rows.warnings += overlooked_columns(rows, first.header, of_hosts=False)

    start = trace.start or (rows.period and rows.period[0])
    if start is None and (as_inventory or file_format.blank_arrival_is_early):
        start = AT_ANY_TIME if as_inventory else str(file_format.collected_from)
    _check_rows_left(rows, trace)
    delimiter, in_file_order = first.sheet.delimiter, file_format.in_file_order
    time_format = read_lives(rows, [*resources, *unmatched], trace, delimiter, in_file_order, start)
    file_format.adjust_lives(rows)
    if file_format.files_overlap and len(rows.files) > 1 and "vm" in rows:
        _set_aside_repeats(rows)
    if asked_for := _without_unused(rows, unmatched, unmatched):
        rows.remarks.append(f"Ignored, since the hosts have none: {listed(asked_for)}.")
    if as_inventory and timed:
        rows.set_aside(pl.col("departure.at").is_not_null(), "VMs that had left by the last event")
        rows.set(**{"arrival.at": int128(0)})
    if not wanted.resources_are_fixed:
        resources = _without_unused(rows, resources, file_format.rare_resources)
    overhead = _take_overhead(rows, resources)
    if reads_spans and SPAN in rows:
        _read_spans(rows)
    _check_rows_left(rows, trace)
    warn_of_vms_that_are_off(rows, trace)
    warn_of_names_alive_twice(rows)
    rows.warnings += implausible_sizes(rows, resources, "VM")

    if as_inventory:
        begin, horizon = 0, None
    else:
        begin, horizon = _start_and_horizon(rows, time_format, file_format, trace)
    by_arrival = rows.frame.select(pl.arg_sort_by("arrival.at", maintain_order=True)).to_series()
    vm_types, types = _vm_types(rows, resources, trace)
    seconds = _seconds_since(rows, begin)

    def times(column: str, blank: float) -> Floats:
        if column not in seconds.columns:
            return np.full(len(by_arrival), blank)
        return seconds[column].fill_null(blank).gather(by_arrival).to_numpy()

    what = f"{counted(rows.frame.height, 'VM')} of {counted(len(vm_types), 'size')}"
    how = _times_read(time_format) if timed else "an inventory, without times"
    notes = (
        summary(rows, what, file_format, first.sheet.description, how),
        file_format.note,
        *rows.set_aside_notes(),
        *rows.remarks,
        f"The VMs ask for {totals(rows, resources)} in all.",
    )
    pinned = rows.frame.select(
        says_yes(rows, "pinned") if "pinned" in rows else pl.repeat(False, pl.len())
    )
    return VMTable(
        resources=tuple(resources),
        vm_types=vm_types,
        type=types.gather(by_arrival).to_numpy(),
        arrival=times("arrival", blank=np.nan),
        departure=times("departure", blank=np.inf),
        predicted=times("predicted", blank=np.nan),
        group=_groups(rows, by_arrival),
        names=_names(rows, by_arrival),
        hosts=rows["host"].gather(by_arrival) if "host" in rows and rows["host"].count() else None,
        clusters=tuple(rows["cluster"].drop_nulls().unique().sort()) if "cluster" in rows else (),
        cluster_of_host=_cluster_of_host(rows),
        pinned=pinned.to_series().gather(by_arrival).to_numpy(),
        is_inventory=as_inventory,
        overhead=overhead,
        hosts_of_hidden_vms=_hosts_of_running(hidden),
        start=None if as_inventory else time_format.write(begin),
        horizon=horizon,
        format=file_format.name,
        columns={
            role: {
                "name": column.name,
                "unit": _unit_read(role, column.unit, time_format, trace, file_format),
            }
            for role, column in columns_read(rows).items()
        },
        notes=tuple(filter(None, notes)),
        warnings=(*rows.skip_warnings(), *rows.warnings),
    )


def _check_where(rows: Rows, first: Table, trace: Trace) -> None:
    """Refuse a condition on a column that the VMs lack, or with a value that none of them has."""
    for name, values in trace.where.items():
        if f"where.{name}" not in rows:
            hint = suggest(name, filter(None, first.header.names))
            raise InputError(f"{first.header.where}: --where: there is no column {name!r}. {hint}")
        for value in values:
            if not rows.frame.select(matches_where(name, [value]).any()).item():
                hint = suggest(value, rows[f"where.{name}"].drop_nulls().unique().sort()[:2000])
                raise InputError(f"{rows.files[0]}: --where: no row has {name}={value}. {hint}")


def _select_deletions(rows: Rows, trace: Trace) -> None:
    matches_or_is_blank = pl.all_horizontal(
        matches_where(name, [*values, ""]) for name, values in trace.where.items()
    )
    rows.set(selected=with_their_deletions(rows, pl.col("selected"), matches_or_is_blank))


def _keep_vms_of(hosts: HostNames, rows: Rows) -> None:
    kept = [name for name in rows["host"].drop_nulls().unique() if hosts.find(name) is not None]
    is_on_kept_host = pl.col("host").is_in(kept).fill_null(False)
    if hidden := rows.drop(~with_their_deletions(rows, is_on_kept_host, pl.col("host").is_null())):
        rows.remarks.append(f"--where hid {counted(hidden, 'row')} of other hosts.")


def _set_aside_repeats(rows: Rows) -> None:
    """Keep one row of a VM that is in several files: one that knows its end, if any does."""
    rows.frame = rows.frame.sort(pl.col("departure.at").is_null(), maintain_order=True)
    life = pl.struct("vm", pl.col("arrival.at").cast(pl.String))
    rows.set_aside(pl.col("file") != pl.col("file").first().over(life), "repeated in another file")
    rows.frame = rows.frame.sort("file", "line", maintain_order=True)


def _cluster_of_host(rows: Rows) -> dict[str, str]:
    if "host" not in rows or "cluster" not in rows:
        return {}
    return dict(rows.frame["host", "cluster"].drop_nulls().unique("host", keep="first").rows())


def _check_rows_left(rows: Rows, trace: Trace) -> None:
    if rows.frame.is_empty():
        notes = [*rows.skip_warnings(), *rows.warnings, *rows.set_aside_notes(), *rows.remarks]
        raise InputError(f"{trace.path}: no row is left that describes a VM: " + "\n".join(notes))


def _without_unused(rows: Rows, resources: Sequence[str], rare: Sequence[str]) -> list[str]:
    unused = [name for name in rare if name in resources and not rows[f"{name}.size"].sum()]
    for name in unused:
        del rows.columns[name]
    return [name for name in resources if name not in unused]


def _read_spans(rows: Rows) -> None:
    """A blank or 0 leaves the number of nodes to the VM's size."""
    text = pl.col(SPAN).cast(pl.String).str.replace(r"[.,]0+$", "").fill_null("0")
    rows.refuse(
        ~text.str.contains(r"^[0-9]{1,6}$"),
        lambda row: f"{rows.columns[SPAN].name}: {row[SPAN]!r} is not a whole number of NUMA nodes",
    )
    rows.set(**{"span.nodes": text.cast(pl.Int64)})


def _take_overhead(rows: Rows, resources: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Remove the rows that a format has marked as a host's overhead, and add them up by host."""
    if "overhead" not in rows or "host" not in rows:
        return {}
    sizes = pl.col([f"{resource}.size" for resource in resources])
    by_host = rows.frame.filter("overhead").group_by("host", maintain_order=True).agg(sizes.sum())
    rows.set_aside(pl.col("overhead"), "those that belong to a node, and come off its capacity")
    return {host: tuple(size) for host, *size in by_host.rows()}


def _hosts_of_running(hidden: pl.DataFrame) -> frozenset[str]:
    if "host" not in hidden.columns:
        return frozenset()
    if "state" in hidden.columns:
        hidden = hidden.filter(~state_is_off())
    return frozenset(hidden["host"].drop_nulls())


# From rows to arrays.


def _vm_types(
    rows: Rows, resources: Sequence[str], trace: Trace
) -> tuple[tuple[VMType, ...], pl.Series]:
    """Return a VM type for each distinct size, the smallest first, and the type of each row."""
    sizes = rows.frame.select(f"{resource}.size" for resource in resources)
    if "span.nodes" in rows:
        sizes = sizes.with_columns(rows["span.nodes"])
    distinct = sizes.unique().sort(sizes.columns)
    VM_TYPES.check(distinct.height, trace.path)
    typed = sizes.join(distinct.with_row_index("type"), on=sizes.columns, maintain_order="left")
    vm_types = []
    for row in distinct.rows():
        size, span = (row[:-1], row[-1]) if "span.nodes" in rows else (row, 0)
        name = size_name(resources, size) + (f"-span{span}" if span else "")
        vm_types.append(VMType(name, size, span or None))
    return tuple(vm_types), typed["type"].cast(pl.Int64)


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


def _start_and_horizon(
    rows: Rows, time_format: TimeFormat, file_format: Format, trace: Trace
) -> tuple[int, float | None]:
    """Return the instant at which the run starts, and how long the file goes on, if it says."""
    given = trace.start or (rows.period and rows.period[0])
    start = instant_of(given, rows, time_format) if given else _default_start(rows, file_format)
    if rows.period and (end := instant_of(rows.period[1], rows, time_format)) > start:
        return start, (end - start) / SECOND
    return start, _check_collection(rows, time_format, file_format, start)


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
    is_resource = role not in USUAL_NAMES
    if is_resource and file_format.in_fractions:
        return "machines"
    if column_unit:
        return column_unit
    return "GiB" if "gib" in units_for(role) else None


def _times_read(time_format: TimeFormat) -> str:
    if time_format.is_dates:
        return f"dates, in {time_format.timezone or 'UTC'} unless they say otherwise"
    return f"times in {time_format.unit or 's'}"
