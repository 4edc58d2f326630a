"""Results as flat tables: for polars, for a notebook and for a spreadsheet."""

import re
from abc import ABC, abstractmethod
from html import escape
from typing import Any

import polars as pl

from vmplace.text.wording import figure

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


class Tabular(ABC):
    @abstractmethod
    def table(self) -> pl.DataFrame: ...

    def _repr_html_(self) -> str:
        """Every row, and every column that has a value. polars' own form would cut both."""
        table = self.table()
        table = table.select(column for column in table if column.is_not_null().any())

        def row(cells: Any, tag: str) -> str:
            texts = (figure(c) if c is None or isinstance(c, float) else str(c) for c in cells)
            return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

        body = "".join(row(cells, "td") for cells in table.iter_rows())
        # The classes keep a notebook from reading names as mathematics.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{row(table.columns, 'th')}</thead><tbody>{body}</tbody></table>"
        )


def flat_table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    """Intervals become `_low` and `_high` columns, and figures by name `figure.name` columns."""
    flat = []
    for row in rows:
        cells: dict[str, Any] = {}
        for key, value in row.items():
            if key.endswith("_ci"):
                cells[f"{key[:-3]}_low"], cells[f"{key[:-3]}_high"] = value or (None, None)
            elif not isinstance(value, dict):
                cells[key] = value
            elif not key.startswith("rejected_by"):
                cells |= {f"{key}.{name}": each for name, each in value.items()}
        flat.append(cells)
    table = pl.DataFrame(flat, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))


def csv_of(table: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    guarded = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    return guarded.rename(lambda name: re.sub(_FORMULA, r"'\1", name)).write_csv().encode()
