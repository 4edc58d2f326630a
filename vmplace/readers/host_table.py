"""This module reads a list of machines, which then takes the place of a scenario's host types."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import HOSTS
from vmplace.readers import numbers
from vmplace.readers.columns import HOST_ROLES, Column, Header, simplified
from vmplace.readers.doubts import implausible_sizes, overlooked_columns
from vmplace.readers.formats.format import Format, is_one_of, says_yes
from vmplace.readers.gathering import gather
from vmplace.readers.rows import Rows, matches_where, select_where
from vmplace.readers.summary import summary, totals
from vmplace.readers.tables import Table
from vmplace.scenario.schema import Trace
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, listed

_PART_COLUMNS = ("numa", "numanodes", "devices")
_OUT_OF_SERVICE = "down offline off poweredoff maintenance disabled notready drained retired"


class HostRow(NamedTuple):
    name: str | None
    cluster: str | None
    rack: str | None
    capacity: dict[str, float]
    """The physical amount of each resource."""
    overcommit: dict[str, float]
    """The ratios that the file gives."""
    cordoned: bool
    """Whether the host keeps its VMs and takes no other."""
    is_control_plane: bool
    """Whether the host runs the cluster itself, and so must never be switched off."""
    hosts: int
    """How many hosts the row stands for."""


@dataclass(frozen=True)
class HostTable:
    """This holds the hosts of a file, in its order."""

    rows: tuple[HostRow, ...]
    notes: tuple[str, ...]
    """The sentences that tell the user how the file was read."""
    warnings: tuple[str, ...]
    conditions: tuple[str, ...]
    """The columns of `--where` by which these hosts were chosen."""
    part_columns: tuple[str, ...]
    """The columns that seem to describe NUMA nodes or devices, which are not read."""


def read_hosts(
    tables: Sequence[Table], file_format: Format, trace: Trace, resources: Sequence[str]
) -> HostTable | None:
    """Read tables in which each row is one machine, or as many as its column `count` says.

    Return None if they turn out to list no host at all, as a Proxmox reply may.
    """
    first = tables[0]
    amounts = [*resources, *filter(first.header.has, ["count"])]

    def choose_columns(header: Header) -> dict[str, Column]:
        present = filter(header.has, [*HOST_ROLES, *file_format.extra_roles])
        return {role: header.column(role) for role in [*amounts, *present]}

    rows = gather(tables, choose_columns, trace.skip_bad_rows, trace.where)
    if "cordoned" in rows:
        rows.set(cordoned=says_yes(rows, "cordoned"))
    file_format.adjust(rows)
    if rows.frame.is_empty() and not rows.set_aside_notes():
        return None
    conditions = _apply_where(rows, trace)
    rows.warnings += overlooked_columns(rows, first.header, of_hosts=True)
    if "removed" in rows:
        is_present = pl.col("removed").is_null() | is_one_of("removed", "0 0.0 false no f n never")
        rows.set_aside(~is_present, "deleted hosts")
    ratios = [role for role in ("cores_ratio", "memory_ratio") if role in rows]
    rows.set(**{role: pl.col(role).fill_null("0") for role in ratios})
    numbers.normalise(rows, [*amounts, *ratios], trace.decimal, first.sheet.delimiter)
    numbers.read_sizes(rows, [*amounts, *ratios])
    if "count" in amounts:
        _check_counts(rows)
    has_nothing = pl.all_horizontal(pl.col(f"{resource}.size") == 0 for resource in resources)
    rows.refuse(has_nothing, lambda row: "this host has none of any resource")
    if rows.frame.is_empty():
        reasons = " ".join([*rows.skip_warnings(), *rows.set_aside_notes()])
        raise InputError(f"{rows.files[0]}: no row is left that describes a host. {reasons}")

    hosts = tuple(_host_row(row, resources) for row in rows.frame.iter_rows(named=True))
    if "cordoned" not in rows:
        _warn_of_hosts_out_of_service(rows)
    _warn_of_repeated_names(rows)
    what = counted(sum(host.hosts for host in hosts), "host")
    weight = pl.col("count.size") if "count" in amounts else 1
    notes = [
        summary(rows, what, file_format, first.sheet.description, ""),
        *rows.set_aside_notes(),
        *rows.remarks,
        f"The hosts have {totals(rows, resources, weight)} in all.",
    ]
    if cordoned := [host.name or "?" for host in hosts if host.cordoned]:
        notes.append(f"These hosts keep their VMs, and take no other: {listed(cordoned)}.")
    warnings = (*rows.skip_warnings(), *rows.warnings, *implausible_sizes(rows, resources, "host"))
    read = {column.name for column in rows.columns.values()}
    unread = (name for name in first.header.names if name not in read)
    part_columns = tuple(name for name in unread if simplified(name) in _PART_COLUMNS)
    return HostTable(hosts, tuple(notes), warnings, conditions, part_columns)


def _check_counts(rows: Rows) -> None:
    name = rows.columns["count"].name
    rows.refuse(
        pl.col("count.size") % 1 != 0,
        lambda row: f"{name}: {row['count.size']:g} is not a whole number of hosts",
    )
    HOSTS.check(float(rows["count.size"].sum()), rows.files[0])


def _apply_where(rows: Rows, trace: Trace) -> tuple[str, ...]:
    """Apply the conditions on the columns that the hosts have too, and return those columns.

    A column of the same name may mean something else for hosts, as `status` does. So a condition
    that no host meets is taken to be meant for the VMs alone.
    """
    conditions = {}
    for name, values in trace.where.items():
        if f"where.{name}" not in rows:
            continue
        if rows.frame.select(matches_where(name, values).any()).item():
            conditions[name] = values
        elif rows[f"where.{name}"].count():
            rows.remarks.append(f"No host has that {name}, so --where applies it to the VMs alone.")
    select_where(rows, conditions)
    rows.apply_where()
    return tuple(conditions)


def _host_row(row: dict[str, Any], resources: Sequence[str]) -> HostRow:
    ratios = {name: row.get(f"{standard_name(name)}_ratio.size") for name in resources}
    return HostRow(
        name=row.get("host_name"),
        cluster=row.get("cluster"),
        rack=row.get("rack"),
        capacity={resource: row[f"{resource}.size"] for resource in resources},
        # Nova writes 0 or NULL where its configuration decides.
        overcommit={resource: ratio for resource, ratio in ratios.items() if ratio},
        cordoned=bool(row.get("cordoned")),
        is_control_plane=bool(row.get("control_plane")),
        hosts=int(row.get("count.size", 1)),
    )


def _warn_of_hosts_out_of_service(rows: Rows) -> None:
    if "state" not in rows:
        return
    states = rows.frame.filter(is_one_of("state", _OUT_OF_SERVICE))["state"]
    if len(states):
        rows.warnings.append(
            f"{rows.files[0]}: the column {rows.columns['state'].name!r} says "
            f"{listed(states.unique(maintain_order=True))} for {counted(len(states), 'host')}, "
            "counted here as usable. If they are not, remove their rows, or mark them in a "
            "column cordoned."
        )


def _warn_of_repeated_names(rows: Rows) -> None:
    if "host_name" not in rows or "count.size" in rows:
        return
    names = rows["host_name"].drop_nulls()
    if len(repeated := names.filter(names.is_duplicated()).unique(maintain_order=True)):
        rows.warnings.append(
            f"{rows.files[0]}: several rows have the same name ({listed(repeated, 3)}), and each "
            "counts as a host. If they are different hosts, name a column that tells them apart "
            "with --fleet-column host=NAME."
        )
