"""From cells to lives: when each VM arrives and leaves, and how large it is."""

from collections.abc import Sequence

import polars as pl

from vmplace.model.errors import InputError
from vmplace.scenario.schema import Trace
from vmplace.workload.traces import numbers, times
from vmplace.workload.traces.events import pair_events
from vmplace.workload.traces.rows import Rows
from vmplace.workload.traces.sizes import read_sizes
from vmplace.workload.traces.times import Timescale, as_seconds


def read_lives(
    rows: Rows, resources: Sequence[str], trace: Trace, delimiter: str | None, in_file_order: bool
) -> Timescale:
    """Leaves `arrival.at`, `departure.at` and each `RESOURCE.size` in the rows."""
    instants = [role for role in ("time", "arrival", "departure") if role in rows]
    spans = [role for role in ("lifetime", "predicted_lifetime") if role in rows]
    if "vm" in rows:
        is_last = pl.col("line") == pl.col("line").max().over("file")
        is_total = pl.col("vm").str.contains(r"(?i)^(grand )?(totals?|sum):?$")
        if rows.frame.group_by("file").agg(pl.col("vm").last()).select(is_total.any()).item():
            rows.refuse(is_last & is_total, lambda row: "this is a row of totals, and no VM")
    rows.refuse(pl.col(instants[0]).is_null(), lambda row: f"{instants[0]} is blank")
    dated = times.holds_dates(rows, instants, trace)
    numeric = [*resources, *spans, *([] if dated else instants)]
    numbers.normalise(rows, numeric, trace.decimal, delimiter)
    scale = (times.date_scale if dated else times.number_scale)(rows, instants, trace)
    times.read_instants(rows, instants, scale, trace)
    for role in spans:
        times.read_spans(rows, role, trace)
    if "event" in rows:
        pair_events(rows, in_file_order)
    else:
        _settle_departures(rows)
    rows.frame = rows.frame.drop(*instants, *spans, "lifetime.at", strict=False)
    read_sizes(rows, resources)
    if scale.order is None and scale.unit is None:
        _warn_of_other_units(rows)
    return scale


def _settle_departures(rows: Rows) -> None:
    arrival, departure, lifetime = (pl.col(f"{r}.at") for r in ("arrival", "departure", "lifetime"))
    if "departure" not in rows:
        rows.set(**{"departure.at": arrival + lifetime})
        return
    rows.refuse(
        departure < arrival,
        lambda row: f"departure {row['departure']} is before arrival {row['arrival']}",
    )
    if "lifetime" in rows:
        gap = as_seconds((departure - arrival - lifetime).abs())
        differ = (departure.is_null() != lifetime.is_null()) | (gap > 1e-6 * as_seconds(lifetime))
        if row := rows.first(differ):
            names = [rows.columns[role].name for role in ("departure", "lifetime")]
            raise InputError(
                f"{rows.where(row)}: {names[0]} ({row['departure'] or 'blank'}) and {names[1]} "
                f"({row['lifetime'] or 'blank'}) disagree. Choose one with "
                f"--column departure={names[0]} or --column lifetime={names[1]}."
            )


def _warn_of_other_units(rows: Rows) -> None:
    low, high = as_seconds(pl.col("arrival.at").min()), as_seconds(pl.col("arrival.at").max())
    earliest, latest = rows.frame.select(low=low, high=high).fill_null(0).row(0)
    for unit, per_second in (("ms", 10**3), ("us", 10**6), ("ns", 10**9)):
        if 1.0e9 < earliest / per_second < 2.5e9:
            rows.warnings.append(
                f"the times were read as seconds, but look like {unit} since 1970. "
                f"If they are, add --time-unit {unit}."
            )
    if 36_526 < earliest <= latest < 55_000:
        rows.warnings.append(
            "the times were read as seconds, but look like a spreadsheet's day numbers. "
            "If they are, add --time-unit d."
        )
