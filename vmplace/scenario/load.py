"""From a file, a shipped name, a trace or a dictionary to a checked scenario."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from glob import glob
from pathlib import Path
from typing import Any, TypedDict, Unpack

from pydantic import ValidationError

from vmplace.model.errors import InputError
from vmplace.scenario.fields import ProblemError
from vmplace.scenario.origin import UNNAMED, Origin, Place
from vmplace.scenario.resolve import catalog_of, with_outages_renumbered
from vmplace.scenario.schema import Scenario, Trace
from vmplace.scenario.shipped import shipped_scenarios
from vmplace.scenario.validation import NO_SCALE_ON_TRACE, check_scenario
from vmplace.text.encodings import marked_encoding
from vmplace.text.wording import suggest

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario
HostSpec = str | Mapping[str, float | str]

_LARGEST_FILE = 20_000_000


class Settings(TypedDict, total=False):
    """Values that replace a scenario's own. `None` leaves a value as it is."""

    seed: int | None
    scale: float | str | None
    horizon: float | str | None
    warmup: float | str | None
    replications: int | None
    host: HostSpec | Sequence[HostSpec] | None
    format: str | None
    fleet: str | os.PathLike[str] | None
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


def load_scenario(source: Source, **settings: Unpack[Settings]) -> Scenario:
    """Read and check a scenario.

    `source` is a TOML file, the name of a shipped scenario, a dictionary of the same form, or a
    trace together with `host="cores=32,memory=128"`.
    """
    for key in settings:
        if key not in Settings.__annotations__:
            raise TypeError(f"unknown setting {key!r}. {suggest(key, Settings.__annotations__)}")
    given: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    if isinstance(source, Scenario) and not given:
        return source
    document, origin = _document(source)
    flags, arguments = dict(origin.flags), list(origin.arguments)
    own, original = {key: document[key] for key in ("scale", "hosts") if key in document}, None
    for key, value in given.items():
        flag = "--column" if key == "columns" else f"--{key.replace('_', '-')}"
        flags[_apply(document, key, value, f"{origin.name}, {flag}")] = flag
        arguments += _arguments(flag, value)
    if document.get("outage") and ("scale" in given or "host" in given):
        with suppress(ValidationError):  # The fault is named below.
            original = Scenario.model_validate({**document, "scale": 1, **own})
    if original is not None and not set(original.hosts) <= set(document.get("hosts", ())):
        original = None  # These are other host types, so only the numbers can be meant.
    return validated(document, Origin(origin.name, origin.text, flags, tuple(arguments)), original)


def _arguments(flag: str, value: object) -> list[str]:
    if isinstance(value, bool):
        return [flag] * value
    if isinstance(value, Mapping):
        return [flag, ",".join(f"{key}={each}" for key, each in value.items())] * bool(value)
    if isinstance(value, list | tuple):
        return [argument for each in value for argument in _arguments(flag, each)]
    return [flag, str(value)]


def validated(
    document: Mapping[str, Any], origin: Origin, original: Scenario | None = None
) -> Scenario:
    """If the document is a changed copy of an `original`, its outages stay with the same hosts."""
    try:
        scenario = Scenario.model_validate(document)
    except ValidationError as failure:
        place, cause = explain(failure)
        raise origin.error(cause, *place) from None
    scenario._origin = origin
    if original is not None and original.hosts and scenario.outage:
        scenario = with_outages_renumbered(scenario, catalog_of(original), catalog_of(scenario))
    check_scenario(scenario)
    return scenario


def document_of(scenario: Scenario) -> dict[str, Any]:
    """A dictionary that gives the same scenario again, predicates included."""
    document = scenario.model_dump(exclude_none=True)
    for name, host in scenario.hosts.items():
        if host.fits is not None:
            document["hosts"][name]["fits"] = host.fits
    return document


def explain(failure: ValidationError) -> tuple[Place, str]:
    """The place and the cause of the first fault."""
    fault = failure.errors()[0]
    place = tuple(key for key in fault["loc"] if key != "[key]")
    error = fault.get("ctx", {}).get("error")
    if isinstance(error, ProblemError):
        return place + error.place, str(error)
    if error is not None:
        return place, str(error)
    if fault["type"] == "missing":
        return place[:-1], f"needs {place[-1]}"
    if place in (("initial",), ("outage",)) and isinstance(fault["input"], dict):
        return place, f"there can be several, so write it in double brackets: [[{place[0]}]]"
    wanted = {
        "dict_type": "must be a table",
        "model_type": "must be a table",
        "list_type": "must be a list",
        "string_type": "must be text in quotes",
        "callable_type": "can only be given from the library, as a function",
    }.get(fault["type"], fault["msg"].replace("Input should", "must"))
    return place, f"{wanted}, and is {fault['input']!r:.80}"


def _document(source: Source) -> tuple[dict[str, Any], Origin]:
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
        raise InputError(f"{name}: no such file or shipped scenario. {_nearest(path)}")
    if path.suffix.lower() == ".toml" or _starts_like_toml(path):
        return _read_toml(path, name)
    return {"trace": {"path": str(path)}}, Origin(name)


def _nearest(path: Path) -> str:
    beside = [str(other) for other in path.parent.glob("*")] if os.path.isdir(path.parent) else []
    hint = suggest(str(path), [*shipped_scenarios(), *beside])
    return hint if hint.startswith("Did") else "`vmplace scenarios` lists those that ship."


def _starts_like_toml(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"^\s*\[hosts[.\]]", file.read(20_000), re.MULTILINE))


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
    trace = document.get("trace")
    for key in ("path", "fleet"):
        if isinstance(trace, dict) and isinstance(trace.get(key), str):
            trace[key] = str(path.parent / Path(trace[key]).expanduser())
    return document, Origin(name, text)


def _apply(document: dict[str, Any], key: str, value: Any, where: str) -> Place:
    """Put one setting into the document, and say where."""
    trace = document.get("trace")
    if key == "host":
        document["hosts"] = _hosts(value, where)
        return ("hosts",)
    if key in Trace.model_fields:
        if not isinstance(trace, dict):
            raise InputError(f"{where}: applies to a trace, and this scenario generates its VMs.")
        if key == "columns":
            value = {**trace.get("columns", {}), **value}
        document["trace"] = {**trace, key: value}
        return ("trace", key)
    if key == "scale" and trace is not None:
        raise InputError(f"{where}: {NO_SCALE_ON_TRACE}.")
    document[key] = value
    return (key,)


def _hosts(given: HostSpec | Sequence[HostSpec], where: str) -> dict[str, Any]:
    """Host types from the form `cores=32,memory=128,count=100`."""
    specs = [given] if isinstance(given, str | Mapping) else list(given)
    hosts: dict[str, Any] = {}
    for index, spec in enumerate(specs, 1):
        values = dict(pairs(spec, where) if isinstance(spec, str) else spec)
        name = str(values.pop("name", "host" if len(specs) == 1 else f"host{index}"))
        if name in hosts:
            raise InputError(f"{where}: two host types are named {name!r}.")
        plain = ("count", "cost", "boot", "idle_timeout")
        host: dict[str, Any] = {key: values.pop(key) for key in plain if key in values}
        for key in list(values):
            table, _, inside = key.partition(".")
            if inside and table in ("overcommit", "power", "failures"):
                host.setdefault(table, {})[inside] = values.pop(key)
        for key in values:
            if near := get_close_matches(key.lower(), (*plain, "name"), n=1, cutoff=0.8):
                raise InputError(f"{where}: {key!r} is no resource. Did you mean {near[0]!r}?")
        hosts[name] = {**host, "capacity": values}
    return hosts


def pairs(text: str, where: str) -> dict[str, str]:
    """`a=1,b=2` as a dictionary."""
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
