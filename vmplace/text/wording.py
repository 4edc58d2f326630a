"""Figures as people read them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from math import floor, log10

Interval = tuple[float, float]


_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def harmless(text: object) -> str:
    """With control characters spelled out, so that they cannot move the cursor or colour it."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def in_prose(policy: str, foresight: bool) -> str:
    """A policy's name. Every output must mark one that has foresight."""
    return policy + " (with foresight)" * foresight


def in_label(policy: str, foresight: bool) -> str:
    return policy + " (foresight)" * foresight


def figure(value: float | None) -> str:
    """Whole numbers whole; others to one decimal, or to three digits if they are small."""
    if value is None:
        return "-"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    return f"{value:,.{_decimals(value)}f}" if abs(value) >= 1e-4 else f"{value:.3g}"


def _decimals(value: float) -> int:
    return max(1, 2 - floor(log10(abs(value)))) if value else 1


def with_interval(value: float, interval: Interval | None) -> str:
    if interval is None:
        return figure(value)
    half = (interval[1] - interval[0]) / 2
    decimals = 1 if half >= 0.95 else min(_decimals(max(abs(value), half)), 6)
    return f"{value:,.{decimals}f} ± {half:,.{decimals}f}"


def share(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1%}" if value == 0 or abs(value) >= 0.01 else f"{100 * value:.2g}%"


def unit_of_time(seconds: float) -> tuple[str, float]:
    """The largest unit of which that is at least two, and its length."""
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next(((unit, size) for unit, size in units if seconds >= 2 * size), ("s", 1))


def span(seconds: float, digits: int = 4) -> str:
    """`20 s`, `2.5 h`, `31 d`."""
    unit, size = unit_of_time(seconds)
    return f"{float(f'{seconds / size:.{digits}g}'):,g} {unit}"


def instants(times: list[float | None], horizon: float) -> list[str]:
    """Seconds, with the decimals that they need, up to about eight digits of the run's length."""
    most = max(3, 7 - floor(log10(horizon or 1)))
    needed = (len(f"{time:.{most}f}".rstrip("0").partition(".")[2]) for time in times if time)
    decimals = max(needed, default=0)
    return ["-" if time is None else f"{time:.{decimals}f}" for time in times]


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_spelling = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_spelling, n=1):
        return f"Did you mean {by_spelling[nearest[0]]!r}?"
    return f"Choose from: {listed(by_spelling.values(), most=20)}."


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few of `items`, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, noun: str) -> str:
    """`1 VM`, `2,000 VMs`."""
    digits = 0 if number == int(number) else 1
    return f"{number:,.{digits}f} {noun}{'' if number == 1 else 's'}"
