"""This module runs tasks on workers that the user provides: an executor, or a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from vmplace.experiments.execution.serialization import run_serialized
from vmplace.model.errors import InputError
from vmplace.model.version import VERSION

log = logging.getLogger("vmplace")

_PATIENCE = 5
"""How many seconds a scheduler has to answer."""

_SCHEDULER_GONE = (
    "the Dask scheduler went away before the work was done. Give the same command again; "
    "with --out, it keeps the runs that had finished."
)


class RemoteWorkers:
    """The workers of a `concurrent.futures.Executor`, or of a Dask client."""

    def __init__(self, executor: Any) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self._futures: list[Future[Any]] = []

    def send(self, part: bytes) -> Any:
        """Return what tasks are given for a part that they share.

        On Dask the part becomes a task of its own, which unlike scattered data outlives its worker.
        """
        if self._client is None:
            return part
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, part)

    def submit(self, index: int, task: bytes, parts: list[Any]) -> Future[Any]:
        try:
            self._futures.append(self._executor.submit(run_serialized, task, parts))
        except Exception:
            self.check()
            raise
        return self._futures[-1]

    def check(self) -> None:
        """Raise an error if the scheduler has gone, which is the fault of no single task."""
        if self._client is not None and self._client.status != "running":
            raise InputError(_SCHEDULER_GONE) from None

    def progress_reports(self) -> Iterator[tuple[int, float]]:
        """Yield nothing, because these workers report only when a task is done."""
        return iter(())

    def close(self) -> None:
        """Cancel the tasks that are left. The executor is the user's, so it stays open."""
        for future in self._futures:
            future.cancel()


@contextmanager
def cluster_at(address: str) -> Iterator[Any]:
    """Connect to the Dask scheduler at this address, check its workers, and yield the client."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--cluster needs Dask. In vmplace's folder, run: pip install '.[cluster]'"
        ) from None
    example = "Give the address that `dask scheduler` prints, as in tcp://HOST:8786."
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError(f"--cluster is empty. {example}")
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except OSError:
        cause = f"no Dask scheduler answered there within {_PATIENCE} s"
        raise InputError(f"--cluster {address}: {cause}. {example}") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"--cluster {address}: {error}. {example}") from None
    with _without_dask_log(), client:
        try:
            _check_workers(client, address)
        except OSError:
            raise InputError(_SCHEDULER_GONE) from None
        yield client


@contextmanager
def _without_dask_log() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each failed attempt to reach a scheduler."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    """Refuse a cluster in which any worker lacks this version of vmplace."""

    # A nested function is pickled by value, so even a worker without vmplace can receive it.
    def installed_version() -> str:
        return str(__import__("vmplace").__version__)

    versions = client.run(installed_version, on_error="return")
    if not versions:
        log.warning(f"the scheduler at {address} has no worker yet. Waiting for one.")
    for worker, version in versions.items():
        if version != VERSION:
            found = f"vmplace {version}" if isinstance(version, str) else "no vmplace"
            raise InputError(
                f"--cluster {address}: the worker {worker} has {found}. Install {VERSION} there."
            )
