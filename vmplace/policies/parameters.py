"""This module checks a policy's parameters against its function's signature."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from inspect import Parameter, signature
from math import isnan
from typing import Any, ParamSpec, TypeVar

from pydantic import ConfigDict, ValidationError, validate_call

from vmplace.model.errors import InputError
from vmplace.scenario.load import explain
from vmplace.text.wording import suggest

P = ParamSpec("P")
T = TypeVar("T")

_NOT_SET_IN_TEXT = ("rng", "zero_servers")
"""These parameters take a generator and a function, which a policy's name cannot spell out."""


def checked(factory: Callable[P, T]) -> Callable[P, T]:
    """Make a factory convert its arguments to their annotated types, and refuse invalid ones."""
    validating = validate_call(config=ConfigDict(allow_inf_nan=False, defer_build=True))(factory)

    @wraps(factory)
    def make(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return validating(*arguments, **keywords)
        except ValidationError as failure:
            raise InputError(_message_for(failure)) from None

    return make


def _message_for(failure: ValidationError) -> str:
    errors = failure.errors()
    if validator_error := errors[0].get("ctx", {}).get("error"):
        return str(validator_error)
    place, cause = explain(failure)
    # A parameter that is a boolean or a word fails once as each, and the last error has the words.
    if choices := errors[-1].get("ctx", {}).get("expected"):
        cause = cause.replace(
            "must be a valid boolean, unable to interpret input",
            f"must be true, false or {choices}",
        )
    return f"{place[0]} {cause}."


def parameters_of(function: Callable[..., Any], skip: int = 0) -> dict[str, Parameter]:
    """Return the parameters that a user can set in text, leaving out the first `skip`."""
    parameters = list(signature(function).parameters.items())
    return {
        name: parameter
        for name, parameter in parameters[skip:]
        if name not in _NOT_SET_IN_TEXT
        and parameter.kind in (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    }


def check_names(given: dict[str, str], known: dict[str, Parameter]) -> None:
    """Raise `InputError` if a given parameter is unknown, or a required one is not given."""
    for key in given:
        if key not in known:
            hint = suggest(key, known) if known else "It takes none."
            raise InputError(f"unknown parameter {key!r}. {hint}")
    for key, parameter in known.items():
        if parameter.default is Parameter.empty and key not in given:
            raise InputError(f"it needs a value for {key}, as in NAME:{key}=1.")


def literal(text: str, default: object) -> object:
    """Read the value of a user's own parameter, which must be of the same kind as its default."""
    if isinstance(default, str):
        return text
    value = _parse(text)
    if isinstance(default, bool) and value not in (True, False):
        raise InputError(f"{text!r} is neither true nor false.")
    is_nan = isinstance(value, float) and isnan(value)
    if isinstance(default, int | float) and (isinstance(value, str) or is_nan):
        raise InputError(f"{text!r} is not a number.")
    return value


def _parse(text: str) -> object:
    """Return the integer, float or boolean that a text spells, or else the text itself."""
    for number_type in (int, float):
        with suppress(ValueError):
            return number_type(text)
    return {"true": True, "false": False}.get(text.lower(), text)
