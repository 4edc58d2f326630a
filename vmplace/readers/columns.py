"""This module works out which column plays which role, from the names in a header.

A *role* is what a column means to vmplace. It is either a key of `USUAL_NAMES`, such as `arrival`,
or the name of a resource. A column's name is read as a *stem* and perhaps a unit, so that
`Memory (MB)` has the stem `memory` and the unit `mb`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from shlex import quote
from typing import NamedTuple

from vmplace.model.errors import InputError
from vmplace.scenario.resolve import hint_for_resource
from vmplace.text.units import SECONDS_IN, size_units, standard_name
from vmplace.text.wording import listed, suggest


def _with_time_endings(words: str) -> list[str]:
    endings = ("", "at", "on", "time", "date", "datetime", "timestamp", "ts")
    return [word + ending for word in words.split() for ending in endings]


USUAL_NAMES = {
    "arrival": [
        *_with_time_endings(
            "arrival arrive arrived start started create created creation launch launched "
            "begin submit vmcreated"
        ),
        "at",
    ],
    "departure": _with_time_endings(
        "departure depart departed end ended delete deleted deletion stop stopped finish finished "
        "terminated termination destroyed vmdeleted"
    ),
    "lifetime": ["lifetime", "duration", "lifespan", "life", "runtime", "lt"],
    "predicted_lifetime": ["predictedlifetime", "predictedduration"],
    "time": ["time", "timestamp", "eventtime", "datetime", "date", "ts", "when"],
    "event": ["event", "eventtype", "action", "operation", "op", "type"],
    "vm": ["vm", "vmid", "instanceid", "uuid", "id", "vmname", "instance", "name"],
    "group": ["group", "groupid", "servergroup"],
    "host": ["host", "hypervisor", "hypervisorhostname", "esxhost", "esxihost", "node", "nodename"],
    "cluster": ["cluster", "clustername"],
    "pinned": ["pinned", "ispinned"],
    "state": ["powerstate", "vmstate", "state", "status", "phase"],
    # The rest are roles in a table of hosts.
    "host_name": [
        *("host", "hostname", "hypervisorhostname", "hypervisor", "node", "nodename", "name"),
        *("server", "servername", "machine", "machineid", "hostid", "sn"),
    ],
    "rack": ["rack", "rackname", "rackid"],
    "cordoned": [
        *("cordoned", "unschedulable"),
        *("maintenance", "maintenancemode", "inmaintenance", "inmaintenancemode"),
    ],
    "removed": ["deleted", "deletedat"],
    "cores_ratio": ["cpuallocationratio", "cpuovercommit"],
    "memory_ratio": ["ramallocationratio", "memoryovercommit"],
}
"""The stems that are recognised for each role, except for the resources."""

HOST_ROLES = (
    *("host_name", "cluster", "rack", "cordoned", "removed"),
    *("cores_ratio", "memory_ratio", "state"),
)
VM_ROLES = tuple(USUAL_NAMES)[: list(USUAL_NAMES).index("host_name")]
DESCRIPTIVE_ROLES = ("host", "pinned", *HOST_ROLES)
"""A table is read all the same if such a column is missing, or if several could be it."""

TIME_ROLES = ("arrival", "departure", "lifetime", "predicted_lifetime", "time")
_BY_PREFERENCE = ("vm", "group", "event", *DESCRIPTIVE_ROLES)
"""Where several columns could play one of these roles, the order of its usual names decides."""
_FILLER = {"num", "number", "of", "count", "size", "in", "requested", "request", "allocated", "utc"}
"""These words are no part of a stem, so that `number of cores` is the same as `cores`."""
_LOOSE_FILLER = {"capacity", "total", "max", "amount", "allocatable", "physical"}
"""These words are passed over only if no column has a usual name as it stands."""
_MOST_CELLS_SCORED = 200

DERIVED = -1
"""This stands for the index of a column that a format works out from others."""


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str | None = None
    """The unit that the column's name or the user gives, in lower case."""

    def __str__(self) -> str:
        return f"{self.name!r} ({self.unit})" if self.unit else repr(self.name)


@dataclass(frozen=True)
class Header:
    """A header finds the column for a role, or explains why it cannot."""

    names: Sequence[str]
    given: Mapping[str, str]
    """The columns that the user or a known format names, as `NAME` or `NAME:UNIT` by role."""
    where: str
    """The file and the line of the header, for messages."""
    flag: str = "--column"
    """The option with which the user can name a column of this table."""
    derived: Mapping[str, str] = field(default_factory=dict)
    """The roles that a format works out, each with the names of the columns that it uses."""
    guesses: bool = True
    """Whether a role that is not given may go to a column with a usual name."""

    def has(self, role: str) -> bool:
        if role in self.given or role in self.derived:
            return True
        if not self.guesses:
            return False
        is_usual = bool(_candidates(self.names, role, self.given))
        return is_usual or len(_loose_candidates(self.names, role, self.given)) == 1

    def column(self, role: str) -> Column:
        """Return the column that plays a role. It is an error if none does, or if several do."""
        if role in self.derived:
            return Column(DERIVED, self.derived[role])
        candidates = []
        if self.guesses or role in self.given:
            candidates = _candidates(self.names, role, self.given)
        if self.guesses and role not in self.given:
            candidates = candidates or _loose_candidates(self.names, role, self.given)
        if candidates and role in DESCRIPTIVE_ROLES:
            return candidates[0]
        if len(candidates) == 1:
            return candidates[0]
        names = [column.name for column in candidates]
        if len(set(names)) == 1:
            cause = f"{len(names)} columns are named {names[0]!r}. Rename all but one."
        elif names:
            cause = (
                f"{' and '.join(map(repr, names))} could each be the {role}. "
                f"Choose with {self.flag} {quote(f'{role}={names[0]}')}."
            )
        elif role in self.given:
            name = self.given[role]
            cause = f"no column {name!r} for {role}. {suggest(name, filter(None, self.names))}"
        elif len(self.names) == 1 and "  " in self.names[0]:
            cause = (
                "its columns are lined up with spaces, which leaves their ends in doubt. Export "
                "it with delimiters or as JSON, as `sacct -P` and `kubectl -o json` do."
            )
        else:
            alternative = " or lifetime" if role == "departure" else ""
            cause = (
                f"no column for {role}{alternative} among {listed(map(repr, self.names), 15)}. "
                f"Name it with {self.flag} {role}=NAME."
            )
            if hint := hint_for_resource(role):
                cause += f" {hint}"
            if role in ("arrival", "departure"):
                cause += " If the file lists the VMs that run now, add --format inventory."
        raise InputError(f"{self.where}: {cause}")

    @property
    def has_times(self) -> bool:
        """Whether the table says both when its VMs came and when they went."""
        return all(map(self.has, self._required_roles()))

    def roles(
        self, resources: Sequence[str], optional: Sequence[str], timed: bool
    ) -> dict[str, Column]:
        """Return the columns of a table of VMs, or else of a log of events, by role."""
        required = [*(self._required_roles() if timed else ()), *resources]
        usual = ["vm", "group", "host", "cluster", "pinned", "state"]
        if timed:
            usual.insert(2, "predicted_lifetime")
        present = filter(self.has, [*usual, *optional])
        columns = {role: self.column(role) for role in [*required, *present]}
        for role, column in columns.items():
            for resource in resources:
                is_same = columns[resource].index == column.index != DERIVED
                if is_same and resource != role and role not in (*DESCRIPTIVE_ROLES, *optional):
                    raise InputError(
                        f"{self.where}: column {column.name!r} cannot be both {role} and "
                        f"{resource}. Name the right one with --column {resource}=NAME."
                    )
        return columns

    def _required_roles(self) -> list[str]:
        """Return the roles that say when VMs come and go, which differ in a log and a table."""
        looks_like_log = self.has("event") and self.has("time") and not self.has("arrival")
        if "event" in self.given or looks_like_log:
            return ["vm", "time", "event"]
        ends = ("departure", "lifetime")
        if given_ends := [role for role in ends if role in self.given or role in self.derived]:
            return ["arrival", *given_ends]
        usual_ends = [role for role in ends if _candidates(self.names, role, self.given)]
        if present_ends := [role for role in usual_ends or ends if self.has(role)]:
            return ["arrival", *present_ends]
        return ["arrival", "departure"]  # Asking for the missing column gives the right message.


def roles_filled(cells: Sequence[str], resources: Sequence[str], given: Mapping[str, str]) -> int:
    """Return how many roles these cells would fill, if they were the header."""
    names = cells[:_MOST_CELLS_SCORED]
    if not given:  # No usual name starts with a digit, so rows of data cost next to nothing.
        names = [name for name in names if not name[:1].isdigit()]
    roles = [role for role in VM_ROLES if role not in DESCRIPTIVE_ROLES]
    return sum(
        1
        for role in (*roles, *resources)
        if _candidates(names, role, given) or _loose_candidates(names, role, given)
    )


def units_for(role: str) -> Mapping[str, Fraction]:
    """Return the units that the column of a role may have."""
    if role in TIME_ROLES:
        return SECONDS_IN
    return {} if role in USUAL_NAMES else size_units(role)


def _candidates(names: Sequence[str], role: str, given: Mapping[str, str]) -> list[Column]:
    """Return the columns that could play a role.

    The user's choice comes first, then a column with the role's own name, and then those with a
    usual name. A column that the user has given to another role is out of the question.
    """
    columns = [
        Column(index, name, _parse_name(name, role).unit) for index, name in enumerate(names)
    ]
    if role in given:
        return _given_columns(columns, role, given[role])
    taken = {column.index for other in given for column in _candidates(names, other, given)}
    free = [column for column in columns if column.index not in taken]
    if exact := [column for column in free if simplified(column.name) == simplified(role)]:
        return exact

    def stem(column: Column) -> str:
        return _parse_name(column.name, role).stem

    usual = [column for column in free if _is_usual_name(stem(column), role)]
    if usual and role in _BY_PREFERENCE:
        return [min(usual, key=lambda column: USUAL_NAMES[role].index(stem(column)))]
    return usual


def _loose_candidates(names: Sequence[str], role: str, given: Mapping[str, str]) -> list[Column]:
    """Return the columns that could play a role by their last nested key, or with more filler."""
    if role in _BY_PREFERENCE or role in given:
        return []
    taken = {column.index for other in given for column in _candidates(names, other, given)}
    candidates = []
    for index, name in enumerate(names):
        parsed = _parse_name(_loosened(name, role in USUAL_NAMES), role)
        if index not in taken and _is_usual_name(parsed.stem, role):
            candidates.append(Column(index, name, parsed.unit))
    return candidates


@lru_cache(maxsize=4096)
def _loosened(name: str, is_time: bool) -> str:
    words = _words(name.rpartition(".")[2])
    return " ".join(word for word in words if is_time or word not in _LOOSE_FILLER)


def named_column(header: Header, name: str) -> Column | None:
    """Return the column with this name, or else the one that plays the role of this name."""
    columns = [Column(index, each) for index, each in enumerate(header.names)]
    if matches := _given_columns(columns, "vm", name):
        return matches[0]
    role = "host_name" if name == "host" and header.flag != "--column" else name
    if role in (*DESCRIPTIVE_ROLES, "vm", "group") and role not in header.derived:
        return header.column(role) if header.has(role) else None
    return None


def _given_columns(columns: list[Column], role: str, choice: str) -> list[Column]:
    """Return the columns that the user means by `NAME` or `NAME:UNIT`."""
    name, _, unit = choice.rpartition(":")
    if not name or unit.lower() not in units_for(role):  # Any colon is then a part of the name.
        name, unit = choice, ""
    matches = [column for column in columns if column.name == name]
    if not matches and simplified(name):
        matches = [column for column in columns if simplified(column.name) == simplified(name)]
    return [Column(column.index, column.name, unit.lower() or column.unit) for column in matches]


def _is_usual_name(stem: str, role: str) -> bool:
    if role in USUAL_NAMES:
        return stem in USUAL_NAMES[role]
    return standard_name(stem) == standard_name(simplified(role))


class _ParsedName(NamedTuple):
    stem: str
    unit: str | None


@lru_cache(maxsize=4096)
def _parse_name(name: str, role: str) -> _ParsedName:
    """Split a column's name into a stem and a unit, which must be one that suits the role."""
    if simplified(name) == simplified(role):
        return _ParsedName(simplified(role), None)
    words = [word for word in _words(name) if word not in _FILLER]
    units = units_for(role)
    if len(words) > 1 and words[-1] in units:
        return _ParsedName("".join(words[:-1]), words[-1])
    # Nothing may set the unit apart, as in `memorymb`. A single letter would match by chance.
    joined = "".join(words)
    for unit in sorted(units, key=len, reverse=True):
        stem = joined.removesuffix(unit)
        if len(unit) > 1 and joined.endswith(unit) and _is_usual_name(stem, role):
            return _ParsedName(stem, unit)
    return _ParsedName(joined, None)


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return "".join(_words(name))


def _words(name: str) -> list[str]:
    """Split a name into lower-case words, at punctuation and at the humps of camel case."""
    # GiB and vCPU have capitals inside them, and must not be split there.
    name = re.sub(r"(?i)([kmgt]ib|vcpus?)", lambda match: f" {match[0].lower()} ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", name.lower())
