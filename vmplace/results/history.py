"""A history holds what happened to every VM and host of a run, and answers questions about it."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Clock, Window, exact_sums
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.model.host_names import number_of_host
from vmplace.model.limits import SAMPLES
from vmplace.model.racks import Racks
from vmplace.model.rejection_reasons import shortage_name
from vmplace.recording.events import Began, Ended, Fate, Rows, State
from vmplace.text.wording import suggest
from vmplace.workload.workload import Workload

_MOST_NAMES_TO_SEARCH = 20_000
"""With this many VM names or more, finding the nearest to a misspelt one would take too long."""
_PARTS = pl.selectors.by_dtype(pl.List(pl.Int64))
"""These are the columns of NUMA nodes and devices."""


@dataclass(frozen=True)
class History:
    """The tables of what happened in one run. docs/results.md explains their columns.

    If the hosts have names, each table with the column host also has host_name.

    Attributes:
        stays: A row for each stay of a VM on a host, in the order in which they start. The columns
            are vm, type, host, start, end, began, ended and runs_from. With NUMA nodes or devices,
            numa_nodes and devices.RESOURCE list those that the VM had.
        unplaced: A row for each time that a VM got no host. The columns are vm, type, time, fate
            and short.
        hosts: A row for each host number. The columns are host, type and any rack.
        states: A row for each change in a host's state. The columns are host, time, before and
            after. It is empty unless hosts can boot, idle or fail.
    """

    stays: pl.DataFrame
    unplaced: pl.DataFrame
    hosts: pl.DataFrame
    states: pl.DataFrame

    @classmethod
    def of(
        cls, workload: Workload, stays: Rows, unplaced: Rows, states: Rows, parts: Rows, hosts: Rows
    ) -> "History":
        """Make the tables from an engine's rows, with names in place of its numeric codes."""
        names = workload.catalog.host_names
        return cls(
            stays=_with_host_names(
                _with_parts(_stays_table(workload, stays), workload.catalog, parts), names
            ),
            unplaced=_unplaced_table(workload, unplaced),
            hosts=_with_host_names(_hosts_table(workload.catalog, hosts), names),
            states=_with_host_names(_states_table(states), names),
        )

    def typed(self, catalog: Catalog) -> "History":
        """Return a copy in which the plain text of saved tables is enumerations again."""
        vm_types = pl.Enum([vm_type.name for vm_type in catalog.vm_types])
        host_types = pl.Enum([host_type.name for host_type in catalog.host_types])
        began, ended, fate, state = (pl.Enum(_words(enum)) for enum in (Began, Ended, Fate, State))
        return History(
            stays=self.stays.cast({"type": vm_types, "began": began, "ended": ended}),
            unplaced=self.unplaced.cast({"type": vm_types, "fate": fate}),
            hosts=self.hosts.cast({"type": host_types}),
            states=self.states.cast({"before": state, "after": state}),
        )

    def events(self, host: int | None = None) -> pl.DataFrame:
        """Return the start and the end of each stay, in the order in which they happened.

        The column `change` is 1 for a start and -1 for an end, and `turn` orders the events of one
        instant. With `host`, only the stays on that host count.
        """
        stays = self.stays if host is None else self.stays.filter(host=host)
        shared_columns = ("vm", "type", "host", _PARTS)
        starts = stays.select(
            *shared_columns,
            time="start",
            event=pl.col("began").cast(pl.String),
            change=1,
            turn=_Turn.STAY_STARTS,
        )
        ends = stays.filter(pl.col("ended") != "running").select(
            *shared_columns,
            time="end",
            event=pl.col("ended").cast(pl.String),
            change=-1,
            turn=pl.when(pl.col("end") == pl.col("start"))
            .then(_Turn.INSTANT_STAY_ENDS)
            .when(ended="failure")
            .then(_Turn.STAY_FAILS)
            .otherwise(_Turn.STAY_ENDS),
        )
        return pl.concat([starts, ends]).sort("time", "turn", maintain_order=True)


class _Turn:
    """The events of one instant are listed in this order, which puts causes before effects."""

    HOST_HAS_BOOTED = -1
    STAY_ENDS = 0
    HOST_CHANGES = 1
    """The host goes idle or off, fails, or is repaired."""
    STAY_FAILS = 2
    STAY_STARTS = 3
    HOST_WAKES = 4
    """The host starts to boot or comes on, because it was given a VM."""
    INSTANT_STAY_ENDS = 5
    """A stay that lasts no time must still end after it has started."""


# From an engine's rows to tables.


def _stays_table(workload: Workload, stays: Rows) -> pl.DataFrame:
    ran = stays["runs_from"] <= stays["end"]
    return _vms_and_types(workload, stays).with_columns(
        host=stays["host"].astype(np.int64),
        start=stays["start"].copy(),
        end=stays["end"].copy(),
        began=_enum_column(stays["began"], Began),
        ended=_enum_column(stays["ended"], Ended),
        runs_from=pl.Series(np.where(ran, stays["runs_from"], np.nan)).fill_nan(None),
    )


def _with_parts(stays: pl.DataFrame, catalog: Catalog, parts: Rows) -> pl.DataFrame:
    """Add a column for each division, with the list of the parts that each stay has."""
    taken = pl.DataFrame(
        {name: parts[name].astype(np.int64) for name in ("stay", "division", "part")}
    )
    for index, name in enumerate(catalog.division_names):
        by_stay = (
            taken.filter(division=index).group_by("stay").agg(pl.col("part").sort().alias(name))
        )
        numbered = stays.with_columns(stay=pl.int_range(pl.len()))
        joined = numbered.join(by_stay, "stay", "left", maintain_order="left")
        stays = joined.drop("stay").with_columns(pl.col(name).fill_null([]))
    return stays


def _unplaced_table(workload: Workload, unplaced: Rows) -> pl.DataFrame:
    masks, mask_of_row = np.unique(unplaced["short"], return_inverse=True)
    shortage_names = [shortage_name(workload.catalog, int(mask)) for mask in masks]
    shortages = pl.Series(shortage_names, dtype=pl.String).gather(mask_of_row)
    was_turned_away = pl.Series(np.isin(unplaced["fate"], (Fate.REJECTED, Fate.LOST)))
    return _vms_and_types(workload, unplaced).with_columns(
        time=unplaced["time"].copy(),
        fate=_enum_column(unplaced["fate"], Fate),
        short=pl.when(was_turned_away).then(shortages),
    )


def _hosts_table(catalog: Catalog, hosts: Rows) -> pl.DataFrame:
    type_names = [host_type.name for host_type in catalog.host_types]
    table = pl.DataFrame(
        {"host": np.arange(len(hosts)), "type": _name_column(hosts["type"], type_names)}
    )
    if not catalog.has_racks:
        return table
    racks = Racks(catalog, hosts["type"].astype(np.int64).tolist())
    return table.with_columns(rack=pl.Series(racks.name_by_host, dtype=pl.String))


def _states_table(states: Rows) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "host": states["host"].astype(np.int64),
            "time": states["time"].copy(),
            "before": _enum_column(states["before"], State),
            "after": _enum_column(states["after"], State),
        }
    )


def _with_host_names(table: pl.DataFrame, names: list[str | None]) -> pl.DataFrame:
    if not names:
        return table
    return table.with_columns(host_name=pl.Series(names, dtype=pl.String).gather(table["host"]))


def _vms_and_types(workload: Workload, rows: Rows) -> pl.DataFrame:
    """Return the columns vm and type. A VM goes by its name in the trace, or else by its number."""
    numbers = pl.Series(rows["vm"].astype(np.int64))
    vms, names = numbers, workload.vm_names
    if names is not None:
        # Generated VMs may have joined an inventory's, and a user may have submitted some.
        is_named = numbers.is_between(0, len(names) - 1)
        vms = names.gather(numbers.clip(0, len(names) - 1))
        if not is_named.all():
            vms = vms.cast(pl.String).zip_with(is_named, "#" + numbers.cast(pl.String))
    type_names = [vm_type.name for vm_type in workload.catalog.vm_types]
    return pl.DataFrame({"vm": vms, "type": _name_column(rows["type"], type_names)})


def _name_column(indices: Floats, names: list[str]) -> pl.Series:
    return pl.Series(names, dtype=pl.Enum(names)).gather(indices.astype(np.int64))


def _enum_column(values: Floats, enum: type[IntEnum]) -> pl.Series:
    return _name_column(values, _words(enum))


def _words(enum: type[IntEnum]) -> list[str]:
    """Return the members of an enumeration as the tables spell them, such as "no lifetime"."""
    return [member.name.lower().replace("_", " ") for member in enum]


def codes(names: pl.Series) -> np.ndarray:
    """Turn a column of type names back into indices into the catalog."""
    return names.to_physical().cast(pl.Int64).to_numpy()


# Questions about hosts.


def host_number(history: History, host: int | str) -> int:
    """Return the number of a host of this run. Text that is not a whole number is a name."""
    return number_of_host(host, history.hosts.height, host_names(history))


def host_names(history: History) -> list[str | None]:
    """Return the name of each host, or an empty list if none has one."""
    return history.hosts["host_name"].to_list() if "host_name" in history.hosts.columns else []


def host_label(history: History, host: int) -> str:
    """Return what people call a host: its name, or else its number."""
    name = history.hosts["host_name"][host] if "host_name" in history.hosts.columns else None
    return str(name or host)


def host_events(history: History, catalog: Catalog, host: int) -> pl.DataFrame:
    """Return everything that happened on a host, with its configuration after each event."""
    events = _with_state_changes(history.events(host), history.states.filter(host=host))
    order = {vm_type.name: index for index, vm_type in enumerate(catalog.vm_types)}
    present: Counter[str] = Counter()
    configurations = []
    for vm_type, change in events.select("type", "change").iter_rows():
        present += {vm_type: change}  # This also drops the types that reach 0.
        vms = tuple((name, present[name]) for name in sorted(present, key=order.__getitem__))
        configurations.append(str(Configuration("", vms)))
    return events.select(
        "time",
        "event",
        "vm",
        "type",
        vms=pl.col("change").cum_sum().cast(pl.Int64),
        configuration=pl.Series(configurations, dtype=pl.String),
    ).with_columns(
        *events.select(_PARTS),
        direction=events["change"].replace_strict(
            {1: "in", -1: "out", 0: None}, return_dtype=pl.String
        ),
    )


def _with_state_changes(events: pl.DataFrame, states: pl.DataFrame) -> pl.DataFrame:
    """Merge a host's changes of state into the events of its VMs, each at its turn."""
    after = pl.col("after").cast(pl.String)
    changes = states.select(
        "time",
        event=pl.when(before="failed").then(pl.lit("repaired")).otherwise(after),
        change=0,
        turn=pl.when(before="booting", after="on")
        .then(_Turn.HOST_HAS_BOOTED)
        .when(after.is_in(["booting", "on"]))
        .then(_Turn.HOST_WAKES)
        .otherwise(_Turn.HOST_CHANGES),
    )
    return pl.concat([events, changes], how="diagonal").sort("time", "turn", maintain_order=True)


def events_with_loads(history: History, catalog: Catalog) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """Return the events, and for each resource the share of its host that is used after each.

    The events get the column `vms`. Where hosts have no resources, the only share is `VMs`, which
    is their number over the most that any host held.
    """
    events = history.events().with_columns(vms=pl.col("change").cum_sum().over("host"))
    if not catalog.has_capacities:
        vms = events["vms"].to_numpy()
        return events, {"VMs": vms / vms.max(initial=1)}
    sizes = np.array([vm_type.size for vm_type in catalog.vm_types])[codes(events["type"])]
    host_types = codes(history.hosts["type"])[events["host"].to_numpy()]
    capacities = np.array([host_type.capacity for host_type in catalog.host_types])[host_types]
    shares = np.divide(sizes, capacities, out=np.zeros_like(sizes), where=capacities > 0)
    loads = {}
    for resource, share in zip(catalog.resources, shares.T, strict=True):
        used = (pl.col("change") * pl.col("share")).cum_sum().over("host")
        # Rounding takes away the drift of the sums, so that a quarter is exactly a quarter.
        rounded = events.with_columns(share=share).select(used.round(9).clip(0, 1))
        loads[resource] = rounded.to_series().to_numpy()
    return events, loads


def host_summaries(history: History, catalog: Catalog, window: Window) -> pl.DataFrame:
    """Return each host's stays, busy time and utilisation while busy, over the whole run."""
    stays = history.stays
    host_count = history.hosts.height
    host_of_stay = stays["host"].to_numpy()
    busy_time = _busy_times(history, window.clock)
    summary = history.hosts.with_columns(
        stays=np.bincount(host_of_stay, minlength=host_count),
        busy_time=pl.Series(busy_time, dtype=pl.Float64),
    )
    duration = (stays["end"] - stays["start"]).to_numpy()
    for index, resource in enumerate(catalog.resources):
        sizes = np.array([vm_type.size[index] for vm_type in catalog.vm_types])
        capacities = np.array(
            [
                host_type.capacity[index] if host_type.capacity else 0
                for host_type in catalog.host_types
            ]
        )
        used = np.bincount(host_of_stay, duration * sizes[codes(stays["type"])], host_count)
        offered = busy_time * capacities[codes(history.hosts["type"])]
        share = np.divide(used, offered, out=np.full(host_count, np.nan), where=offered > 0)
        summary = summary.with_columns(pl.Series(f"utilisation.{resource}", share).fill_nan(None))
    return summary


def _busy_times(history: History, clock: Clock) -> Floats:
    """Return the seconds for which each host was occupied. Adding up ticks keeps them exact."""
    periods = _busy_periods(history)
    start = clock.ticks(periods["start"].to_numpy())
    end = clock.ticks(periods["end"].to_numpy())
    ticks = exact_sums(end - start, periods["host"].to_numpy(), history.hosts.height)
    return np.array([clock.seconds(total) for total in ticks])


def _busy_periods(history: History) -> pl.DataFrame:
    """Return the host, start and end of each period in which a host is occupied without a break."""
    latest_end_so_far = pl.col("end").cum_max().shift().over("host")
    opens_period = (pl.col("start") > latest_end_so_far).fill_null(True)
    period = opens_period.cum_sum().over("host")
    return (
        history.stays.group_by("host", period.alias("period"), maintain_order=True)
        .agg(pl.col("start").min(), pl.col("end").max())
        .drop("period")
    )


# Questions about occupancy.


def occupancy_curve(history: History, host: int | None = None) -> pl.DataFrame:
    """Return the occupied hosts and live VMs after each instant at which something happened."""
    vms_after = pl.col("change").cum_sum().over("host")
    vms_before = vms_after - pl.col("change")
    change_in_hosts = (vms_after > 0).cast(pl.Int64) - (vms_before > 0).cast(pl.Int64)
    after_events = history.events(host).select(
        "time", hosts=change_in_hosts.cum_sum(), vms=pl.col("change").cast(pl.Int64).cum_sum()
    )
    at_start = pl.DataFrame({"time": [0.0], "hosts": [0], "vms": [0]})
    return pl.concat([at_start, after_events]).unique("time", keep="last", maintain_order=True)


def sample_curve(curve: pl.DataFrame, every: float, end: float, clock: Clock) -> pl.DataFrame:
    """Return the values of an occupancy curve at evenly spaced times from 0 to `end`."""
    if every <= 0:
        raise InputError(f"the time between samples must be above 0, and is {every}.")
    SAMPLES.check(end / every)
    # One time too many is made, in case the division rounded down past a sample at the very end.
    times = clock.snap_all(np.arange(int(end / every) + 2, dtype=np.float64) * every)
    return pl.DataFrame({"time": times[times <= end]}).join_asof(curve, on="time")


# Questions about VMs.


def vm_fates(history: History) -> pl.DataFrame:
    """Return the name, the type and the fate of each VM."""
    fate_by_ending = {"departure": "finished", "running": "running"}
    # A VM that is still moving has two open stays, and only the one on its source counts.
    last_stays = history.stays.filter(
        pl.col("ended").is_in(list(fate_by_ending)),
        pl.col("runs_from").is_not_null() | (pl.col("began") != "migration"),
    )
    placed = last_stays.select(
        "vm",
        "type",
        fate=pl.when(pl.col("runs_from").is_null())
        .then(pl.lit("waiting"))
        .otherwise(pl.col("ended").cast(pl.String).replace(fate_by_ending)),
    )
    unplaced = history.unplaced.filter(pl.col("fate") != "queued").select(
        "vm", "type", pl.col("fate").cast(pl.String)
    )
    return pl.concat([placed, unplaced]).sort("vm")


def vm_stays(history: History, vm: int | str) -> pl.DataFrame:
    """Return a VM's stays, and a row without a host for each time that it got none."""
    is_this_vm = pl.col("vm").cast(pl.String) == str(vm)
    stays = history.stays.filter(is_this_vm).with_columns(pl.col("began", "ended").cast(pl.String))
    unplaced = history.unplaced.filter(is_this_vm).select(
        "vm", "type", start="time", end="time", ended=pl.col("fate").cast(pl.String), short="short"
    )
    rows = pl.concat([stays, unplaced], how="diagonal").sort("start", "end", maintain_order=True)
    if rows.is_empty():
        raise InputError(f"this run has no VM {vm}. {_hint_for_unknown_vm(history, vm)}")
    return rows


def _hint_for_unknown_vm(history: History, vm: int | str) -> str:
    names = pl.concat([history.stays["vm"], history.unplaced["vm"]])
    if names.is_empty():
        return "It has none."
    if names.dtype == pl.String and len(names) < _MOST_NAMES_TO_SEARCH:
        return suggest(str(vm), names.unique(maintain_order=True))
    return f"Its VMs are {names.min()!r} to {names.max()!r}."
