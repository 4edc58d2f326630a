"""Writes files so that they appear whole or not at all, and harms nobody else's."""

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
"""Written last, and lists the other files. A folder without it holds no result."""

STAGING = ".vmplace-"

PathLike = str | os.PathLike[str]
Files = dict[str, Callable[[], bytes]]
"""By name. Each is made only when it is written, so they are never all in memory."""


def folder_of(path: PathLike) -> Path:
    """A result may be named by its manifest."""
    path = Path(path)
    return path.parent if path.name == MANIFEST and path.is_file() else path


def check_target(folder: PathLike, names: Iterable[str], force: bool) -> None:
    """Fail now, and not after a long run, if files of these names could not be saved there."""
    folder = Path(folder)
    with _reporting(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{folder}: {existing} is not a folder. Choose another --out.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: no permission to write in {existing}.")
        if (own := own_files(folder)) and not force:
            raise InputError(
                f"{folder}: holds results already. Choose another --out, or add --force."
            )
        if taken := [name for name in names if name not in own and os.path.lexists(folder / name)]:
            raise InputError(
                f"{folder}: holds {listed(taken)}, which vmplace did not write and will not "
                "replace. Choose another --out."
            )


def own_files(folder: Path) -> list[str]:
    """The files that vmplace wrote there, its manifest first."""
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


def write_folder(
    folder: PathLike,
    manifest: Mapping[str, Any],
    files: Files,
    force: bool,
) -> None:
    folder = Path(folder)
    check_target(folder, files, force)
    old = own_files(folder)
    text = json.dumps({**manifest, "files": list(files)}, indent=1, allow_nan=False)
    contents = {**files, MANIFEST: text.encode}
    is_new = not folder.exists()
    with _reporting(folder), _staging(folder.parent if is_new else folder) as staging:
        (new := staging / "new").mkdir()
        for name, content in contents.items():
            _write(new / name, content())
        if is_new:
            new.rename(folder)
        else:
            moves = [(folder / name, staging / f"old-{name}") for name in old]
            _move_all(moves + [(new / name, folder / name) for name in contents])


def add_files(folder: Path, files: Files, force: bool) -> None:
    """To a saved result. Those that its manifest lists are vmplace's own, and are replaced."""
    own, manifest = own_files(folder), json.loads((folder / MANIFEST).read_bytes())
    for name, content in files.items():
        write_file(folder / name, content(), force or name in own)
    if new := [name for name in files if name not in manifest["files"]]:
        manifest["files"] += new
        write_file(folder / MANIFEST, json.dumps(manifest, indent=1).encode(), force=True)


def write_file(path: PathLike, content: bytes, force: bool) -> None:
    path = Path(path)
    with _reporting(path):
        if os.path.lexists(path) and not (force and path.is_file()):
            raise InputError(f"{path}: exists already. Choose another name, or add --force.")
        with _staging(path.parent) as staging:
            _write(staging / "new", content)
            os.replace(staging / "new", path)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # A full disk may show only now.


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them, or none."""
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
    """A scratch folder on the same file system, since only there is a rename atomic."""
    parent.mkdir(parents=True, exist_ok=True)
    staging = Path(mkdtemp(prefix=STAGING, dir=parent))
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written: {cause}. Nothing was changed.") from None
