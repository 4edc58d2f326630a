"""How time grows on inputs that tempt quadratic work. Linear growth gives a ratio of about 4."""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import vmplace

HOST = {"capacity": {"cores": 8, "memory": 8}}


def replay(folder, rows, policy="first-fit", engine="simpy", host=HOST, **tables):
    """`rows` are arrival, departure, cores and group."""
    path = folder / "vms.csv"
    path.write_text("\n".join(["memory,arrival,departure,cores,group", *(f"1,{r}" for r in rows)]))
    scenario = {"horizon": 15, "hosts": {"h": host}, "trace": {"path": path}, **tables}
    return lambda: vmplace.run(scenario, policy, engine=engine, history=False)


def many_types(folder, n):
    vms = (f"[vms.v{i}]\nsize = {{ cores = 1 }}\nrate = 1\nlifetime = 1\n" for i in range(n))
    path = folder / "plan.toml"
    path.write_text("\n".join(["horizon = 1\n[hosts.h]\ncapacity = { cores = 8 }", *vms]))
    return lambda: vmplace.load_scenario(path)


def groups(folder, n, policy="first-fit", pattern="ab", **tables):
    return replay(folder, (f"0,,1,{pattern[i % len(pattern)]}" for i in range(n)), policy, **tables)


def rejections(folder, n, engine="simpy"):
    return replay(folder, ["0,,8,"] * 2 * n, engine=engine, host=HOST | {"count": n})


def rejections_with_turnover(folder, n):
    return replay(
        folder,
        [f"0,{1 + i / n},8," for i in range(n)] + [f"{1 + i / n},,8," for i in range(n)] * 2,
        host=HOST | {"count": n},
    )


def stuck_hosts(folder, n, cores, **tables):
    rules = {"interval": 10, "threshold": 1}
    return replay(folder, [f"0,,{cores},a"] * n, consolidation=rules, **tables)


CASES = {
    "loading a scenario of N VM types": (100, many_types),
    "N VMs of two alternating groups, without affinity": (1000, groups),
    "the same with affinity": (1000, lambda *at: groups(*at, affinity={})),
    "the same under `greedy`": (1000, lambda *at: groups(*at, "greedy", affinity={})),
    "the same, groups of 3 to 1": (1000, lambda *at: groups(*at, pattern="aaab", affinity={})),
    "N rejections on N full hosts": (5000, rejections),
    "the same, compiled": (20_000, lambda *at: rejections(*at, "compiled")),
    "the same, with a departure before each": (5000, rejections_with_turnover),
    "a round of consolidation over N hosts without room": (5000, lambda *at: stuck_hosts(*at, 5)),
    "the same, kept apart by affinity": (1000, lambda *at: stuck_hosts(*at, 1, affinity={})),
}


def best_time(work):
    times = []
    for _ in range(3):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def main():
    logging.disable()
    print("| input | N | time | 4 N, over that |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        for name, (n, prepare) in CASES.items():
            small, large = (best_time(prepare(Path(folder), size)) for size in (n, 4 * n))
            print(f"| {name} | {n:,} | {small:.3f} s | {large / small:.1f} × |", flush=True)


if __name__ == "__main__":
    main()
