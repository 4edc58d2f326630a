"""Dates in the usual spellings.

A value is cut into its day, its time of day and its fraction of a second. Few of the first two
differ, so each distinct one is parsed once, however long the trace.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date

import polars as pl

ORDERS = ("dmy", "mdy", "ymd")
LOOKS_LIKE_DATE = (
    r"(?i)^\d{1,4}[-/]\d{1,2}[-/]\d{2}|^\d{1,4}\.\d{1,2}\.(\d{2}|\d{4})\b|^\d{8}T\d{4}"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*\d"
)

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
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d))?\s*((?P<half>[ap])\.?m\.?)?\s*"
    r"(?P<zone>[a-z]*)\s*((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?( \(?[a-z]+\)?)?)?"
)


def cut(text: pl.Series) -> pl.DataFrame:
    """The columns `day`, `clock` and `fraction`."""
    rewritten = (
        (r"^(\d{4})(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6"),
        (r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"),
        (r"^(.*?) (\d\d?:\d\d.*) (\d{4})$", "$1 $3 $2"),
    )
    if text.str.contains(r"^[0-9]{8}|:.* [0-9]{4}$").any():
        for pattern, replacement in rewritten:
            text = text.str.replace(pattern, replacement)
    value = pl.col("text")
    at = value.str.find("[0-9][0-9]?:[0-9][0-9]").fill_null(value.str.len_bytes())
    parts = (
        text.to_frame("text")
        .with_columns(at=at)
        .select(day=value.str.head(pl.col("at")), clock=value.str.slice(pl.col("at")))
    )
    if not parts["clock"].str.contains(r"[.,]\d").any():
        return parts.with_columns(fraction=pl.lit(None, pl.String))
    clock = pl.col("clock")
    return parts.with_columns(
        fraction=clock.str.extract(r":\d\d:\d\d[.,](\d+)"),
        clock=clock.str.replace(r"(:\d\d:\d\d)[.,]\d+", "$1"),
    )


def readings(day: str) -> dict[str, int]:
    """Days since 1970, under each order of day, month and year that gives a real date."""
    text = re.sub(
        r"(?i)(?<=\d)(t|st|nd|rd|th)\b|\bat\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", day
    )
    parts = re.findall(r"[^\s,./-]+", text.lower())
    if len(parts) != 3:
        return {}
    months = [[n for n, name in enumerate(_MONTHS, 1) if name.startswith(p)] for p in parts]
    named = [index for index, part in enumerate(parts) if months[index] and len(part) >= 3]
    if named:
        parts[named[0]] = str(months[named[0]][0])
    if len(parts[0]) == 4 or named:
        fixed = "ymd" if len(parts[0]) == 4 else "mdy" if named == [0] else "dmy"
        number = _day_number(parts, fixed)
        return {} if number is None or named == [2] else dict.fromkeys(ORDERS, number)
    numbers = {order: _day_number(parts, order) for order in ORDERS}
    return {order: number for order, number in numbers.items() if number is not None}


def _day_number(parts: list[str], order: str) -> int | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
            return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    return None


def likely_orders(days: Iterable[str]) -> list[str]:
    """The orders that read the most of these days."""
    days = list(days)
    # Nobody writes the month first with dots, and a short year comes first only with dashes.
    orders = [
        order
        for order in ORDERS
        if (order != "mdy" or not any("." in day for day in days))
        and (order != "ymd" or any("-" in day for day in days))
    ]
    read = [readings(day) for day in days]
    scores = {order: sum(order in reading for reading in read) for order in orders}
    return [order for order in orders if scores[order] == max(scores.values())]


def time_of_day(clock: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and how many seconds the zone is ahead of UTC if one is given."""
    if not clock:
        return 0, None
    found = _CLOCK.fullmatch(clock.lower())
    if not found or found["zone"] not in _HOURS_AHEAD:
        return None
    hour, minute, second = int(found["hour"]), int(found["minute"]), int(found["second"] or 0)
    if hour > (12 if found["half"] else 24) or minute > 59 or second > 60:
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    ahead = 3600 * _HOURS_AHEAD[found["zone"]] if found["zone"] else None
    if found["sign"]:
        ahead = int(found["sign"] + "60") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
    return 3600 * hour + 60 * minute + second, ahead


def each_distinct(
    text: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType]
) -> pl.Series:
    distinct, codes = coded(text)
    return pl.Series(text.name, list(map(parse, distinct)), dtype=dtype).gather(codes)


def coded(text: pl.Series) -> tuple[list[str], pl.Series]:
    """The distinct values, and each row's index among them."""
    categories = text.cast(pl.String).cast(pl.Categorical(pl.Categories.random()))
    codes = categories.to_physical()
    present = categories.unique().drop_nulls()
    names = dict(zip(present.to_physical(), present, strict=True))
    return [names[code] for code in range(len(names))], codes
