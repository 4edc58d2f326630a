"""This module offers the figures of the report, to draw in a notebook or a script.

Each function draws on the matplotlib Axes `ax`, or on a new pyplot figure, and returns the Axes.
"""

from vmplace.report.figures.comparisons import bars, occupancy, ranking
from vmplace.report.figures.graph import graph
from vmplace.report.figures.host_history import heat_map, timeline
from vmplace.report.figures.sweeps import consolidation, sweep
from vmplace.report.figures.waste import fullness, waste

__all__ = [
    "bars",
    "consolidation",
    "fullness",
    "graph",
    "heat_map",
    "occupancy",
    "ranking",
    "sweep",
    "timeline",
    "waste",
]
