"""This module turns results into flat tables, for polars, a notebook or a spreadsheet."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape
from typing import Any

import polars as pl

from vmplace.text.wording import figure

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
"""This matches the start of any text that a spreadsheet would take for a formula."""


class Tabular(ABC):
    """A result that can be read as a table, and that shows as one in a notebook."""

    @abstractmethod
    def table(self) -> pl.DataFrame: ...

    def _repr_html_(self) -> str:
        """Show every row, and every column that has a value. Polars' own HTML would cut both."""
        table = self.table()
        table = table.select(column for column in table if column.is_not_null().any())
        head = _html_row(table.columns, "th")
        body = "".join(_html_row(cells, "td") for cells in table.iter_rows())
        # The classes keep a notebook from reading names as mathematics.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{head}</thead><tbody>{body}</tbody></table>"
        )


def _html_row(cells: Iterable[object], tag: str) -> str:
    elements = []
    for cell in cells:
        text = figure(cell) if cell is None or isinstance(cell, float) else str(cell)
        elements.append(f"<{tag}>{escape(text)}</{tag}>")
    return f"<tr>{''.join(elements)}</tr>"


def flat_table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    """Make a table with one plain value in each cell, from rows in the form of the JSON."""
    table = pl.DataFrame([_flat_row(row) for row in rows], infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))


def _flat_row(row: dict[str, Any]) -> dict[str, Any]:
    """Spread each interval and dictionary over several cells.

    The interval `x_ci` becomes `x_low` and `x_high`, and the dictionary `x` becomes one `x.name`
    for each of its keys. The breakdowns of the rejections are left out.
    """
    cells: dict[str, Any] = {}
    for key, value in row.items():
        if key.endswith("_ci"):
            stem = key.removesuffix("_ci")
            cells[f"{stem}_low"], cells[f"{stem}_high"] = value or (None, None)
        elif not isinstance(value, dict):
            cells[key] = value
        elif not key.startswith("rejected_by"):
            cells |= {f"{key}.{name}": number for name, number in value.items()}
    return cells


def csv_of(table: pl.DataFrame) -> bytes:
    """Return a table as CSV, with an apostrophe before any text that looks like a formula."""
    guarded = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    return guarded.rename(lambda name: re.sub(_FORMULA, r"'\1", name)).write_csv().encode()
