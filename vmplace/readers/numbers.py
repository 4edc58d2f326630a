"""This module reads numbers and sizes, whatever their decimal marks, separators and units.

A number such as 1,024 is *ambiguous*, since its mark may be a decimal one or may separate
thousands. The other numbers of its column settle that, or else those of the file. If they do not,
the user must.
"""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import VM_TYPES
from vmplace.readers.dates import map_distinct
from vmplace.readers.rows import Rows
from vmplace.text.units import amount

_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {"point": "comma", "comma": "point"}

_UNIT = r"\s*[A-Za-zµ]*$"
_EXPONENT = r"([eE][+-]?\d+)?"
_SPACER = r"[ '’\u00a0\u202f\u2009]"
"""Spaces and apostrophes can only separate thousands."""
_SPACED_NUMBER = rf"^[+-]?\d{{1,3}}({_SPACER}\d{{3}})+([.,]\d+)?{_UNIT}"


def normalise(
    rows: Rows, roles: Sequence[str], given_mark: str | None, delimiter: str | None
) -> None:
    """Rewrite the numbers in these columns with a decimal point and no separators."""
    # Most columns hold only digits, and this one look spares them all the others.
    only_digits = rows.frame.select((~pl.col(roles).str.contains("[^0-9]")).all())
    roles = [role for role in roles if not only_digits[role].item()]
    for role in roles:
        _remove_spacers(rows, role)

    roles_with_marks = [role for role in roles if rows[role].str.contains("[.,]").any()]
    proven_in_column = {role: _proven_marks(rows, role) for role in roles_with_marks}
    proven_in_file = set().union(*proven_in_column.values())
    for role, proven in proven_in_column.items():
        evidence = {given_mark} if given_mark else (proven or proven_in_file)
        decimal_mark = _decimal_mark(rows, role, evidence, delimiter)
        needs_rewriting = (
            decimal_mark == "comma"
            or "comma" in proven
            or rows[role].str.contains(",").any()
            or rows[role].str.contains(r"\..*\.").any()
        )
        if needs_rewriting:
            rows.set(**{role: _with_decimal_point(pl.col(role), decimal_mark)})
    if "comma" in proven_in_file or given_mark == "comma":
        rows.notes.append("decimal commas")


def _remove_spacers(rows: Rows, role: str) -> None:
    if rows[role].str.contains(_SPACED_NUMBER).any():
        text = pl.col(role)
        unspaced = text.str.replace_all(_SPACER, "")
        is_spaced = text.str.contains(_SPACED_NUMBER)
        rows.set(**{role: pl.when(is_spaced).then(unspaced).otherwise(text)})


def _proven_marks(rows: Rows, role: str) -> set[str]:
    """Return the decimal marks that some number of this column cannot be read without."""
    return {mark for mark in _MARKS if rows.frame.select(_proves(pl.col(role), mark).any()).item()}


def _proves(text: pl.Expr, decimal_mark: str) -> pl.Expr:
    """Return whether a number can only be read with this decimal mark."""
    decimal, thousands = _MARKS[decimal_mark], _MARKS[_OTHER_MARK[decimal_mark]]
    grouped = rf"[1-9]\d{{0,2}}([{thousands}]\d{{3}})+"
    with_decimals = rf"(\d*|{grouped})[{decimal}]\d+{_EXPONENT}"  # 0.5 or 1,024.5
    grouped_twice = rf"{grouped}[{thousands}]\d{{3}}"  # 1,048,576
    pattern = rf"^[+-]?({with_decimals}|{grouped_twice}){_UNIT}"
    return text.str.contains(pattern) & ~text.str.contains(_ambiguous_pattern([decimal_mark]))


def _ambiguous_pattern(marks: Sequence[str]) -> str:
    """Return the pattern of an ambiguous number with one of these marks, such as 1,024."""
    return "|".join(rf"^[+-]?[1-9]\d{{0,2}}[{_MARKS[mark]}]\d{{3}}{_UNIT}" for mark in marks)


def _decimal_mark(rows: Rows, role: str, evidence: set[str], delimiter: str | None) -> str:
    """Return the mark by which a column's ambiguous numbers are read, or else refuse them."""
    if len(evidence) == 1:
        return next(iter(evidence))
    # Without evidence a point is taken as decimal. But where semicolons separate the cells, 1.024
    # is as likely to mean a thousand as one.
    in_doubt = ["comma"] if not evidence and delimiter != ";" else list(_MARKS)
    if row := rows.first(pl.col(role).str.contains(_ambiguous_pattern(in_doubt))):
        raise InputError(
            f"{rows.where(row)}: {role} {row[role]!r} is ambiguous: its mark may be a decimal one "
            "or may separate thousands. Name the decimal mark with --decimal point or "
            "--decimal comma."
        )
    return "point"


def _with_decimal_point(text: pl.Expr, decimal_mark: str) -> pl.Expr:
    """Rewrite each number by the mark that it proves, or by `decimal_mark` if it is ambiguous."""
    is_ambiguous = text.str.contains(_ambiguous_pattern(list(_MARKS)))
    has_decimal_comma = _proves(text, "comma")
    if decimal_mark == "comma":
        has_decimal_comma |= is_ambiguous
    return (
        pl.when(has_decimal_comma)
        .then(text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(_proves(text, "point") | is_ambiguous)
        .then(text.str.replace_all(",", "", literal=True))
        .otherwise(text)
    )


# Sizes.


def read_sizes(rows: Rows, resources: Sequence[str]) -> None:
    """Replace the text of each resource by the column `RESOURCE.size`."""
    for resource in resources:
        _read_amounts(rows, resource)


def _read_amounts(rows: Rows, resource: str) -> None:
    column_unit = rows.columns[resource].unit or ""

    def parse(text: str) -> float | None:
        if "/" in text:  # This may be no fraction, but a date that a spreadsheet made of a number.
            return None
        has_unit = text[-1].isalpha()
        with suppress(ValueError):
            return amount(resource, text if has_unit else text + column_unit)
        return None

    # Each distinct amount is parsed in Python, so too many are refused before that starts.
    VM_TYPES.check(rows[resource].n_unique(), rows.files[0])
    size = f"{resource}.size"
    rows.set(**{size: map_distinct(rows[resource], parse, pl.Float64)})
    rows.refuse(pl.col(resource).is_null(), lambda row: f"{resource} is blank; write 0 for none")
    rows.refuse(
        pl.col(size).is_null() | (pl.col(size) < 0),
        lambda row: f"{resource} {row[resource]!r:.60} is not an amount of 0 or more",
    )
    rows.frame = rows.frame.drop(resource)


def size_name(resources: Sequence[str], size: Sequence[float]) -> str:
    """Name a type after its size, such as `c2-m3.5` for 2 cores and 3.5 of memory."""
    amounts = (repr(amount).removesuffix(".0") for amount in size)
    return "-".join(name[0] + amount for name, amount in zip(resources, amounts, strict=True))
