"""This module minimises costs · x over x ≥ 0 with rows · x ≤ limits, by calling HiGHS.

SciPy has the same solver, but takes longer to import than most of these programs take to solve.
"""

from typing import Any, NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.errors import InputError

_DUAL_SIMPLEX = 1


class LinearMinimum(NamedTuple):
    x: Floats
    value: float
    duals: Floats
    """For each row, how the value changes with its limit."""


def linear_minimum(costs: Floats, rows: Floats, limits: Floats) -> LinearMinimum:
    solver = _solver(costs, rows, limits, np.full(len(costs), np.inf))
    _set_options(
        solver,
        solver="simplex",
        simplex_strategy=_DUAL_SIMPLEX,
        presolve="on",
        dual_feasibility_tolerance=1e-10,
        primal_feasibility_tolerance=1e-9,
    )
    solver.run()
    if (status := solver.modelStatusToString(solver.getModelStatus())) != "Optimal":
        raise InputError(f"HiGHS could not solve the linear program: {status}.")
    solution, value = solver.getSolution(), solver.getObjectiveValue()
    return LinearMinimum(np.array(solution.col_value), value, np.array(solution.row_dual))


def whole_minimum(
    costs: Floats, rows: Floats, limits: Floats, most: Ints, node_limit: int
) -> tuple[Ints, float] | None:
    """Return the best whole x ≤ most that was found, and a value that none goes below; or None."""
    solver = _solver(costs, rows, limits, most.astype(np.float64))
    solver.changeColsIntegrality(len(costs), np.arange(len(costs)), np.ones(len(costs), np.uint8))
    _set_options(solver, mip_rel_gap=0.0, mip_max_nodes=node_limit)
    solver.run()
    solution, bound = solver.getSolution(), solver.getInfo().mip_dual_bound
    if not (solution.value_valid and np.isfinite(bound)):
        return None
    return np.rint(solution.col_value).astype(np.int64), bound


def _solver(costs: Floats, rows: Floats, limits: Floats, most: Floats) -> Any:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    no_entries = np.zeros(0, np.int32)
    solver.addRows(len(limits), np.full(len(limits), -np.inf), limits, 0, *[no_entries] * 3)
    column, row = np.nonzero(rows.T)
    starts = column.searchsorted(np.arange(len(costs)))
    solver.addCols(
        len(costs), costs, np.zeros(len(costs)), most, len(row), starts, row, rows[row, column]
    )
    return solver


def _set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
