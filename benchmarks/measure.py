"""What the benchmarks share: the traces, a stopwatch, and a table in Markdown."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

_TRACES = {
    "Azure": ("azure-2017.csv.gz", "cores=32,memory=128"),
    "Huawei": ("huawei-east-1.csv.gz", "cores=64,memory=128"),
    "Google": ("google-2011", "cpu=1,memory=1"),
}


def trace(name: str) -> dict[str, Any]:
    """The keywords that give a trace and its hosts to the library."""
    if "VMPLACE_TRACES" not in os.environ:
        sys.exit("Set VMPLACE_TRACES to the folder of the real traces: see docs/performance.md.")
    file, host = _TRACES[name]
    return {"source": Path(os.environ["VMPLACE_TRACES"], file), "host": host}


def seconds(work: Callable[[], object]) -> float:
    begin = perf_counter()
    work()
    return perf_counter() - begin


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of resident memory."""
    output: bytes


def python(*arguments: object) -> Usage:
    """Runs a fresh interpreter. Linux counts its memory in kilobytes."""
    begin, command = perf_counter(), [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return Usage(perf_counter() - begin, usage.ru_maxrss / 1000, output)


def command(line: str, *more: object) -> Usage:
    return python("-m", "vmplace", *line.split(), *more)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterable[str]:
    yield f"| {' | '.join(header)} |"
    yield "|---" * len(header) + "|"
    for row in rows:
        yield f"| {' | '.join(map(str, row))} |"


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for line in table(header, rows):
        print(line, flush=True)
    print()
