"""Chooses an engine for each cell. Both give the same result, so only time is at stake."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vmplace.compiled.support import beyond_policy, beyond_workload
from vmplace.experiments.cells import Cell, Work
from vmplace.model.errors import InputError
from vmplace.text.wording import listed, suggest

log = logging.getLogger("vmplace")

ENGINES = ("auto", "simpy", "compiled")

# In the time that these take, the emulator places about this many VMs.
_LOADING = 80_000
_COMPILING = 500_000


def with_engines(cells: Sequence[Work[Any]], engine: str, rounds: int = 1) -> list[Work[Any]]:
    if engine not in ENGINES:
        raise InputError(f"--engine cannot be {engine!r}. {suggest(engine, ENGINES)}")
    chosen = list(cells)
    runs = {index: cell for index, cell in enumerate(cells) if isinstance(cell, Cell)}
    small = rounds * sum(cell.effort for cell in runs.values()) < _LOADING
    if engine == "simpy" or (engine == "auto" and small):
        return chosen
    uncompiled: list[str] = []
    for ready, group in _by_loop(runs, insist=engine == "compiled"):
        repaid = rounds * sum(cell.effort for cell in group.values()) > _COMPILING
        if ready or repaid or engine == "compiled":
            for nth, (index, cell) in enumerate(group.items()):
                chosen[index] = replace(
                    cell, compiled=True, setup=_COMPILING * (not ready and not nth)
                )
            uncompiled += [] if ready else dict.fromkeys(c.policy.name for c in group.values())
    if uncompiled:
        log.info(f"Compiling the engine for {listed(uncompiled)}. This happens once, and is kept.")
    return chosen


def _by_loop(runs: dict[int, Cell], insist: bool) -> list[tuple[bool, dict[int, Cell]]]:
    """For each loop, whether it is compiled already, and the cells that it can run."""
    groups: dict[tuple[str, bool], dict[int, Cell]] = defaultdict(dict)
    workloads = {id(cell.workload): cell.workload for cell in runs.values()}
    obstacles = {key: beyond_workload(workload) for key, workload in workloads.items()}
    for index, cell in runs.items():
        if (obstacle := obstacles[id(cell.workload)] or beyond_policy(cell.policy)) is None:
            from vmplace.compiled.engine import loop_for

            groups[loop_for(cell.policy)][index] = cell
        elif insist:
            raise cell.workload.scenario.origin.error(
                f"the compiled engine cannot run this: {obstacle}. Use --engine auto or simpy"
            )
    return [(ready, group) for (_, ready), group in groups.items()]
