"""Figures as people read them."""

from math import floor, log10

Interval = tuple[float, float]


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


def span(seconds: float) -> str:
    """`20 s`, `2.5 h`, `31 d`."""
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.2f}".rstrip("0").rstrip(".") + f" {unit}"
    return f"{seconds:.4g} s"


def instants(times: list[float | None], horizon: float) -> list[str]:
    """Seconds, with the decimals that they need, up to about eight digits of the run's length."""
    most = max(3, 7 - floor(log10(horizon or 1)))
    needed = (len(f"{time:.{most}f}".rstrip("0").partition(".")[2]) for time in times if time)
    decimals = max(needed, default=0)
    return ["-" if time is None else f"{time:.{decimals}f}" for time in times]
