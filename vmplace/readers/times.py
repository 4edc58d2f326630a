"""This module reads a trace's times exactly, as whole attoseconds in 128 bits.

A float cannot hold the nanoseconds since 1970. So times stay integers until the start of the run
has been subtracted from them. An *instant* is a point in time, and a *span* is a length of time.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers import dates
from vmplace.readers.rows import Rows
from vmplace.scenario.schema import Trace
from vmplace.text.units import NUMBER, SECONDS_IN

_DECIMALS = 18
SECOND: int = 10**_DECIMALS
_SECONDS_A_DAY = 86_400
_MICROSECOND = SECOND // 10**6
_LARGEST = 10**19 * SECOND
"""Sums and differences of times up to this still fit in 128 bits."""

_SAMPLED_ROWS = 1000
_COMPACT_DATE = (
    r"^(199|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d[0-5]\d)?$"
)
"""This matches 20250304 and 20250304090000, which could be plain numbers as well."""

_ISO_DATE = r"\d{4}-\d\d-\d\d(?P<separator>[ T])\d\d:\d\d:\d\d(?P<zone>Z|[+-]\d\d:\d\d|)"
_ISO_SPAN = r"p(?P<days>(?:[\d.]+[wd])*)(?:t(?P<time>.+))?"
_CLOCK_SPAN = (
    r"(?:^|(?<=[\s,]))(?:(?P<days>\d+)[-.])?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d+)?)$"
)
_TERM = rf"({NUMBER})\s*([a-zµ]+)[\s,]*"
_LONGEST_SPAN_TEXT = 99


@dataclass(frozen=True)
class TimeFormat:
    """A trace writes its instants as dates in some order, or else as numbers of some unit."""

    unit: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    """The zone of the dates that name none. None stands for UTC."""

    @property
    def is_dates(self) -> bool:
        return self.date_order is not None

    def read(self, text: pl.Series, unit: str | None = None) -> tuple[pl.Series, pl.Series]:
        """Return the instants, with null for unreadable text, and whether each names its zone."""
        if self.date_order is None:
            names_zone = pl.repeat(False, len(text), eager=True)
            return _parse_spans(text, unit or self.unit), names_zone
        return _parse_dates(text, self.date_order, self.timezone)

    def write(self, instant: int) -> float | str:
        """Return an instant in the trace's own terms, as an ISO date or a number of its unit."""
        if self.is_dates:
            since_1970 = timedelta(microseconds=instant // _MICROSECOND)
            return (datetime(1970, 1, 1, tzinfo=UTC) + since_1970).isoformat()
        number = Fraction(instant, SECOND) / SECONDS_IN[self.unit or "s"]
        return int(number) if number.denominator == 1 else float(number)


def int128(number: int) -> pl.Expr:
    """Return a constant that can be added to times without any loss."""
    return pl.lit(number, pl.Int128)


def as_seconds(time: pl.Expr) -> pl.Expr:
    """Convert to floats. The whole seconds go separately, so that whole times stay exact."""
    whole = time // int128(SECOND)
    rest = time - whole * int128(SECOND)
    return whole.cast(pl.Float64) + rest.cast(pl.Float64) / float(SECOND)


# Finding out how a trace writes its times.


def holds_dates(rows: Rows, roles: list[str], trace: Trace) -> bool:
    """Return whether these columns hold dates, and not numbers."""
    sample = pl.concat([rows[role].drop_nulls().head(_SAMPLED_ROWS) for role in roles])
    if sample.str.contains(dates.LOOKS_LIKE_DATE).sum() > len(sample) / 2:
        return True
    has_unit = trace.time_unit or any(rows.columns[role].unit for role in roles)
    return not has_unit and all(rows[role].str.contains(_COMPACT_DATE).all() for role in roles)


def date_format(rows: Rows, roles: list[str], trace: Trace) -> TimeFormat:
    """Work out the order of day, month and year, and refuse dates that leave it open."""
    if trace.date_order is not None:
        return TimeFormat(date_order=trace.date_order, timezone=trace.timezone)
    # A date that starts with its year reads the same in every order.
    year_first = rows.frame.select(pl.col(roles).str.contains("^[0-9]{4}"))
    unsettled = [rows[role].filter(~year_first[role]) for role in roles]
    days = sorted({day for text in unsettled for day in dates.split_dates(text)["day"].unique()})
    orders = dates.likely_orders(days)
    for day in days:
        if len({dates.day_numbers(day).get(order) for order in orders}) > 1:
            row = rows.first(pl.any_horizontal(pl.col(roles).str.starts_with(day)))
            where = rows.where(row) if row else rows.files[0]
            choices = " or ".join(f"--date-order {order}" for order in orders)
            raise InputError(
                f"{where}: the date {day.strip()!r} is ambiguous, and no other date settles the "
                f"order of day and month. Give {choices}."
            )
    return TimeFormat(date_order=orders[0], timezone=trace.timezone)


def number_format(rows: Rows, roles: list[str], trace: Trace) -> TimeFormat:
    """Work out the unit of times that are numbers.

    Where one column is in a unit other than seconds, a column without a unit may well be in that
    one too. So it is refused, and not taken as seconds.
    """
    if "lifetime" in rows and rows.columns["lifetime"].unit is None:
        roles = [*roles, "lifetime"]
    units = [_unit_of(rows, role, trace) for role in roles]
    if None in units and any(unit and SECONDS_IN[unit] != 1 for unit in units):
        names = " and ".join(str(rows.columns[role]) for role in roles)
        raise InputError(
            f"{rows.files[0]}: of {names}, only one has a unit. Give the other's with --time-unit."
        )
    return TimeFormat(unit=units[0])


def _unit_of(rows: Rows, role: str, trace: Trace) -> str | None:
    return rows.columns[role].unit or trace.time_unit


# Reading columns of times.


def read_instants(rows: Rows, roles: list[str], time_format: TimeFormat, trace: Trace) -> None:
    """Add the column `ROLE.at` for each of these roles, which hold points in time."""
    units = [_unit_of(rows, role, trace) for role in roles]
    with ThreadPoolExecutor() as threads:  # polars gives one column only one core.
        columns = list(threads.map(time_format.read, [rows[role] for role in roles], units))
    for role, (instants, names_zone) in zip(roles, columns, strict=True):
        rows.set(**{f"{role}.at": instants, f"{role}.zoned": names_zone})

    wanted = "a date, like the others" if time_format.is_dates else "a time"
    if time_format.timezone:
        wanted += f", that occurs exactly once in {time_format.timezone}"
    for role in roles:
        _refuse_unread(rows, role, wanted)
    if time_format.timezone is None:
        _refuse_missing_zones(rows, roles)
    rows.frame = rows.frame.drop(f"{role}.zoned" for role in roles)


def read_spans(rows: Rows, role: str, trace: Trace) -> None:
    """Add the column `ROLE.at` for a role that holds lengths of time."""
    rows.set(**{f"{role}.at": _parse_spans(rows[role], _unit_of(rows, role, trace))})
    _refuse_unread(rows, role, "a length of time")
    rows.refuse(pl.col(f"{role}.at") < 0, lambda row: f"{role} {row[role]!r} is negative")


def _refuse_unread(rows: Rows, role: str, wanted: str) -> None:
    unread = pl.col(role).is_not_null() & pl.col(f"{role}.at").is_null()
    rows.refuse(unread, lambda row: f"{role} {row[role]!r:.60} is not {wanted}")


def _refuse_missing_zones(rows: Rows, roles: list[str]) -> None:
    """Where some dates name a zone, taking the others as UTC could shift them against those."""
    if not any(rows[f"{role}.zoned"].any() for role in roles):
        return
    for role in roles:
        if row := rows.first(pl.col(role).is_not_null() & ~pl.col(f"{role}.zoned")):
            raise InputError(
                f"{rows.where(row)}: {row[role]!r} names no zone, and other times do. "
                "Say where it is with --timezone, such as UTC or Europe/Paris."
            )


# Parsing text.


def _parse_dates(text: pl.Series, order: str, timezone: str | None) -> tuple[pl.Series, pl.Series]:
    """Return the attoseconds since 1970, and whether each date names its zone."""
    parts = _parts_of_iso_dates(text)
    if parts is None:
        parts = _parts_of_any_dates(text, order)

    local_seconds = pl.col("local_seconds")
    in_default_zone = local_seconds
    if timezone is not None:
        # A local time that occurs twice or never, as the clocks change, becomes null.
        local = (local_seconds * 1000).cast(pl.Datetime("ms"))
        zoned = local.dt.replace_time_zone(timezone, ambiguous="null", non_existent="null")
        in_default_zone = zoned.dt.epoch("s")
    seconds = (local_seconds - pl.col("utc_offset")).fill_null(in_default_zone).cast(pl.Int128)
    attoseconds = seconds * int128(SECOND)
    if parts["fraction"].count():
        decimals = pl.col("fraction").str.head(_DECIMALS).str.pad_end(_DECIMALS, "0")
        attoseconds += decimals.cast(pl.Int128).fill_null(0)
    return parts.select(attoseconds).to_series(), parts["utc_offset"].is_not_null()


def _parts_of_iso_dates(text: pl.Series) -> pl.DataFrame | None:
    """Return the same as `_parts_of_any_dates` if all are like 2025-03-04 09:00:00, or else None.

    That spelling is the most common in large files, and polars reads it several times as fast.
    """
    if not (match := re.fullmatch(_ISO_DATE, text.drop_nulls().head(1).str.join().item())):
        return None
    if not (text.str.len_bytes() == len(match[0])).all():
        return None
    local = text.str.head(19).str.to_datetime(
        f"%Y-%m-%d{match['separator']}%H:%M:%S", time_unit="ms", strict=False, cache=False
    )
    if local.null_count() > text.null_count() or not text.str.ends_with(match["zone"]).all():
        return None
    offset = dates.time_of_day(f"00:00{match['zone']}").utc_offset
    return pl.DataFrame({"local_seconds": local.dt.epoch("s")}).with_columns(
        utc_offset=pl.when(text.is_not_null()).then(pl.lit(offset, pl.Int64)),
        fraction=pl.lit(None, pl.String),
    )


def _parts_of_any_dates(text: pl.Series, order: str) -> pl.DataFrame:
    """Return the columns `local_seconds`, `utc_offset`, and `fraction` as the digits written."""
    parts = dates.split_dates(text)
    distinct_clocks, codes = dates.factorise(parts["clock"])
    times_of_day = pl.DataFrame(
        [dates.time_of_day(clock) for clock in distinct_clocks],
        schema={"seconds": pl.Int64, "utc_offset": pl.Int64},
        orient="row",
    )
    parts = parts.with_columns(
        clock=times_of_day["seconds"].gather(codes),
        utc_offset=times_of_day["utc_offset"].gather(codes),
        day=dates.map_distinct(
            parts["day"], lambda day: dates.day_numbers(day).get(order), pl.Int64
        ),
    )
    return parts.with_columns(local_seconds=pl.col("day") * _SECONDS_A_DAY + pl.col("clock"))


def _parse_spans(text: pl.Series, unit: str | None) -> pl.Series:
    """Read plain numbers of `unit`, and spans such as `2h` or `01:30:00`. The rest become null."""
    seconds_in_unit = SECONDS_IN[unit or "s"]
    # polars holds such a decimal as an integer, which counts attoseconds if the unit is seconds.
    number = pl.first().cast(pl.Decimal(38, _DECIMALS), strict=False).to_physical()
    if seconds_in_unit.denominator > 1:
        scaled = number // int128(seconds_in_unit.denominator)
    else:
        fits = number.abs() <= int128(_LARGEST // seconds_in_unit.numerator)
        scaled = pl.when(fits).then(number * int128(seconds_in_unit.numerator))
    spans = text.to_frame().select(scaled).to_series()
    if spans.null_count() == text.null_count():
        return spans
    # Only the values that are no plain numbers take the slow way through Python.
    unread = text.to_frame().select(pl.when(spans.is_null()).then(pl.first())).to_series()
    return spans.fill_null(dates.map_distinct(unread, _parse_span, pl.String).cast(pl.Int128))


def _parse_span(text: str) -> str | None:
    """Read a span such as `1h30m`, `PT1H` or `11 days, 12:30:00`, as the digits of its attoseconds.

    The other spellings are first rewritten as terms that each have a number and a unit.
    """
    text = text.lower()
    if iso := re.fullmatch(_ISO_SPAN, text):
        text = iso["days"] + (iso["time"] or "")
    if clock := re.search(_CLOCK_SPAN, text):
        days, hours, minutes, seconds = clock.groups(default="0")
        text = f"{text[: clock.start()]} {days}d {hours}h {minutes}m {seconds}s"
    if len(text) > _LONGEST_SPAN_TEXT or not re.fullmatch(rf"\s*(?:{_TERM})+", text):
        return None
    with suppress(KeyError):  # A term has an unknown unit.
        terms = (Fraction(number) * SECONDS_IN[unit] for number, unit in re.findall(_TERM, text))
        attoseconds = sum(terms, Fraction()) * SECOND
        if abs(attoseconds) <= _LARGEST:
            return str(round(attoseconds))
    return None
