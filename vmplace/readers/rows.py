"""This module finds a file's header, and gathers the rows below it.

Each row remembers its file and its line, so that any later step can point at a bad one.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from math import isclose
from typing import Any, NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.columns import (
    DERIVED,
    DESCRIPTIVE_ROLES,
    TIME_ROLES,
    USUAL_NAMES,
    Column,
    Header,
    named_column,
    roles_filled,
    units_for,
)
from vmplace.readers.sheet import Line, Sheet
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, listed, share, suggest

_MOST_EXPLAINED = 20
"""This many skipped rows are listed with their cause. Of the others, only the lines are given."""
_ROLES_OF_A_TRACE = 3
"""A header that fills this many roles could be a trace's: a start, an end and one resource."""

_LARGE_SHARE = 0.2
"""If more of the rows than this are bad in one way, the fault is unlikely to be the rows'."""
_TOTAL = r"(?i)^(grand |sub)?(totals?|sum|summe|gesamt|all)( [\w ()]*)?:?$|^\d+ \w+s$"
"""A last row with such a cell is one of totals if it also holds the sums."""
_PLAIN_TOTAL = r"(?i)^(grand )?(totals?|sum):?$"
"""A last row with such a name is one of totals in any case."""
_SUBTOTAL = r"(?i)^((.* )?sub-?totals?( .*)?|.+ totals?|totals? .+):?$"
_STATISTIC = r"(?i)^(totals?|sum|average|mean|median|minimum|maximum):?$"
_BORDER = r"^\+[-=+]+\+$"
_FIRST_CELL = "first cell"

EXTRA = "_"
"""A role that only a format's own code needs has a name that starts with this."""

_PADDING = " \t\u00a0\ufeff\u200b\x1a"
_NO_VALUE = r"(?i)^(|null|na|n/a|#n/a|<na>|nan|nat|none|nil|\\n|-|–|—|0000-00-00.*)$"
_NEVER = r"(?i)^(\+?inf(inity)?|never|(still )?running)$"


class _BadRow(NamedTuple):
    """Bad rows sort in the order in which they stand in the files."""

    file: int
    line: int
    message: str


@dataclass
class Rows:
    """These are the rows of a trace while it is being read. Each step changes them in place."""

    frame: pl.DataFrame
    """It starts with `file` (an index into `files`), `line`, and a text column for each role.
    Later steps add `ROLE.at` for a time in attoseconds, and `RESOURCE.size` for an amount."""
    files: list[str]
    row_noun: str
    """The word for a row in messages: "line", "row" or "record"."""
    columns: dict[str, Column]
    """The file's column for each role."""
    skip_bad: bool
    flag: str
    """The option with which the user can name a column of this table."""
    rows_read: int
    period: tuple[str, str] | None = None
    """The start and the end of the time that the file covers, if it gives them."""
    notes: list[str] = field(default_factory=list)
    """Phrases for the sentence that says how the file was read."""
    remarks: list[str] = field(default_factory=list)
    """Whole sentences, which follow that one."""
    warnings: list[str] = field(default_factory=list)
    _set_aside: Counter[str] = field(default_factory=Counter)
    _skipped: list[pl.DataFrame] = field(default_factory=list)
    """The file and the line of every row that was skipped."""
    _explained: list[_BadRow] = field(default_factory=list)
    """The first few rows that each check skipped."""

    def __getitem__(self, role: str) -> pl.Series:
        return self.frame[role]

    def __contains__(self, role: str) -> bool:
        return role in self.frame.columns

    def set(self, **columns: pl.Series | pl.Expr) -> None:
        """Add or replace columns."""
        self.frame = self.frame.with_columns(**columns)

    def where(self, row: dict[str, Any]) -> str:
        """Describe a row's place, such as `vms.csv, line 7`."""
        return f"{self.files[row['file']]}, {self.row_noun} {row['line']}"

    def first(self, condition: pl.Series | pl.Expr) -> dict[str, Any] | None:
        """Return the earliest row in the files that meets a condition, if there is one."""
        matching = self.frame.filter(condition)
        return matching.sort("file", "line").row(0, named=True) if matching.height else None

    def derive(self, role: str, value: pl.Series | pl.Expr) -> None:
        """Fill in a role that a format works out, unless the user has named a column for it."""
        for name, column in self.columns.items():
            if standard_name(name) == role and column.index == DERIVED:
                self.set(**{name: value})

    def refuse(
        self, bad: pl.Series | pl.Expr, cause: Callable[[dict[str, Any]], str], advice: str = ""
    ) -> None:
        """Stop at the first bad row; or, if the user asked for it, set the bad rows aside."""
        is_bad = self.frame.select(bad).to_series().fill_null(False)
        if not is_bad.any():
            return
        bad_rows = self.frame.filter(is_bad).sort("file", "line")
        if not self.skip_bad:
            row = bad_rows.row(0, named=True)
            message = f"{self.where(row)}: {cause(row)}"
            if bad_rows.height > 1:
                message += f" ({counted(bad_rows.height - 1, 'more row')} like it)"
            raise InputError(f"{message}. {self._advice(bad_rows.height, advice)}")
        self._skipped.append(bad_rows.select("file", "line"))
        for row in bad_rows.head(_MOST_EXPLAINED).iter_rows(named=True):
            message = f"{self.where(row)}: {cause(row)}"
            self._explained.append(_BadRow(row["file"], row["line"], message))
        self.frame = self.frame.filter(~is_bad)

    def _advice(self, bad_rows: int, advice: str) -> str:
        """Skipping is offered as a cure only where it would lose few of the rows."""
        bad_share = bad_rows / self.rows_read
        if not advice and (bad_rows == 1 or bad_share <= _LARGE_SHARE):
            return "Correct the file, or leave such rows out with --skip-bad-rows."
        advice = advice or (
            f"If the wrong column was taken, name the right one with {self.flag} ROLE=NAME. If "
            "these rows are of another kind, keep the others with --where COLUMN=VALUE."
        )
        return f"{advice} --skip-bad-rows would drop {share(bad_share)} of the rows."

    def drop(self, unwanted: pl.Expr) -> int:
        """Remove rows that are sound but are no VMs. Count those that `--where` had kept."""
        is_unwanted = self.frame.with_columns(unwanted=unwanted)["unwanted"].fill_null(False)
        dropped = is_unwanted & self["selected"] if "selected" in self else is_unwanted
        self.frame = self.frame.filter(~is_unwanted)
        return int(dropped.sum())

    def set_aside(self, unwanted: pl.Expr, reason: str) -> None:
        """Drop rows that any export of this kind has, for a note in which `reason` follows."""
        self._set_aside[reason] += self.drop(unwanted)

    def set_aside_notes(self) -> list[str]:
        """Return one sentence that counts the rows which were set aside, or none if none was."""
        counts = +self._set_aside
        if not counts:
            return []
        reasons = "; ".join(f"{reason} ({rows:,})" for reason, rows in counts.items())
        return [f"Left out {counted(counts.total(), 'row')}: {reasons}."]

    def apply_where(self, exempt: pl.Expr | None = None) -> pl.DataFrame:
        """Keep the rows that `--where` selects, and any that are exempt. Return the others."""
        if "selected" not in self:
            return self.frame.clear()
        is_kept = pl.col("selected") if exempt is None else pl.col("selected") | exempt
        hidden = self.frame.filter(~is_kept)
        self.frame = self.frame.filter(is_kept).drop("selected")
        if hidden.height:
            self.remarks.append(f"--where hid {counted(hidden.height, 'more row')}.")
        return hidden

    def leave_out(self, unwanted: pl.Expr, what: str) -> None:
        """Drop rows with a warning, in which `what` follows their count."""
        if dropped := self.drop(unwanted):
            self.warnings.append(f"left out {dropped:,} {what}.")

    def skip_warnings(self) -> list[str]:
        """Return one warning that counts and lists the skipped rows, or none if none was."""
        if not self._skipped:
            return []
        places = pl.concat(self._skipped).sort("file", "line")
        of_all = f"{share(places.height / self.rows_read)} of all"
        text = [f"skipped {counted(places.height, 'bad row')} ({of_all}):"]
        text += [f"  {row.message}" for row in sorted(self._explained)[:_MOST_EXPLAINED]]
        for (file,), unexplained in places[_MOST_EXPLAINED:].group_by("file", maintain_order=True):
            text.append(f"  {self.files[file]}, {self.row_noun}s {_line_ranges(unexplained)}")
        return ["\n".join(text)]


def _line_ranges(places: pl.DataFrame) -> str:
    """Write a sorted column `line` with its consecutive numbers joined, as in `3, 7-9`."""
    line = pl.col("line")
    starts_range = (line.diff() != 1).fill_null(True)
    by_range = places.group_by(starts_range.cum_sum().alias("range"), maintain_order=True)
    ranges = by_range.agg(low=line.min(), high=line.max())
    return ", ".join(f"{low}" if low == high else f"{low}-{high}" for _, low, high in ranges.rows())


# Finding the header.


@dataclass(frozen=True)
class Table:
    """A table is a sheet whose header has been found."""

    sheet: Sheet
    header_line: int
    """The line of the header, or 0 if the names of the columns stand on no line."""
    header: Header


class _PossibleHeader(NamedTuple):
    sheet: Sheet
    line: Line
    roles: int
    """The number of roles that the line's cells would fill."""

    def merit(self) -> tuple[int, int, bool, int]:
        """More roles are better. Then comes the earlier line, the outer list, the wider line."""
        return self.roles, -self.line.number, self.sheet.name is None, len(self.line.cells)


def find_table(
    sheets: Sequence[Sheet],
    resources: Sequence[str],
    given: Mapping[str, str],
    sheet_name: str | None,
    of_hosts: bool = False,
) -> Table:
    """Take the row that fills the most roles as the header. What stands above it is a title."""
    file = sheets[0].file
    if sheet_name is not None:
        sheets = sheets_named(sheets, sheet_name)
    sheets = [sheet for sheet in sheets if sheet.is_named_for_hosts == of_hosts] or sheets
    options = [
        _PossibleHeader(sheet, line, roles_filled(line.cells, resources, given))
        for sheet in sheets
        for line in sheet.head
        if line.cells
    ]
    if not options:
        raise InputError(f"{file}: the file is empty: it has no header and no rows.")
    best = max(options, key=_PossibleHeader.merit)

    enough_roles = min(best.roles, _ROLES_OF_A_TRACE)
    rivals = dict.fromkeys(option.sheet.name for option in options if option.roles >= enough_roles)
    if len(rivals) > 1 and best.sheet.name is not None:
        what, flag = ("fleet", "--fleet-sheet") if of_hosts else ("trace", "--sheet")
        raise InputError(
            f"{file}: the worksheets {listed(map(repr, filter(None, rivals)))} could each be the "
            f"{what}. Choose with {flag} NAME."
        )
    return table_at(best.sheet, best.line, given, of_hosts)


def table_at(sheet: Sheet, line: Line, given: Mapping[str, str], of_hosts: bool) -> Table:
    """Return the table of a sheet whose header is this line."""
    header_line, names = line
    while len(names) > 1 and not names[-1]:  # Delimiters at the end of the line make no columns.
        names = names[:-1]
    where = f"{sheet.file}, {sheet.row_noun} {header_line}" if header_line else sheet.file
    flag = "--fleet-column" if of_hosts else "--column"
    return Table(sheet, header_line, Header(names, given, where, flag))


def sheets_named(sheets: Sequence[Sheet], name: str) -> list[Sheet]:
    names = [sheet.name for sheet in sheets if sheet.name]
    if name not in names:
        hint = suggest(name, names) if names else "It is not a workbook."
        raise InputError(f"{sheets[0].file}: no worksheet {name!r}. {hint}")
    return [sheet for sheet in sheets if sheet.name == name]


# Gathering the rows.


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


def matches_where(name: str, values: Sequence[str]) -> pl.Expr:
    """Return whether a row meets the condition on one column, in any letter case."""
    cell = pl.col(f"where.{name}").fill_null("").str.to_lowercase()
    return cell.is_in([value.strip().lower() for value in values])


def select_where(rows: Rows, conditions: Mapping[str, Sequence[str]]) -> None:
    """Mark the rows that meet all the conditions as `selected`, for `Rows.apply_where`."""
    if conditions:
        rows.set(selected=pl.all_horizontal(starmap(matches_where, conditions.items())))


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
        cells[role] = pl.col(str(column.index)).str.strip_chars(_PADDING)
    frame = frame.select("line", pl.col("fault").cast(pl.Categorical), **cells)
    # Files that were joined end to end repeat their header.
    is_header = pl.all_horizontal(
        pl.col(role).eq_missing(column.name) for role, column in in_file.items()
    )
    is_border = pl.col(_FIRST_CELL).str.contains(_BORDER).fill_null(False)
    return frame.filter(~is_header & ~is_border).with_columns(map(_null_if_blank, in_file))


def _null_if_blank(role: str) -> pl.Expr:
    """Turn the words that stand for no value into null. A name, though, may be any word."""
    pattern = "^$" if role in ("vm", "host_name", "cluster") else _NO_VALUE
    if role in ("departure", "lifetime"):
        pattern += f"|{_NEVER}"
    return pl.when(~pl.col(role).str.contains(pattern)).then(pl.col(role))


def amount_roles(rows: Rows) -> list[str]:
    """Return the roles whose cells are amounts of a resource, as the file has them."""
    return [
        role
        for role, column in rows.columns.items()
        if role not in USUAL_NAMES and not role.startswith(EXTRA) and column.index != DERIVED
    ]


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
    for (file,), last in rows.frame.group_by("file", maintain_order=True).tail(1).group_by("file"):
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
