"""This module tells the user how a table of VMs or hosts was read, and doubts unlikely sizes."""

from collections.abc import Iterator, Sequence
from shlex import quote

import polars as pl

from vmplace.readers.columns import DERIVED, Column, Header, simplified, units_for
from vmplace.readers.formats.format import Format
from vmplace.readers.rows import EXTRA, Rows
from vmplace.text.units import standard_name
from vmplace.text.wording import listed

_MOST_GIB_A_CORE = 200
"""The largest machines have some 60 GiB for each core. 512 MiB that are read as GiB are above."""
_MOST_GIB = 50_000
_MOST_CORES = {"VM": 400, "host": 1500}
_ASSUMED_CORES = {"VM": 10, "host": 100}
"""These stand in where a table has memory and no cores."""
_QUANTITY = ("count", "qty", "quantity", "replicas")
_PER_SOCKET = ("corespercpu", "corespersocket")
_MEMORY_UNITS = (("MiB", 2**10), ("KiB", 2**20), ("bytes", 2**30))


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


def implausible_sizes(rows: Rows, resources: Sequence[str], noun: str) -> Iterator[str]:
    """Yield a warning for each resource whose amounts suggest that they have another unit."""
    names = {standard_name(resource): resource for resource in resources}
    cores = pl.col(f"{names['cores']}.size") if "cores" in names else None

    def advice(resource: str, unit: str) -> str:
        choice = quote(f"{resource}={rows.columns[resource].name}:{unit}")
        return f"If it is in {unit}, add {rows.flag} {choice}."

    if cores is not None and (typical := _median(rows, cores)) >= _MOST_CORES[noun]:
        cure = advice(names["cores"], "millicores")
        yield f"a typical {noun} has {typical:,.0f} cores, so their unit may be another. {cure}"
        cores = cores / 1000
    if "memory" not in names:
        return
    memory = pl.col(f"{names['memory']}.size")
    a_core = _median(rows, memory / (_ASSUMED_CORES[noun] if cores is None else cores))
    if a_core >= _MOST_GIB_A_CORE:
        units = (name for name, factor in _MEMORY_UNITS if a_core / factor < _MOST_GIB_A_CORE)
        size = f"{_median(rows, memory):,.0f} GiB of memory"
        if cores is not None:
            size += f", or {a_core:,.0f} GiB for each core"
        cure = advice(names["memory"], next(units, "bytes"))
        yield f"a typical {noun} has {size}, so its unit may be another. {cure}"
    elif row := rows.first(memory >= _MOST_GIB):
        size = f"{row[names['memory'] + '.size']:,.0f} GiB"
        yield (
            f"{rows.where(row)}: a {noun} has {size} of memory. If that cell is in another unit "
            "than the rest, write the unit after the number, as in 4096 MiB."
        )


def _median(rows: Rows, amount: pl.Expr) -> float:
    return float(rows.frame.select(amount.filter(amount.is_finite()).median()).item() or 0)


def overlooked_columns(rows: Rows, header: Header, of_hosts: bool) -> Iterator[str]:
    """Warn of the columns that were not read, although they may change what a row means."""
    used = {column.name for column in rows.columns.values()}
    for name in header.names if header.guesses else ():
        word = simplified(name)
        if name in used:
            continue
        start = f"{rows.files[0]}: the column {name!r} is not read"
        if not of_hosts and word in _QUANTITY:
            yield f"{start}, and each row counts as one VM. For several, repeat the row."
        elif of_hosts and word in (*_QUANTITY, "nodes", "hosts") and "count" not in rows.columns:
            flag = f"{rows.flag} {quote(f'count={name}')}"
            yield f"{start}. If it says how many hosts a row stands for, add {flag}."
        elif of_hosts and word in ("overcommit", "overcommitratio"):
            flag = f"{rows.flag} {quote(f'cores_ratio={name}')}"
            yield f"{start}. If it is the ratio for cores, add {flag}."
        elif word in _PER_SOCKET and not any("core" in each.lower() for each in used) and of_hosts:
            yield f"{start}, and the CPUs may be sockets. If so, add a column with all the cores."
