"""A trace's rows as they are worked on. Each remembers its place, for messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.text.wording import counted
from vmplace.workload.traces.columns import Column

_LISTED = 20


@dataclass
class Rows:
    frame: pl.DataFrame
    """`file`, `line`, and a column for each role."""
    files: list[str]
    unit: str
    columns: dict[str, Column]
    skip_bad: bool
    notes: list[str] = field(default_factory=list)
    """Phrases for the sentence that says how the file was read."""
    remarks: list[str] = field(default_factory=list)
    """Whole sentences, which follow that one."""
    warnings: list[str] = field(default_factory=list)
    _skipped: list[pl.DataFrame] = field(default_factory=list)
    _causes: list[tuple[int, int, str]] = field(default_factory=list)

    def __getitem__(self, role: str) -> pl.Series:
        return self.frame[role]

    def __contains__(self, role: str) -> bool:
        return role in self.frame.columns

    def set(self, **columns: pl.Series | pl.Expr) -> None:
        self.frame = self.frame.with_columns(**columns)

    def where(self, row: dict[str, Any]) -> str:
        return f"{self.files[row['file']]}, {self.unit} {row['line']}"

    def first(self, chosen: pl.Series | pl.Expr) -> dict[str, Any] | None:
        found = self.frame.filter(chosen)
        return found.sort("file", "line").row(0, named=True) if found.height else None

    def refuse(self, bad: pl.Series | pl.Expr, cause: Callable[[dict[str, Any]], str]) -> None:
        """Stop at the first bad row; or, if the user asked for it, set the bad rows aside."""
        is_bad = self.frame.select(bad).to_series().fill_null(False)
        if not is_bad.any():
            return
        found = self.frame.filter(is_bad).sort("file", "line")
        if not self.skip_bad:
            row = found.row(0, named=True)
            more = f" ({counted(found.height - 1, 'more row')} like it)" * (found.height > 1)
            raise InputError(
                f"{self.where(row)}: {cause(row)}{more}. "
                "Correct the file, or leave such rows out with --skip-bad-rows."
            )
        self._skipped.append(found.select("file", "line"))
        for row in found.head(_LISTED).iter_rows(named=True):
            self._causes.append((row["file"], row["line"], f"{self.where(row)}: {cause(row)}"))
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

    def skipped(self) -> list[str]:
        """A warning that counts the bad rows, and lists them."""
        if not self._skipped:
            return []
        places = pl.concat(self._skipped).sort("file", "line")
        lines = [f"skipped {counted(places.height, 'bad row')}:"]
        lines += [f"  {text}" for *_, text in sorted(self._causes)[:_LISTED]]
        for (file,), rest in places[_LISTED:].group_by("file", maintain_order=True):
            run = (pl.col("line").diff() != 1).fill_null(True).cum_sum().alias("run")
            spans = rest.group_by(run, maintain_order=True).agg(
                low=pl.col("line").min(), high=pl.col("line").max()
            )
            shown = [f"{low}" if low == high else f"{low}-{high}" for _, low, high in spans.rows()]
            lines.append(f"  {self.files[file]}, {self.unit}s {', '.join(shown)}")
        return ["\n".join(lines)]
