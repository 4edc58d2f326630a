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
    own = [
        frame
        for frame, (running, _) in zip(
            traceback.extract_tb(error.__traceback__),
            traceback.walk_tb(error.__traceback__),
            strict=True,
        )
        if not running.f_globals.get("__name__", "").startswith("vmplace.")
    ]
    frames = [frame for frame in own if frame.filename == own[0].filename]
    place = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    return PolicyError(f"{what}{place}: {type(error).__name__}: {error}")
