"""This module pickles tasks for other processes, so that a worker needs none of the user's files.

Many tasks share the same trace or policy. So each of those is pickled only once, as a separate
*part*, and a task's own pickle refers to its parts by their position in a list.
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
"""This stands in a pickle for the names of a trace's VMs, which play no part in a run."""


class Serializer:
    """This pickles the tasks of one batch, and remembers the parts that they share.

    `send` is called once with each distinct part, and returns what a worker is given for it.
    """

    def __init__(self, send: Callable[[bytes], Any]) -> None:
        self._send = send
        self._parts_by_digest: dict[bytes, Any] = {}
        self._digests_by_id: dict[int, bytes] = {}

    def serialize(self, task: Task[Any]) -> tuple[bytes, list[Any]]:
        """Return the task's pickle and its parts, which are the arguments of `run_serialized`."""
        parts: list[Any] = []

        def reference_to(value: object) -> int | str | None:
            """Return what stands for a value in the pickle, or None to pickle it in place."""
            if isinstance(value, pl.Series):
                return _LEFT_BEHIND
            if not isinstance(value, Requests | Policy):
                return None
            parts.append(self._part(value))
            return len(parts) - 1

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            persistent_id = staticmethod(reference_to)

        buffer = BytesIO()
        Pickler(buffer).dump(task)
        return buffer.getvalue(), parts

    def _part(self, value: object) -> Any:
        """Return a value's part. Each object is pickled once, and equal pickles are sent once."""
        if id(value) not in self._digests_by_id:
            content = cloudpickle.dumps(value)
            digest = sha256(content).digest()
            self._digests_by_id[id(value)] = digest
            if digest not in self._parts_by_digest:
                self._parts_by_digest[digest] = self._send(content)
        return self._parts_by_digest[self._digests_by_id[id(value)]]


def run_serialized(task: bytes, parts: list[bytes], progress: Progress = lambda share: None) -> Any:
    """Unpickle a task in a worker, run it, and return its outcome."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: Any) -> Any:
            return None if reference == _LEFT_BEHIND else pickle.loads(parts[reference])

    return Unpickler(BytesIO(task)).load().run(progress)
