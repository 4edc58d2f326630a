"""This module writes numbers, times and lists in the way that people read them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from math import floor, log10

Interval = tuple[float, float]
"""The lower and the upper end of a confidence interval."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_DECIMALS = 6


def harmless(text: object) -> str:
    """Spell out control characters, so that they cannot move a terminal's cursor or colour it."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def in_prose(policy: str, foresight: bool) -> str:
    """Return a policy's name for a sentence. Every output must mark a policy with foresight."""
    return f"{policy} (with foresight)" if foresight else policy


def in_label(policy: str, foresight: bool) -> str:
    """Return a policy's name for a table or a legend, where the mark must be short."""
    return f"{policy} (foresight)" if foresight else policy


def figure(value: float | None) -> str:
    """Write an integer in full, and a float to one decimal, or to three digits if it is small."""
    if value is None:
        return "-"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if abs(value) >= 1e-4:
        return f"{value:,.{_decimals(value)}f}"
    return f"{value:.3g}"


def _decimals(value: float) -> int:
    """Return how many decimals show three significant digits, but at least one."""
    return max(1, 2 - floor(log10(abs(value)))) if value else 1


def with_interval(value: float, interval: Interval | None) -> str:
    """Write a value with half the width of its interval, such as `12.5 ± 0.3`."""
    if interval is None:
        return figure(value)
    low, high = interval
    half_width = (high - low) / 2
    if half_width >= 0.95:  # It rounds to 1.0 or more, so further decimals would be noise.
        decimals = 1
    else:
        decimals = min(_decimals(max(abs(value), half_width)), _MOST_DECIMALS)
    return f"{value:,.{decimals}f} ± {half_width:,.{decimals}f}"


def share(value: float | None) -> str:
    """Write a share as a percentage. One below 1% keeps two digits, so it never reads as 0."""
    if value is None:
        return "-"
    if value == 0 or abs(value) >= 0.01:
        return f"{value:.1%}"
    return f"{100 * value:.2g}%"


def unit_of_time(seconds: float) -> tuple[str, float]:
    """Return the name and the length of the largest unit that fits twice into this time."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return unit, length
    return "s", 1


def span(seconds: float, digits: int = 4) -> str:
    """Write a length of time in a unit that suits it, such as `20 s`, `2.5 h` or `31 d`."""
    unit, length = unit_of_time(seconds)
    rounded = float(f"{seconds / length:.{digits}g}")
    return f"{rounded:,g} {unit}"


def instants(times: list[float | None], horizon: float) -> list[str]:
    """Write times in seconds, all with the same number of decimals so that they line up.

    They get as many decimals as they need, up to about eight digits of the run's length.
    """
    most_decimals = max(3, 7 - floor(log10(horizon or 1)))

    def decimals_needed(time: float) -> int:
        _, _, fraction = f"{time:.{most_decimals}f}".partition(".")
        return len(fraction.rstrip("0"))

    decimals = max((decimals_needed(time) for time in times if time), default=0)
    return ["-" if time is None else f"{time:.{decimals}f}" for time in times]


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    by_spelling = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_spelling, n=1):
        return f"Did you mean {by_spelling[nearest[0]]!r}?"
    return f"Choose from: {listed(by_spelling.values(), most=20)}."


def listed(items: Iterable[object], most: int = 5) -> str:
    """List the first few of `items`, and say how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, noun: str) -> str:
    """Write a number with its noun in the right form, such as `1 VM` or `2,000 VMs`."""
    decimals = 0 if number == int(number) else 1
    ending = "" if number == 1 else "s"
    return f"{number:,.{decimals}f} {noun}{ending}"
