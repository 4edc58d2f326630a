"""This module gathers the cells below a table's header, without rows of units or of totals."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import isclose

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.columns import (
    DERIVED,
    DESCRIPTIVE_ROLES,
    TIME_ROLES,
    Column,
    Header,
    named_column,
    units_for,
)
from vmplace.readers.rows import EXTRA, Rows, amount_roles
from vmplace.readers.tables import Table

_TOTAL = r"(?i)^(grand |sub)?(totals?|sum|summe|gesamt|all)( [\w ()]*)?:?$|^\d+ \w+s$"
"""A last row with such a cell is one of totals if it also holds the sums."""
_PLAIN_TOTAL = r"(?i)^(grand )?(totals?|sum):?$"
"""A last row with such a name is one of totals in any case."""
_SUBTOTAL = r"(?i)^((.* )?sub-?totals?( .*)?|.+ totals?|totals? .+):?$"
_STATISTIC = r"(?i)^(totals?|sum|average|mean|median|minimum|maximum):?$"

_BORDER = r"^\+[-=+]+\+$"
_FIRST_CELL = "first cell"
_PADDING = " \t\u00a0\ufeff\u200b\x1a"
_NO_VALUE = r"(?i)^(|null|na|n/a|#n/a|<na>|nan|nat|none|nil|\\n|-|–|—|0000-00-00.*)$"
_NEVER = r"(?i)^(\+?inf(inity)?|never|(still )?running)$"


def gather(
    tables: Iterable[Table],
    choose_columns: Callable[[Header], dict[str, Column]],
    skip_bad: bool,
    where: Mapping[str, Sequence[str]],
) -> Rows:
    """Return the rows of all the tables, which must have the same roles in the same units.

    For each condition of `where` whose column the tables have, the rows get that column's text
    as `where.NAME`.
    """
    frames: list[pl.DataFrame] = []
    files: list[str] = []
    for table in tables:
        columns = choose_columns(table.header)
        if not files:
            first_columns, flag = columns, table.header.flag
            row_noun = table.sheet.row_noun
        elif _units_by_role(columns) != _units_by_role(first_columns):
            raise InputError(
                f"{table.header.where}: its columns or their units differ from those of "
                f"{files[0]}. Name only the files of one trace, with a glob."
            )
        conditions = {f"where.{name}": named_column(table.header, name) for name in where}
        present = {name: column for name, column in conditions.items() if column is not None}
        frame = _read_cells(table, columns, present)
        frames.append(frame.with_columns(file=pl.lit(len(files), pl.UInt32)))
        files.append(table.sheet.file)
        ROWS.check(sum(map(len, frames)), table.sheet.file)
    frame = pl.concat(frames, how="diagonal")
    if frame.is_empty():
        raise InputError(f"{files[0]}: there is a header but no rows.")
    rows = Rows(frame, files, row_noun, dict(first_columns), skip_bad, flag, frame.height)
    _take_row_of_units(rows)
    _set_aside_labelled_summaries(rows)
    _set_aside_totals(rows)
    rows.refuse(pl.col("fault").is_not_null(), lambda row: str(row["fault"]))
    rows.frame = rows.frame.drop("fault", _FIRST_CELL)
    return rows


def _units_by_role(columns: Mapping[str, Column]) -> dict[str, str | None]:
    """Return what must agree among the files of one table."""
    return {
        role: column.unit
        for role, column in columns.items()
        if role not in DESCRIPTIVE_ROLES and not role.startswith(EXTRA)
    }


def _read_cells(
    table: Table, columns: Mapping[str, Column], conditions: Mapping[str, Column]
) -> pl.DataFrame:
    """Return `line`, `fault`, and the trimmed text of each role, or null where it has no value."""
    in_file = {role: column for role, column in columns.items() if column.index != DERIVED}
    wanted = {**in_file, **conditions, _FIRST_CELL: Column(0, "")}
    indices = sorted({column.index for column in wanted.values()})
    frame = table.sheet.read(table.header_line, indices, len(table.header.names))
    cells = {role: pl.lit(None, pl.String) for role in columns}
    for role, column in wanted.items():
        cells[role] = pl.col(str(column.index))
    trimmed = (
        frame.lazy()
        .with_columns(pl.col(list(map(str, indices))).str.strip_chars(_PADDING))
        .select("line", pl.col("fault").cast(pl.Categorical), **cells)
    )
    # Files that were joined end to end repeat their header.
    is_header = pl.all_horizontal(
        pl.col(role).eq_missing(column.name) for role, column in in_file.items()
    )
    is_border = pl.col(_FIRST_CELL).str.contains(_BORDER).fill_null(False)
    kept = trimmed.filter(~is_header & ~is_border).with_columns(map(_null_if_blank, in_file))
    return kept.collect(engine="streaming")  # This shares the rows out among the cores.


def _null_if_blank(role: str) -> pl.Expr:
    """Turn the words that stand for no value into null. A name, though, may be any word."""
    pattern = "^$" if role in ("vm", "host_name", "cluster") else _NO_VALUE
    if role in ("departure", "lifetime"):
        pattern += f"|{_NEVER}"
    return pl.when(~pl.col(role).str.contains(pattern)).then(pl.col(role))


def _take_row_of_units(rows: Rows) -> None:
    """Use a row of units under the header, such as `s,s,cores,MiB`, and remove it."""
    first = rows.frame.row(0, named=True)
    roles = [*amount_roles(rows), *(role for role in TIME_ROLES if role in rows.columns)]
    words = {role: (first[role] or "").strip("()[] ").lower() for role in roles}
    units = {role: word for role, word in words.items() if word in units_for(role)}
    if not units or any(character.isdigit() for word in words.values() for character in word):
        return
    for role, unit in units.items():
        rows.columns[role] = replace(rows.columns[role], unit=rows.columns[role].unit or unit)
    is_first = pl.col("line") == pl.col("line").min().over("file")
    is_same = pl.all_horizontal(pl.col(role).eq_missing(first[role]) for role in roles)
    rows.frame = rows.frame.filter(~(is_first & is_same))
    rows.notes.append("units from the row under the header")


def _set_aside_labelled_summaries(rows: Rows) -> None:
    """Leave out a spreadsheet's subtotals and averages. Unlike a VM, they have no time or host."""
    facts = [role for role in ("arrival", "time", "host") if role in rows.columns]
    names = [role for role in ("vm", "host_name") if role in rows.columns]
    label = pl.coalesce(*names, *(["cluster"] if "cluster" in rows.columns else []), _FIRST_CELL)
    is_bare = pl.all_horizontal(pl.lit(True), *(pl.col(role).is_null() for role in facts))
    if not rows.frame.select(is_bare.any()).item():
        return
    is_statistic = label.str.contains(_STATISTIC).fill_null(False)
    # One word such as `mean` could name a VM, so it counts only in the block that ends a file.
    is_statistic = is_statistic.cast(pl.Int8).cum_min(reverse=True).over("file") == 1
    rows.set_aside(is_bare & (label.str.contains(_SUBTOTAL) | is_statistic), "totals")


def _set_aside_totals(rows: Rows) -> None:
    """Leave out the row of totals that ends some tables, which would pass for one huge VM."""
    amounts = amount_roles(rows)
    labels = [role for role in rows.frame.columns if rows[role].dtype == pl.String]
    names = [role for role in ("vm", "host_name") if role in rows.columns]
    last_rows = rows.frame.filter(pl.col("file").ne_missing(pl.col("file").shift(-1)))
    for (file,), last in last_rows.group_by("file"):
        is_labelled = last.select(pl.any_horizontal(pl.col(labels).str.contains(_TOTAL))).item()
        has_no_name = bool(names) and last[names[0]].item() is None
        if not (is_labelled or has_no_name):
            continue
        is_last = (pl.col("file") == file) & (pl.col("line") == last["line"].item())
        headings = (last[role].item() or "" for role in [*names, _FIRST_CELL])
        plainly = any(re.match(_PLAIN_TOTAL, heading) for heading in headings)
        others = rows.frame.filter((pl.col("file") == file) & ~is_last)
        if plainly or _holds_sums(last, others, amounts):
            rows.set_aside(is_last, "totals")


def _holds_sums(last: pl.DataFrame, others: pl.DataFrame, amounts: Sequence[str]) -> bool:
    """Return whether a row has the sum of the several rows above it for every resource."""
    if others.height < 2 or not amounts:
        return False
    numbers = pl.col(amounts).str.replace_all(r"[^\d.]", "").cast(pl.Float64, strict=False)
    pairs = zip(last.select(numbers).row(0), others.select(numbers.sum()).row(0), strict=True)
    return all(own is not None and isclose(own, total, rel_tol=1e-6) for own, total in pairs)
