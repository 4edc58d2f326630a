"""This module declares the accounting records that Slurm's `sacct -P` prints.

A job becomes one VM on each of its nodes, with an equal share of its resources.
"""

import re
from functools import cache
from itertools import product

import polars as pl

from vmplace.model.limits import ROWS
from vmplace.readers.formats.format import Format, amounts, is_one_of
from vmplace.readers.rows import Rows

_POWER_OF_1024 = {"K": 1, "M": 2, "G": 3, "T": 4, "P": 5}


def _number(text: str | None, default_suffix: str = "") -> float | None:
    """Read a count or a number of bytes. Slurm's suffixes are binary, also in counts."""
    found = re.fullmatch(r"(\d+\.?\d*)([KMGTP]?)", text or "")
    if not found:
        return None
    return float(found[1]) * int(1024 ** _POWER_OF_1024.get(found[2] or default_suffix, 0))


@cache
def _shares(
    nodes: str | None, cpus: str | None, memory: str | None, allocated: str | None
) -> tuple[int, float | None, float | None, float | None]:
    """Return a job's number of nodes, and its cores, GiB and GPUs on each of them."""
    tres = dict(item.partition("=")[::2] for item in (allocated or "").split(","))
    node_count = max(round(_number(nodes or tres.get("node")) or 1), 1)
    cores = _number(cpus or tres.get("cpu"))
    typed_gpus = (_number(count) or 0 for key, count in tres.items() if key.startswith("gres/gpu:"))
    gpus = _number(tres.get("gres/gpu")) or sum(typed_gpus)
    # ReqMem ends in n if it is for each node, and in c if it is for each CPU.
    requested = (memory or "0").rstrip("?")
    times = {"n": node_count, "c": cores or 0}.get(requested[-1:], 1)
    amount = _number(requested.rstrip("nc"), default_suffix="M")
    total = _number(tres.get("mem"), default_suffix="M") or (amount and amount * times)
    return (
        node_count,
        None if cores is None else cores / node_count,
        None if total is None else total / 2**30 / node_count,
        gpus / node_count,
    )


def node_names(node_list: str) -> list[str]:
    """Expand a list such as `b1,gpu[01-03,07]`."""
    names = []
    for item in re.findall(r"(?:[^,\[]|\[[^\]]*\])+", node_list):
        parts = re.split(r"\[([^\]]*)\]", item)
        choices = [_numbers_in(part) if index % 2 else [part] for index, part in enumerate(parts)]
        names += ["".join(pieces) for pieces in product(*choices)]
    return names


def _numbers_in(ranges: str) -> list[str]:
    numbers = []
    for first, last in re.findall(r"(\d{1,6})(?:-(\d{1,6}))?", ranges):
        numbers += [str(n).zfill(len(first)) for n in range(int(first), int(last or first) + 1)]
    return numbers


def _warn_if_waiting_counts(rows: Rows) -> None:
    if "arrival" in rows and rows.columns["arrival"].name.lower() == "submit":
        rows.warnings.append(
            f"{rows.files[0]}: each job lives from Submit to End, so its time in the queue counts "
            "as running. Export Start too, or add --column lifetime=Elapsed."
        )


def _one_row_for_each_node(rows: Rows) -> None:
    rows.set_aside(pl.col("_job").str.contains(".", literal=True), "steps of jobs")
    never_began = pl.col("_node_list").eq_missing("None assigned") | is_one_of("_state", "pending")
    if "arrival" in rows:
        never_began |= pl.col("arrival").is_null() | is_one_of("arrival", "unknown")
    rows.set_aside(never_began, "jobs that never began")
    if "departure" in rows:
        _warn_if_waiting_counts(rows)
        rows.set(departure=pl.when(~is_one_of("departure", "unknown")).then("departure"))
    if "lifetime" in rows:  # Slurm leaves out the hours of a short job.
        rows.set(lifetime=pl.col("lifetime").str.replace(r"^(\d+:\d+)$", "0:$1"))
    if "_nodes" not in rows.columns and "_tres" not in rows.columns:
        listed_nodes = [str(len(node_names(each or ""))) for each in rows["_node_list"]]
        rows.set(_nodes=pl.Series(listed_nodes, dtype=pl.String))

    jobs = [_shares(*job) for job in rows.frame["_nodes", "_cpus", "_memory", "_tres"].iter_rows()]
    _shares.cache_clear()
    node_counts = [job[0] for job in jobs]
    ROWS.check(sum(node_counts), rows.files[0])
    for position, resource in enumerate(("cores", "memory", "gpu"), 1):
        rows.derive(resource, amounts([job[position] for job in jobs]))
    hosts: list[str | None] = []
    for node_list, count in zip(rows["_node_list"], node_counts, strict=True):
        names = node_names(node_list or "")
        hosts += names if len(names) == count else [None] * count
    rows.set(_count=pl.Series(node_counts, dtype=pl.Int64))
    rows.frame = rows.frame.with_columns(_node=pl.int_ranges("_count")).explode("_node")
    one_of_several = pl.format("{}/{}", "_job", "_node")
    rows.derive("vm", pl.when(pl.col("_count") > 1).then(one_of_several).otherwise("_job"))
    rows.derive("group", pl.col("_job"))
    rows.derive("host", pl.Series(hosts, dtype=pl.String))


FORMATS = (
    Format(
        name="slurm",
        header="JobID|JobIDRaw,NCPUS|AllocCPUS|AllocTRES|ReqCPUS",
        columns={
            "arrival": "Start|Submit",
            "departure": "End",
            "lifetime": "Elapsed|ElapsedRaw",
            "memory": "mem|memory",
            "_job": "JobID|JobIDRaw",
            "_nodes": "NNodes|AllocNodes",
            "_cpus": "NCPUS|AllocCPUS|ReqCPUS",
            "_state": "State",
            "_memory": "ReqMem",
            "_tres": "AllocTRES",
            "_node_list": "NodeList",
        },
        derived={
            "vm": "_job",
            "group": "_job",
            "host": "_node_list",
            "cores": "_cpus _tres",
            "memory": "_tres _memory",
            "gpu": "_tres",
        },
        guesses=False,
        files_overlap=True,
        rare_resources=("gpu",),
        adjust_text=_one_row_for_each_node,
        note="A job is one VM on each of its nodes, and those VMs are one group.",
    ),
)
