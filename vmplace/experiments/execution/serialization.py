"""Packs tasks for other processes, so that these need none of our files.

A trace and a policy are each packed once, apart from the many tasks that use them.
"""

import pickle
from collections.abc import Callable
from hashlib import sha256
from io import BytesIO
from typing import Any

import cloudpickle
import polars as pl

from vmplace.experiments.tasks import Progress, Task
from vmplace.model.requests import Requests
from vmplace.policies.policy import Policy

_LEFT_BEHIND = "names"


class Serializer:
    def __init__(self, send: Callable[[bytes], Any]) -> None:
        """`send` is called once for each shared part, and gives what stands for it in a task."""
        self._send = send
        self._sent: dict[bytes, Any] = {}
        self._by_identity: dict[int, bytes] = {}

    def serialize(self, task: Task[Any]) -> tuple[bytes, list[Any]]:
        parts: list[Any] = []

        def apart(value: object) -> int | str | None:
            if isinstance(value, pl.Series):  # The VMs' names play no part in a run.
                return _LEFT_BEHIND
            if not isinstance(value, Requests | Policy):
                return None
            parts.append(self._part(value))
            return len(parts) - 1

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            persistent_id = staticmethod(apart)

        buffer = BytesIO()
        Pickler(buffer).dump(task)
        return buffer.getvalue(), parts

    def _part(self, value: object) -> Any:
        if id(value) not in self._by_identity:
            content = cloudpickle.dumps(value)
            digest = self._by_identity[id(value)] = sha256(content).digest()
            if digest not in self._sent:
                self._sent[digest] = self._send(content)
        return self._sent[self._by_identity[id(value)]]


def run_serialized(task: bytes, parts: list[bytes], progress: Progress = lambda share: None) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, part: Any) -> Any:
            return None if part == _LEFT_BEHIND else pickle.loads(parts[part])

    return Unpickler(BytesIO(task)).load().run(progress)
