"""This module finds a file's header, and gathers the rows below it.

Each row remembers its file and its line, so that any later step can point at a bad one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.columns import Column, Header, roles_filled
from vmplace.readers.sheet import Line, Sheet
from vmplace.text.wording import counted, listed, suggest

_MOST_EXPLAINED = 20
"""This many skipped rows are listed with their cause. Of the others, only the lines are given."""
_ROLES_OF_A_TRACE = 3
"""A header that fills this many roles could be a trace's: a start, an end and one resource."""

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
    notes: list[str] = field(default_factory=list)
    """Phrases for the sentence that says how the file was read."""
    remarks: list[str] = field(default_factory=list)
    """Whole sentences, which follow that one."""
    warnings: list[str] = field(default_factory=list)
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

    def refuse(self, bad: pl.Series | pl.Expr, cause: Callable[[dict[str, Any]], str]) -> None:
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
            raise InputError(
                f"{message}. Correct the file, or leave such rows out with --skip-bad-rows."
            )
        self._skipped.append(bad_rows.select("file", "line"))
        for row in bad_rows.head(_MOST_EXPLAINED).iter_rows(named=True):
            message = f"{self.where(row)}: {cause(row)}"
            self._explained.append(_BadRow(row["file"], row["line"], message))
        self.frame = self.frame.filter(~is_bad)

    def drop(self, unwanted: pl.Expr) -> int:
        """Remove rows that are sound but are no VMs, and return how many there were."""
        before = self.frame.height
        self.frame = self.frame.filter(~unwanted.fill_null(False))
        return before - self.frame.height

    def leave_out(self, unwanted: pl.Expr, what: str) -> None:
        """Drop rows with a warning, in which `what` follows their count."""
        if dropped := self.drop(unwanted):
            self.warnings.append(f"left out {dropped:,} {what}.")

    def skip_warnings(self) -> list[str]:
        """Return one warning that counts and lists the skipped rows, or none if none was."""
        if not self._skipped:
            return []
        places = pl.concat(self._skipped).sort("file", "line")
        text = [f"skipped {counted(places.height, 'bad row')}:"]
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

    def merit(self) -> tuple[int, int, int]:
        """More roles are better. Among equals the earlier line wins, and then the wider one."""
        return self.roles, -self.line.number, len(self.line.cells)


def find_table(
    sheets: Sequence[Sheet],
    resources: Sequence[str],
    given: Mapping[str, str],
    sheet_name: str | None,
) -> Table:
    """Take the row that fills the most roles as the header. What stands above it is a title."""
    file = sheets[0].file
    if sheet_name is not None:
        sheets = _sheets_named(sheets, sheet_name)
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
    if len(rivals) > 1:
        raise InputError(
            f"{file}: the worksheets {listed(map(repr, rivals))} could each be the trace. "
            "Choose with --sheet NAME."
        )

    header_line, names = best.line
    while len(names) > 1 and not names[-1]:  # Delimiters at the end of the line make no columns.
        names = names[:-1]
    where = f"{file}, {best.sheet.row_noun} {header_line}" if header_line else file
    return Table(best.sheet, header_line, Header(names, given, where))


def _sheets_named(sheets: Sequence[Sheet], name: str) -> list[Sheet]:
    names = [sheet.name for sheet in sheets if sheet.name]
    if name not in names:
        hint = suggest(name, names) if names else "It is not a workbook."
        raise InputError(f"{sheets[0].file}: no worksheet {name!r}. {hint}")
    return [sheet for sheet in sheets if sheet.name == name]


# Gathering the rows.


def gather(
    tables: Iterable[Table], choose_columns: Callable[[Header], dict[str, Column]], skip_bad: bool
) -> Rows:
    """Return the rows of all the tables, which must have the same roles in the same units."""
    frames: list[pl.DataFrame] = []
    files: list[str] = []
    for table in tables:
        columns = choose_columns(table.header)
        if not files:
            first_columns = columns
            row_noun = table.sheet.row_noun
        elif _units_by_role(columns) != _units_by_role(first_columns):
            raise InputError(
                f"{table.header.where}: its columns or their units differ from those of "
                f"{files[0]}. Name only the files of one trace, with a glob."
            )
        frames.append(_read_cells(table, columns).with_columns(file=pl.lit(len(files), pl.UInt32)))
        files.append(table.sheet.file)
        ROWS.check(sum(map(len, frames)), table.sheet.file)
    rows = Rows(pl.concat(frames), files, row_noun, first_columns, skip_bad)
    if rows.frame.is_empty():
        raise InputError(f"{files[0]}: there is a header but no rows.")
    rows.refuse(pl.col("fault").is_not_null(), lambda row: str(row["fault"]))
    rows.frame = rows.frame.drop("fault")
    return rows


def _units_by_role(columns: Mapping[str, Column]) -> dict[str, str | None]:
    return {role: column.unit for role, column in columns.items()}


def _read_cells(table: Table, columns: Mapping[str, Column]) -> pl.DataFrame:
    """Return `line`, `fault`, and the trimmed text of each role, or null where it has no value."""
    indices = sorted({column.index for column in columns.values()})
    frame = table.sheet.read(table.header_line, indices, len(table.header.names))
    cells = {
        role: pl.col(str(column.index)).str.strip_chars(_PADDING)
        for role, column in columns.items()
    }
    frame = frame.select("line", pl.col("fault").cast(pl.Categorical), **cells)
    # Files that were joined end to end repeat their header.
    is_header = pl.all_horizontal(
        pl.col(role).eq_missing(column.name) for role, column in columns.items()
    )
    return frame.filter(~is_header).with_columns(map(_null_if_blank, columns))


def _null_if_blank(role: str) -> pl.Expr:
    """Turn the words that stand for no value into null. A VM's name, though, may be any word."""
    pattern = "^$" if role == "vm" else _NO_VALUE
    if role in ("departure", "lifetime"):
        pattern += f"|{_NEVER}"
    return pl.when(~pl.col(role).str.contains(pattern)).then(pl.col(role))
