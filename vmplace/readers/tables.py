"""This module finds the table in a file: which sheet holds it, and which line is its header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vmplace.model.errors import InputError
from vmplace.readers.columns import (
    Header,
    roles_filled,
)
from vmplace.readers.sheet import Line, Sheet
from vmplace.text.wording import listed, suggest

_ROLES_OF_A_TRACE = 3
"""A header that fills this many roles could be a trace's: a start, an end and one resource."""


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
