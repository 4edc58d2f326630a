"""This module tells the user how a table of VMs or hosts was read."""

from collections.abc import Sequence

import polars as pl

from vmplace.readers.columns import DERIVED, Column, units_for
from vmplace.readers.formats.format import Format
from vmplace.readers.rows import EXTRA, Rows
from vmplace.text.wording import listed


def columns_read(rows: Rows) -> dict[str, Column]:
    return {role: column for role, column in rows.columns.items() if not role.startswith(EXTRA)}


def summary(rows: Rows, what: str, file_format: Format, description: str, how: str) -> str:
    """Return the sentence that says what was read, from which columns, and in which units."""
    if file_format.header:
        description = f"the {file_format.name} format"
    roles = []
    for role, column in columns_read(rows).items():
        role = "host" if role == "host_name" else role
        if column.index == DERIVED:
            roles.append(f"{role} from {column}")
        else:
            roles.append(role if column.name == role and not column.unit else f"{role} = {column}")
    details = "; ".join(filter(None, [listed(roles, most=50), how, *rows.notes]))
    return f"Read {what} from {listed(rows.files, most=1)}, as {description}: {details}."


def totals(rows: Rows, resources: Sequence[str], weight: pl.Expr | int = 1) -> str:
    """Return the sum of each resource over the rows, such as `16 cores and 64 GiB of memory`."""
    amounts = []
    for resource in resources:
        total = rows.frame.select((pl.col(f"{resource}.size") * weight).sum()).item()
        unit = "GiB of " if "gib" in units_for(resource) else ""
        noun = resource.removesuffix("s") if total == 1 and not unit else resource
        amounts.append(f"{round(total, 1 if total > 100 else 3):,.15g} {unit}{noun}")
    return " and ".join(filter(None, [", ".join(amounts[:-1]), amounts[-1]]))
