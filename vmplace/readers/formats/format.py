"""A format declares how to recognise one kind of table, and which of its columns mean what.

It may adjust the rows before and after they are read as lives. All else is the same as for a
user's own table, whose format declares nothing.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers.columns import units_for
from vmplace.readers.rows import EXTRA, Rows, amount_roles
from vmplace.readers.sheet import Line, Sheet
from vmplace.readers.tables import Table, find_table, sheets_named, table_at
from vmplace.text.units import standard_name
from vmplace.text.wording import listed

# Spreadsheets write their truth values in the user's language.
_YES = "true 1 1.0 yes y x t ja oui wahr vrai verdadero verdadeiro vero waar prawda sant"
_NO = "false 0 0.0 no n f nein non falsch faux falso onwaar fałsz falskt"


def _leave_unchanged(rows: Rows) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Format:
    """Wherever a format names a column, `A|B` means the first of these that the file has."""

    name: str
    of_hosts: bool = False
    """Whether the table lists hosts, and not VMs."""
    is_inventory: bool = False
    """Whether the table lists the VMs that run now, and so has no times."""
    header: str = ""
    """The columns by which the format is recognised, with commas between them."""
    first_row: str | None = None
    """A pattern for the first row, if the files have no header. `header` then stands in for it."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column for each role, as `NAME` or `NAME:UNIT`. A role that starts with `EXTRA` is only
    for `adjust_text`, and is null if the file lacks its column."""
    derived: Mapping[str, str] = field(default_factory=dict)
    """The roles that `adjust_text` works out, each with the extra roles of which it needs one."""
    guesses: bool = True
    """Whether any other role may go to a column with a usual name."""
    other_resources: tuple[str, ...] = ()
    """The resources that the format has besides the usual ones."""
    unwanted_resources: tuple[str, ...] = ()
    """The resources that are read only if the hosts are declared to have them."""
    rare_resources: tuple[str, ...] = ()
    """The resources that are dropped if no VM asks for any, unless the hosts are declared."""
    without_sizes: str = ""
    """What to tell the user if the file has no sizes, as some forms of an export have none."""
    adjust_text: Callable[[Rows], None] = _leave_unchanged
    """This changes the rows while their cells are still text."""
    adjust_lives: Callable[[Rows], None] = _leave_unchanged
    """This changes the rows once each is a VM, with its arrival, departure and size."""
    whole_numbers: bool = False
    """Whether every amount is whole, so that a mark in 4,096 or 4.096 separates thousands."""
    in_file_order: bool = False
    """Whether the events of one instant are listed in the order in which they happened."""
    lists_hosts_too: bool = False
    """Whether the hosts may be rows of the same table as the VMs."""
    shares_keys_with_hosts: bool = False
    """Whether VMs and hosts have columns of one name, so that `--where` on those means hosts."""
    files_overlap: bool = False
    """Whether each file covers a period, so that a VM which spans two periods is in two files."""
    in_fractions: bool = False
    """Whether sizes are fractions of a machine."""
    collected_from: int | None = None
    """The second at which collection began. An earlier time only means "before the trace"."""
    collected_until: int | None = None
    """The second at which collection ended. Later departures are known, but not later arrivals."""
    blank_arrival_is_early: bool = False
    """Whether a VM without an arrival was alive before the collection began."""
    note: str = ""
    """A sentence that tells the user how such a table is read."""

    @property
    def extra_roles(self) -> list[str]:
        return [role for role in self.columns if role.startswith(EXTRA)]

    def header_in(self, sheet: Sheet) -> Line | None:
        """Return the line that heads a table of this format, if the sheet has one."""
        if self.first_row is not None:
            first_line = ",".join(sheet.head[0].cells) if sheet.head else ""
            is_match = re.fullmatch(self.first_row, first_line)
            return Line(0, self.header.split(",")) if is_match else None
        for line in sheet.head if self.header else ():
            if all(_first_present(names, line.cells) for names in self.header.split(",")):
                return line
        return None

    def table_in(
        self,
        sheets: Sequence[Sheet],
        resources: Sequence[str],
        chosen: Mapping[str, str],
        sheet_name: str | None,
    ) -> Table:
        """Return a file's table. The columns that the user has `chosen` overrule the format's."""
        if not self.header:
            return find_table(sheets, resources, chosen, sheet_name, self.of_hosts)
        if sheet_name is not None:
            sheets = sheets_named(sheets, sheet_name)
        for sheet in sheets:
            if line := self.header_in(sheet):
                return self._with_columns(
                    table_at(sheet, line, {}, self.of_hosts), resources, chosen
                )
        if self.first_row is not None:
            table = table_at(sheets[0], Line(0, self.header.split(",")), {}, self.of_hosts)
            return self._with_columns(table, resources, chosen)
        columns = self.header.replace("|", " or ").replace(",", ", ")
        raise InputError(
            f"{sheets[0].file}: this is not the {self.name} format, which has the columns "
            f"{columns}. To read it as a plain table, add --format table."
        )

    def _with_columns(
        self, table: Table, resources: Sequence[str], chosen: Mapping[str, str]
    ) -> Table:
        # The hosts may have another name for a resource, such as `gpus` for the format's `gpu`.
        own_names = {standard_name(resource): resource for resource in resources}
        named, given, chosen = set(chosen), {}, dict(chosen)
        for role, declared in self.columns.items():
            names, _, unit = declared.rpartition(":")
            if not names or unit not in units_for(role):
                names, unit = declared, ""
            if name := _first_present(names, table.header.names):
                role = own_names.get(role, role)
                given[role] = f"{name}:{unit}" if unit else name
                if chosen.get(role, "").lower() == name.lower():
                    del chosen[role]  # The user means the same column, so its unit still holds.
        for end, other_end in (("departure", "lifetime"), ("lifetime", "departure")):
            if end in named or (end in given and other_end not in named):
                given.pop(other_end, None)
        derived = {}
        for role, needed in self.derived.items():
            sources = [given[extra] for extra in needed.split() if extra in given]
            if sources and own_names.get(role, role) not in chosen:
                derived[own_names.get(role, role)] = sources[0]
        header = replace(table.header, given=given | chosen, derived=derived, guesses=self.guesses)
        return replace(table, header=header)

    def adjust(self, rows: Rows) -> None:
        """Apply `adjust_text`, with a null column for each extra role that the file lacks."""
        absent = [role for role in self.extra_roles if role not in rows]
        rows.set(**dict.fromkeys(absent, pl.lit(None, pl.String)))
        if self.whole_numbers:
            for role in amount_roles(rows):
                cell = pl.col(role)
                is_grouped = cell.str.contains(r"^\d{1,3}([.,]\d{3})+$")
                plain = pl.when(is_grouped).then(cell.str.replace_all("[.,]", "")).otherwise(cell)
                rows.set(**{role: plain})
        self.adjust_text(rows)


def _first_present(alternatives: str, names: Sequence[str]) -> str | None:
    """Return the file's spelling of the first of `A|B|C` that is among its columns."""
    spellings = {name.lower(): name for name in reversed(names)}
    present = (spellings.get(name.lower()) for name in alternatives.split("|"))
    return next(filter(None, present), None)


# The formats' own code is written with the following.


def is_one_of(role: str, words: str) -> pl.Expr:
    """Return whether a cell is one of these words, in any letter case. A blank cell is none."""
    return pl.col(role).str.to_lowercase().is_in(words.split()).fill_null(False)


def is_true(role: str) -> pl.Expr:
    """Return whether a cell says yes, in any of the ways that people and spreadsheets do."""
    return is_one_of(role, _YES)


def says_yes(rows: Rows, role: str) -> pl.Expr:
    """Return `is_true`, and warn of the words in that column which are neither yes nor no."""
    unknown = rows.frame.filter(~is_one_of(role, f"{_YES} {_NO}"))[role].drop_nulls()
    if len(unknown):
        rows.warnings.append(
            f"{rows.files[0]}: the column {rows.columns[role].name!r} says "
            f"{listed(unknown.unique(maintain_order=True), 3):.200}, which is taken as no. "
            "Where it means yes, write true."
        )
    return is_true(role)


def amounts(values: Sequence[float | None]) -> pl.Series:
    """Write amounts as cells. The exponent keeps a point from being taken for a separator."""
    cells = ["unreadable" if value is None else f"{Decimal(repr(value)):e}" for value in values]
    return pl.Series(cells, dtype=pl.String)
