"""A calendar turns the seconds of a run into the dates of its trace, and such dates back."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers import dates
from vmplace.readers.times import SECOND, TimeFormat
from vmplace.scenario.schema import Trace
from vmplace.text.units import duration

Time = float | str | date
"""A time is seconds since the start, text such as `"2h"`, or a date if the trace has dates."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def is_date(time: object) -> bool:
    if isinstance(time, str):
        return bool(pl.Series([time.strip()]).str.contains(dates.LOOKS_LIKE_DATE).item())
    return isinstance(time, date)


@dataclass(frozen=True)
class Calendar:
    """Dates are shown in the trace's time zone, which is also that of a date that names none."""

    start: datetime | None
    """Time 0 of the run, or None if the run has no dates."""
    zone: str = "UTC"
    date_order: str | None = None

    @classmethod
    def of(cls, start: float | str | None, trace: Trace | None) -> Self:
        """Take the start of a run in its trace's own terms, which is text if it is a date."""
        if not isinstance(start, str) or trace is None:
            return cls(None)
        zone = trace.timezone or "UTC"
        tzinfo = UTC if zone == "UTC" else ZoneInfo(zone)
        return cls(datetime.fromisoformat(start).astimezone(tzinfo), zone, trace.date_order)

    def seconds(self, time: Time) -> float:
        """Return a time as seconds since the start, or raise an InputError that says why not."""
        try:
            return duration(time)
        except ValueError as error:
            if not is_date(time):
                raise InputError(f"{error}.") from None
        if self.start is None:
            raise InputError(f"{time} is a date, and this run has none. Give a time such as 2h.")
        text = time.isoformat() if isinstance(time, date) else str(time).strip()
        instants, _ = TimeFormat(None, self._order_of(text), self.zone).read(pl.Series([text]))
        if (instant := instants.item()) is None:
            raise InputError(
                f"{text!r} is not a date that occurs exactly once in {self.zone}. Write it like "
                f"the start of the run, {self.start.isoformat(' ')}."
            )
        start = (self.start - _EPOCH) // _MICROSECOND * (SECOND // 10**6)
        return float((instant - start) / SECOND)

    def dates(self, times: pl.Expr) -> pl.Expr:
        """Return the dates of some times of the run. Without a start they are null."""
        kind = pl.Datetime("us", self.zone)
        if self.start is None:
            return pl.lit(None, kind)
        start = (self.start - _EPOCH) // _MICROSECOND
        return ((times * 1e6).round().cast(pl.Int64) + start).cast(kind)

    def _order_of(self, text: str) -> str:
        if text[:4].isdigit():
            return "ymd"
        day = dates.split_dates(pl.Series([text]))["day"].item() or ""
        orders = [self.date_order] if self.date_order else dates.likely_orders([day])
        if len({dates.day_numbers(day).get(order) for order in orders}) > 1:
            raise InputError(f"the date {text!r} is ambiguous. Write its year first: 2026-03-04.")
        return orders[0]
