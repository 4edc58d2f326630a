"""Writes docs/real-traces.md: python benchmarks/ranking.py"""

import math
from collections.abc import Iterator

import polars as pl
from consolidation import DOCS, HEADING
from measure import table, trace

import vmplace
from vmplace.report.text_tables import ranking_rows

PACKING = [
    *["grand", "grand:c=1", "grand:p=0.5", "grand:a=0.01", "greedy", "greedy-d", "gss"],
    *["first-fit", "best-fit", "worst-fit", "dot-product"],
    *["nova:ram=-1,cpu=-1", "k8s:strategy=most", "fgd", "lifetime", "lifetime:noise=1"],
]
RANKING = ["#", "policy", "mean hosts", "over bound", "peak hosts"]
SPREADING = ["grand-f", "nova", "k8s"]
OTHER_HOSTS = ["cores=64,memory=256", "cores=96,memory=384", "cores=128,memory=256"]

PAGE = """# Every policy on two real traces

`python benchmarks/ranking.py` writes this page, but for its last section. Random policies run
three times, and ± is a 95% interval. The traces are Microsoft's and Huawei Cloud's;
[Performance](performance.md#the-traces) has their full credit.

In the Azure trace, arrivals, sizes and lifetimes of up to an hour (69% of VMs) are real, on a grid
of 300 s, and a lifetime of 0 is raised to 300 s. Longer lifetimes were drawn uniformly inside the
source's hour-wide or day-wide bins. The cloud starts empty, and 14,317 VMs never leave. The Huawei
trace lacks the 9,117 VMs that were never deleted.

{sections}

## Why GRAND does not win here

GRAND's theorem is about a steady state: arrivals at constant rates, a system that is large beside
its number of *configurations*, which are the mixes of VMs that a host can hold, and time enough to
forget the start. These traces meet none of that.

| | {names} |
|---|---|---|
{facts}

- **Demand moves.** When it falls, a host is freed only once its last VM has left. First-fit keeps
  new VMs on the low numbers, so the high ones drain. GRAND gives every host with room an equal
  chance, and keeps them all alive.
- **A few long lives hold most of the capacity.** They pin their hosts, and the trace ends before
  they turn over. Lifetimes do not change GRAND's equilibrium, but they set how long it takes to
  get there. That is also why knowing them is worth more than any rule without them.
- **Configurations far outnumber hosts.** The theorem, like the Greedy algorithms, needs many hosts
  in each configuration. Here most have one or none.
- **Zero-servers cost hosts.** These are the empty hosts that GRAND may draw although others have
  room. They vanish from the bill only at small a and large scale.

## Foresight on other hosts

Mean hosts as a share of first-fit's, from one run each. Below 100%, `lifetime` wins.

{foresight}

## Hosts with parts

With two NUMA nodes in each of the hosts above:

{numa}

The GPU workload is that of Weng et al.: Alibaba's pods arrive on 1,213 nodes and never leave, until
they have asked for 130% of the GPUs. They publish 95.4% for their FGD.

{gpus}
"""


def section(name: str, result: vmplace.Comparison) -> Iterator[str]:
    keys = trace(name)
    blind = [standing for standing in result.standings if not standing.foresight]
    best, peak = blind[0], min(blind, key=lambda standing: standing.metrics.peak_hosts)
    grand = next(standing for standing in blind if standing.policy == "grand")
    yield f"## {name}, on hosts of `{keys['host']}`\n"
    yield (
        f"Without foresight, `{best.policy}` wins on average and `{peak.policy}` at the peak. "
        f"GRAND(0) needs {grand.metrics.mean_hosts / best.metrics.mean_hosts - 1:.1%} more hosts "
        f"on average than `{best.policy}`. The lower bound is {result.bound.mean:,.1f} on average "
        f"and {result.bound.peak:,} at the peak.\n"
    )
    yield from ranked(result)
    count = math.ceil(1.25 * result.bound.peak)
    yield f"\nPolicies that spread need a count. With {count:,} hosts, a quarter above that peak:\n"
    keys["host"] += f",count={count}"
    yield from ranked(
        vmplace.compare(policies=["first-fit", *SPREADING], replications=3, **keys), True
    )
    yield ""


def ranked(result: vmplace.Comparison, rejections: bool = False) -> Iterator[str]:
    rows = (
        [row[key] for key in RANKING] + [f"{standing.metrics.rejected:,.0f}"] * rejections
        for row, standing in zip(ranking_rows(result), result.standings, strict=True)
    )
    yield from table(RANKING + ["rejected VMs"] * rejections, rows)


def facts(run: vmplace.Run) -> dict[str, str]:
    lives = run.stays.select(life=pl.col("end") - pl.col("start"))["life"].sort(descending=True)
    longest, visited = lives[: len(lives) // 20].sum() / lives.sum(), len(run.graph())
    return {
        "peak demand over mean demand": f"{run.bound.peak / run.bound.mean:.1f} ×",
        "share of all VM time in the longest 5% of lives": f"{longest:.0%}",
        "configurations that GRAND(0) visits": f"{visited:,}",
        "its hosts at the peak": f"{run.metrics.peak_hosts:,}",
    }


def foresight() -> Iterator[list[str]]:
    policies = ["lifetime", "lifetime:noise=1", "lifetime:noise=2"]
    cases = [(name, host) for name in ("Azure", "Huawei") for host in OTHER_HOSTS]
    for name, host in [*cases, ("Google", "cpu=1,memory=1")]:
        keys = trace(name) | {"host": host}
        result = vmplace.compare(policies=["first-fit", *policies], replications=1, **keys)
        base = result.run("first-fit").metrics.mean_hosts
        yield [
            name,
            f"`{host}`",
            *(f"{result.run(p).metrics.mean_hosts / base:.1%}" for p in policies),
        ]


def numa() -> Iterator[list[str]]:
    for name in ("Azure", "Huawei"):
        keys = trace(name)
        keys["host"] += ",numa_nodes=2"
        result = vmplace.compare(policies=["first-fit", "best-fit", "fgd"], **keys)
        for row in ranking_rows(result):
            yield [name, *(row[key] for key in RANKING[1:])]


def gpus() -> Iterator[list[str]]:
    folder = trace("Azure")["source"].parent
    pods, nodes = folder / "gpu-pods.csv.gz", folder / "gpu-nodes.csv"
    for policy in ("fgd", "first-fit", "best-fit", "dot-product"):
        run = vmplace.run(pods, policy, fleet=nodes, host="devices=gpu")
        catalog = run.metadata.catalog
        gpu = catalog.resources.index("gpu")
        sizes = {vm_type.name: vm_type.size[gpu] for vm_type in catalog.vm_types}
        supply = sum(host_type.count * host_type.physical[gpu] for host_type in catalog.host_types)
        allocated = sum(map(sizes.get, run.stays["type"]))
        yield [policy, f"{allocated / supply:.1%}", f"{run.metrics.rejected:,}"]


def main() -> None:
    sections, columns = [], {}
    for name in ("Azure", "Huawei"):
        result = vmplace.compare(policies=PACKING, replications=3, **trace(name))
        sections += section(name, result)
        columns[name] = facts(vmplace.run(policy="grand", engine="compiled", **trace(name)))
    header = ["trace", "hosts", "true lifetimes", "`noise=1`", "`noise=2`"]
    text = PAGE.format(
        sections="\n".join(sections).strip(),
        names=" | ".join(columns),
        facts="\n".join(
            f"| {key} | {' | '.join(c[key] for c in columns.values())} |"
            for key in columns["Azure"]
        ),
        foresight="\n".join(table(header, foresight())),
        numa="\n".join(table(["trace", *RANKING[1:]], numa())),
        gpus="\n".join(table(["policy", "GPUs allocated", "pods rejected"], gpus())),
    )
    page = DOCS / "real-traces.md"
    _, heading, last_section = page.read_text("utf-8").partition(HEADING)
    page.write_text(f"{text}\n{heading}{last_section}", "utf-8")


if __name__ == "__main__":
    main()
