"""Finds a file's header and gathers the rows below it. Each row remembers its place."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.columns import Column, Header, likeness
from vmplace.readers.sheet import Sheet
from vmplace.text.wording import counted, listed, suggest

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


_NOTHING = r"(?i)^(|null|na|n/a|#n/a|<na>|nan|nat|none|nil|\\n|-|–|—|0000-00-00.*)$"
_NEVER = r"(?i)^(\+?inf(inity)?|never|(still )?running)$"


@dataclass(frozen=True)
class Table:
    """A sheet, and where its columns are."""

    sheet: Sheet
    after: int
    """The line of the header."""
    header: Header


def find_table(
    sheets: Sequence[Sheet], resources: Sequence[str], given: Mapping[str, str], name: str | None
) -> Table:
    """The row that fills the most roles is the header. What stands above it is a title."""
    file = sheets[0].file
    if name is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        if name not in names:
            hint = suggest(name, names) if names else "It is not a workbook."
            raise InputError(f"{file}: no worksheet {name!r}. {hint}")
        sheets = [sheet for sheet in sheets if sheet.name == name]
    scored = [
        ((likeness(cells, resources, given), -line, len(cells)), sheet, line, cells)
        for sheet in sheets
        for line, cells in sheet.head
        if cells
    ]
    if not scored:
        raise InputError(f"{file}: the file is empty: it has no header and no rows.")
    (best, *_), sheet, line, cells = max(scored, key=lambda entry: entry[0])
    rivals = {other.name: None for score, other, *_ in scored if score[0] >= min(best, 3)}
    if len(rivals) > 1:
        raise InputError(
            f"{file}: the worksheets {listed(map(repr, rivals))} could each be the trace. "
            "Choose with --sheet NAME."
        )
    while len(cells) > 1 and not cells[-1]:
        cells = cells[:-1]
    where = f"{file}, {sheet.unit} {line}" if line else file
    return Table(sheet, line, Header(cells, given, where))


def cells_of(table: Table, columns: Mapping[str, Column]) -> pl.DataFrame:
    """`line`, `fault`, and the trimmed text of each role, which is null where there is none."""
    indices = sorted({column.index for column in columns.values()})
    frame = table.sheet.read(table.after, indices, len(table.header.names))
    cells = {
        role: pl.col(str(column.index)).str.strip_chars(" \t\u00a0\ufeff\u200b\x1a")
        for role, column in columns.items()
    }
    frame = frame.select("line", pl.col("fault").cast(pl.Categorical), **cells)
    # Files that were joined end to end repeat their header.
    is_header = pl.all_horizontal(pl.col(role).eq_missing(c.name) for role, c in columns.items())
    return frame.filter(~is_header).with_columns(map(_blanked, columns))


def _blanked(role: str) -> pl.Expr:
    pattern = "^$" if role == "vm" else _NOTHING
    if role in ("departure", "lifetime"):
        pattern += f"|{_NEVER}"
    return pl.when(~pl.col(role).str.contains(pattern)).then(pl.col(role))


def gather(
    tables: Iterable[Table], choose: Callable[[Header], dict[str, Column]], skip_bad: bool
) -> Rows:
    """The rows of all the files, which must have the same roles in the same units."""
    frames: list[pl.DataFrame] = []
    files: list[str] = []
    for table in tables:
        own = choose(table.header)
        if not files:
            columns, unit = own, table.sheet.unit
        elif _meaning(own) != _meaning(columns):
            raise InputError(
                f"{table.header.where}: its columns or their units differ from those of "
                f"{files[0]}. Name only the files of one trace, with a glob."
            )
        frames.append(cells_of(table, own).with_columns(file=pl.lit(len(files), pl.UInt32)))
        files.append(table.sheet.file)
        ROWS.check(sum(map(len, frames)), table.sheet.file)
    rows = Rows(pl.concat(frames), files, unit, columns, skip_bad)
    if rows.frame.is_empty():
        raise InputError(f"{files[0]}: there is a header but no rows.")
    rows.refuse(pl.col("fault").is_not_null(), lambda row: str(row["fault"]))
    rows.frame = rows.frame.drop("fault")
    return rows


def _meaning(columns: Mapping[str, Column]) -> dict[str, str | None]:
    return {role: column.unit for role, column in columns.items()}
