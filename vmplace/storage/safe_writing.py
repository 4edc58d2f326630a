"""This module writes files so that they appear whole or not at all.

Everything is first written to a staging folder, and then renamed into place. A result's manifest
lists the files that vmplace wrote, so that replacing a result leaves all other files alone.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from vmplace.model.errors import InputError
from vmplace.text.wording import listed

MANIFEST = "result.json"
"""The file that lists a result's other files. It is written last, so it marks a whole result."""

STAGING = ".vmplace-"
"""The prefix of the name of every staging folder."""

PathLike = str | os.PathLike[str]
Files = dict[str, Callable[[], bytes]]
"""For each file name, a function that makes the content. So only one is in memory at a time."""


def write_folder(
    folder: PathLike,
    manifest: Mapping[str, Any],
    files: Files,
    force: bool,
) -> None:
    """Write a result's files and its manifest. With `force` they replace an earlier result."""
    folder = Path(folder)
    check_target(folder, files, force)
    old_names = _files_of_result(folder)
    manifest_text = json.dumps({**manifest, "files": list(files)}, indent=1, allow_nan=False)
    contents = {**files, MANIFEST: manifest_text.encode}
    is_new = not folder.exists()
    with _reporting(folder), _staging(folder.parent if is_new else folder) as staging:
        staged = staging / "new"
        staged.mkdir()
        for name, make_content in contents.items():
            _write(staged / name, make_content())
        if is_new:
            staged.rename(folder)
        else:
            moves_out = [(folder / name, staging / f"old-{name}") for name in old_names]
            moves_in = [(staged / name, folder / name) for name in contents]
            _move_all(moves_out + moves_in)


def add_files(folder: Path, files: Files, force: bool) -> None:
    """Add files to a saved result. Those that its manifest lists are replaced without `force`."""
    replaceable = _files_of_result(folder)
    manifest = json.loads((folder / MANIFEST).read_bytes())
    for name, make_content in files.items():
        write_file(folder / name, make_content(), force or name in replaceable)
    if new_names := [name for name in files if name not in manifest["files"]]:
        manifest["files"] += new_names
        write_file(folder / MANIFEST, json.dumps(manifest, indent=1).encode(), force=True)


def write_file(path: PathLike, content: bytes, force: bool) -> None:
    """Write one file atomically. An existing file is replaced only with `force`."""
    path = Path(path)
    with _reporting(path):
        if os.path.lexists(path) and not (force and path.is_file()):
            raise InputError(f"{path}: exists already. Choose another name, or add --force.")
        with _staging(path.parent) as staging:
            _write(staging / "new", content)
            os.replace(staging / "new", path)


def check_target(folder: PathLike, names: Iterable[str], force: bool) -> None:
    """Fail now, and not after a long run, if files of these names could not be saved there."""
    folder = Path(folder)
    with _reporting(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{folder}: {existing} is not a folder. Choose another --out.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: no permission to write in {existing}.")
        old_names = _files_of_result(folder)
        if old_names and not force:
            raise InputError(
                f"{folder}: holds results already. Choose another --out, or add --force."
            )
        taken = [name for name in names if name not in old_names and os.path.lexists(folder / name)]
        if taken:
            raise InputError(
                f"{folder}: holds {listed(taken)}, which vmplace did not write and will not "
                "replace. Choose another --out."
            )


def folder_of(path: PathLike) -> Path:
    """Return the folder of a result, which the user may also name by the path of its manifest."""
    path = Path(path)
    return path.parent if path.name == MANIFEST and path.is_file() else path


def _files_of_result(folder: Path) -> list[str]:
    """Return the names of the files that vmplace wrote in a folder, with the manifest first."""
    if not os.path.lexists(folder / MANIFEST):
        return []
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        present = set(os.listdir(folder))
        if manifest["vmplace"]:
            names = [name for name in manifest["files"] if name in present and name != MANIFEST]
            return [MANIFEST, *(name for name in names if (folder / name).is_file())]
    raise InputError(
        f"{folder}: its {MANIFEST} is damaged, or is not vmplace's. Choose another --out."
    )


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # A full disk may show only now.


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source to its target. If any move fails, undo those that were made."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    """Yield a scratch folder in `parent`, since a rename is atomic only within a file system."""
    parent.mkdir(parents=True, exist_ok=True)
    staging = Path(mkdtemp(prefix=STAGING, dir=parent))
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    """Turn an error of the operating system into a message for the user."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written: {cause}. Nothing was changed.") from None
