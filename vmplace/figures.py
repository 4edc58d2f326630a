"""The figures of the report. Each draws on the Axes `ax`, or on a new one, and returns it."""

from vmplace.report.figures.comparisons import bars, occupancy, ranking
from vmplace.report.figures.graph import graph
from vmplace.report.figures.host_history import heat_map, timeline
from vmplace.report.figures.sweeps import sweep
from vmplace.report.figures.waste import fullness, waste

__all__ = [
    "bars",
    "fullness",
    "graph",
    "heat_map",
    "occupancy",
    "ranking",
    "sweep",
    "timeline",
    "waste",
]
