"""Plans the VMs that are alive at the end of the Azure trace: python benchmarks/planning.py"""

import tempfile
from pathlib import Path
from time import perf_counter

import polars as pl
from measure import show, trace

import vmplace


def write_inventory(folder: Path, policy: str) -> None:
    run = vmplace.run(policy=policy, engine="compiled", **trace("Azure"))
    catalog = run.metadata.catalog
    rows = [(vm_type.name, *vm_type.size) for vm_type in catalog.vm_types]
    sizes = pl.DataFrame(rows, ["type", *catalog.resources], orient="row")
    vms = (
        run.stays.filter(ended="running")
        .select("vm", pl.col("type").cast(pl.String), host=pl.format("host-{}", "host"))
        .join(sizes, "type", maintain_order="left")
        .drop("type")
    )
    vms.write_csv(folder / "vms.csv")
    capacity = dict(zip(catalog.resources, catalog.host_types[0].capacity, strict=True))
    vms.select(pl.col("host").unique().sort(), **capacity).write_csv(folder / "hosts.csv")


def row(policy: str) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inventory(folder, policy)
        begin = perf_counter()
        plan = vmplace.plan(folder / "vms.csv", fleet=folder / "hosts.csv")
        elapsed = perf_counter() - begin
    (cluster,) = plan.clusters
    smallest = cluster.options[-1]
    freed = (cluster.hosts - smallest.hosts) / (cluster.hosts - cluster.lower_bound)
    return [
        *(policy, f"{cluster.vms:,}", f"{cluster.hosts:,}", f"{cluster.lower_bound:,}"),
        *(f"{smallest.hosts:,}", f"{freed:.1%}", f"{smallest.moves:,}"),
        *(f"{smallest.moves_at_least:,}", f"{elapsed:.0f}"),
    ]


if __name__ == "__main__":
    header = ["placed by", "VMs", "hosts", "bound", "reached", "of what the bound allows"]
    show([*header, "moves", "at least", "seconds"], map(row, ["grand", "first-fit"]))
