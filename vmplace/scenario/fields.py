"""This module declares the base class of a scenario's tables, and the kinds of value in them."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from vmplace.text import units
from vmplace.text.wording import suggest

Number = TypeVar("Number", float, int, Fraction)


class ProblemError(ValueError):
    """A table raises this for a fault, with the keys that lead from that table to the fault."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


class Table(BaseModel):
    """A table of a scenario never changes, and takes no key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ProblemError(f"unknown key. {suggest(str(key), cls.model_fields)}", key)
        return given


def reading(parse: Callable[[object], Number], *, positive: bool = False) -> PlainValidator:
    """Return a validator that parses a number and refuses one below 0, or 0 too if `positive`."""

    def read(value: object) -> Number:
        result = parse(value)
        if result < 0 or (positive and result == 0):
            raise ValueError(f"must be {'above 0' if positive else '0 or more'}, and is {value}")
        return result

    return PlainValidator(read, json_schema_input_type=float | str)


def _read_amounts(given: object) -> dict[str, float]:
    if not isinstance(given, dict):
        raise ValueError(f"{given!r} is not a table of resources, such as {{ cores = 4 }}")
    amounts = {}
    for resource, value in given.items():
        try:
            amounts[_check_name(resource)] = units.amount(resource, value)
        except ValueError as error:
            raise ProblemError(str(error), resource) from None
        if amounts[resource] < 0:
            raise ProblemError(f"must be 0 or more, and is {value}", resource)
    return amounts


def _check_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"{name!r} is not a name")
    return name


def _write_fraction(value: Fraction) -> int | float | str:
    """Write a fraction in the plainest form that reads back exactly: 2, 0.5 or "1/3"."""
    if value.denominator == 1:
        return int(value)
    return float(value) if units.exact(float(value)) == value else str(value)


Name = Annotated[str, AfterValidator(_check_name)]
Time = Annotated[float, reading(units.duration)]
Duration = Annotated[float, reading(units.duration, positive=True)]
Rate = Annotated[float, reading(units.rate)]
Weight = Annotated[float, reading(units.number)]
Positive = Annotated[float, reading(units.number, positive=True)]
Share = Annotated[float, reading(units.share, positive=True)]
Whole = Annotated[int, reading(units.whole)]
PositiveWhole = Annotated[int, reading(units.whole, positive=True)]
# These two stay fractions, so that "1/3" at a scale of 3 does not round down to 0.
Scalable = Annotated[Fraction, reading(units.exact), PlainSerializer(_write_fraction)]
Scale = Annotated[Fraction, reading(units.exact, positive=True), PlainSerializer(_write_fraction)]
Amounts = Annotated[
    dict[str, float], PlainValidator(_read_amounts, json_schema_input_type=dict[str, float | str])
]
