"""Finished tasks, kept on disk until their experiment is saved, so that it can be resumed."""

import json
import logging
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from vmplace.model.errors import InputError
from vmplace.model.version import VERSION
from vmplace.recording.metrics import Metrics, Service
from vmplace.recording.recorder import Record
from vmplace.results.bound import Bound
from vmplace.storage.safe_writing import STAGING, PathLike, write_file

log = logging.getLogger("vmplace")

UNFINISHED = "unfinished"
_OWN = re.compile(r"cell-[0-9a-f]{32}\.npz")


class Checkpoints:
    """Without a folder it keeps nothing. Its files hold numbers and JSON, and never code."""

    def __init__(self, folder: PathLike | None) -> None:
        self._folder = None if folder is None else Path(folder, UNFINISHED)

    def recall(self, keys: Iterable[str]) -> dict[str, Record | Bound]:
        found = {}
        for key in keys if self._folder else ():
            # A task that is missing or damaged is simply run.
            with suppress(OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile):
                found[key] = _decoded(dict(np.load(BytesIO(self._path(key).read_bytes()))))
        return found

    def keep(self, key: str, outcome: Record | Bound) -> None:
        if self._folder is not None:
            try:
                write_file(self._path(key), _encoded(outcome), force=True)
            except InputError as error:
                log.warning(f"{error} The work goes on, but cannot be resumed past this point.")
                self._folder = None

    def clear(self) -> None:
        if self._folder is not None and self._folder.is_dir():
            with suppress(OSError):
                for path in self._folder.iterdir():
                    if _OWN.fullmatch(path.name):
                        path.unlink()
                    elif path.name.startswith(STAGING):
                        shutil.rmtree(path)
                self._folder.rmdir()

    def _path(self, key: str) -> Path:
        digest = sha256(f"{VERSION} {key}".encode(errors="replace")).hexdigest()
        return Path(self._folder or "", f"cell-{digest[:32]}.npz")


def _encoded(outcome: Record | Bound) -> bytes:
    arrays: dict[str, Any] = {}
    if isinstance(outcome, Record):
        head = {"end": outcome.end, "metrics": asdict(outcome.metrics), "samples": outcome.samples}
        head["service"] = asdict(outcome.service)
        arrays |= outcome.rows
    else:
        head = asdict(outcome)
    buffer = BytesIO()
    np.savez(buffer, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def _decoded(arrays: dict[str, Any]) -> Record | Bound:
    head = json.loads(arrays.pop("head").tobytes())
    if "metrics" in head:
        metrics, service = Metrics(**head["metrics"]), Service(**head["service"])
        return Record(head["end"], metrics, service, head["samples"], arrays)
    return Bound(head["mean"], head["peak"], tuple(head["samples"]))
