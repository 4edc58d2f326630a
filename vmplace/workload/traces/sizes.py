"""Reads the columns of resources."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from vmplace.model.limits import VM_TYPES
from vmplace.text.units import amount
from vmplace.workload.traces.dates import each_distinct
from vmplace.workload.traces.rows import Rows


def read_sizes(rows: Rows, resources: Sequence[str]) -> None:
    """Adds the column `RESOURCE.size` for each resource."""
    for resource in resources:
        _read(rows, resource)


def _read(rows: Rows, resource: str) -> None:
    unit = rows.columns[resource].unit or ""

    def parse(text: str) -> float | None:
        with suppress(ValueError):
            if "/" not in text:  # A spreadsheet may have made a date of it.
                return amount(resource, text if text[-1].isalpha() else text + unit)
        return None

    VM_TYPES.check(rows[resource].n_unique(), rows.files[0])
    size = f"{resource}.size"
    rows.set(**{size: each_distinct(rows[resource], parse, pl.Float64)})
    rows.refuse(pl.col(resource).is_null(), lambda row: f"{resource} is blank; write 0 for none")
    rows.refuse(
        pl.col(size).is_null() | (pl.col(size) < 0),
        lambda row: f"{resource} {row[resource]!r:.60} is not an amount of 0 or more",
    )
    rows.frame = rows.frame.drop(resource)


def size_name(resources: Sequence[str], size: Sequence[float]) -> str:
    """`c2-m3.5` for 2 cores and 3.5 of memory."""
    amounts = (repr(amount).removesuffix(".0") for amount in size)
    return "-".join(name[0] + amount for name, amount in zip(resources, amounts, strict=True))
