"""The result of a grid of comparisons."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.results.bound import bound_keys
from vmplace.results.comparison import Comparison, Failure
from vmplace.results.flat_tables import Tabular, flat_table

Value = bool | int | float | str


@dataclass(frozen=True)
class Point:
    at: dict[str, Value]
    series: dict[str, str]
    """From each policy's name here to its name before any parameter was varied."""
    comparison: Comparison | None
    """None if every policy failed."""
    failures: tuple[Failure, ...]


def described(at: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={value}" for key, value in at.items())


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Tabular):
    axes: dict[str, tuple[Value, ...]]
    points: tuple[Point, ...] = field(repr=False)

    @property
    def first(self) -> Comparison:
        return next(self._compared())[1]

    @property
    def failures(self) -> tuple[Failure, ...]:
        return tuple(
            replace(failure, message=f"at {described(point.at)}: {failure.message}")
            for point in self.points
            for failure in point.failures
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """One that does not hold at every point says where it does."""
        places: dict[str, list[str]] = {}
        for point, comparison in self._compared():
            for warning in comparison.warnings:
                places.setdefault(warning, []).append(described(point.at))
        return tuple(
            warning if len(where) == len(self.points) else f"at {'; '.join(where)}: {warning}"
            for warning, where in places.items()
        )

    def at(self, values: Mapping[str, Value]) -> Comparison:
        """The comparison at one point, as in `at({"scale": 1000})`."""
        for point, comparison in self._compared():
            if point.at == values:
                return comparison
        raise InputError(f"this sweep has no result at {described(values)}. It has {self.axes}.")

    def table(self) -> pl.DataFrame:
        """One row for each point and policy."""
        mixed = [
            key for key, values in self.axes.items() if any(isinstance(v, str) for v in values)
        ]
        return flat_table([row | {key: str(row[key]) for key in mixed} for row in self._rows()])

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace sweep --json` prints."""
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

    def _compared(self) -> Iterator[tuple[Point, Comparison]]:
        return ((point, point.comparison) for point in self.points if point.comparison)

    def _rows(self) -> list[dict[str, Any]]:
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
