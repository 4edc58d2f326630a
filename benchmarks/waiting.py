"""How long users wait for whole commands: python benchmarks/waiting.py [WORD]...

A word chooses the rows whose names contain it.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory, mkdtemp

from growth import READ, WRITE
from measure import Usage, command, python, show, trace

_WRITE_CROWD = """
import sys, numpy as np, polars as pl
vms, rng = 1_000_000, np.random.default_rng(1)
cores = 2 ** rng.integers(4, size=vms)
arrival = np.sort(rng.integers(1_000_000, size=vms))
departure = arrival + 1 + rng.exponential(100_000, vms).astype(int)
columns = {"arrival": arrival, "departure": departure, "cores": cores, "memory": 4 * cores}
pl.DataFrame({"vm": np.arange(vms), **columns}).write_csv(sys.argv[1])
"""
_HOST = "--host cores=32,memory=128"


def unit() -> float:
    return python("-c", "import numpy, numba, polars").seconds


def works(folder: Path) -> Iterator[tuple[str, float, Callable[[], object], Callable[[], Usage]]]:
    """Each has its name, its target, what must be done once before it, and the work itself."""
    azure, file = trace("Azure")["source"], folder / "vms.csv"
    compare = partial(command, f"compare {_HOST}", azure)

    def run(policy: str, source: Path) -> Callable[[], Usage]:
        return partial(command, f"run {_HOST} --engine compiled --policy {policy}", source)

    def with_empty_cache() -> Usage:
        os.environ["NUMBA_CACHE_DIR"] = mkdtemp(dir=folder)
        return compare()

    yield "default `compare` on Azure, with an empty numba cache", 30, unit, with_empty_cache
    yield "the same, warm", 10, compare, compare
    first_fit, lifetime = run("first-fit", azure), run("lifetime", azure)
    yield "`run` on Azure, first-fit, compiled", 2.5, first_fit, first_fit
    yield "the same with `lifetime`", 5, lifetime, lifetime
    name = "`run` on a million-row CSV file with 100,000 live VMs, compiled"
    crowd = run("first-fit", file)
    yield name, 4, lambda: (python("-c", _WRITE_CROWD, file), crowd()), crowd
    few = "arrival,departure,cores,memory\n0,5,2,4\n1,9,4,16\n2,7,8,16\n"
    tiny = partial(command, f"run {_HOST}", file)
    yield "`run` on a file of a few rows", 1.1, partial(file.write_text, few), tiny
    write = partial(python, "-c", WRITE, file, 5_000_000, "dates")
    yield "reading 5 million rows with dates as text", 12, write, partial(python, "-c", READ, file)


def rows(folder: Path, words: list[str]) -> Iterator[list[object]]:
    for name, target, prepare, work in works(folder):
        if words and not any(word in name for word in words):
            continue
        prepare()
        # A machine's speed drifts, so each time is set against units taken just around it.
        units, times = [median(unit() for _ in range(3))], []
        for _ in range(3):
            times.append(work().seconds)
            units.append(median(unit() for _ in range(3)))
        ratio = median(time / fmean(units[index : index + 2]) for index, time in enumerate(times))
        yield [name, f"{ratio:.1f}", target, f"{median(times):.1f} s"]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        show(["command", "units", "target", "time"], rows(Path(scratch), sys.argv[1:]))
