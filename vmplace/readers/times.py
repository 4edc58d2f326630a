"""Reads times exactly, as whole attoseconds in 128 bits."""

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

SECOND = 10**18
_LARGEST = 10**19 * SECOND
_COMPACT_DATE = (
    r"^(199|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d[0-5]\d)?$"
)


def exactly(number: int) -> pl.Expr:
    return pl.lit(number, pl.Int128)


def as_seconds(time: pl.Expr) -> pl.Expr:
    """Whole seconds and the rest go separately, so that whole times stay exact."""
    whole, rest = time // exactly(SECOND), time % exactly(SECOND)
    return whole.cast(pl.Float64) + rest.cast(pl.Float64) / 1e18


def spans(text: pl.Series, unit: str | None) -> pl.Series:
    """Plain numbers of `unit`, or spans such as `2h` and `01:30:00`. Null where it is neither."""
    factor = SECONDS_IN[unit or "s"]
    number = pl.first().cast(pl.Decimal(38, 18), strict=False).to_physical()
    if factor.denominator > 1:
        scaled = number // exactly(factor.denominator)
    else:
        fits = number.abs() <= exactly(_LARGEST // factor.numerator)
        scaled = pl.when(fits).then(number * exactly(factor.numerator))
    result = text.to_frame().select(scaled).to_series()
    if result.null_count() == text.null_count():
        return result
    rest = text.to_frame().select(pl.when(result.is_null()).then(pl.first())).to_series()
    return result.fill_null(dates.each_distinct(rest, _spelled_span, pl.String).cast(pl.Int128))


def _spelled_span(text: str) -> str | None:
    text = text.lower()
    if iso := re.fullmatch(r"p((?:[\d.]+[wd])*)(?:t(.+))?", text):
        text = iso[1] + (iso[2] or "")
    clock = re.search(r"(?:^|(?<=[\s,]))(?:(\d+)[-.])?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$", text)
    if clock:
        text = f"{text[: clock.start()]} {clock[1] or 0}d {clock[2]}h {clock[3]}m {clock[4]}s"
    part = rf"({NUMBER})\s*([a-zµ]+)[\s,]*"
    with suppress(KeyError):
        if len(text) < 100 and re.fullmatch(rf"\s*(?:{part})+", text):
            terms = (Fraction(n) * SECONDS_IN[unit] for n, unit in re.findall(part, text))
            total = sum(terms, Fraction())
            return str(round(total * SECOND)) if abs(total * SECOND) <= _LARGEST else None
    return None


@dataclass(frozen=True)
class Timescale:
    """How a trace spells instants: as numbers of a unit, or as dates in some order."""

    unit: str | None = None
    order: str | None = None
    timezone: str | None = None

    def read(self, text: pl.Series, unit: str | None = None) -> tuple[pl.Series, pl.Series]:
        """The instants, null where there is none, and whether each names its zone."""
        if self.order is None:
            return spans(text, unit or self.unit), text.is_null() & False
        parts, order = dates.cut(text), self.order
        distinct, codes = dates.coded(parts["clock"])
        clocks = [dates.time_of_day(clock) or (None, None) for clock in distinct]
        read = pl.DataFrame(clocks, {"clock": pl.Int64, "ahead": pl.Int64}, orient="row")
        parts = parts.with_columns(
            *(column.gather(codes) for column in read),
            day=dates.each_distinct(parts["day"], lambda d: dates.readings(d).get(order), pl.Int64),
        )
        local = pl.col("day") * 86400 + pl.col("clock")
        assumed = local
        if self.timezone is not None:
            stamps = (local * 1000).cast(pl.Datetime("ms"))
            zoned = stamps.dt.replace_time_zone(
                self.timezone, ambiguous="null", non_existent="null"
            )
            assumed = zoned.dt.epoch("s")
        seconds = (local - pl.col("ahead")).fill_null(assumed).cast(pl.Int128)
        fraction = pl.col("fraction").str.head(18).str.pad_end(18, "0").cast(pl.Int128).fill_null(0)
        instants = parts.select(seconds * exactly(SECOND) + fraction).to_series()
        return instants, parts["ahead"].is_not_null()

    def spell(self, instant: int) -> float | str:
        if self.order is not None:
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=instant // 10**12)
            return moment.isoformat()
        number = Fraction(instant, SECOND) / SECONDS_IN[self.unit or "s"]
        return int(number) if number.denominator == 1 else float(number)


def holds_dates(rows: Rows, roles: list[str], trace: Trace) -> bool:
    sample = pl.concat([rows[role].drop_nulls().head(1000) for role in roles])
    if sample.str.contains(dates.LOOKS_LIKE_DATE).sum() > len(sample) / 2:
        return True
    has_unit = trace.time_unit or any(rows.columns[role].unit for role in roles)
    return not has_unit and all(rows[role].str.contains(_COMPACT_DATE).all() for role in roles)


def date_scale(rows: Rows, roles: list[str], trace: Trace) -> Timescale:
    if trace.date_order is not None:
        return Timescale(order=trace.date_order, timezone=trace.timezone)
    # A date that starts with its year reads the same in every order.
    year_first = rows.frame.select(pl.col(roles).str.contains("^[0-9]{4}"))
    unsettled = [rows[role].filter(~year_first[role]) for role in roles]
    days = sorted({day for text in unsettled for day in dates.cut(text)["day"].unique()})
    orders = dates.likely_orders(days)
    for day in days:
        if len({dates.readings(day).get(order) for order in orders}) > 1:
            row = rows.first(pl.any_horizontal(pl.col(roles).str.starts_with(day)))
            raise InputError(
                f"{rows.where(row) if row else rows.files[0]}: the date {day.strip()!r} is "
                "ambiguous, and no other date settles the order of day and month. Give "
                f"{' or '.join(f'--date-order {order}' for order in orders)}."
            )
    return Timescale(order=orders[0], timezone=trace.timezone)


def number_scale(rows: Rows, roles: list[str], trace: Trace) -> Timescale:
    if "lifetime" in rows and rows.columns["lifetime"].unit is None:
        roles = [*roles, "lifetime"]
    units = [rows.columns[role].unit or trace.time_unit for role in roles]
    if None in units and any(unit and SECONDS_IN[unit] != 1 for unit in units):
        names = " and ".join(str(rows.columns[role]) for role in roles)
        raise InputError(
            f"{rows.files[0]}: of {names}, only one has a unit. Give the other's with --time-unit."
        )
    return Timescale(unit=units[0])


def read_instants(rows: Rows, roles: list[str], scale: Timescale, trace: Trace) -> None:
    """Adds the column `ROLE.at` for each role."""
    units = [rows.columns[role].unit or trace.time_unit for role in roles]
    with ThreadPoolExecutor() as threads:  # polars gives one column only one core.
        columns = list(threads.map(scale.read, [rows[role] for role in roles], units))
    for role, (instants, zoned) in zip(roles, columns, strict=True):
        rows.set(**{f"{role}.at": instants, f"{role}.zoned": zoned})
    for role in roles:
        wanted = "a date, like the others" if scale.order else "a time"
        if scale.timezone:
            wanted += f", that occurs exactly once in {scale.timezone}"
        _refuse_unread(rows, role, wanted)
    if scale.timezone is None and any(rows[f"{role}.zoned"].any() for role in roles):
        for role in roles:
            if row := rows.first(pl.col(role).is_not_null() & ~pl.col(f"{role}.zoned")):
                raise InputError(
                    f"{rows.where(row)}: {row[role]!r} names no zone, and other times do. "
                    "Say where it is with --timezone, such as UTC or Europe/Paris."
                )
    rows.frame = rows.frame.drop(f"{role}.zoned" for role in roles)


def read_spans(rows: Rows, role: str, trace: Trace) -> None:
    rows.set(**{f"{role}.at": spans(rows[role], rows.columns[role].unit or trace.time_unit)})
    _refuse_unread(rows, role, "a length of time")
    rows.refuse(pl.col(f"{role}.at") < 0, lambda row: f"{role} {row[role]!r} is negative")


def _refuse_unread(rows: Rows, role: str, wanted: str) -> None:
    unread = pl.col(role).is_not_null() & pl.col(f"{role}.at").is_null()
    rows.refuse(unread, lambda row: f"{role} {row[role]!r:.60} is not {wanted}")
