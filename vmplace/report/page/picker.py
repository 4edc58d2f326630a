"""This module makes the data from which picker.js draws the timeline of any host.

The data is cut to a size at which the page can still be sent by mail.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from vmplace.model.arrays import Ints
from vmplace.report.figures.host_history import STATE_COLOURS, type_colours
from vmplace.report.figures.style import FALLBACK, shortened
from vmplace.report.text_tables import shown_name
from vmplace.report.timeline import in_lanes, state_periods
from vmplace.results.history import host_label
from vmplace.results.run import Run, history_of
from vmplace.text.wording import counted, harmless, unit_of_time

_BYTES = 1_800_000
"""The runs of a page share this many bytes."""
_BYTES_PER_STAY = 36
"""A stay takes about this many bytes of JSON, besides the names of its VM and its type."""
_SAMPLED_NAMES = 200
_LONGEST_NAME = 48


def picker_data(runs: Sequence[Run]) -> dict[str, Any]:
    """Return the picker's data for these runs, with times in the unit that suits their length."""
    unit, unit_seconds = unit_of_time(runs[0].end)
    colours = type_colours(runs[0])
    return {
        "end": runs[0].end / unit_seconds,
        "unit": unit,
        "colours": [[_short(vm_type), colour] for vm_type, colour in colours.items()],
        "fallback": FALLBACK,
        "states": STATE_COLOURS,
        "runs": [_run_data(run, unit_seconds, budget=_BYTES // len(runs)) for run in runs],
    }


def _run_data(run: Run, unit_seconds: float, budget: int) -> dict[str, Any]:
    """Return the bars of as many of a run's hosts as fit in a budget of bytes."""
    most_bars = int(budget / _bytes_per_stay(run))
    states = state_periods(run)
    bars_by_host = np.bincount(np.r_[run.stays["host"].to_numpy(), states["host"].to_numpy()])
    chosen = _hosts_that_fit(bars_by_host, most_bars)

    is_chosen = pl.col("host").is_in(chosen)
    times = (pl.col("start", "end") / unit_seconds).round_sig_figs(6)
    stays = in_lanes(run.stays.filter(is_chosen).head(most_bars)).with_columns(times)
    states = states.filter(is_chosen).head(most_bars // 4).with_columns(times)
    return {
        "policy": harmless(shown_name(run)),
        "note": _coverage_note(bars_by_host, chosen, most_bars),
        "hosts": _hosts_data(run, chosen, stays, states),
    }


def _bytes_per_stay(run: Run) -> float:
    """Estimate the size of a stay's JSON from the names in the first few stays."""
    name_bytes = 0.0
    for column in ("vm", "type"):
        names = run.stays[column][:_SAMPLED_NAMES].cast(pl.String)
        lengths = [len(json.dumps(_short(name))) for name in names]
        if lengths:
            name_bytes += sum(lengths) / len(lengths)
    return _BYTES_PER_STAY + name_bytes


def _hosts_that_fit(bars_by_host: Ints, most_bars: int) -> Ints:
    """Thin the used hosts out evenly, a fifth at a time, until they fit or only one is left."""
    used = np.flatnonzero(bars_by_host)
    chosen = used
    # A host's own entry takes about as much room as one more bar.
    while len(chosen) > 1 and (bars_by_host[chosen] + 1).sum() > most_bars:
        fewer = len(chosen) * 4 // 5
        chosen = used[np.linspace(0, len(used) - 1, fewer).astype(int)]
    return chosen


def _hosts_data(
    run: Run, chosen: Ints, stays: pl.DataFrame, states: pl.DataFrame
) -> dict[int, Any]:
    """Return each host's bars. To save room, a bar is a list, which picker.js reads by position."""
    host_types = history_of(run).hosts["type"]
    hosts: dict[int, Any] = {
        host: {
            "name": _short(host_label(history_of(run), host)),
            "type": _short(host_types[host]),
            "stays": [],
            "states": [],
        }
        for host in chosen.tolist()
    }
    rows = stays.select("host", "lane", "start", "end", "type", "vm", "ended").iter_rows()
    for host, lane, start, end, vm_type, vm, ended in rows:
        bar = [lane, start, end, _short(vm_type), _short(vm)]
        if ended != "departure":
            bar.append(ended)
        hosts[host]["stays"].append(bar)
    for host, state, start, end in states.iter_rows():
        hosts[host]["states"].append([state, start, end])
    return hosts


def _coverage_note(bars_by_host: Ints, chosen: Ints, most_bars: int) -> str:
    """Say which part of the run the page holds, or nothing if it holds all of it."""
    used_hosts = int(np.count_nonzero(bars_by_host))
    is_cut_short = bars_by_host[chosen].sum() > most_bars
    if len(chosen) == used_hosts and not is_cut_short:
        return ""
    cut = f", and only its first {most_bars:,} stays" if is_cut_short else ""
    return (
        f"To stay small, this file holds {len(chosen):,} of the {counted(used_hosts, 'host')} "
        f"that this policy used, evenly spaced by number{cut}. "
        "“vmplace host DIR ID --plot FILE” draws any other."
    )


def _short(name: object) -> str:
    return shortened(name, _LONGEST_NAME)
