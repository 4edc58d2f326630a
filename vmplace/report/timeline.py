"""This module lays a host's stays out in lanes, and exports them for Perfetto."""

import json
from collections import defaultdict
from heapq import heappop, heappush
from itertools import count

import polars as pl

from vmplace.results.history import host_label
from vmplace.results.run import Run, history_of

STATE_LANE = -1
"""This lane shows when the host was booting, idle or failed. The lanes of VMs start at 0."""


def in_lanes(stays: pl.DataFrame) -> pl.DataFrame:
    """Add the column `lane`, which is the lowest lane on its host that is free when a stay starts.

    The stays must be in the order in which they start.
    """
    # Each host has two heaps: its busy lanes by the time at which they end, and its free lanes.
    busy_by_host: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
    free_by_host: defaultdict[int, list[int]] = defaultdict(list)
    lanes = []
    for host, start, end in stays.select("host", "start", "end").iter_rows():
        busy, free = busy_by_host[host], free_by_host[host]
        while busy and busy[0][0] <= start:
            _, freed_lane = heappop(busy)
            heappush(free, freed_lane)
        lane = heappop(free) if free else len(busy)
        heappush(busy, (end, lane))
        lanes.append(lane)
    return stays.with_columns(lane=pl.Series(lanes, dtype=pl.Int64))


def state_periods(run: Run) -> pl.DataFrame:
    """Return the host, state, start and end of each period of booting, idling or being failed."""
    next_change = pl.col("time").shift(-1).over("host").fill_null(run.end)
    periods = run.states.select(
        "host", state=pl.col("after").cast(pl.String), start="time", end=next_change
    )
    return periods.filter(pl.col("state").is_in(["booting", "idle", "failed"]))


def trace_events(run: Run) -> bytes:
    """Return every host's history as a file in the Trace Event format, which Perfetto opens."""
    stays = in_lanes(run.stays)
    states = state_periods(run)
    host_types = history_of(run).hosts["type"]

    trace = _Trace(run.end)
    for host in sorted({*stays["host"], *states["host"]}):
        trace.add_host(host, host_label(history_of(run), host), host_types[host])
    for host, state, start, end in states.iter_rows():
        trace.add_bar(host, STATE_LANE, state, start, end, details={})
    for stay in stays.iter_rows(named=True):
        details = {key: stay[key] for key in ("vm", "began", "ended")}
        trace.add_bar(stay["host"], stay["lane"], stay["type"], stay["start"], stay["end"], details)

    about = {"policy": run.policy, "foresight": run.foresight, "input": run.metadata.source}
    document = {"traceEvents": trace.events, "otherData": about}
    return json.dumps(document, separators=(",", ":")).encode()


class _Trace:
    """The events of a trace, in which a host is a process and each of its lanes is a thread."""

    def __init__(self, duration: float) -> None:
        self.events: list[dict[str, object]] = []
        self._ticks_per_microsecond = 1 if duration > 1000 else 1000
        """Times are rounded to whole ticks, so that bars which touch do not overlap."""
        self._ids = count(1)
        self._process_ids: dict[int, int] = {}
        self._thread_ids: dict[tuple[int, int], int] = {}

    def add_host(self, host: int, label: str, host_type: str) -> None:
        pid = self._process_ids[host] = next(self._ids)
        self._describe("process", f"host {label} ({host_type})", sort_index=host, pid=pid)

    def add_bar(
        self, host: int, lane: int, name: str, start: float, end: float, details: dict[str, object]
    ) -> None:
        """Add a complete event ("X") to a lane of a host that has been added."""
        tid = self._thread_id(host, lane)
        ticks = self._ticks_per_microsecond
        first_tick = round(start * 1e6 * ticks)
        last_tick = round(end * 1e6 * ticks)
        self.events.append(
            {
                "ph": "X",
                "name": name,
                "ts": first_tick / ticks,
                "dur": (last_tick - first_tick) / ticks,
                "pid": self._process_ids[host],
                "tid": tid,
                "args": details,
            }
        )

    def _thread_id(self, host: int, lane: int) -> int:
        """Return the thread of a lane, and add it if this is the lane's first bar."""
        if (host, lane) not in self._thread_ids:
            tid = self._thread_ids[host, lane] = next(self._ids)
            name = "state" if lane == STATE_LANE else f"lane {lane}"
            self._describe("thread", name, sort_index=lane, pid=self._process_ids[host], tid=tid)
        return self._thread_ids[host, lane]

    def _describe(self, track: str, name: str, sort_index: int, **ids: int) -> None:
        """Add the metadata events ("M") that name a process or a thread, and set its place."""
        self.events += [
            {"ph": "M", "name": f"{track}_name", **ids, "args": {"name": name}},
            {"ph": "M", "name": f"{track}_sort_index", **ids, "args": {"sort_index": sort_index}},
        ]
