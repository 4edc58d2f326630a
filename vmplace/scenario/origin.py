"""An origin knows where a scenario came from, so that a message can name the line or the flag."""

import tomllib
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from vmplace.model.errors import InputError
from vmplace.model.limits import Limit

Place = tuple[str | int, ...]
"""The keys and list indices that lead to a value, such as `("vms", "small", "rate")`."""

UNNAMED = "the scenario"
"""The name of a scenario that came from no file."""
_MOST_LINES_SEARCHED = 2_000


@dataclass(frozen=True)
class Origin:
    name: str
    """The file or the shipped scenario, as the user named it."""
    text: str = ""
    """The TOML text, if there was any."""
    flags: Mapping[Place, str] = field(default_factory=dict)
    """The places that were set from outside the file, and the flags that set them."""
    arguments: tuple[str, ...] = ()
    """The settings from outside the file, as they are written on a command line."""
    host_specs: Any = ()
    """The value of the setting `host`, of which some keys may yet turn out to be resources."""
    has_dates: bool = False
    """Whether some times were given as dates, and are now seconds since the start of the run."""

    def error(self, cause: str, *place: str | int) -> InputError:
        """Return an error whose message names the place, and then gives the cause."""
        full_stop = "" if cause[-1] in ".?" else "."
        return InputError(f"{self.at(*place)}: {cause}{full_stop}")

    def check(self, limit: Limit, number: float, *place: str | int) -> None:
        """Refuse a number that is past its limit. Only then is its place looked up in the text."""
        if number > limit.most:
            limit.check(number, self.at(*place))

    def check_start_may_move(self, flag: str) -> None:
        """Refuse a change that could move the start of the run, and the given dates with it."""
        if self.has_dates:
            raise InputError(
                f"{self.name}, {flag}: this could move the start of the run, from which the "
                "scenario's dates have been counted. Set it in the scenario itself, or give "
                "those times as lengths, such as 2h."
            )

    def at(self, *place: str | int) -> str:
        """Describe a place, such as `plan.toml, line 9, vms.small.rate` or `plan.toml, --seed`."""
        for flag_place, flag in self.flags.items():
            if place == flag_place:
                return f"{self.name}, {flag}"
            if place[: len(flag_place)] == flag_place:
                return f"{self.name}, {flag} ({place[-1]})"
        parts = [self.name]
        if line := self._line(place):
            parts.append(f"line {line}")
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)
        parts.append(keys.lstrip("."))
        return ", ".join(part for part in parts if part)

    def _line(self, place: Place) -> int | None:
        """Return the line on which a place starts, or else that of the table around it.

        tomllib keeps no positions, so this bisects for the shortest start of the text that has
        the place.
        """
        lines = self.text.split("\n")
        if not place or not self.text or len(lines) > _MOST_LINES_SEARCHED:
            return None

        @cache
        def parsed(length: int) -> dict[str, Any] | None:
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads("\n".join(lines[:length]))
            return None

        def valid_length(length: int) -> int:
            """Step back from the middle of a value that spans several lines."""
            while parsed(length) is None:
                length -= 1
            return length

        def has_place(length: int) -> bool:
            return _has_place(parsed(valid_length(length)), place)

        shortest = bisect_left(range(len(lines) + 1), True, key=has_place)
        if shortest > len(lines):
            return self._line(place[:-1])
        return valid_length(shortest - 1) + 1


def _has_place(document: Any, place: Place) -> bool:
    try:
        for key in place:
            document = document[key]
    except (LookupError, TypeError):
        return False
    return True
