"""VMs placed a second, as ratios to the SimPy floor: python benchmarks/speed.py [ENGINE]..."""

import gc
import sys
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from statistics import fmean, median
from time import perf_counter

from floor import floor_rate
from measure import show, trace

import vmplace
from vmplace.experiments.tasks import RunTask
from vmplace.policies.registry import policy_named
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

POLICIES = ["grand", "first-fit", "best-fit", "greedy"]


def rate(workload: Workload, policy: str, compiled: bool) -> float:
    """The emulator keeps its history. A trace has been read already, and there is no bound."""
    task = RunTask(workload, policy_named(policy), history=not compiled, compiled=compiled)
    gc.collect()
    begin = perf_counter()
    return task.result(task.run(lambda share: None)).metrics.placed / (perf_counter() - begin)


def works(compiled: bool) -> Iterator[tuple[str, Workload, int, list[str]]]:
    """Each with the live VMs of its floor."""
    for scale in [10**4, 10**5] if compiled else [10**3, 10**4, 10**5]:
        horizon = (1_000_000 if compiled else max(40_000, 2 * scale)) / scale
        scenario = vmplace.load_scenario("paper-vector", scale=scale, horizon=horizon, warmup=0)
        yield f"`paper-vector`, scale {scale:,}", prepare(scenario), scale, POLICIES
    yield "Azure", prepare(vmplace.load_scenario(**trace("Azure"))), 10**4, POLICIES[:3]
    yield "Google", prepare(vmplace.load_scenario(**trace("Google"))), 10**4, POLICIES[1:3]


def rows(compiled: bool) -> Iterator[list[str]]:
    for policy in POLICIES * compiled:
        vmplace.run("paper-vector", policy, scale=10, engine="compiled")
    for name, workload, live, policies in works(compiled):
        if compiled or not workload.random:
            floor = partial(floor_rate, live, 40_000, settled=True)
        else:
            floor = partial(floor_rate, live, int(workload.expected_vms))
        floors, cells = [], dict.fromkeys(POLICIES, "")
        for policy in policies:
            # A machine's speed drifts, so each run is set against floors taken just around it.
            around, rates = floors[-1:] or [floor()], []
            for _ in range(3 if compiled or workload.expected_vms < 100_000 else 1):
                rates.append(rate(workload, policy, compiled))
                around.append(floor())
            ratio = median(
                own / fmean(pair) for own, pair in zip(rates, pairwise(around), strict=True)
            )
            cells[policy] = f"{ratio:.{0 if ratio > 10 else 2}f} × ({median(rates):,.0f})"
            floors += around
        yield [name, f"{median(floors):,.0f}", *cells.values()]


def whole_runs() -> Iterator[list[str]]:
    """These are long compiled runs as `vmplace.run` makes them, the lower bound included."""
    run = partial(vmplace.run, "paper-vector", engine="compiled", history=False)
    floor = partial(floor_rate, 10**4, 40_000, settled=True)
    for policy in ("grand", "best-fit"):
        run(policy, scale=10)
        around, ratios = [floor()], []
        for _ in range(5):
            begin = perf_counter()
            own = run(policy, scale=10**4, horizon=500).metrics.placed / (perf_counter() - begin)
            around.append(floor())
            ratios.append(own / fmean(around[-2:]))
        yield [f"`{policy}`", f"{median(around):,.0f}", f"{median(ratios):.0f} ×"]


if __name__ == "__main__":
    for engine in sys.argv[1:] or ["compiled", "simpy", "whole"]:
        if engine == "whole":
            show(["5 million VMs, with the bound", "floor", "ratio"], whole_runs())
            continue
        show([engine, "floor", *(f"`{policy}`" for policy in POLICIES)], rows(engine == "compiled"))
