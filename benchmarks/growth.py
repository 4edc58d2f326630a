"""How time and memory grow with the input: python benchmarks/growth.py"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import Usage, command, python, show

WRITE = """
import sys, numpy as np, polars as pl
vms, rng = int(sys.argv[2]), np.random.default_rng(1)
cores = 2 ** rng.integers(5, size=vms)
arrival = pl.Series(np.sort(rng.integers(30 * 86400, size=vms)) + 1_750_000_000)
times = {"created_at": arrival, "deleted_at": arrival + rng.integers(1, 7200, size=vms)}
if sys.argv[3] == "dates":
    times = {name: pl.from_epoch(t).dt.strftime("%Y-%m-%d %H:%M:%S") for name, t in times.items()}
table = pl.DataFrame({"vm": np.arange(vms), **times, "vcpus": cores, "memory_mb": 4096 * cores})
table.with_columns(vm=pl.format("vm-{}", "vm")).write_csv(sys.argv[1])
"""
READ = """
import sys, vmplace
from vmplace.workload.prepare import prepare
prepare(vmplace.load_scenario(sys.argv[1], host="cores=32,memory=128"))
"""


def row(name: str, usage: Usage) -> list[str]:
    return [name, f"{usage.seconds:.1f} s", f"{usage.megabytes:,.0f} MB"]


def rows(folder: Path) -> Iterator[list[str]]:
    compiled = "run paper-vector --policy grand --engine compiled --warmup 0"
    command(f"{compiled} --scale 10")
    for horizon in (200, 2000):
        name = f"compiled, 10,000 live VMs, horizon {horizon:,}"
        yield row(name, command(f"{compiled} --scale 1e4 --horizon {horizon}"))
    yield row(
        "compiled, 10 million live VMs, horizon 1", command(f"{compiled} --scale 1e7 --horizon 1")
    )
    emulated = (
        "import vmplace; vmplace.run('paper-vector', 'grand', scale=1e5, horizon=5, warmup=0)"
    )
    yield row("emulator with history, 100,000 live VMs, horizon 5", python("-c", emulated))
    for vms, times in ((500_000, "numbers"), (5_000_000, "numbers"), (5_000_000, "dates")):
        python("-c", WRITE, folder / "vms.csv", vms, times)
        yield row(f"reading {vms:,} VMs, times as {times}", python("-c", READ, folder / "vms.csv"))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        show(["work, in a fresh process", "time", "peak memory"], rows(Path(scratch)))
