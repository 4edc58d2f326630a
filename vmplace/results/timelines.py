"""What happened on hosts and to VMs, as queries on the history."""

from collections import Counter

import numpy as np
import polars as pl

from vmplace.model.catalog import Catalog
from vmplace.model.clock import Clock, Window, exact_sums
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.model.limits import SAMPLES
from vmplace.results.history import History
from vmplace.text.wording import suggest


def check_host(history: History, host: int) -> None:
    if not 0 <= host < history.hosts.height:
        last = history.hosts.height - 1
        known = f"Its hosts are 0 to {last}." if last >= 0 else "It used no host."
        raise InputError(f"this run has no host {host}. {known}")


def host_events(history: History, catalog: Catalog, host: int) -> pl.DataFrame:
    check_host(history, host)
    events = _with_states(history.events(host), history.states.filter(host=host))
    order = {vm_type.name: index for index, vm_type in enumerate(catalog.vm_types)}
    present: Counter[str] = Counter()
    configurations = []
    for vm_type, change in events.select("type", "change").iter_rows():
        present += {vm_type: change}  # This also drops the types that reach 0.
        vms = tuple(sorted(present.items(), key=lambda item: order[item[0]]))
        configurations.append(str(Configuration("", vms)))
    return events.select(
        "time",
        "event",
        "vm",
        "type",
        vms=pl.col("change").cum_sum().cast(pl.Int64),
        configuration=pl.Series(configurations, dtype=pl.String),
    )


def _with_states(events: pl.DataFrame, states: pl.DataFrame) -> pl.DataFrame:
    """A host's own changes, each at its turn among the VMs' events of the same instant."""
    after = pl.col("after").cast(pl.String)
    own = states.select(
        "time",
        event=pl.when(before="failed").then(pl.lit("repaired")).otherwise(after),
        change=0,
        turn=pl.when(before="booting", after="on")
        .then(-1)
        .when(after.is_in(["booting", "on"]))
        .then(4)
        .otherwise(1),
    )
    return pl.concat([events, own], how="diagonal").sort("time", "turn", maintain_order=True)


def steps(history: History, host: int | None = None) -> pl.DataFrame:
    """Occupied hosts and live VMs after each instant at which something happened."""
    held = pl.col("change").cum_sum().over("host")
    switch = (held > 0).cast(pl.Int64) - (held - pl.col("change") > 0).cast(pl.Int64)
    after_each = history.events(host).select(
        "time", hosts=switch.cum_sum(), vms=pl.col("change").cast(pl.Int64).cum_sum()
    )
    at_start = pl.DataFrame({"time": [0.0], "hosts": [0], "vms": [0]})
    return pl.concat([at_start, after_each]).unique("time", keep="last", maintain_order=True)


def sampled(curve: pl.DataFrame, every: float, end: float, clock: Clock) -> pl.DataFrame:
    if every <= 0:
        raise InputError(f"the time between samples must be above 0, and is {every}.")
    SAMPLES.check(end / every)
    times = clock.snap_all(np.arange(int(end / every) + 2, dtype=np.float64) * every)
    return pl.DataFrame({"time": times[times <= end]}).join_asof(curve, on="time")


def busy_periods(history: History) -> pl.DataFrame:
    """host, start, end: the stretches in which a host is occupied without a break."""
    reached = pl.col("end").cum_max().shift().over("host")
    period = (pl.col("start") > reached).fill_null(True).cum_sum().over("host")
    return (
        history.stays.group_by("host", period.alias("period"), maintain_order=True)
        .agg(pl.col("start").min(), pl.col("end").max())
        .drop("period")
    )


def host_summaries(history: History, catalog: Catalog, window: Window) -> pl.DataFrame:
    """One row for each host, over the whole run."""
    clock, size = window.clock, history.hosts.height
    periods, stays = busy_periods(history), history.stays
    start, end = (clock.ticks(periods[name].to_numpy()) for name in ("start", "end"))
    ticks = exact_sums(end - start, periods["host"].to_numpy(), size)
    busy = np.array([clock.seconds(total) for total in ticks])
    host = stays["host"].to_numpy()
    summary = history.hosts.with_columns(
        stays=np.bincount(host, minlength=size), busy_time=pl.Series(busy, dtype=pl.Float64)
    )
    duration = (stays["end"] - stays["start"]).to_numpy()
    for index, resource in enumerate(catalog.resources):
        sizes = np.array([vm_type.size[index] for vm_type in catalog.vm_types])
        capacities = np.array([k.capacity[index] if k.capacity else 0 for k in catalog.host_types])
        used = np.bincount(host, duration * sizes[codes(stays["type"])], size)
        offered = busy * capacities[codes(history.hosts["type"])]
        share = np.divide(used, offered, out=np.full(size, np.nan), where=offered > 0)
        summary = summary.with_columns(pl.Series(f"utilisation.{resource}", share).fill_nan(None))
    return summary


def codes(names: pl.Series) -> np.ndarray:
    """A column of type names as indices into the catalog."""
    return names.to_physical().cast(pl.Int64).to_numpy()


def vm_fates(history: History) -> pl.DataFrame:
    """vm, type, fate: how each VM ended."""
    words = {"departure": "finished", "running": "running"}
    last = history.stays.filter(
        pl.col("ended").is_in(list(words)),
        pl.col("runs_from").is_not_null() | (pl.col("began") != "migration"),
    )
    fate = pl.when(pl.col("runs_from").is_null()).then(pl.lit("waiting"))
    placed = last.select(
        "vm", "type", fate=fate.otherwise(pl.col("ended").cast(pl.String).replace(words))
    )
    unplaced = history.unplaced.filter(pl.col("fate") != "queued")
    return pl.concat([placed, unplaced.select("vm", "type", pl.col("fate").cast(pl.String))]).sort(
        "vm"
    )


def vm_stays(history: History, vm: int | str) -> pl.DataFrame:
    """Its stays, and a row without a host for each time that it got none."""
    wanted = pl.col("vm").cast(pl.String) == str(vm)
    texts = pl.col("began", "ended").cast(pl.String)
    stays = history.stays.filter(wanted).with_columns(texts)
    unplaced = history.unplaced.filter(wanted).select(
        "vm", "type", start="time", end="time", ended=pl.col("fate").cast(pl.String), short="short"
    )
    rows = pl.concat([stays, unplaced], how="diagonal").sort("start", "end", maintain_order=True)
    if rows.is_empty():
        known = pl.concat([history.stays["vm"], history.unplaced["vm"]])
        hint = f"Its VMs are {known.min()!r} to {known.max()!r}." if len(known) else "It has none."
        if known.dtype == pl.String and 0 < len(known) < 20_000:
            hint = suggest(str(vm), known.unique(maintain_order=True))
        raise InputError(f"this run has no VM {vm}. {hint}")
    return rows
