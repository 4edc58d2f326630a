"""Points at the place in a scenario that a message is about."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vmplace.model.errors import InputError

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
        """tomllib keeps no positions, so find the shortest start of the text that holds `place`."""
        lines = self.text.split("\n")
        if not place or not self.text or len(lines) > _LONGEST_SEARCH:
            return None
        complete = 0
        for end in range(1, len(lines) + 1):
            try:
                document = tomllib.loads("\n".join(lines[:end]))
            except tomllib.TOMLDecodeError:
                continue
            if _holds(document, place):
                return complete + 1
            complete = end
        return self._line(place[:-1])


def _holds(document: Any, place: Place) -> bool:
    try:
        for key in place:
            document = document[key]
    except (LookupError, TypeError):
        return False
    return True
