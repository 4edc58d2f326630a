"""A sweep is the result of comparing policies at each point of a grid."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.results.bound import bound_keys
from vmplace.results.comparison import Comparison, Failure
from vmplace.results.flat_tables import Tabular, flat_table

Value = bool | int | float | str


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Tabular):
    """A comparison for each combination of the values that were varied. `vmplace.sweep` makes it.

    Attributes:
        axes: The values of each key that was varied.
        points: Each combination of those values, with its comparison.

    Example:
        >>> sweep = vmplace.sweep(
        ...     "paper-vector", {"scale": [10, 20]}, "first-fit", replications=1,
        ...     engine="simpy", jobs=1,
        ... )
        >>> sweep.axes
        {'scale': (10, 20)}
        >>> sweep.table().select("scale", "policy").rows()
        [(10, 'first-fit'), (20, 'first-fit')]
        >>> sweep.at({"scale": 20}).standings[0].policy
        'first-fit'
    """

    axes: dict[str, tuple[Value, ...]]
    points: tuple["Point", ...] = field(repr=False)

    @property
    def first(self) -> Comparison:
        """The comparison at the first point that has one."""
        _, comparison = next(self._compared())
        return comparison

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The failures at all points. Each message starts by naming its point."""
        return tuple(
            replace(failure, message=f"at {described(point.at)}: {failure.message}")
            for point in self.points
            for failure in point.failures
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings at all points. One that applies at only some points names them."""
        points_by_warning: dict[str, list[str]] = {}
        for point, comparison in self._compared():
            for warning in comparison.warnings:
                points_by_warning.setdefault(warning, []).append(described(point.at))
        return tuple(
            warning if len(points) == len(self.points) else f"at {'; '.join(points)}: {warning}"
            for warning, points in points_by_warning.items()
        )

    def at(self, values: Mapping[str, Value]) -> Comparison:
        """Return the comparison at one point.

        Args:
            values: The value of each key that was varied, as in `{"scale": 1000}`.

        Raises:
            InputError: The grid has no such point, or every policy failed there.
        """
        for point, comparison in self._compared():
            if point.at == values:
                return comparison
        raise InputError(f"this sweep has no result at {described(values)}. It has {self.axes}.")

    def table(self) -> pl.DataFrame:
        """Return a table with one row for each point and policy."""
        rows = self._rows()
        for key, values in self.axes.items():
            # A column has one type, so an axis such as 10, "1m" must become text throughout.
            if any(isinstance(value, str) for value in values):
                for row in rows:
                    row[key] = str(row[key])
        return flat_table(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace sweep --json` prints."""
        first = self.first
        return {
            "input": first.metadata.source,
            "vary": {key: list(values) for key, values in self.axes.items()},
            "rank_by": first.rank_by,
            "notes": list(first.metadata.notes),
            "warnings": list(self.warnings),
            "failures": list(map(asdict, self.failures)),
            "results": self._rows(),
        }

    def _compared(self) -> Iterator[tuple["Point", Comparison]]:
        """Yield the points at which some policy ran to the end, each with its comparison."""
        return ((point, point.comparison) for point in self.points if point.comparison)

    def _rows(self) -> list[dict[str, Any]]:
        # The varied keys are put in twice: first to lead the row, and last to win a clash of names.
        return [
            {
                **point.at,
                "series": point.series[standing.policy],
                **standing.to_dict(),
                **bound_keys(comparison.bound),
                **point.at,
            }
            for point, comparison in self._compared()
            for standing in comparison.standings
        ]


@dataclass(frozen=True)
class Point:
    """One point of a sweep's grid.

    Attributes:
        at: The value of each varied key at this point.
        series: For each policy's name at this point, its name before any parameter was varied.
        comparison: The result at this point, or None if every policy failed.
        failures: The policies that failed at this point.
    """

    at: dict[str, Value]
    series: dict[str, str]
    comparison: Comparison | None
    failures: tuple[Failure, ...]


def described(at: Mapping[str, Value]) -> str:
    """Return a point's values as text, such as `scale=100, seed=2`."""
    return ", ".join(f"{key}={value}" for key, value in at.items())
