"""Stays laid out in lanes, and their export in the Trace Event format that Perfetto opens."""

import json
from heapq import heappop, heappush
from itertools import count

import polars as pl

from vmplace.results.run import Run, history_of


def in_lanes(stays: pl.DataFrame) -> pl.DataFrame:
    """With a `lane` on its host for each stay: the lowest that is free when it starts."""
    busy: dict[int, list[tuple[float, int]]] = {}
    spare: dict[int, list[int]] = {}
    lanes = []
    for host, start, end in stays.select("host", "start", "end").iter_rows():
        taken, free = busy.setdefault(host, []), spare.setdefault(host, [])
        while taken and taken[0][0] <= start:
            heappush(free, heappop(taken)[1])
        lanes.append(heappop(free) if free else len(taken))
        heappush(taken, (end, lanes[-1]))
    return stays.with_columns(lane=pl.Series(lanes, dtype=pl.Int64))


def spells(run: Run) -> pl.DataFrame:
    """host, state, start, end: the times for which hosts were booting, idle or failed."""
    end = pl.col("time").shift(-1).over("host").fill_null(run.end)
    spans = run.states.select("host", state=pl.col("after").cast(pl.String), start="time", end=end)
    return spans.filter(pl.col("state").is_in(["booting", "idle", "failed"]))


def trace_events(run: Run) -> bytes:
    """A host is a process, and a lane one of its threads."""
    per_microsecond = 1 if run.end > 1000 else 1000  # Whole numbers keep neighbours apart.
    events: list[dict[str, object]] = []
    threads: dict[tuple[int, int], int] = {}
    numbers = count(1)

    def name(kind: str, text: str, rank: int, **ids: int) -> None:
        events.append({"ph": "M", "name": f"{kind}_name", **ids, "args": {"name": text}})
        events.append(
            {"ph": "M", "name": f"{kind}_sort_index", **ids, "args": {"sort_index": rank}}
        )

    def add(host: int, lane: int, label: str, start: float, end: float, **args: object) -> None:
        if (host, lane) not in threads:
            threads[host, lane] = next(numbers)
            text = "state" if lane < 0 else f"lane {lane}"
            name("thread", text, lane, pid=pids[host], tid=threads[host, lane])
        first, last = (round(time * 1e6 * per_microsecond) for time in (start, end))
        span = {"ts": first / per_microsecond, "dur": (last - first) / per_microsecond}
        ids = {"pid": pids[host], "tid": threads[host, lane]}
        events.append({"ph": "X", "name": label, **span, **ids, "args": args})

    stays, states, kinds = in_lanes(run.stays), spells(run), history_of(run).hosts["type"]
    pids = {host: next(numbers) for host in sorted({*stays["host"], *states["host"]})}
    for host, pid in pids.items():
        name("process", f"host {host} ({kinds[host]})", host, pid=pid)
    for host, state, start, end in states.iter_rows():
        add(host, -1, state, start, end)
    for stay in stays.iter_rows(named=True):
        details = {key: stay[key] for key in ("vm", "began", "ended")}
        add(stay["host"], stay["lane"], stay["type"], stay["start"], stay["end"], **details)
    about = {"policy": run.policy, "foresight": run.foresight, "input": run.metadata.source}
    return json.dumps({"traceEvents": events, "otherData": about}, separators=(",", ":")).encode()
