"""This module warns of what can be read, but is unlikely to be what the user means."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from shlex import quote

import polars as pl

from vmplace.readers.columns import (
    Header,
    simplified,
)
from vmplace.readers.rows import EXTRA, Rows
from vmplace.scenario.schema import Trace
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, listed

_MOST_GIB_A_CORE = 200
"""The largest machines have some 60 GiB for each core. 512 MiB that are read as GiB are above."""
_MOST_GIB = 50_000
_MOST_CORES = {"VM": 400, "host": 1500}
_ASSUMED_CORES = {"VM": 10, "host": 100}
"""These stand in where a table has memory and no cores."""
_QUANTITY = ("count", "qty", "quantity", "replicas")
_PER_SOCKET = ("corespercpu", "corespersocket")
_MEMORY_UNITS = (("MiB", 2**10), ("KiB", 2**20), ("bytes", 2**30))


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
        elif role := _misspelt_role(name, rows, of_hosts):
            yield f"{start}. If it means {role}, add {rows.flag} {quote(f'{role}={name}')}."


def _misspelt_role(name: str, rows: Rows, of_hosts: bool) -> str | None:
    """Return the role that a column's first word nearly spells, if no other column plays it."""
    roles = ("cordoned", "rack") if of_hosts else ("cores", "memory", "pinned", "group")
    missing = set(roles) - set(map(standard_name, rows.columns))
    word = re.split(r"[\W_]", name.strip().lower())[0]
    nearest = get_close_matches(word, missing, n=1, cutoff=0.8)
    return nearest[0] if nearest and word not in roles else None


def _median(rows: Rows, amount: pl.Expr) -> float:
    return float(rows.frame.select(amount.filter(amount.is_finite()).median()).item() or 0)


_OFF_STATES = (
    "off poweredoff powered_off powered-off poweroff stopped shutoff shutdown halted suspended "
    "deallocated terminated deleted shelved shelved_offloaded error failed succeeded "
    "decommissioned retired"
)
"""A VM in such a state probably holds no capacity."""


def state_is_off() -> pl.Expr:
    state = pl.col("state").str.replace_all(" ", "").str.to_lowercase()
    return state.is_in(_OFF_STATES.split()).fill_null(False)


def warn_of_vms_that_are_off(rows: Rows, trace: Trace) -> None:
    """A VM that has left may well be marked as off. One that counts as running should not be."""
    if "state" not in rows or any(role.startswith(EXTRA) for role in rows.columns):
        return
    name = rows.columns["state"].name
    is_off = state_is_off()
    off = rows.frame.filter(is_off & pl.col("departure.at").is_null())["state"]
    if off.is_empty() or {"state", name.lower()} & {column.lower() for column in trace.where}:
        return
    others = rows.frame.filter(~is_off)["state"].drop_nulls()
    others = others.filter(others.str.to_lowercase().is_first_distinct())
    flags = " ".join(f"--where {quote(f'{name}={state}')}" for state in others[:5])
    rows.warnings.append(
        f"the column {name!r} says {listed(off.unique(maintain_order=True))} for "
        f"{counted(len(off), 'VM')}, counted here as running. If those hold no capacity, keep "
        f"only the others with {flags or '--where'}."
    )


def warn_of_names_alive_twice(rows: Rows) -> None:
    # Counting hashes is far quicker than counting names, and if those differ, so do the names.
    if "vm" not in rows or rows["vm"].hash().n_unique() == rows.frame.height:
        return
    lives = rows.frame.select("vm", "arrival.at", "departure.at").filter(pl.col("vm").is_not_null())
    ends = pl.col("departure.at")
    follows = (pl.col("vm") == pl.col("vm").shift()).fill_null(False)
    overlaps = follows & (ends.shift().is_null() | (pl.col("arrival.at") < ends.shift()))
    in_order = lives.sort("vm", "arrival.at", "departure.at", nulls_last=True)
    twice = in_order.filter(overlaps)["vm"].unique(maintain_order=True)
    if len(twice):
        rows.warnings.append(
            f"one VM's name is alive in several rows at once ({listed(twice, 3):.200}), "
            "and each row counts as a VM. If the rows are snapshots "
            "or parts of one VM, keep one of each with --where COLUMN=VALUE. If they are "
            "different VMs, name a column that tells them apart with --column vm=NAME."
        )


def warn_of_misspelt_names(rows: Rows) -> None:
    """A code page that was guessed wrongly shows only in the names that are not ASCII."""
    if "vm" in rows and rows["vm"].str.contains("[^ -~]").any():
        rows.warnings.append(
            "the file is not UTF-8, and was read as Western European. If the names of its VMs "
            "come out wrong, give its code page with --encoding."
        )
