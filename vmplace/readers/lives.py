"""This module works out when each VM arrives and leaves, from a table of VMs or a log of events."""

from collections.abc import Sequence

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers import numbers, times
from vmplace.readers.columns import simplified
from vmplace.readers.dates import map_distinct
from vmplace.readers.rows import Rows
from vmplace.readers.times import TimeFormat, as_seconds, int128
from vmplace.scenario.schema import Trace
from vmplace.text.wording import counted

AT_ANY_TIME = "any time"
"""This stands for a start that does not matter, because only the last instant is wanted."""

_LIFETIME_TOLERANCE = 1e-6
"""A row's departure and its lifetime may disagree by this share of the lifetime."""

# Times within these bounds were probably not meant as seconds. Both span about 2000 to 2050.
_EARLIEST_UNIX_TIME, _LATEST_UNIX_TIME = 1.0e9, 2.5e9
_EARLIEST_SPREADSHEET_DAY, _LATEST_SPREADSHEET_DAY = 36_526, 55_000


def read_lives(
    rows: Rows,
    resources: Sequence[str],
    trace: Trace,
    delimiter: str | None,
    in_file_order: bool,
    start: str | None,
) -> TimeFormat:
    """Leave one row for each VM, with `arrival.at`, `departure.at` and each `RESOURCE.size`.

    Args:
        rows: The text of a table of VMs, or of a log of events.
        resources: The resources whose amounts are to be read.
        trace: The user's options for reading the trace.
        delimiter: The delimiter of a text file, which hints at its decimal mark.
        in_file_order: Whether a log's events of one instant are in the order of their happening.
        start: The start of the run, if it is known. A VM without an arrival is then alive at it.

    Returns:
        The way in which the trace writes its times.
    """
    instants = [role for role in ("time", "arrival", "departure") if role in rows]
    spans = [role for role in ("lifetime", "predicted_lifetime") if role in rows]
    if not instants:
        numbers.normalise(rows, resources, trace.decimal, delimiter)
        numbers.read_sizes(rows, resources)
        rows.set(**{"arrival.at": int128(0), "departure.at": pl.lit(None, pl.Int128)})
        return TimeFormat()
    required = instants[0]  # This is a log's `time`, or a table's `arrival`.
    may_be_early = "departure" in rows and "lifetime" not in rows
    if not may_be_early:
        rows.refuse(pl.col(required).is_null(), lambda row: f"{required} is blank")

    if times.holds_dates(rows, instants, trace):
        numbers.normalise(rows, [*resources, *spans], trace.decimal, delimiter)
        time_format = times.date_format(rows, instants, trace)
    else:
        numbers.normalise(rows, [*resources, *spans, *instants], trace.decimal, delimiter)
        time_format = times.number_format(rows, instants, trace)
    times.read_instants(rows, instants, time_format, trace)
    if may_be_early:
        _settle_blank_arrivals(rows, time_format, start)
    for role in spans:
        times.read_spans(rows, role, trace)

    if "event" in rows:
        _pair_events(rows, in_file_order)
    else:
        _settle_departures(rows)
    rows.frame = rows.frame.drop(*instants, *spans, "lifetime.at", strict=False)
    # Sizes come last, because the deletions in a log need not have any.
    numbers.read_sizes(rows, resources)
    if not time_format.is_dates and time_format.unit is None:
        _warn_of_other_units(rows)
    return time_format


def instant_of(text: str, rows: Rows, time_format: TimeFormat) -> int:
    """Read one time that is written like those of the rows, such as the start of the run."""
    instants, _ = time_format.read(pl.Series([text.strip()]))
    if (instant := instants.item()) is None:
        example = time_format.write(_earliest(rows))
        raise InputError(f"{rows.files[0]}: start {text!r} is not a time like its own ({example}).")
    return int(instant)


def _earliest(rows: Rows) -> int:
    earliest = pl.coalesce(pl.col("arrival.at").min(), pl.col("departure.at").min())
    return int(rows.frame.select(earliest).item() or 0)


def _settle_blank_arrivals(rows: Rows, time_format: TimeFormat, start: str | None) -> None:
    """Some traces leave the arrival blank for the VMs that were alive before they began."""
    arrival = pl.col("arrival.at")
    if not rows["arrival.at"].has_nulls():
        return
    if start is None:
        first = time_format.write(_earliest(rows))
        advice = f"If such VMs were alive when the trace began, say when that was: --start {first}."
        rows.refuse(arrival.is_null(), lambda row: "arrival is blank", advice)
        return
    begin = _earliest(rows) if start == AT_ANY_TIME else instant_of(start, rows, time_format)
    vms = counted(rows["arrival.at"].null_count(), "VM")
    rows.remarks.append(f"Alive at the start, having no arrival: {vms}.")
    just_before = pl.min_horizontal(int128(begin), "departure.at") - int128(1)
    rows.set(**{"arrival.at": arrival.fill_null(just_before)})


def _settle_departures(rows: Rows) -> None:
    """Compute a table's departures from its lifetimes, or check them if it has its own."""
    arrival, departure = pl.col("arrival.at"), pl.col("departure.at")
    lifetime = pl.col("lifetime.at")
    if "departure" not in rows:
        rows.set(**{"departure.at": arrival + lifetime})
        return
    rows.refuse(
        departure < arrival,
        lambda row: f"departure {row['departure']} is before arrival {row['arrival']}",
    )
    if "lifetime" in rows:
        only_one_is_blank = departure.is_null() != lifetime.is_null()
        gap = as_seconds((departure - arrival - lifetime).abs())
        if row := rows.first(
            only_one_is_blank | (gap > _LIFETIME_TOLERANCE * as_seconds(lifetime))
        ):
            departure_name = rows.columns["departure"].name
            lifetime_name = rows.columns["lifetime"].name
            raise InputError(
                f"{rows.where(row)}: {departure_name} ({row['departure'] or 'blank'}) and "
                f"{lifetime_name} ({row['lifetime'] or 'blank'}) disagree. Choose one with "
                f"--column departure={departure_name} or --column lifetime={lifetime_name}."
            )


def _warn_of_other_units(rows: Rows) -> None:
    """Warn if times that were taken as seconds would be recent dates in some other unit."""
    arrival = pl.col("arrival.at")
    extremes = rows.frame.select(low=as_seconds(arrival.min()), high=as_seconds(arrival.max()))
    earliest, latest = extremes.fill_null(0).row(0)
    for unit, per_second in (("ms", 10**3), ("us", 10**6), ("ns", 10**9)):
        if _EARLIEST_UNIX_TIME < earliest / per_second < _LATEST_UNIX_TIME:
            rows.warnings.append(
                f"the times were read as seconds, but look like {unit} since 1970. "
                f"If they are, add --time-unit {unit}."
            )
    if _EARLIEST_SPREADSHEET_DAY < earliest <= latest < _LATEST_SPREADSHEET_DAY:
        rows.warnings.append(
            "the times were read as seconds, but look like a spreadsheet's day numbers. "
            "If they are, add --time-unit d."
        )


# Logs of events. While they are paired, the rows have three more columns. `key` numbers the names
# of the VMs, `change` is 1 for a creation and -1 for a deletion, and `alive` counts the VMs of
# that name after the event.

_CREATE = "create created creation start started launch launched add added arrive arrival boot"
_DELETE = (
    "delete deleted deletion stop stopped end ended terminate terminated destroy destroyed "
    "remove removed depart departure"
)
_CHANGE_BY_WORD = dict.fromkeys(_CREATE.split(), 1) | dict.fromkeys(_DELETE.split(), -1)


def _pair_events(rows: Rows, in_file_order: bool) -> None:
    """Keep only a log's creations, and give each its `arrival.at` and `departure.at`.

    The events are sorted so that a creation is followed by the deletion that ends it.
    """
    _read_changes(rows)
    rows.refuse(
        pl.col("change").is_null(),
        lambda row: f"event {row['event'] or ''!r:.60} is neither a create nor a delete",
    )
    rows.refuse(pl.col("vm").is_null(), lambda row: "vm is blank")
    rows.set(key=pl.col("vm").rank("dense"))

    if in_file_order:
        rows.frame = rows.frame.sort("key", "time.at", maintain_order=True)
        was_running = _previous_is_positive("change")
    else:
        was_running = _sort_unordered_events(rows)
    is_creation, is_deletion = pl.col("change") > 0, pl.col("change") < 0
    rows.leave_out(is_deletion & ~was_running.fill_null(False), "end events that match no start")

    time = pl.col("time.at")
    has_next_event = pl.col("key") == pl.col("key").shift(-1)
    rows.set(**{"arrival.at": time, "departure.at": pl.when(has_next_event).then(time.shift(-1))})
    rows.frame = (
        rows.frame.filter(is_creation)
        .drop("key", "change", "event", "time", "time.at", "alive", strict=False)
        .sort("file", "line")
    )


def _sort_unordered_events(rows: Rows) -> pl.Expr:
    """Sort a log whose order within an instant cannot be trusted.

    Creations go first within an instant. Each deletion ends its VM's oldest life, so a name that
    is deleted and reused at once still pairs rightly.

    Returns:
        An expression that tells whether a row's VM was running just before that event.
    """
    change, alive = pl.col("change"), pl.col("alive")
    rows.frame = rows.frame.sort("key", "time.at", -change, maintain_order=True)
    # A deletion that matches no creation would take the sum below 0. Subtracting the lowest sum so
    # far undoes just those.
    rows.set(alive=change.cum_sum().over("key"))
    rows.set(alive=alive - alive.cum_min().over("key").clip(upper_bound=0))
    was_running = _previous_is_positive("alive")

    # Two lives of one name may touch, but not overlap.
    alive_after_instant = alive.last().over("key", "time.at")
    rows.refuse(
        (change > 0) & was_running & (alive_after_instant > 1),
        lambda row: f"VM {row['vm']!r:.80} is created again while it is running",
    )
    if (rows["alive"] > 1).any():
        _alternate_within_instants(rows)
        return _previous_is_positive("change")
    return was_running


def _alternate_within_instants(rows: Rows) -> None:
    """Make the creations and deletions of one VM at one instant take turns.

    A deletion goes first if the VM was running before that instant, and otherwise a creation does.
    """
    change = pl.col("change")
    rank = pl.int_range(pl.len()).over("key", "time.at", "change")
    was_running = (pl.col("alive") - change).first().over("key", "time.at") > 0
    goes_second = (change > 0) == was_running
    turn = 2 * rank + pl.when(goes_second).then(1).otherwise(0)
    rows.frame = rows.frame.sort("key", "time.at", turn, maintain_order=True)


def _previous_is_positive(column: str) -> pl.Expr:
    """Return whether the previous row is of the same VM, and is above 0 in this column."""
    return (pl.col("key") == pl.col("key").shift()) & (pl.col(column).shift() > 0)


def with_their_deletions(rows: Rows, selected: pl.Expr, may_be_meant: pl.Expr) -> pl.Expr:
    """Widen a selection of a log's rows to the deletions that end the selected VMs.

    A deletion often has only a name and a time, so it cannot meet a condition on another column.
    """
    if "event" not in rows:
        return selected
    _read_changes(rows)
    change = pl.col("change")
    is_of_selected_vm = (selected & (change > 0)).any().over("vm")
    return selected | ((change < 0) & may_be_meant & is_of_selected_vm).fill_null(False)


def _read_changes(rows: Rows) -> None:
    rows.set(change=map_distinct(rows["event"], _change_of, pl.Int32))


def _change_of(event: str) -> int | None:
    """Return 1 for a word such as `create` or `VM_START`, and -1 for one such as `delete`."""
    return _CHANGE_BY_WORD.get(simplified(event).removeprefix("vm").removesuffix("vm"))
