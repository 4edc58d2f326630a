"""Reads a list of machines as the fleet."""

from typing import Any

import polars as pl

from vmplace.readers import numbers
from vmplace.readers.file_types import sheets_of
from vmplace.readers.files import files_of
from vmplace.readers.formats import USUAL_RESOURCES
from vmplace.readers.numbers import read_sizes, size_name
from vmplace.readers.rows import find_table, gather
from vmplace.scenario.schema import Trace


def read_fleet(path: str, trace: Trace) -> dict[str, Any]:
    """`[hosts]` tables: one type for each distinct size, in the order of the list."""
    tables = [
        find_table(sheets_of(file, trace), USUAL_RESOURCES, {}, None) for file in files_of(path)
    ]
    header = tables[0].header
    resources = list(filter(header.has, USUAL_RESOURCES)) or ["cores"]
    roles = [*resources, *filter(header.has, ["count"])]
    rows = gather(tables, lambda header: {role: header.column(role) for role in roles}, False)
    numbers.normalise(rows, roles, trace.decimal, tables[0].sheet.delimiter)
    read_sizes(rows, roles)
    count = pl.col("count.size").sum() if "count" in roles else pl.len()
    sizes = rows.frame.group_by((f"{r}.size" for r in resources), maintain_order=True).agg(count)
    return {
        size_name(resources, size): {
            "capacity": dict(zip(resources, size, strict=True)),
            "count": n,
        }
        for *size, n in sizes.rows()
    }
