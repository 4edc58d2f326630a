"""This module turns a file, a shipped name, a trace or a dictionary into a checked scenario.

Every source first becomes a *document*, which is a dictionary in the form of a scenario file. The
caller's settings are written into that document, and only then is it validated. So a setting is
checked by the same rules as a key of the file.
"""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from glob import glob
from itertools import product
from pathlib import Path
from typing import Any, TypedDict

from pydantic import ValidationError

from vmplace.model.errors import InputError
from vmplace.scenario.fields import ProblemError
from vmplace.scenario.host_events import host_events, with_events_renumbered
from vmplace.scenario.origin import UNNAMED, Origin, Place
from vmplace.scenario.resolve import catalog_of, is_settings
from vmplace.scenario.schema import HOST_EVENTS, Scenario, Trace
from vmplace.scenario.shipped import shipped_scenarios
from vmplace.scenario.validation import check_scenario
from vmplace.text import units
from vmplace.text.encodings import marked_encoding
from vmplace.text.wording import suggest

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario
HostSpec = str | Mapping[str, float | str | Sequence[str]]
Adjust = Callable[[dict[str, Any], Origin], Origin]
"""Such a function changes a document in place before it is checked, and returns its origin."""

_LARGEST_FILE = 20_000_000
_SNIFFED_BYTES = 20_000

# In a host's specification, every name but these is a resource.
_HOST_KEYS = ("count", "cost", "boot", "idle_timeout")
_HOST_TABLES = ("overcommit", "power", "failures")
KEYS_OR_RESOURCES = ("numa_nodes", "rack_size")
"""These are keys too, unless the VMs ask for resources of those names."""

_SETTINGS_THAT_MOVE_START = ("start", "timezone", "where", "date_order", "columns")

_WORDING_OF_FAULT = {
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list",
    "string_type": "must be text in quotes",
    "callable_type": "can only be given from the library, as a function",
}
"""These replace pydantic's messages, which speak of Python's types and not of TOML's."""


class Settings(TypedDict, total=False):
    """These values replace a scenario's own. `load_scenario` explains each of them."""

    seed: int | None
    scale: float | str | None
    horizon: float | str | None
    warmup: float | str | None
    replications: int | None
    host: HostSpec | Sequence[HostSpec] | None
    format: str | None
    fleet: str | os.PathLike[str] | None
    fleet_columns: Mapping[str, str] | None
    fleet_sheet: str | None
    where: Mapping[str, str | Sequence[str]] | None
    machine: int | None
    start: float | str | None
    time_unit: str | None
    columns: Mapping[str, str] | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    timezone: str | None
    sheet: str | None
    skip_bad_rows: bool | None


def read_scenario(
    source: Source,
    settings: Settings,
    adjust: Adjust = lambda document, origin: origin,
) -> Scenario:
    """Read a source, apply the settings, let a function adjust the document, and check it."""
    for key in settings:
        if key not in Settings.__annotations__:
            raise TypeError(f"unknown setting {key!r}. {suggest(key, Settings.__annotations__)}")
    given: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    if isinstance(source, Scenario) and not given:
        return source
    document, origin = _read_source(source)
    declared_fleet = {key: value for key, value in document.items() if key in ("scale", "hosts")}

    flags = dict(origin.flags)
    arguments = list(origin.arguments)
    for key, value in given.items():
        flag = "--" + key.replace("_", "-").replace("columns", "column")
        if key in _SETTINGS_THAT_MOVE_START:
            origin.check_start_may_move(flag)
        place = _apply_setting(document, key, value, f"{origin.name}, {flag}")
        flags[place] = flag
        arguments += _as_arguments(flag, value)

    host_specs = given.get("host", origin.host_specs)
    origin = replace(origin, flags=flags, arguments=tuple(arguments), host_specs=host_specs)
    origin = adjust(document, origin)
    original = None
    if any(map(document.get, HOST_EVENTS)) and ("scale" in given or "host" in given):
        original = _with_declared_fleet(document, declared_fleet)
    return validated(document, origin, original)


def load_inventory(source: Source, settings: Settings, adjust: Adjust) -> Scenario:
    """Load a scenario of which only the inventory matters, so that the settings apply to that."""
    document, origin = _read_source(source)
    if "inventory" in document and isinstance(trace := document.pop("trace", None), dict):
        fleet = {key: value for key, value in trace.items() if key.startswith("fleet") and value}
        inventory = document["inventory"]
        document["inventory"] = {**inventory, **fleet} if isinstance(inventory, dict) else inventory
        origin = adjust(document, origin)
        source = validated(document, origin)
    return read_scenario(source, settings, adjust)


def _with_declared_fleet(document: dict[str, Any], declared: dict[str, Any]) -> Scenario | None:
    """Return the scenario with the scale and the hosts for which its events were written."""
    try:
        original = Scenario.model_validate({**document, "scale": 1, **declared})
    except ValidationError:
        return None  # If the fault is still in the document, `validated` will name it.
    if not set(original.hosts) <= set(document.get("hosts", ())):
        return None  # The host types are others now, so the events keep their numbers.
    return original


def validated(
    document: Mapping[str, Any], origin: Origin, original: Scenario | None = None
) -> Scenario:
    """Return the scenario that a document describes, once it has passed every check.

    If the document is a changed copy of an `original`, its outages and its maintenance stay with
    the same hosts.
    """
    try:
        scenario = Scenario.model_validate(document)
    except ValidationError as failure:
        place, cause = explain(failure)
        raise origin.error(cause, *place) from None
    scenario._origin = origin
    if (
        original is not None
        and any(host_events(scenario))
        and all(map(_declares_hosts, (original, scenario)))
    ):
        scenario = with_events_renumbered(scenario, catalog_of(original), catalog_of(scenario))
    check_scenario(scenario)
    return scenario


def _declares_hosts(scenario: Scenario) -> bool:
    return bool(scenario.hosts) and not any(map(is_settings, scenario.hosts.values()))


def document_of(scenario: Scenario) -> dict[str, Any]:
    """Return a dictionary that gives the same scenario again, predicates included."""
    document = scenario.model_dump(exclude_none=True)
    for name, host in scenario.hosts.items():
        if host.fits is not None:
            document["hosts"][name]["fits"] = host.fits
    if scenario.consolidation:  # Its defaults follow its other keys, which may yet be changed.
        document["consolidation"] = scenario.consolidation.model_dump(exclude_unset=True)
    return document


def explain(failure: ValidationError) -> tuple[Place, str]:
    """Return the place and the cause of the first fault that pydantic found."""
    fault = failure.errors()[0]
    # pydantic adds the step "[key]" where a table's key is at fault, and not its value.
    place = tuple(key for key in fault["loc"] if key != "[key]")
    error = fault.get("ctx", {}).get("error")
    if isinstance(error, ProblemError):
        return place + error.place, str(error)
    if error is not None:
        return place, str(error)
    if fault["type"] == "missing":
        return place[:-1], f"needs {place[-1]}"
    if place in (("initial",), ("outage",), ("maintenance",)) and isinstance(fault["input"], dict):
        return place, f"there can be several, so write it in double brackets: [[{place[0]}]]"
    wanted = _WORDING_OF_FAULT.get(fault["type"], fault["msg"].replace("Input should", "must"))
    return place, f"{wanted}, and is {fault['input']!r:.80}"


# Reading a source.


def _read_source(source: Source) -> tuple[dict[str, Any], Origin]:
    """Return a source's document and its origin. A file that is not TOML is taken for a trace."""
    if isinstance(source, Scenario):
        return document_of(source), source.origin
    if isinstance(source, Mapping):
        return dict(source), Origin(UNNAMED)
    name = os.fspath(source)
    path = Path(name).expanduser()
    shipped = shipped_scenarios()
    if name in shipped and not path.is_file():
        path = shipped[name]
    elif not os.path.exists(path) and not glob(str(path)):
        raise InputError(f"{name}: no such file or shipped scenario. {_suggest_source(path)}")
    if path.suffix.lower() == ".toml" or _starts_like_toml(path):
        return _read_toml(path, name)
    return {"trace": {"path": str(path)}}, Origin(name)


def _suggest_source(path: Path) -> str:
    """Return a sentence that offers a shipped scenario or a file with a similar name."""
    choices = list(shipped_scenarios())
    if os.path.isdir(path.parent):
        choices += map(str, path.parent.glob("*"))
    hint = suggest(str(path), choices)
    return hint if hint.startswith("Did") else "`vmplace scenarios` lists those that ship."


def _starts_like_toml(path: Path) -> bool:
    """Recognise a scenario that lacks the suffix .toml by a `[hosts]` table near its start."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"^\s*\[hosts[.\]]", file.read(_SNIFFED_BYTES), re.MULTILINE))


def _read_toml(path: Path, name: str) -> tuple[dict[str, Any], Origin]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{name}: a scenario is at most {_LARGEST_FILE:,} bytes long.")
        data = path.read_bytes()
        text = re.sub("\r\n?", "\n", data.decode(marked_encoding(data) or "utf-8"))
        document = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not Unicode. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name}: not valid TOML: {error}. Text, and times such as 2h, need straight quotes; "
            "decimals take a point."
        ) from None
    # The paths in a scenario are relative to its file, and not to the working folder.
    for table, key in product(("trace", "inventory"), ("path", "fleet")):
        trace = document.get(table)
        if isinstance(trace, dict) and isinstance(trace.get(key), str):
            trace[key] = str(path.parent / Path(trace[key]).expanduser())
    return document, Origin(name, text)


# Applying settings.


def _apply_setting(document: dict[str, Any], key: str, value: Any, where: str) -> Place:
    """Put one setting into the document, and return the place that it took."""
    if key == "host":
        vms = document.get("vms")
        tables = vms.values() if isinstance(vms, Mapping) else ()
        sizes = [table.get("size") for table in tables if isinstance(table, Mapping)]
        asked_for = [name for size in sizes if isinstance(size, Mapping) for name in size]
        document["hosts"] = _host_tables(value, where, asked_for)
        return ("hosts",)
    if key in Trace.model_fields:
        table = "trace" if "trace" in document else "inventory"
        if not isinstance(trace := document.get(table), dict):
            raise InputError(f"{where}: applies to a trace, and this scenario generates its VMs.")
        if key in ("columns", "fleet_columns", "where") and isinstance(value, Mapping):
            value = {**trace.get(key, {}), **value}
        document[table] = {**trace, key: value}
        return (table, key)
    document[key] = value
    return (key,)


def _as_arguments(flag: str, value: object) -> list[str]:
    """Return the words that give a setting on a command line, so that a report can repeat it."""
    if isinstance(value, bool):
        return [flag] if value else []
    if flag == "--where" and isinstance(value, Mapping):
        conditions = [
            f"{column}={item}"
            for column, given in value.items()
            for item in (given if isinstance(given, list | tuple) else [given])
        ]
        return _as_arguments(flag, conditions)
    if isinstance(value, Mapping):
        if not value:
            return []
        texts = {
            key: "+".join(item) if isinstance(item, list | tuple) else item
            for key, item in value.items()
        }
        return [flag, ",".join(f"{key}={text}" for key, text in texts.items())]
    if isinstance(value, list | tuple):
        return [argument for item in value for argument in _as_arguments(flag, item)]
    return [flag, str(value)]


def _host_tables(
    given: HostSpec | Sequence[HostSpec], where: str, asked_for: Sequence[str]
) -> dict[str, Any]:
    """Return the `[hosts]` tables for specifications such as `cores=32,memory=128,count=100`."""
    specs = [given] if isinstance(given, str | Mapping) else list(given)
    hosts: dict[str, Any] = {}
    for index, spec in enumerate(specs, 1):
        values = dict(pairs(spec, where) if isinstance(spec, str) else spec)
        name = str(values.pop("name", "host" if len(specs) == 1 else f"host{index}"))
        if name in hosts:
            raise InputError(f"{where}: two host types are named {name!r}.")
        hosts[name] = _host_table(values, where, asked_for)
    return hosts


def _host_table(values: Mapping[str, Any], where: str, asked_for: Sequence[str]) -> dict[str, Any]:
    """Sort the values of one specification into a host's keys, its tables and its capacity."""
    host: dict[str, Any] = {}
    for key, value in values.items():
        table, _, inner_key = key.partition(".")
        is_count = _is_number(value) and units.number(value) >= 1 and not units.number(value) % 1
        if key in _HOST_KEYS or (key in KEYS_OR_RESOURCES and key not in asked_for and is_count):
            host[key] = value
        elif key == "devices" and not _is_number(value):
            host[key] = (
                [name.strip() for name in value.split("+")] if isinstance(value, str) else value
            )
        elif inner_key and table in _HOST_TABLES:
            host.setdefault(table, {})[inner_key] = value
        # A resource may have any name, so a misspelt key would otherwise pass for one.
        elif near := get_close_matches(key.lower(), (*_HOST_KEYS, "name"), n=1, cutoff=0.8):
            raise InputError(f"{where}: {key!r} is no resource. Did you mean {near[0]!r}?")
        elif get_close_matches(table.lower(), ["overcommit"], cutoff=0.8):
            meant = f"overcommit.{inner_key or 'cores'}"
            raise InputError(f"{where}: {key!r} is no resource. Did you mean {meant!r}?")
        else:
            host.setdefault("capacity", {})[key] = value
    return host


def _is_number(value: object) -> bool:
    try:
        units.number(value)
    except ValueError:
        return False
    return True


def with_keys_as_resources(scenario: Scenario, asked_for: Sequence[str]) -> Scenario:
    """Take these keys of `--host` as resources, since the VMs of a trace ask for them."""
    document = document_of(scenario)
    for name, table in _host_tables(scenario.origin.host_specs, "--host", asked_for).items():
        host = document["hosts"][name]
        as_given = {key: host.pop(key) for key in asked_for if key in host}
        host["capacity"] = table.get("capacity", {}) | host.get("capacity", {}) | as_given
    return validated(document, scenario.origin)


def pairs(text: str, where: str) -> dict[str, str]:
    """Read text such as `a=1,b=2` as a dictionary. `where` starts the message of any error."""
    result: dict[str, str] = {}
    for item in text.rstrip(", ").split(","):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(
                f"{where}: {item.strip()!r} is not of the form name=value. "
                "Commas separate the pairs, and decimals take a point."
            )
        if key in result:
            raise InputError(f"{where}: {key} is given twice.")
        result[key] = value
    return result
