"""This module finds a trace's files, and unpacks them in memory within limits."""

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
from pathlib import Path, PurePath, PurePosixPath
from typing import IO

from vmplace.model.errors import InputError
from vmplace.model.limits import FILE_BYTES
from vmplace.readers.sheet import HOST_LIST_NAME

# A file's kind is told by its magic bytes, because its name may say anything.
_SQLITE_MAGIC = b"SQLite format 3\0"
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_MAGIC, _TAR_MAGIC_OFFSET = b"ustar", 257
_DECOMPRESSORS: dict[bytes, Callable[[BytesIO], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
"""A zip archive with one of these members is a workbook: xlsx has the first, and ods the second."""

_READ_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)
_COMPANION_FILE = r"[._~].*|(readme|licen[cs]e|(md5|sha\d*)sums?)(\..*)?|thumbs\.db|desktop\.ini"
"""Files with such names often lie beside a trace, and are no part of it."""

_ALWAYS_ALLOWED_BYTES = 2**27
_GREATEST_RATIO = 200
_DEEPEST_NESTING = 3
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    path: Path | None = None
    """The path of a database, which is opened in place and not loaded. Other files have None."""


Choose = Callable[[list[str]], list[str]]
"""This picks, by their names, which of the files of a folder or an archive are read."""


def vm_files(names: list[str]) -> list[str]:
    """Pick the files with VMs: RVTools' vInfo, OpenDC's tasks, or all not named for hosts."""
    if {"tasks", "fragments"} <= set(map(_stem, names)):
        return [name for name in names if _stem(name) == "tasks"]
    of_rvtools = [name for name in names if _stem(name).endswith("vinfo")]
    of_hosts = only_host_files(names)
    return of_rvtools or [name for name in names if name not in of_hosts] or names


def only_host_files(names: list[str]) -> list[str]:
    return [name for name in names if re.fullmatch(HOST_LIST_NAME, _stem(name))]


def host_files(names: list[str]) -> list[str]:
    """Pick the files that are named for hosts, or else all of them."""
    return only_host_files(names) or names


def _stem(name: str) -> str:
    return re.sub(r"(\.\w{1,7}){1,2}$", "", PurePath(name).name).lower()


def files_of(pattern: str, choose: Choose) -> Iterator[File]:
    """Yield the files of a path, a folder or a glob in order, with their archives unpacked."""
    names = [str(path) for path in _paths(pattern)]
    for path in map(Path, names if os.path.isfile(pattern) else choose(names)):
        try:
            with path.open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                if stream.peek(len(_SQLITE_MAGIC)).startswith(_SQLITE_MAGIC):
                    yield File(str(path), _SQLITE_MAGIC, path)
                    continue
                FILE_BYTES.check(size, str(path))
                allowed_bytes = max(_ALWAYS_ALLOWED_BYTES, _GREATEST_RATIO * size)
                allowance = _Allowance(str(path), allowed_bytes)
                yield from _unpacked(str(path), stream.read(), allowance, choose, depth=0)
        except _READ_ERRORS as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise InputError(f"{path}: cannot be read: {cause}.") from None


def _paths(pattern: str) -> list[Path]:
    path = Path(pattern)
    if path.is_dir():
        paths = [child for child in path.iterdir() if child.is_file() and _is_data(child.name)]
    elif path.exists():
        return [path]
    else:
        paths = [Path(name) for name in glob(pattern) if os.path.isfile(name)]
    if not paths:
        cause = "the folder holds no trace file" if path.is_dir() else "no such file"
        raise InputError(f"{pattern}: {cause}.")
    return sorted(paths, key=lambda path: _natural_order(str(path)))


def _natural_order(name: str) -> str:
    """Return a sort key that puts part-2 before part-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _is_data(name: str) -> bool:
    return not re.fullmatch(_COMPANION_FILE, name, re.IGNORECASE)


@dataclass
class _Allowance:
    """An allowance limits what one archive unpacks to, so that a small file cannot fill memory."""

    name: str
    limit: int
    used: int = 0

    def take(self, size: int) -> None:
        self.used += size
        FILE_BYTES.check(self.used, self.name)
        if self.used > self.limit:
            raise InputError(
                f"{self.name}: unpacks to more than the limit of {_GREATEST_RATIO} times its size "
                f"({self.limit:,} bytes). If that is right, unpack it yourself."
            )

    def read(self, stream: IO[bytes] | BufferedIOBase) -> bytes:
        """Read a stream in blocks, so that it is stopped as soon as it passes the limit."""
        result = BytesIO()
        while block := stream.read(_BLOCK_BYTES):
            self.take(len(block))
            result.write(block)
        return result.getvalue()


def _unpacked(
    name: str, data: bytes, allowance: _Allowance, choose: Choose, depth: int
) -> Iterator[File]:
    """Yield a file, or the files within it. `depth` counts the archives that were around it."""
    if depth > _DEEPEST_NESTING:
        raise InputError(f"{name}: archives are nested more than {_DEEPEST_NESTING} deep.")
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            content = allowance.read(decompress(BytesIO(data)))
            yield from _unpacked(name, content, allowance, choose, depth + 1)
            return
    if data.startswith(_SQLITE_MAGIC) or data.startswith(_TAR_MAGIC, _TAR_MAGIC_OFFSET):
        raise InputError(f"{name}: this must be unpacked before it can be read.")
    if data.startswith(_ZIP_MAGICS):
        yield from _unzipped(name, data, allowance, choose, depth)
    else:
        yield File(name, data)


def _unzipped(
    name: str, data: bytes, allowance: _Allowance, choose: Choose, depth: int
) -> Iterator[File]:
    archive = zipfile.ZipFile(BytesIO(data))
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        # The reader of workbooks unpacks it later, so its whole size is counted here.
        allowance.take(sum(member.file_size for member in archive.infolist()))
        yield File(name, data)
        return
    members = [
        member
        for member in archive.namelist()
        if member[-1] != "/" and _is_data(PurePosixPath(member).name)
    ]
    if not members:
        raise InputError(f"{name}: the archive holds no trace file.")
    for member in sorted(choose(members), key=_natural_order):
        # The content gets no name here, which would keep it alive while the next is unpacked.
        yield from _unpacked(
            f"{name}/{member}", allowance.read(archive.open(member)), allowance, choose, depth + 1
        )
