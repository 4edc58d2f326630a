"""Turns a log of create and delete events into one row for each life of a VM."""

import polars as pl

from vmplace.workload.traces.columns import plain
from vmplace.workload.traces.dates import each_distinct
from vmplace.workload.traces.rows import Rows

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
