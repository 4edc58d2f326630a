"""This module reads a list of machines, which then takes the place of a scenario's host types."""

from dataclasses import dataclass

import polars as pl

from vmplace.readers import numbers
from vmplace.readers.columns import Column, Header
from vmplace.readers.file_types import sheets_of
from vmplace.readers.files import files_of
from vmplace.readers.formats import USUAL_RESOURCES
from vmplace.readers.rows import find_table, gather
from vmplace.scenario.schema import Trace


@dataclass(frozen=True)
class HostTable:
    """This holds the distinct sizes of host in a file, in the order in which they first appear."""

    resources: tuple[str, ...]
    counts: dict[tuple[float, ...], int]
    """The number of hosts of each size."""


def read_fleet(path: str, trace: Trace) -> HostTable:
    """Read a table in which each row is one machine, or as many as its column `count` says."""
    tables = [
        find_table(sheets_of(file, trace), USUAL_RESOURCES, given={}, sheet_name=None)
        for file in files_of(path)
    ]
    first = tables[0]
    # If there is no resource, asking for cores gives a message that names the missing column.
    resources = list(filter(first.header.has, USUAL_RESOURCES)) or ["cores"]
    has_counts = first.header.has("count")
    roles = [*resources, "count"] if has_counts else resources

    def choose_columns(header: Header) -> dict[str, Column]:
        return {role: header.column(role) for role in roles}

    rows = gather(tables, choose_columns, skip_bad=False)
    numbers.normalise(rows, roles, trace.decimal, first.sheet.delimiter)
    numbers.read_sizes(rows, roles)
    size_columns = [f"{resource}.size" for resource in resources]
    has_nothing = pl.all_horizontal(pl.col(column) == 0 for column in size_columns)
    rows.refuse(has_nothing, lambda row: "this host has none of any resource")

    count = pl.col("count.size").sum() if has_counts else pl.len()
    sizes = rows.frame.group_by(size_columns, maintain_order=True).agg(count)
    return HostTable(tuple(resources), {tuple(size): int(hosts) for *size, hosts in sizes.rows()})
