"""This module calls a user's function, and says on which line of the user's code it failed."""

import traceback
from collections.abc import Callable
from typing import Any

from vmplace.model.errors import PolicyError


def call(policy: str, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a function of the named policy, and turn any failure into a `PolicyError`."""
    try:
        return function(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        raise failure(f"policy {policy} failed", error) from error


def failure(summary: str, error: BaseException) -> PolicyError:
    """Return an error that names the last line of the user's own code to run."""
    user_file = None
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").startswith("vmplace."):
            continue
        # A function that was sent to a worker knows its file only through its globals.
        file = frame.f_globals.get("__file__", frame.f_code.co_filename)
        if not place:  # The first file outside vmplace is the user's. Others are libraries.
            user_file = file
        if file == user_file:
            place = f" at {file}, line {line}"
    return PolicyError(f"{summary}{place}: {type(error).__name__}: {error}")
