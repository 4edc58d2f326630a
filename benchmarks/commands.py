"""What whole commands and optional parts cost: python benchmarks/commands.py [NAME]..."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import command, python, seconds, show, trace

import vmplace
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.workload.prepare import prepare

Rows = Iterator[tuple[str, str]]

_FOUR = ["grand", "greedy", "first-fit", "best-fit"]


def start(folder: Path) -> Rows:
    pairs = [(command("--help").seconds, python("-c", "import numpy").seconds) for _ in range(9)]
    own, numpy = map(min, zip(*pairs, strict=True))
    yield "`--help`, over `import numpy`", f"{own / numpy:.2f} × ({own:.2f} s)"


def workers(folder: Path) -> Rows:
    line = (
        "compare paper-vector --scale 1e4 --policy grand --policy best-fit --replications 4 --json"
    )
    command(f"{line} --engine compiled --horizon 11")
    one, two = (command(f"{line} --horizon 1500 --jobs {jobs}") for jobs in (1, 2))
    same = "the same" if one.output == two.output else "DIFFERENT"
    yield "two workers, over one", f"{one.seconds / two.seconds:.2f} × as fast, with {same} output"


def bound(folder: Path) -> Rows:
    long = {"source": "paper-vector", "scale": 1e4, "horizon": 500, "replications": 1}
    for name, keys in (("Azure", trace("Azure")), ("5 million generated VMs", long)):
        compare = partial(vmplace.compare, policies=_FOUR, engine="compiled", jobs=1, **keys)
        vmplace.compare("paper-vector", _FOUR, scale=10, engine="compiled")
        workload = prepare(vmplace.load_scenario(**keys))
        own = seconds(lambda w=workload: bound_tasks(w, 1)[0].run(lambda share: None))
        share = own / (seconds(compare) - own)
        yield (
            f"the bound, in a compiled comparison of four policies on {name}",
            f"+{share:.0%} ({own:.1f} s)",
        )


def consolidation(folder: Path) -> Rows:
    plain = vmplace.load_scenario(**trace("Azure")).model_dump()
    moving = plain | {"consolidation": {"interval": "1h"}}
    runs = []
    without, with_it = (
        seconds(lambda s=s: runs.append(vmplace.run(s, "best-fit"))) for s in (plain, moving)
    )
    before, after = (run.metrics for run in runs)
    yield (
        "hourly consolidation under `best-fit` on Azure, its run without it included",
        f"{with_it / without:.2f} × the time; {before.mean_hosts:.1f} hosts become "
        f"{after.mean_hosts:.1f}, for {after.migrations:,} moves",
    )


def report(folder: Path) -> Rows:
    result = vmplace.compare(history=True, replications=2, engine="compiled", **trace("Azure"))
    vmplace.save(result, folder / "azure", report=False)
    took = min(command("report", folder / "azure").seconds for _ in range(2))
    size = (folder / "azure" / "report.html").stat().st_size / 1e6
    yield f"`report`, {len(result.standings)} policies on Azure", f"{took:.1f} s, {size:.1f} MB"


def theory(folder: Path) -> Rows:
    azure = vmplace.analyse(**trace("Azure"))
    yield "the LP of Azure's 16 sizes", f"{seconds(azure.optimum):.1f} s"
    vms = {f"c{n}": {"size": {"cores": n}, "rate": 1 / n, "lifetime": 1} for n in (2, 3, 4, 5, 7)}
    system = vmplace.analyse(
        {"horizon": 20, "hosts": {"h": {"capacity": {"cores": 44}}}, "vms": vms}
    )
    for a in (0.01, 1e-9):
        took = seconds(partial(system.fluid, [1, 5, 20], a))
        yield (
            f"a fluid path over {system.configurations:,} configurations, a = {a:g}",
            f"{took:.1f} s",
        )


def paper(folder: Path) -> Rows:
    for flag in ("--quick", ""):
        took = command(f"paper {flag} --force --out", folder / "paper").seconds
        yield f"`{f'paper {flag}'.strip()}`, with its figures", f"{took:.0f} s"


PARTS = {
    part.__name__: part for part in (start, workers, bound, consolidation, report, theory, paper)
}

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        chosen = (PARTS[name](Path(scratch)) for name in sys.argv[1:] or PARTS)
        show(["work", "measured"], (row for rows in chosen for row in rows))
