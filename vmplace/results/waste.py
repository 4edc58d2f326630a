"""This module answers why a host was on: how much time it wasted, and which VMs kept it on."""

import numpy as np
import polars as pl

from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.results.history import History, events_with_loads

NEARLY_EMPTY = 0.25
"""A host is nearly empty while it uses at most this share of each resource."""
_MOST_VMS = 10


def waste_by_host(history: History, catalog: Catalog, window: Window, end: float) -> pl.DataFrame:
    """Return the table of `Run.waste`, for a run that has come as far as `end`."""
    events, loads = events_with_loads(history, catalog)
    # Whole ticks add up exactly, so a VM that was never on a nearly empty host gets just 0.
    clock = window.clock
    ticks = clock.ticks(events["time"].to_numpy().clip(min(window.warmup, end), end))
    until_next = pl.col("tick").shift(-1).over("host").fill_null(clock.tick(end)) - pl.col("tick")
    periods = (
        events.with_columns(tick=ticks, fullness=np.max(list(loads.values()), axis=0))
        .with_columns(busy=until_next * (pl.col("vms") > 0))
        .with_columns(nearly_empty=pl.col("busy") * (pl.col("fullness") <= NEARLY_EMPTY))
    )
    per_second = clock.ticks_per_second
    totals = periods.group_by("host").agg(
        busy_time=pl.col("busy").sum() / per_second,
        wasted_time=((pl.col("busy") * (1 - pl.col("fullness"))).sum()).round() / per_second,
        nearly_empty_time=pl.col("nearly_empty").sum() / per_second,
    )
    wasted = pl.col("wasted_time")
    return (
        history.hosts.join(totals.filter(pl.col("busy_time") > 0), "host", maintain_order="left")
        .join(_kept_on_by(periods, per_second), "host", "left", maintain_order="left")
        .with_columns(
            pl.col("kept_on_by").fill_null([]), share_of_waste=(wasted / wasted.sum()).fill_nan(0)
        )
        .select(
            *history.hosts.columns,
            *("busy_time", "wasted_time", "share_of_waste", "nearly_empty_time", "kept_on_by"),
        )
        .sort("wasted_time", descending=True, maintain_order=True)
    )


def _kept_on_by(periods: pl.DataFrame, ticks_per_second: float) -> pl.DataFrame:
    """Return each host's VMs, by the time for which they were there while it was nearly empty.

    That is the host's nearly empty time after the VM came, minus that after it left.
    """
    to_come = pl.col("nearly_empty").cum_sum(reverse=True).over("host")
    return (
        periods.with_columns(time=pl.col("change") * to_come)
        .group_by("host", "vm", pl.col("type").cast(pl.String), maintain_order=True)
        .agg(pl.col("time").sum() / ticks_per_second)
        .filter(pl.col("time") > 0)
        .sort("time", descending=True, maintain_order=True)
        .group_by("host")
        .agg(kept_on_by=pl.struct("vm", "type", "time").head(_MOST_VMS))
    )
