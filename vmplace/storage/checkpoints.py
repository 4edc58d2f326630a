"""A checkpoint is the outcome of one finished task, kept on disk until its experiment is saved.

An experiment that was interrupted can therefore resume, and runs only the tasks that are missing.
"""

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
"""The subfolder of a result's folder in which the checkpoints are kept."""
_CHECKPOINT_NAME = re.compile(r"cell-[0-9a-f]{32}\.npz")


class Checkpoints:
    """The checkpoints in one folder. If the folder is None, nothing is kept.

    The files hold only numbers and JSON, so opening one never runs code.
    """

    def __init__(self, folder: PathLike | None) -> None:
        self._folder = None if folder is None else Path(folder, UNFINISHED)

    def recall(self, keys: Iterable[str]) -> dict[str, Record | Bound]:
        """Return the outcomes that were kept for these task keys."""
        if self._folder is None:
            return {}
        outcomes = {}
        for key in keys:
            # A task whose checkpoint is missing or damaged is simply run again.
            with suppress(OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile):
                outcomes[key] = _decode(self._path(key).read_bytes())
        return outcomes

    def keep(self, key: str, outcome: Record | Bound) -> None:
        """Write a task's outcome. If that fails, warn once and write no more checkpoints."""
        if self._folder is not None:
            try:
                write_file(self._path(key), _encode(outcome), force=True)
            except InputError as error:
                log.warning(f"{error} The work goes on, but cannot be resumed past this point.")
                self._folder = None

    def clear(self) -> None:
        """Delete the checkpoints, and then their folder unless it holds someone else's files."""
        if self._folder is not None and self._folder.is_dir():
            with suppress(OSError):
                for path in self._folder.iterdir():
                    if _CHECKPOINT_NAME.fullmatch(path.name):
                        path.unlink()
                    elif path.name.startswith(STAGING):
                        shutil.rmtree(path)
                self._folder.rmdir()

    def _path(self, key: str) -> Path:
        # The version is part of the name, because another version may give another outcome.
        digest = sha256(f"{VERSION} {key}".encode(errors="replace")).hexdigest()
        return Path(self._folder or "", f"cell-{digest[:32]}.npz")


def _encode(outcome: Record | Bound) -> bytes:
    """Return an `.npz` file with a run's event arrays, and with all else as JSON in `head`."""
    arrays: dict[str, Any] = {}
    if isinstance(outcome, Record):
        head = {
            "end": outcome.end,
            "metrics": asdict(outcome.metrics),
            "samples": outcome.samples,
            "service": asdict(outcome.service),
        }
        arrays |= {**outcome.rows, "drains": outcome.drains}
    else:
        head = asdict(outcome)
    buffer = BytesIO()
    np.savez(buffer, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def _decode(content: bytes) -> Record | Bound:
    arrays = dict(np.load(BytesIO(content)))
    head = json.loads(arrays.pop("head").tobytes())
    if "metrics" in head:
        metrics = Metrics(**head["metrics"])
        service = Service(**head["service"])
        drains = arrays.pop("drains")
        return Record(head["end"], metrics, service, head["samples"], arrays, drains)
    return Bound(head["mean"], head["peak"], tuple(head["samples"]))
