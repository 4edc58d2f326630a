"""VMs placed a second, as ratios to the SimPy floor: python benchmarks/speed.py [ENGINE]..."""

import gc
import sys
from collections.abc import Iterator
from time import perf_counter

from floor import floor_rate
from measure import show, trace

import vmplace
from vmplace.experiments.cells import Cell
from vmplace.policies.naming import policy_named
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

POLICIES = ["grand", "first-fit", "best-fit", "greedy"]


def rate(workload: Workload, policy: str, compiled: bool) -> float:
    """The emulator keeps its history. A trace has been read already, and there is no bound."""
    cell = Cell(workload, policy_named(policy), history=not compiled, compiled=compiled)
    gc.collect()
    begin = perf_counter()
    return cell.result(cell.run(lambda share: None)).metrics.placed / (perf_counter() - begin)


def works(compiled: bool) -> Iterator[tuple[str, Workload, int, list[str]]]:
    """Each with the live VMs of its floor."""
    for scale in [10**4, 10**5] if compiled else [10**3, 10**4, 10**5]:
        horizon = 2_000_000 / scale if compiled else max(100_000 / scale, 2)
        scenario = vmplace.load_scenario("paper-vector", scale=scale, horizon=horizon, warmup=0)
        yield f"`paper-vector`, scale {scale:,}", prepare(scenario), scale, POLICIES
    yield "Azure", prepare(vmplace.load_scenario(**trace("Azure"))), 10**4, POLICIES[:3]
    yield "Google", prepare(vmplace.load_scenario(**trace("Google"))), 10**4, POLICIES[1:3]


def rows(compiled: bool) -> Iterator[list[str]]:
    for policy in POLICIES * compiled:
        vmplace.run("paper-vector", policy, scale=10, engine="compiled")
    for name, workload, live, policies in works(compiled):
        before = floor_rate(live, max(100_000, 2 * live))
        rates = {p: max(rate(workload, p, compiled) for _ in range(1 + compiled)) for p in policies}
        floor = max(before, floor_rate(live, max(100_000, 2 * live)))
        cells = (
            f"{rates[p] / floor:.{0 if rates[p] > 10 * floor else 2}f} × ({rates[p]:,.0f})"
            if p in rates
            else ""
            for p in POLICIES
        )
        yield [name, f"{floor:,.0f}", *cells]


if __name__ == "__main__":
    for engine in sys.argv[1:] or ["compiled", "simpy"]:
        show([engine, "floor", *(f"`{policy}`" for policy in POLICIES)], rows(engine == "compiled"))
