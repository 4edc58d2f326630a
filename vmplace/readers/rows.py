"""This module holds the rows of a table while they are read, and counts those left out.

Each row remembers its file and its line, so that any later step can point at a bad one.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any, NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers.columns import (
    DERIVED,
    USUAL_NAMES,
    Column,
)
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, share

_MOST_EXPLAINED = 20
"""This many skipped rows are listed with their cause. Of the others, only the lines are given."""

_LARGE_SHARE = 0.2
"""If more of the rows than this are bad in one way, the fault is unlikely to be the rows'."""

EXTRA = "_"
"""A role that only a format's own code needs has a name that starts with this."""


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
    Later steps add `ROLE.at` for a time in attoseconds, and `RESOURCE.size` for an amount. Until
    `--where` is applied, `selected` marks the rows that it keeps."""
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


def matches_where(name: str, values: Sequence[str]) -> pl.Expr:
    """Return whether a row meets the condition on one column, in any letter case."""
    cell = pl.col(f"where.{name}").fill_null("").str.to_lowercase()
    return cell.is_in([value.strip().lower() for value in values])


def select_where(rows: Rows, conditions: Mapping[str, Sequence[str]]) -> None:
    """Mark the rows that meet all the conditions as `selected`, for `Rows.apply_where`."""
    if conditions:
        rows.set(selected=pl.all_horizontal(starmap(matches_where, conditions.items())))


def amount_roles(rows: Rows) -> list[str]:
    """Return the roles whose cells are amounts of a resource, as the file has them."""
    return [
        role
        for role, column in rows.columns.items()
        if role not in USUAL_NAMES and not role.startswith(EXTRA) and column.index != DERIVED
    ]
