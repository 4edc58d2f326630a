"""Calls a user's function, and says where it failed."""

import traceback
from collections.abc import Callable
from typing import Any

from vmplace.model.errors import PolicyError


def call(policy: str, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        raise failure(f"policy {policy} failed", error) from error


def failure(what: str, error: BaseException) -> PolicyError:
    """An error that names the last line of the user's own code to run."""
    # A function that was sent to a worker knows its file only through its globals.
    own = [
        (frame.f_globals.get("__file__", frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("vmplace.")
    ]
    lines = [line for file, line in own if file == own[0][0]]
    place = f" at {own[0][0]}, line {lines[-1]}" if own else ""
    return PolicyError(f"{what}{place}: {type(error).__name__}: {error}")
