"""Reads a list of machines as the fleet."""

from dataclasses import dataclass

import polars as pl

from vmplace.readers import numbers
from vmplace.readers.file_types import sheets_of
from vmplace.readers.files import files_of
from vmplace.readers.formats import USUAL_RESOURCES
from vmplace.readers.numbers import read_sizes
from vmplace.readers.rows import find_table, gather
from vmplace.scenario.schema import Trace


@dataclass(frozen=True)
class HostTable:
    """The distinct sizes of host in a file, in the order in which they first appear."""

    resources: tuple[str, ...]
    counts: dict[tuple[float, ...], int]
    """How many hosts there are of each size."""


def read_fleet(path: str, trace: Trace) -> HostTable:
    tables = [
        find_table(sheets_of(file, trace), USUAL_RESOURCES, {}, None) for file in files_of(path)
    ]
    header = tables[0].header
    resources = list(filter(header.has, USUAL_RESOURCES)) or ["cores"]
    roles = [*resources, *filter(header.has, ["count"])]
    rows = gather(tables, lambda header: {role: header.column(role) for role in roles}, False)
    numbers.normalise(rows, roles, trace.decimal, tables[0].sheet.delimiter)
    read_sizes(rows, roles)
    is_nothing = pl.all_horizontal(pl.col(f"{resource}.size") == 0 for resource in resources)
    rows.refuse(is_nothing, lambda row: "this host has none of any resource")
    count = pl.col("count.size").sum() if "count" in roles else pl.len()
    sizes = rows.frame.group_by((f"{r}.size" for r in resources), maintain_order=True).agg(count)
    return HostTable(tuple(resources), {tuple(size): int(hosts) for *size, hosts in sizes.rows()})
