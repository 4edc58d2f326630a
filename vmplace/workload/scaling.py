"""Scaling a trace repeats its VMs at the same times, so that its bursts and peaks survive."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmplace.model import limits
from vmplace.model.arrays import Ints
from vmplace.model.random_streams import Purpose, stream
from vmplace.model.requests import NO_GROUP
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import counted


def scaled(table: VMTable, scenario: Scenario) -> VMTable:
    """Return the table with whole copies of its VMs, and a sample of them for the fraction.

    The first copy is the original. The others have no recorded host, and groups of their own.
    """
    if scenario.scale == 1:
        return table
    vms = len(table.type)
    scenario.origin.check(limits.LIVE_VMS, float(vms * scenario.scale), "scale")
    whole, fraction = divmod(scenario.scale, 1)
    sample = _sample(table.group, float(fraction * vms), scenario.seed)
    rows = np.concatenate([np.tile(np.arange(vms), whole), sample])
    if not len(rows):
        raise scenario.origin.error(f"leaves none of the {counted(vms, 'VM')}", "scale")
    copy = np.arange(len(rows)) // vms
    by_arrival = table.arrival[rows].argsort(kind="stable")
    rows, copy = rows[by_arrival], copy[by_arrival]

    is_original = pl.Series(copy == 0)
    names = hosts = None
    if table.names is not None:
        names = table.names.gather(rows)
        if not is_original.all():
            names = names.cast(pl.String)
            names = names.zip_with(is_original, names + "#" + pl.Series(copy + 1).cast(pl.String))
    if table.hosts is not None:
        hosts = pl.select(pl.when(is_original).then(table.hosts.gather(rows))).to_series()
    group = table.group[rows]
    note = f"At scale {float(scenario.scale):g}, the {vms:,} VMs become {len(rows):,}."
    return replace(
        table,
        type=table.type[rows],
        arrival=table.arrival[rows],
        departure=table.departure[rows],
        predicted=table.predicted[rows],
        group=np.where(group == NO_GROUP, NO_GROUP, group + copy * (table.group.max() + 1)),
        names=names,
        hosts=hosts,
        pinned=table.pinned[rows] & (copy == 0),
        notes=(*table.notes, note),
    )


def _sample(groups: Ints, wanted: float, seed: int) -> Ints:
    """Return the rows of whole groups, in a random choice that comes nearest to this many VMs."""
    # A VM that has no group is drawn as a group of one.
    alone = -1 - np.arange(len(groups))
    _, group_of_row, sizes = np.unique(
        np.where(groups == NO_GROUP, alone, groups), return_inverse=True, return_counts=True
    )
    order = stream(seed, 0, Purpose.SCALE).permutation(len(sizes))
    chosen = order[sizes[order].cumsum() - sizes[order] / 2 < wanted]
    return np.flatnonzero(np.isin(group_of_row, chosen))
