"""Scaling a trace repeats its VMs at the same times, so that its bursts and peaks survive."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmplace.model import limits
from vmplace.model.arrays import Floats, Ints
from vmplace.model.random_streams import Purpose, stream
from vmplace.model.requests import NO_GROUP
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import counted, listed

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def scaled(table: VMTable, scenario: Scenario) -> VMTable:
    """Return the table with whole copies of its VMs, and a sample of them for the fraction.

    The first copy is the original. The others have no recorded host, and groups of their own.
    """
    if scenario.scale == 1:
        return table
    vms = len(table.type)
    scenario.origin.check(limits.LIVE_VMS, float(vms * scenario.scale), "scale")
    whole, fraction = divmod(scenario.scale, 1)
    sizes = np.array([vm_type.size for vm_type in table.vm_types])
    # A VM's weight adds up its shares of what all the VMs ask for.
    totals = np.bincount(table.type, minlength=len(sizes)) @ sizes
    weights = (sizes / np.where(totals > 0, totals, 1)).sum(axis=1)[table.type]
    sample = _sample(table.group, weights, float(fraction * vms), scenario.seed)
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
    if fraction:
        new_totals = np.bincount(table.type[rows], minlength=len(sizes)) @ sizes
        growth = [
            f"{new / old:.3g} times the {resource}"
            for resource, new, old in zip(table.resources, new_totals, totals, strict=True)
            if old
        ]
        note += f" The fraction is drawn from the seed, and gives {listed(growth)}."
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


def _sample(groups: Ints, weights: Floats, wanted: float, seed: int) -> Ints:
    """Return the rows of whole groups, in a random choice that comes nearest to this many VMs.

    Light and heavy groups are drawn evenly, so that the demand grows as the number of VMs does.
    """
    # A VM that has no group is drawn as a group of one.
    alone = -1 - np.arange(len(groups))
    _, group_of_row, sizes = np.unique(
        np.where(groups == NO_GROUP, alone, groups), return_inverse=True, return_counts=True
    )
    rng = stream(seed, 0, Purpose.SCALE)
    by_weight = np.lexsort((rng.random(len(sizes)), np.bincount(group_of_row, weights)))
    # Steps of the golden ratio spread evenly over a circle, wherever they start and end.
    turns = (rng.random() + _GOLDEN_RATIO * np.arange(len(sizes))) % 1
    order = by_weight[turns.argsort()]
    chosen = order[sizes[order].cumsum() - sizes[order] / 2 < wanted]
    return np.flatnonzero(np.isin(group_of_row, chosen))
