"""Finds a trace's files, and unpacks them within limits."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from glob import glob
from io import BufferedIOBase, BytesIO
from pathlib import Path, PurePosixPath
from typing import IO

from vmplace.model.errors import InputError
from vmplace.model.limits import FILE_BYTES

SQLITE = b"SQLite format 3\0"

_STREAMS: dict[bytes, Callable[[BytesIO], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ALWAYS_ALLOWED = 2**27
_GREATEST_RATIO = 200
_DEEPEST = 3


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    path: Path | None = None
    """Set only for a database, which is opened in place."""


def files_of(pattern: str) -> Iterator[File]:
    """The files of a path, a folder or a glob, and of the archives among them, in order."""
    for path in _paths(pattern):
        try:
            with path.open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                if stream.peek(len(SQLITE)).startswith(SQLITE):
                    yield File(str(path), SQLITE, path)
                    continue
                FILE_BYTES.check(size, str(path))
                room = _Allowance(str(path), max(_ALWAYS_ALLOWED, _GREATEST_RATIO * size))
                yield from _unpacked(str(path), stream.read(), room, _DEEPEST)
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.error,
        ) as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise InputError(f"{path}: cannot be read: {cause}.") from None


def _paths(pattern: str) -> list[Path]:
    path = Path(pattern)
    if path.is_dir():
        found = [inside for inside in path.iterdir() if inside.is_file() and _is_data(inside.name)]
    elif path.exists():
        return [path]
    else:
        found = [Path(name) for name in glob(pattern) if os.path.isfile(name)]
    if not found:
        cause = "the folder holds no trace file" if path.is_dir() else "no such file"
        raise InputError(f"{pattern}: {cause}.")
    return sorted(found, key=lambda path: _natural(str(path)))


def _natural(name: str) -> str:
    """Puts part-2 before part-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _is_data(name: str) -> bool:
    beside = r"[._~].*|(readme|licen[cs]e|(md5|sha\d*)sums?)(\..*)?|thumbs\.db|desktop\.ini"
    return not re.fullmatch(beside, name, re.IGNORECASE)


@dataclass
class _Allowance:
    """How much one archive may unpack to."""

    name: str
    most: int
    used: int = 0

    def take(self, size: int) -> None:
        self.used += size
        FILE_BYTES.check(self.used, self.name)
        if self.used > self.most:
            raise InputError(
                f"{self.name}: unpacks to more than the limit of {_GREATEST_RATIO} times its size "
                f"({self.most:,} bytes). If that is right, unpack it yourself."
            )

    def read(self, stream: IO[bytes] | BufferedIOBase) -> bytes:
        result = BytesIO()
        while block := stream.read(2**22):
            self.take(len(block))
            result.write(block)
        return result.getvalue()


def _unpacked(name: str, data: bytes, room: _Allowance, depth: int) -> Iterator[File]:
    if depth < 0:
        raise InputError(f"{name}: archives are nested more than {_DEEPEST} deep.")
    for magic, opener in _STREAMS.items():
        if data.startswith(magic):
            yield from _unpacked(name, room.read(opener(BytesIO(data))), room, depth - 1)
            return
    if data.startswith(SQLITE) or data[257:262] == b"ustar":
        raise InputError(f"{name}: this must be unpacked before it can be read.")
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield File(name, data)
        return
    archive = zipfile.ZipFile(BytesIO(data))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        room.take(sum(member.file_size for member in archive.infolist()))
        yield File(name, data)
        return
    members = [m for m in archive.namelist() if m[-1] != "/" and _is_data(PurePosixPath(m).name)]
    if not members:
        raise InputError(f"{name}: the archive holds no trace file.")
    for member in sorted(members, key=_natural):
        yield from _unpacked(f"{name}/{member}", room.read(archive.open(member)), room, depth - 1)
