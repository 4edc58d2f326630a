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
from vmplace.results.plan import ClusterPlan

Result = TypeVar("Result")

_POLICY_FILE = re.compile(r"(.+\.py):")
_FILE_IN_NOTE = re.compile(r"Read .+? from (.+?)(?: and [\d,]+ more[^,]*)?, as ")
_WILDCARD = re.compile(r"[*?\[].*")


def without_folders(result: Result, metadata: RunMetadata, policies: list[str]) -> Result:
    """Return a copy of a result in which no text has the folder of one of its inputs.

    A folder is taken out only before its file's name, since a VM's name may look like a path too.
    """
    patterns = {pattern for path in _paths(metadata) for pattern in _folder_patterns(path)}
    patterns.update(_policy_patterns(policies))
    if not patterns:
        return result
    longest_first = "|".join(sorted(patterns, key=lambda pattern: (-len(pattern), pattern)))
    folder = re.compile(rf"(?<![\w./\\~-])(?:{longest_first})")
    copy: Result = _with_texts(result, lambda text: folder.sub("", text))
    return copy


def _paths(metadata: RunMetadata) -> Iterator[str]:
    """Yield each input's path as the user wrote it, and as it was opened."""
    tables = [metadata.scenario.get(key) or {} for key in ("trace", "inventory")]
    paths = [metadata.source, *(table.get(key) for table in tables for key in ("path", "fleet"))]
    paths += [value for flag, value in pairwise(metadata.arguments) if flag == "--fleet"]
    # A scenario whose hosts have been written out no longer names its fleet, but a note does.
    paths += [match[1] for match in map(_FILE_IN_NOTE.match, metadata.notes) if match]
    for path in filter(None, paths):
        yield from (path, os.path.expanduser(path), str(PurePath(path)))


def _folder_patterns(path: str) -> Iterator[str]:
    """Match a file's folder and, in case the path is a glob, the folder before its wildcard."""
    for each in (path, _WILDCARD.sub("*", path)):
        folder, name = os.path.split(each.rstrip("/\\"))
        if folder:
            yield _before(folder, _WILDCARD.sub("", name))


def _policy_patterns(policies: list[str]) -> Iterator[str]:
    """Policy files of the same name keep as much of their folders as tells them apart."""
    files = {match[1] for match in map(_POLICY_FILE.match, policies) if match}
    for file in files:
        twins = [each for each in files if os.path.basename(each) == os.path.basename(file)]
        steps = zip(*(each.split(os.sep)[:-1] for each in twins), strict=False)
        shared = [names[0] for names in takewhile(lambda names: len(set(names)) == 1, steps)]
        if folder := os.sep.join(shared):
            yield _before(folder, file[len(folder) + 1 :])


def _before(folder: str, name: str) -> str:
    return rf"{re.escape(folder)}[/\\]+(?={re.escape(name)})"


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return change(value)
    if isinstance(value, dict):
        return {_with_texts(key, change): _with_texts(each, change) for key, each in value.items()}
    if type(value) in (tuple, list) and not any(
        isinstance(each, int | float) for each in value[:1]
    ):
        return type(value)(_with_texts(each, change) for each in value)
    if is_dataclass(value) and not isinstance(value, type | Catalog | History | ClusterPlan):
        names = [field.name for field in fields(value)]
        return replace(value, **{name: _with_texts(getattr(value, name), change) for name in names})
    return value
