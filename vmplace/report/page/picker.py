"""The data behind the page's host picker, cut to a size that can be sent by mail."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from vmplace.report.figures.host_history import STATE_COLOURS, type_colours
from vmplace.report.figures.style import FALLBACK
from vmplace.report.text_tables import shown_name
from vmplace.report.timeline import in_lanes, spells
from vmplace.results.run import Run, history_of
from vmplace.text.wording import counted, harmless, unit_of_time

_BYTES = 1_800_000
_BYTES_A_STAY = 36
_LONGEST_NAME = 48


def picker_data(runs: Sequence[Run]) -> dict[str, Any]:
    unit, seconds = unit_of_time(runs[0].end)
    colours = type_colours(runs[0])
    return {
        "end": runs[0].end / seconds,
        "unit": unit,
        "colours": [[_short(name), colour] for name, colour in colours.items()],
        "fallback": FALLBACK,
        "states": STATE_COLOURS,
        "runs": [_of_run(run, seconds, _BYTES // len(runs)) for run in runs],
    }


def _of_run(run: Run, seconds: float, budget: int) -> dict[str, Any]:
    names = (run.stays[column][:200].cast(pl.String) for column in ("vm", "type"))
    each = _BYTES_A_STAY + sum(
        np.mean([len(json.dumps(_short(n))) for n in some] or [0]) for some in names
    )
    most, states = int(budget / each), spells(run)
    counts = np.bincount(np.r_[run.stays["host"].to_numpy(), states["host"].to_numpy()])
    used = chosen = np.flatnonzero(counts)
    while len(chosen) > 1 and (counts[chosen] + 1).sum() > most:
        chosen = used[np.linspace(0, len(used) - 1, len(chosen) * 4 // 5).astype(int)]
    times = (pl.col("start", "end") / seconds).round_sig_figs(6)
    stays = in_lanes(run.stays.filter(pl.col("host").is_in(chosen)).head(most)).with_columns(times)
    states = states.filter(pl.col("host").is_in(chosen)).head(most // 4).with_columns(times)
    kinds = history_of(run).hosts["type"]
    hosts: dict[int, Any] = {
        host: {"type": _short(kinds[host]), "stays": [], "states": []} for host in chosen.tolist()
    }
    for host, *row, vm_type, vm, ended in stays[
        "host", "lane", "start", "end", "type", "vm", "ended"
    ].iter_rows():
        hosts[host]["stays"].append(
            [*row, _short(vm_type), _short(vm), *[ended] * (ended != "departure")]
        )
    for host, *row in states.iter_rows():
        hosts[host]["states"].append(row)
    note = ""
    if len(chosen) < len(used) or counts[chosen].sum() > most:
        part = f", and only its first {most:,} stays" * bool(counts[chosen].sum() > most)
        note = (
            f"To stay small, this file holds {len(chosen):,} of the {counted(len(used), 'host')} "
            f"that this policy used, evenly spaced by number{part}. "
            "“vmplace host DIR ID --plot FILE” draws any other."
        )
    return {"policy": harmless(shown_name(run)), "note": note, "hosts": hosts}


def _short(name: object) -> str:
    text = harmless(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
