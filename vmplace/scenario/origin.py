"""Points at the place in a scenario that a message is about."""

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

UNNAMED = "the scenario"
"""The name of one that came from no file."""
_LONGEST_SEARCH = 2_000


@dataclass(frozen=True)
class Origin:
    name: str
    text: str = ""
    flags: Mapping[Place, str] = field(default_factory=dict)
    """The places that were set from outside the file, and the flags that set them."""
    arguments: tuple[str, ...] = ()
    """Those settings, as they are written on a command line."""

    def error(self, cause: str, *place: str | int) -> InputError:
        return InputError(f"{self.at(*place)}: {cause}{'' if cause[-1] in '.?' else '.'}")

    def check(self, limit: Limit, number: float, *place: str | int) -> None:
        """Refuse a number that is past its limit. Only then is its place looked up in the text."""
        if number > limit.most:
            limit.check(number, self.at(*place))

    def at(self, *place: str | int) -> str:
        """`plan.toml, line 9, vms.small.rate`."""
        for flagged, flag in self.flags.items():
            if place[: len(flagged)] == flagged:
                inside = place[len(flagged) :]
                return f"{self.name}, {flag}" + (f" ({inside[-1]})" if inside else "")
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)
        line = self._line(place)
        return ", ".join(filter(None, [self.name, f"line {line}" * bool(line), keys.lstrip(".")]))

    def _line(self, place: Place) -> int | None:
        """tomllib keeps no positions, so bisect for the shortest start of the text with `place`."""
        lines = self.text.split("\n")
        if not place or not self.text or len(lines) > _LONGEST_SEARCH:
            return None

        @cache
        def parsed(end: int) -> dict[str, Any] | None:
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads("\n".join(lines[:end]))
            return None

        def complete(end: int) -> int:
            """Step back from the middle of a value that spans several lines."""
            return next(line for line in range(end, -1, -1) if parsed(line) is not None)

        ends = range(len(lines) + 1)
        end = bisect_left(ends, True, key=lambda end: _holds(parsed(complete(end)), place))
        return complete(end - 1) + 1 if end in ends else self._line(place[:-1])


def _holds(document: Any, place: Place) -> bool:
    try:
        for key in place:
            document = document[key]
    except (LookupError, TypeError):
        return False
    return True
