"""A page is meant to be sent on, so it names files without the folders that they were in."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise, takewhile
from pathlib import PurePath
from typing import Any, TypeVar

from vmplace.model.catalog import Catalog
from vmplace.results.history import History
from vmplace.results.metadata import RunMetadata

Result = TypeVar("Result")

_POLICY_FILE = re.compile(r"(.+\.py):")


def without_folders(result: Result, metadata: RunMetadata, policies: list[str]) -> Result:
    """Return a copy of a result in which no text has the folder of one of its inputs."""
    folders = {folder for path in _paths(metadata) for folder in _folders(path)}
    folders.update(_policy_folders(policies))
    if not folders:
        return result
    longest_first = "|".join(map(re.escape, sorted(folders, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w./\\~-])(?:{longest_first})[/\\]+")
    copy: Result = _with_texts(result, lambda text: pattern.sub("", text))
    return copy


def _paths(metadata: RunMetadata) -> Iterator[str]:
    """Yield each input's path as the user wrote it, and as it was opened."""
    tables = [metadata.scenario.get(key) or {} for key in ("trace", "inventory")]
    paths = [metadata.source, *(table.get(key) for table in tables for key in ("path", "fleet"))]
    paths += [value for flag, value in pairwise(metadata.arguments) if flag == "--fleet"]
    for path in filter(None, paths):
        yield from (path, os.path.expanduser(path), str(PurePath(path)))


def _folders(path: str) -> set[str]:
    """Return the folder of a file and, in case the path is a glob, that before its wildcard."""
    up_to_wildcard = re.sub(r"[*?\[].*", "*", path)
    return {os.path.dirname(each.rstrip("/\\")) for each in (path, up_to_wildcard)} - {""}


def _policy_folders(policies: list[str]) -> set[str]:
    """Policy files of the same name keep as much of their folders as tells them apart."""
    files = {match[1] for match in map(_POLICY_FILE.match, policies) if match}
    if len({os.path.basename(file) for file in files}) == len(files):
        return set(map(os.path.dirname, files)) - {""}
    steps = zip(*(os.path.dirname(file).split(os.sep) for file in files), strict=False)
    shared = [names[0] for names in takewhile(lambda names: len(set(names)) == 1, steps)]
    return {os.sep.join(shared)} - {""}


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return change(value)
    if isinstance(value, dict):
        return {_with_texts(key, change): _with_texts(each, change) for key, each in value.items()}
    if type(value) in (tuple, list) and not any(
        isinstance(each, int | float) for each in value[:1]
    ):
        return type(value)(_with_texts(each, change) for each in value)
    if is_dataclass(value) and not isinstance(value, type | Catalog | History):
        names = [field.name for field in fields(value)]
        return replace(value, **{name: _with_texts(getattr(value, name), change) for name in names})
    return value
