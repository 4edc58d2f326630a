"""This module packs the data from which picker.js draws any host, to a size that can be mailed.

Each column of a run is a JSON list of whole numbers or of names, compressed with zlib. Policies
that serve the same VMs have the same times, types and names, and those columns are stored once.
"""

import json
import zlib
from base64 import b64encode
from collections.abc import Sequence
from math import floor, log10
from typing import Any

import numpy as np
import polars as pl

from vmplace.recording.events import Began, Ended
from vmplace.report.figures.host_history import STATE_COLOURS, type_colours
from vmplace.report.figures.style import FALLBACK, shortened
from vmplace.report.text_tables import shown_name
from vmplace.report.timeline import state_periods
from vmplace.results.history import codes, host_names
from vmplace.results.run import Run, history_of
from vmplace.text.wording import counted, harmless, unit_of_time

_LONGEST_NAME = 48
_TIME_DIGITS = 7
"""Times keep this many digits of the run's length, unless they are all whole seconds."""
_WEIGHT_OF_MAIN_RUNS = 8
"""If not all hosts fit, the best policy and the baseline get this many times the room of others."""

Columns = dict[str, bytes]
"""The compressed columns of one run, by name."""


def picker_data(runs: Sequence[Run], baseline: str | None, budget: int) -> dict[str, Any]:
    """Return the picker's data, in about `budget` bytes at most. The best run comes first."""
    best, calendar = runs[0], runs[0].metadata.calendar
    colours = type_colours(best)
    unit, unit_seconds = unit_of_time(best.end)
    tick = _tick(runs)
    vm_types = [each.name for each in best.metadata.catalog.vm_types]
    data = {
        "isStatic": best.metadata.is_static,
        "end": best.end,
        "tick": tick,
        "unit": [unit, unit_seconds],
        "start": calendar.start and calendar.start.timestamp(),
        "zone": calendar.zone,
        "types": [[_short(name), colours.get(name)] for name in vm_types],
        "fallback": FALLBACK,
        "states": list(STATE_COLOURS.items()),
        "began": [each.name.lower() for each in Began],
        "ended": [each.name.lower() for each in Ended],
    }
    store = _Store(tick, budget - len(json.dumps(data)))
    main = [run for run in runs if run is best or run.policy == baseline]
    entries = store.add(main, [run for run in runs if run not in main])
    return data | {"runs": [entries[run] for run in runs], "columns": store.encoded()}


def _tick(runs: Sequence[Run]) -> float:
    """Return the seconds that the packed times are counted in."""
    finest = 10.0 ** (floor(log10(runs[0].end or 1)) + 1 - _TIME_DIGITS)
    times = (run.stays.select(pl.col("start", "end") % 1) for run in runs)
    are_whole = not any(table.to_numpy().any() for table in times) and runs[0].states.is_empty()
    return max(finest, 1.0) if are_whole else finest


class _Store:
    """This holds the distinct columns of all runs, and shares the budget out among the runs."""

    def __init__(self, tick: float, budget: int) -> None:
        self._tick, self._bytes_left = tick, budget
        self._index_of_column: dict[bytes, int] = {}
        self._compressed: dict[str, bytes] = {}

    def add(self, main: list[Run], others: list[Run]) -> dict[Run, dict[str, Any]]:
        """Return each run's entry. The main runs are kept whole whenever they fit together."""
        entries = {}
        if sum(run.stays.height for run in main) <= self._bytes_left:
            whole = {run: self._columns(run, run.stays, state_periods(run)) for run in main}
            if self._cost(*whole.values()) <= self._bytes_left:
                entries = {run: self._entry(run, columns, "") for run, columns in whole.items()}
        weights = dict.fromkeys(main, _WEIGHT_OF_MAIN_RUNS) | dict.fromkeys(others, 1)
        for run in entries:
            del weights[run]
        for run in list(weights):
            allowance = self._bytes_left * weights[run] / sum(weights.values())
            entries[run] = self._entry(run, *self._as_much_as_fits(run, allowance))
            del weights[run]
        return entries

    def encoded(self) -> list[str]:
        return [b64encode(column).decode() for column in self._index_of_column]

    def _as_much_as_fits(self, run: Run, allowance: float) -> tuple[Columns, str]:
        """Keep the most wasteful hosts, and of the worst at least its first stays."""
        stays, states = run.stays, state_periods(run)
        rows_by_host = np.bincount(np.r_[stays["host"].to_numpy(), states["host"].to_numpy()])
        by_waste = run.waste()["host"].to_numpy()
        used = np.r_[by_waste, np.setdiff1d(np.flatnonzero(rows_by_host), by_waste)]
        most_rows = int(max(allowance, 0) * 2)  # No row takes less than half a byte.
        while True:
            kept = used[: max(rows_by_host[used].cumsum().searchsorted(most_rows, "right"), 1)]
            tables = [
                table.filter(pl.col("host").is_in(kept)).head(most_rows)
                for table in (stays, states)
            ]
            columns = self._columns(run, *tables)
            if (cost := self._cost(columns)) <= allowance or not most_rows:
                break
            most_rows = int(sum(map(len, tables)) * 0.95 * max(allowance, 0) / cost)
        if sum(map(len, tables)) == rows_by_host.sum():
            return columns, ""
        is_cut = tables[0].height < stays["host"].is_in(kept).sum()
        cut = f", and only its first {counted(tables[0].height, 'stay')}" if is_cut else ""
        return columns, (
            f"To stay small, this file holds the most wasteful {len(kept):,} of the "
            f"{counted(len(used), 'host')} that this policy used{cut}. "
            "“vmplace host DIR ID --plot FILE” draws any other."
        )

    def _columns(self, run: Run, stays: pl.DataFrame, states: pl.DataFrame) -> Columns:
        """Starts and numbers that rise are stored as differences, which compress far better."""
        start, end, state_start, state_end = (
            np.rint(table[column].to_numpy() / self._tick).astype(np.int64)
            for table in (stays, states)
            for column in ("start", "end")
        )
        hosts, names = history_of(run).hosts, host_names(history_of(run))
        shown = np.union1d(stays["host"], states["host"]).tolist()
        host_types = hosts["type"].gather(shown)
        columns: dict[str, Any] = {
            "hosts": [
                [host, _short((names and names[host]) or host), _short(host_type)]
                for host, host_type in zip(shown, host_types, strict=True)
            ],
            "host": stays["host"],
            "start": np.diff(start, prepend=0),
            "length": end - start,
            **{name: codes(stays[name]) for name in ("type", "began", "ended")},
            **_vm_column(stays["vm"]),
            **{f"part {name}": stays[name] for name in run.metadata.catalog.division_names},
            "stateHost": states["host"],
            "state": states["state"].cast(pl.Enum(list(STATE_COLOURS))).to_physical(),
            "stateStart": np.diff(state_start, prepend=0),
            "stateLength": state_end - state_start,
        }
        return {name: self._compress(values) for name, values in columns.items()}

    def _compress(self, values: Any) -> bytes:
        as_list = values.to_list() if isinstance(values, pl.Series) else values
        as_list = as_list.tolist() if isinstance(as_list, np.ndarray) else as_list
        text = json.dumps(as_list, separators=(",", ":"))
        if text not in self._compressed:
            self._compressed[text] = zlib.compress(text.encode())
        return self._compressed[text]

    def _cost(self, *runs: Columns) -> int:
        """Return the bytes of Base64, and of references, that these runs would add."""
        new = {each for run in runs for each in run.values()} - self._index_of_column.keys()
        return sum(len(column) * 4 // 3 + 6 for column in new) + 20 * sum(map(len, runs))

    def _entry(self, run: Run, columns: Columns, note: str) -> dict[str, Any]:
        self._bytes_left -= self._cost(columns) + len(note)
        indices = {
            name: self._index_of_column.setdefault(column, len(self._index_of_column))
            for name, column in columns.items()
        }
        return {"policy": harmless(shown_name(run)), "note": note, "columns": indices}


def _vm_column(names: pl.Series) -> dict[str, Any]:
    """Names that are whole numbers, as far as JavaScript's are exact, are stored as such."""
    texts = names.cast(pl.String)
    if texts.str.contains(r"^(0|-?[1-9][0-9]{0,14})$").fill_null(False).all():
        return {"vmNumber": np.diff(texts.cast(pl.Int64).to_numpy(), prepend=0)}
    return {"vmName": [_short(name) for name in texts]}


def _short(name: object) -> str:
    return shortened(name, _LONGEST_NAME)
