"""This module reads dates in their usual spellings.

A value is cut into its day, its time of day and its fraction of a second. Few of the first two
differ, so each distinct one is parsed once, however long the trace.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import polars as pl

ORDERS = ("dmy", "mdy", "ymd")
"""The orders in which the day, the month and the year may be written."""

LOOKS_LIKE_DATE = (
    r"(?i)^\d{1,4}[-/]\d{1,2}[-/]\d{2}"  # 2025-03-04 or 04/03/25
    r"|^\d{1,4}\.\d{1,2}\.(\d{2}|\d{4})\b"  # 04.03.2025
    r"|^\d{8}T\d{4}"  # 20250304T0900
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*\d"  # March 4
)

_REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6"),  # 20250304T090000
    (r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"),  # 20250304
    (r"^(.*?) (\d\d?:\d\d.*) (\d{4})$", "$1 $3 $2"),  # Tue Mar 04 09:00:00 2025
)
"""These bring the other spellings into the form of a day that is followed by a time."""
_NEEDS_REWRITING = r"^[0-9]{8}|:.* [0-9]{4}$"

_DECORATION = r"(?i)(?<=\d)(t|st|nd|rd|th)\b|\bat\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
"""These add nothing to a day: ISO's T, the ending of an ordinal, "at", and the day of the week."""

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_HOURS_AHEAD = {"": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_HOURS_AHEAD |= {"eet": 2, "eest": 3, "jst": 9, "est": -5, "edt": -4, "cdt": -5}
_HOURS_AHEAD |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d))?\s*((?P<half>[ap])\.?m\.?)?\s*"
    r"(?P<zone>[a-z]*)\s*((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?( \(?[a-z]+\)?)?)?"
)


def split_dates(text: pl.Series) -> pl.DataFrame:
    """Cut dates into the text columns `day`, `clock` (the time of day) and `fraction`."""
    if text.str.contains(_NEEDS_REWRITING).any():
        for pattern, replacement in _REWRITES:
            text = text.str.replace(pattern, replacement)
    value = pl.col("text")
    clock_start = value.str.find("[0-9][0-9]?:[0-9][0-9]").fill_null(value.str.len_bytes())
    parts = (
        text.to_frame("text")
        .with_columns(cut=clock_start)
        .select(day=value.str.head(pl.col("cut")), clock=value.str.slice(pl.col("cut")))
    )
    if not parts["clock"].str.contains(r"[.,]\d").any():
        return parts.with_columns(fraction=pl.lit(None, pl.String))
    clock = pl.col("clock")
    return parts.with_columns(
        fraction=clock.str.extract(r":\d\d:\d\d[.,](\d+)"),
        clock=clock.str.replace(r"(:\d\d:\d\d)[.,]\d+", "$1"),
    )


def day_numbers(day: str) -> dict[str, int]:
    """Return the days since 1970, for each of the `ORDERS` in which the text is a real date.

    A leading year of four digits, or a month's name, leaves no doubt. Such a day has the same
    number whichever order is asked for.
    """
    parts = re.findall(r"[^\s,./-]+", re.sub(_DECORATION, "", day).lower())
    if len(parts) != 3:
        return {}
    months = {index: month for index, part in enumerate(parts) if (month := _month_named(part))}
    month_positions = list(months)
    if month_positions == [2]:
        return {}  # No order has the month last.
    if months:
        parts[month_positions[0]] = str(months[month_positions[0]])

    if len(parts[0]) == 4:
        evident_order = "ymd"
    elif month_positions == [0]:
        evident_order = "mdy"
    elif month_positions:
        evident_order = "dmy"
    else:
        numbers = {order: _day_number(parts, order) for order in ORDERS}
        return {order: number for order, number in numbers.items() if number is not None}
    number = _day_number(parts, evident_order)
    return {} if number is None else dict.fromkeys(ORDERS, number)


def _month_named(word: str) -> int | None:
    """Return the number of the month that starts with this word, of at least three letters."""
    if len(word) >= 3:
        for number, name in enumerate(_MONTHS, 1):
            if name.startswith(word):
                return number
    return None


def _day_number(parts: list[str], order: str) -> int | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    with suppress(ValueError, OverflowError):
        full_year = int(year)
        if len(year) == 2:
            full_year += 1900 if full_year >= 70 else 2000
        return (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    return None


def likely_orders(days: Iterable[str]) -> list[str]:
    """Return the orders in which the most of these days are real dates."""
    days = list(days)
    orders = list(ORDERS)
    if any("." in day for day in days):  # Nobody writes the month first with dots.
        orders.remove("mdy")
    if not any("-" in day for day in days):  # A short year comes first only with dashes.
        orders.remove("ymd")
    readings = [day_numbers(day) for day in days]
    scores = {order: sum(1 for reading in readings if order in reading) for order in orders}
    return [order for order in orders if scores[order] == max(scores.values())]


class TimeOfDay(NamedTuple):
    seconds: int | None
    """The seconds since midnight, or None if the text is not a time."""
    utc_offset: int | None
    """The seconds by which the zone is ahead of UTC, or None if the text names no zone."""


_NOT_A_TIME = TimeOfDay(None, None)


def time_of_day(clock: str) -> TimeOfDay:
    """Read a time such as `9:30 pm` or `09:30:00+01:00`. Empty text stands for midnight."""
    if not clock:
        return TimeOfDay(0, None)
    match = _TIME_OF_DAY.fullmatch(clock.lower())
    if not match or match["zone"] not in _HOURS_AHEAD:
        return _NOT_A_TIME
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    last_hour = 12 if match["half"] else 24
    if hour > last_hour or minute > 59 or second > 60:  # Second 60 is a leap second.
        return _NOT_A_TIME
    if match["half"]:
        hour %= 12
        if match["half"] == "p":
            hour += 12
    return TimeOfDay(3600 * hour + 60 * minute + second, _utc_offset(match))


def _utc_offset(match: re.Match[str]) -> int | None:
    """Return a zone's offset in seconds. One in figures overrules the name, as in `GMT+2`."""
    if match["sign"]:
        offset = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
        return -offset if match["sign"] == "-" else offset
    if match["zone"]:
        return 3600 * _HOURS_AHEAD[match["zone"]]
    return None


def map_distinct(
    text: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType]
) -> pl.Series:
    """Apply a Python function to a column, with only one call for each distinct value."""
    distinct, codes = factorise(text)
    return pl.Series(text.name, list(map(parse, distinct)), dtype=dtype).gather(codes)


def factorise(text: pl.Series) -> tuple[list[str], pl.Series]:
    """Return a column's distinct values, and each row's index among them."""
    # Categories of its own are numbered from 0, whereas polars' default ones are shared.
    categories = text.cast(pl.String).cast(pl.Categorical(pl.Categories.random()))
    codes = categories.to_physical()
    present = categories.unique().drop_nulls()
    value_of_code = dict(zip(present.to_physical(), present, strict=True))
    return [value_of_code[code] for code in range(len(value_of_code))], codes
