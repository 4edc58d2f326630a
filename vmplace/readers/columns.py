"""Works out which column plays which role, from the names in a header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from vmplace.model.errors import InputError
from vmplace.text.units import SECONDS_IN, kind_of, size_units
from vmplace.text.wording import listed, suggest


def _times(stems: str) -> list[str]:
    endings = ("", "at", "on", "time", "date", "datetime", "timestamp", "ts")
    return [stem + ending for stem in stems.split() for ending in endings]


NAMES = {
    "arrival": [
        *_times("arrival arrive arrived start started create created creation launch launched"),
        *_times("begin submit vmcreated"),
        "at",
    ],
    "departure": _times(
        "departure depart departed end ended delete deleted deletion stop stopped finish finished "
        "terminated termination destroyed vmdeleted"
    ),
    "lifetime": ["lifetime", "duration", "lifespan", "life", "runtime", "lt"],
    "predicted_lifetime": ["predictedlifetime", "predictedduration"],
    "time": ["time", "timestamp", "eventtime", "datetime", "date", "ts", "when"],
    "event": ["event", "eventtype", "action", "operation", "op", "type"],
    "vm": ["vm", "vmid", "instanceid", "uuid", "id", "vmname", "instance", "name"],
    "group": ["group", "groupid", "servergroup"],
}
TIME_ROLES = ("arrival", "departure", "lifetime", "predicted_lifetime", "time")
_BY_PREFERENCE = ("vm", "group", "event")
"""Where several columns could play one of these roles, the order of its names decides."""
_FILLER = {"num", "number", "of", "count", "size", "in", "requested", "request", "allocated", "utc"}


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str | None = None
    """In lower case, as the column's name or the user gives it."""

    def __str__(self) -> str:
        return f"{self.name!r}" + (f" ({self.unit})" if self.unit else "")


def units_for(role: str) -> Mapping[str, Fraction]:
    if role in TIME_ROLES:
        return SECONDS_IN
    return {} if role in NAMES else size_units(role)


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)([kmgt]ib|vcpus?)", lambda found: f" {found[0].lower()} ", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Without regard to case, spaces or punctuation."""
    return "".join(_words(name))


@lru_cache(maxsize=4096)
def _stem_and_unit(name: str, role: str) -> tuple[str, str | None]:
    """`Memory (MB)` gives `memory` and `mb`."""
    words, units = [word for word in _words(name) if word not in _FILLER], units_for(role)
    if plain(name) == plain(role):
        return plain(role), None
    if len(words) > 1 and words[-1] in units:
        return "".join(words[:-1]), words[-1]
    joined = "".join(words)
    for unit in sorted(units, key=len, reverse=True):
        if len(unit) > 1 and joined.endswith(unit) and _plays(joined[: -len(unit)], role):
            return joined[: -len(unit)], unit
    return joined, None


def _plays(stem: str, role: str) -> bool:
    if role in NAMES:
        return stem in NAMES[role]
    return kind_of(stem) == kind_of(plain(role))


def candidates(header: Sequence[str], role: str, given: Mapping[str, str]) -> list[Column]:
    """The columns that could play a role: the user's choice, or its own name, or a usual one."""
    columns = [Column(i, name, _stem_and_unit(name, role)[1]) for i, name in enumerate(header)]
    if role in given:
        name, _, unit = given[role].rpartition(":")
        if unit.lower() not in units_for(role) or not name:
            name, unit = given[role], ""
        same = [column for column in columns if column.name == name] or [
            column for column in columns if plain(column.name) == plain(name) != ""
        ]
        return [Column(column.index, column.name, unit.lower() or column.unit) for column in same]
    taken = {column.index for other in given for column in candidates(header, other, given)}
    free = [column for column in columns if column.index not in taken]
    if own := [column for column in free if plain(column.name) == plain(role)]:
        return own
    usual = [column for column in free if _plays(_stem_and_unit(column.name, role)[0], role)]
    if role in _BY_PREFERENCE:
        return sorted(usual, key=lambda c: NAMES[role].index(_stem_and_unit(c.name, role)[0]))[:1]
    return usual


def likeness(header: Sequence[str], resources: Sequence[str], given: Mapping[str, str]) -> int:
    """How many roles these cells would fill, if they were the header."""
    names = [cell for cell in header[:200] if given or not cell[:1].isdigit()]
    return sum(bool(candidates(names, role, given)) for role in (*NAMES, *resources))


@dataclass(frozen=True)
class Header:
    names: Sequence[str]
    given: Mapping[str, str]
    where: str

    def has(self, role: str) -> bool:
        return role in self.given or bool(candidates(self.names, role, self.given))

    def column(self, role: str) -> Column:
        found = candidates(self.names, role, self.given)
        if len(found) == 1:
            return found[0]
        if len({column.name for column in found}) == 1:
            cause = f"{len(found)} columns are named {found[0].name!r}. Rename all but one."
        elif found:
            cause = (
                f"{' and '.join(repr(column.name) for column in found)} could each be the {role}. "
                f"Choose with --column {role}={found[0].name}."
            )
        elif role in self.given:
            name = self.given[role]
            cause = f"no column {name!r} for {role}. {suggest(name, filter(None, self.names))}"
        else:
            alternative = " or lifetime" if role == "departure" else ""
            cause = (
                f"no column for {role}{alternative} among {listed(map(repr, self.names), 15)}. "
                f"Name it with --column {role}=NAME."
            )
        raise InputError(f"{self.where}: {cause}")

    def roles(self, resources: Sequence[str], optional: Sequence[str]) -> dict[str, Column]:
        """The columns of a table of VMs, or else of a log of events."""
        if "event" in self.given or (
            self.has("event") and self.has("time") and not self.has("arrival")
        ):
            needed = ["vm", "time", "event"]
        else:
            ends = ("departure", "lifetime")
            chosen = [role for role in ends if role in self.given]
            needed = ["arrival", *(chosen or list(filter(self.has, ends)) or ["departure"])]
        extra = filter(self.has, ["vm", "group", "predicted_lifetime", *optional])
        columns = {role: self.column(role) for role in [*needed, *resources, *extra]}
        for role, column in columns.items():
            for other in resources:
                if other != role and columns[other].index == column.index:
                    raise InputError(
                        f"{self.where}: column {column.name!r} cannot be both {role} and {other}. "
                        f"Name the right one with --column {other}=NAME."
                    )
        return columns
