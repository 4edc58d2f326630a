"""A history holds what happened to every VM and host of a run, and answers questions about it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Clock, Window, exact_sums
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.model.limits import SAMPLES
from vmplace.model.rejection_reasons import shortage_name
from vmplace.recording.events import Began, Ended, Fate, Rows, State
from vmplace.text.wording import suggest
from vmplace.workload.workload import Workload


@dataclass(frozen=True)
class History:
    stays: pl.DataFrame
    """vm, type, host, start, end, began, ended, runs_from; in the order in which they start."""
    unplaced: pl.DataFrame
    """vm, type, time, fate, short."""
    hosts: pl.DataFrame
    """host, type; one row for every number."""
    states: pl.DataFrame
    """host, time, before, after; empty unless hosts can boot, idle or fail."""

    @classmethod
    def of(
        cls, workload: Workload, stays: Rows, unplaced: Rows, states: Rows, hosts: Rows
    ) -> "History":
        catalog = workload.catalog

        def identity(rows: Rows) -> dict[str, pl.Series]:
            numbers = pl.Series(rows["vm"].astype(np.int64))
            names = numbers if workload.vm_names is None else workload.vm_names.gather(numbers)
            return {"vm": names, "type": _named(rows["type"], (t.name for t in catalog.vm_types))}

        masks, short = np.unique(unplaced["short"], return_inverse=True)
        shortages = [shortage_name(catalog, int(mask)) for mask in masks]
        ran = stays["runs_from"] <= stays["end"]
        return cls(
            pl.DataFrame(identity(stays)).with_columns(
                host=stays["host"].astype(np.int64),
                start=stays["start"].copy(),
                end=stays["end"].copy(),
                began=_coded(stays["began"], Began),
                ended=_coded(stays["ended"], Ended),
                runs_from=pl.Series(np.where(ran, stays["runs_from"], np.nan)).fill_nan(None),
            ),
            pl.DataFrame(identity(unplaced)).with_columns(
                time=unplaced["time"].copy(),
                fate=_coded(unplaced["fate"], Fate),
                short=pl.when(
                    pl.Series(np.isin(unplaced["fate"], (Fate.REJECTED, Fate.LOST)))
                ).then(pl.Series(shortages, dtype=pl.String).gather(short)),
            ),
            pl.DataFrame(
                {
                    "host": np.arange(len(hosts)),
                    "type": _named(hosts["type"], (t.name for t in catalog.host_types)),
                }
            ),
            pl.DataFrame(
                {"host": states["host"].astype(np.int64), "time": states["time"].copy()}
                | {name: _coded(states[name], State) for name in ("before", "after")}
            ),
        )

    def typed(self, catalog: Catalog) -> "History":
        """With the plain text of saved tables turned back into enumerations."""
        vm_type = pl.Enum([vm_type.name for vm_type in catalog.vm_types])
        began, ended, fate, state = (pl.Enum(_words(e)) for e in (Began, Ended, Fate, State))
        return History(
            self.stays.cast({"type": vm_type, "began": began, "ended": ended}),
            self.unplaced.cast({"type": vm_type, "fate": fate}),
            self.hosts.cast({"type": pl.Enum([kind.name for kind in catalog.host_types])}),
            self.states.cast({"before": state, "after": state}),
        )

    def events(self, host: int | None = None) -> pl.DataFrame:
        """Each stay's start (`change` 1) and end (-1), in the order in which they happened.

        `turn` orders the events of one instant.
        """
        stays = self.stays if host is None else self.stays.filter(host=host)
        shared = ("vm", "type", "host")
        starts = stays.select(
            *shared, time="start", event=pl.col("began").cast(pl.String), change=1, turn=3
        )
        ends = stays.filter(pl.col("ended") != "running").select(
            *shared,
            time="end",
            event=pl.col("ended").cast(pl.String),
            change=-1,
            turn=pl.when(pl.col("end") == pl.col("start"))
            .then(5)
            .when(ended="failure")
            .then(2)
            .otherwise(0),
        )
        return pl.concat([starts, ends]).sort("time", "turn", maintain_order=True)


def _named(codes: Floats, names: Iterable[str]) -> pl.Series:
    categories = list(names)
    return pl.Series(categories, dtype=pl.Enum(categories)).gather(codes.astype(np.int64))


def _coded(codes: Floats, enum: type[IntEnum]) -> pl.Series:
    return _named(codes, _words(enum))


def _words(enum: type[IntEnum]) -> list[str]:
    return [member.name.lower().replace("_", " ") for member in enum]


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
