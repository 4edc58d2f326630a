"""The tables that a run with history keeps. Everything else is a query on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.shortage import shortage_name
from vmplace.results.records import Began, Ended, Fate, Rows, State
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
