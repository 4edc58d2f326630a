"""Checks a policy's parameters against its function's signature."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Any, ParamSpec, TypeVar

from pydantic import ConfigDict, ValidationError, validate_call

from vmplace.model.errors import InputError
from vmplace.scenario.load import explain
from vmplace.text.wording import suggest

P = ParamSpec("P")
T = TypeVar("T")


def checked(factory: Callable[P, T]) -> Callable[P, T]:
    """Converts arguments to their annotated types, and refuses those that are out of range."""
    validating = validate_call(config=ConfigDict(allow_inf_nan=False, defer_build=True))(factory)

    @wraps(factory)
    def make(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return validating(*arguments, **keywords)
        except ValidationError as failure:
            own = failure.errors()[0].get("ctx", {}).get("error")
            place, cause = explain(failure)
            if choices := failure.errors()[-1].get("ctx", {}).get("expected"):
                cause = cause.replace(
                    "must be a valid boolean, unable to interpret input",
                    f"must be true, false or {choices}",
                )
            raise InputError(str(own) if own else f"{place[0]} {cause}.") from None

    return make


def parameters_of(function: Callable[..., Any], skip: int = 0) -> dict[str, Parameter]:
    """The parameters that a user can set in text, after the first `skip`."""
    return {
        name: parameter
        for name, parameter in list(signature(function).parameters.items())[skip:]
        if name not in ("rng", "zero_servers")
        and parameter.kind in (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    }


def check_names(given: dict[str, str], known: dict[str, Parameter]) -> None:
    for key in given:
        if key not in known:
            hint = suggest(key, known) if known else "It takes none."
            raise InputError(f"unknown parameter {key!r}. {hint}")
    for key, parameter in known.items():
        if parameter.default is Parameter.empty and key not in given:
            raise InputError(f"it needs a value for {key}, as in NAME:{key}=1.")


def literal(text: str, default: object) -> object:
    """A value for a user's own parameter, of the same kind as its default."""
    value: object = {"true": True, "false": False}.get(text.lower(), text)
    for kind in (float, int):
        try:
            value = kind(text)
        except ValueError:
            break
    if isinstance(default, str):
        return text
    if isinstance(default, bool) and value not in (True, False):
        raise InputError(f"{text!r} is neither true nor false.")
    if isinstance(default, int | float) and (isinstance(value, str) or value != value):
        raise InputError(f"{text!r} is not a number.")
    return value
