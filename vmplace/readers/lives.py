"""Works out when each VM arrives and leaves, from a table of VMs or a log of events."""

from collections.abc import Sequence

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers import numbers, times
from vmplace.readers.columns import plain
from vmplace.readers.dates import each_distinct
from vmplace.readers.numbers import read_sizes
from vmplace.readers.rows import Rows
from vmplace.readers.times import Timescale, as_seconds
from vmplace.scenario.schema import Trace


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


_CREATE = "create created creation start started launch launched add added arrive arrival boot"
_DELETE = (
    "delete deleted deletion stop stopped end ended terminate terminated destroy destroyed "
    "remove removed depart departure"
)
_CHANGE = dict.fromkeys(_CREATE.split(), 1) | dict.fromkeys(_DELETE.split(), -1)


def pair_events(rows: Rows, in_file_order: bool) -> None:
    """Keeps the creations, each with its `arrival.at` and `departure.at`.

    Unless the file's order can be trusted, creations go first within an instant. Each deletion
    ends its VM's oldest life, so a name that is deleted and reused at once still pairs rightly.
    """
    rows.set(change=each_distinct(rows["event"], _change, pl.Int32))
    rows.refuse(
        pl.col("change").is_null(),
        lambda row: f"event {row['event'] or ''!r:.60} is neither a create nor a delete",
    )
    rows.refuse(pl.col("vm").is_null(), lambda row: "vm is blank")
    rows.set(key=pl.col("vm").rank("dense"))
    order = ["key", "time.at"] if in_file_order else ["key", "time.at", -pl.col("change")]
    rows.frame = rows.frame.sort(order, maintain_order=True)
    change, same_vm = pl.col("change"), pl.col("key") == pl.col("key").shift()
    if in_file_order:
        running = same_vm & (change.shift() > 0)
    else:
        rows.set(depth=change.cum_sum().over("key"))
        lowest = pl.col("depth").cum_min().over("key").clip(upper_bound=0)
        rows.set(depth=pl.col("depth") - lowest)
        running = same_vm & (pl.col("depth").shift() > 0)
        # Two lives of one name may touch, but not overlap.
        after_instant = pl.col("depth").last().over("key", "time.at")
        rows.refuse(
            (change > 0) & running & (after_instant > 1),
            lambda row: f"VM {row['vm']!r:.80} is created again while it is running",
        )
        if (rows["depth"] > 1).any():
            _alternate(rows)
            running = same_vm & (change.shift() > 0)
    rows.leave_out((change < 0) & ~running.fill_null(False), "end events that match no start")
    ends = pl.when(pl.col("key") == pl.col("key").shift(-1)).then(pl.col("time.at").shift(-1))
    rows.set(**{"arrival.at": pl.col("time.at"), "departure.at": ends})
    rows.frame = (
        rows.frame.filter(change > 0)
        .drop("key", "change", "event", "time", "time.at", "depth", strict=False)
        .sort("file", "line")
    )


def _alternate(rows: Rows) -> None:
    """Within an instant at which a running VM is deleted and created, the deletion goes first."""
    change = pl.col("change")
    nth = pl.int_range(pl.len()).over("key", "time.at", "change")
    was_running = (pl.col("depth") - change).first().over("key", "time.at") > 0
    turn = 2 * nth + ((change > 0) == was_running).cast(pl.Int64)
    rows.frame = rows.frame.sort("key", "time.at", turn, maintain_order=True)


def _change(word: str) -> int | None:
    return _CHANGE.get(plain(word).removeprefix("vm").removesuffix("vm"))
