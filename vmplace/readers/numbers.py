"""Reads numbers and sizes, whatever their decimal marks, separators and units."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import VM_TYPES
from vmplace.readers.dates import each_distinct
from vmplace.readers.rows import Rows
from vmplace.text.units import amount

_UNIT = r"\s*[A-Za-zµ]*$"
_EXPONENT = r"([eE][+-]?\d+)?"
_SPACED = r"^[+-]?\d{1,3}([ '’\u00a0\u202f\u2009]\d{3})+([.,]\d+)?" + _UNIT
_MARKS = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}


def _open(name: str) -> str:
    """1,024 or 1.024: the mark could be a decimal one, or could separate thousands."""
    return rf"^[+-]?[1-9]\d{{0,2}}[{_MARKS[name]}]\d{{3}}{_UNIT}"


def _shows(text: pl.Expr, name: str) -> pl.Expr:
    """Whether a number can only be read with this decimal mark."""
    mark, other = _MARKS[name], _MARKS[_OTHER[name]]
    grouped = rf"[1-9]\d{{0,2}}([{other}]\d{{3}})+"
    form = rf"^[+-]?((\d*|{grouped})[{mark}]\d+{_EXPONENT}|{grouped}[{other}]\d{{3}}){_UNIT}"
    return text.str.contains(form) & ~text.str.contains(_open(name))


def normalise(rows: Rows, roles: Sequence[str], given: str | None, delimiter: str | None) -> None:
    """Rewrite the numbers in these columns with a decimal point and no separators."""
    plain = rows.frame.select((~pl.col(roles).str.contains("[^0-9]")).all())
    roles = [role for role in roles if not plain[role].item()]
    for role in roles:
        if rows[role].str.contains(_SPACED).any():
            text = pl.col(role)
            tight = text.str.replace_all(r"[ '’\u00a0\u202f\u2009]", "")
            rows.set(**{role: pl.when(text.str.contains(_SPACED)).then(tight).otherwise(text)})
    # Where semicolons separate cells, 1.024 is as likely to mean a thousand as one.
    point_is_usual = delimiter != ";"
    marked = [role for role in roles if rows[role].str.contains("[.,]").any()]
    shown = {
        role: {
            name for name in _MARKS if rows.frame.select(_shows(pl.col(role), name).any()).item()
        }
        for role in marked
    }
    in_file = set().union(*shown.values())
    for role in marked:
        evidence = {given} if given else shown[role] or in_file
        decimal = next(iter(evidence)) if len(evidence) == 1 else None
        if decimal is None:
            _refuse_open(rows, role, ["comma"] if point_is_usual and not evidence else [*_MARKS])
        if decimal == "comma" or "comma" in shown[role] or rows[role].str.contains(",").any():
            rows.set(**{role: _rewritten(pl.col(role), decimal or "point")})
        elif rows[role].str.contains(r"\..*\.").any():
            rows.set(**{role: _rewritten(pl.col(role), "point")})
    if "comma" in in_file or given == "comma":
        rows.notes.append("decimal commas")


def _refuse_open(rows: Rows, role: str, marks: list[str]) -> None:
    if row := rows.first(pl.col(role).str.contains("|".join(map(_open, marks)))):
        raise InputError(
            f"{rows.where(row)}: {role} {row[role]!r} is ambiguous: its mark may be a decimal one "
            "or may separate thousands. Name the decimal mark with --decimal point or "
            "--decimal comma."
        )


def _rewritten(text: pl.Expr, decimal: str) -> pl.Expr:
    is_open = text.str.contains(f"{_open('point')}|{_open('comma')}")
    with_comma = _shows(text, "comma") | (is_open & (decimal == "comma"))
    return (
        pl.when(with_comma)
        .then(text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(_shows(text, "point") | is_open)
        .then(text.str.replace_all(",", "", literal=True))
        .otherwise(text)
    )


def read_sizes(rows: Rows, resources: Sequence[str]) -> None:
    """Adds the column `RESOURCE.size` for each resource."""
    for resource in resources:
        _read(rows, resource)


def _read(rows: Rows, resource: str) -> None:
    unit = rows.columns[resource].unit or ""

    def parse(text: str) -> float | None:
        with suppress(ValueError):
            if "/" not in text:  # A spreadsheet may have made a date of it.
                return amount(resource, text if text[-1].isalpha() else text + unit)
        return None

    VM_TYPES.check(rows[resource].n_unique(), rows.files[0])
    size = f"{resource}.size"
    rows.set(**{size: each_distinct(rows[resource], parse, pl.Float64)})
    rows.refuse(pl.col(resource).is_null(), lambda row: f"{resource} is blank; write 0 for none")
    rows.refuse(
        pl.col(size).is_null() | (pl.col(size) < 0),
        lambda row: f"{resource} {row[resource]!r:.60} is not an amount of 0 or more",
    )
    rows.frame = rows.frame.drop(resource)


def size_name(resources: Sequence[str], size: Sequence[float]) -> str:
    """`c2-m3.5` for 2 cores and 3.5 of memory."""
    amounts = (repr(amount).removesuffix(".0") for amount in size)
    return "-".join(name[0] + amount for name, amount in zip(resources, amounts, strict=True))
