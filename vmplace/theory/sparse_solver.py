"""This module solves the sparse linear systems that arise in the implicit steps of a fluid path."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array, eye_array, hstack, tril, triu, vstack
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from vmplace.model.arrays import Floats

_ITERATIONS = 60
_ALWAYS_EXACT = 1000
"""A system with at most this many free unknowns is always factored exactly."""


class StepSolver:
    """This solves the linear system of one implicit step, in place of SciPy's LU factors.

    The last few unknowns, one for each VM type, are not free: they are `sums` times the others.
    The unknowns span many orders of magnitude, so each is found to a share of its own `scale`.

    With more than two VM types, exact factors fill up. But then the paths in the graph of
    configurations are short, so an iteration that sweeps up and down it needs few rounds.
    """

    def __init__(self, matrix: Any, sums: Any, scale: Floats) -> None:
        vm_types, self._free_unknowns = sums.shape
        sum_rows = hstack([-sums, eye_array(vm_types)])
        self._matrix = vstack([matrix.tocsr()[: self._free_unknowns], sum_rows], format="csr")
        self._scale = np.r_[scale, sums @ scale + scale.min()]
        self._iterates = self._free_unknowns > _ALWAYS_EXACT and vm_types > 2

    def solve(self, right_side: Floats) -> Floats:
        """Return the solution, with 0 for the sums. Once iteration fails, it is not tried again."""
        solution = self._iterate(right_side) if self._iterates else None
        if solution is None:
            self._iterates = False
            solution = self._exact_factors.solve(right_side)
        solution[self._free_unknowns :] = 0
        return solution

    def _iterate(self, right_side: Floats) -> Floats | None:
        """Solve by preconditioned BiCGSTAB, and return None if that does not converge."""
        lower, upper = self._preconditioner
        matrix, scale = self._matrix, self._scale

        def sweep(vector: Any) -> Any:
            return upper.solve(lower.solve(vector)) / scale

        swept = sweep(right_side)
        norm = abs(swept).max() or 1.0
        operator = LinearOperator(matrix.shape, lambda x: sweep(matrix @ (scale * x)), dtype=float)
        solution, failed = bicgstab(
            operator, swept / norm, x0=swept / norm, rtol=1e-5, maxiter=_ITERATIONS
        )
        return None if failed else norm * scale * solution

    @cached_property
    def _preconditioner(self) -> tuple[Any, Any]:
        """The lower and the upper triangle of a symmetric Gauss-Seidel sweep."""
        upper = diags_array(1 / self._matrix.diagonal()) @ triu(self._matrix)
        return _factored(tril(self._matrix), "NATURAL"), _factored(upper, "NATURAL")

    @cached_property
    def _exact_factors(self) -> Any:
        return _factored(self._matrix, "MMD_AT_PLUS_A")


def _factored(matrix: Any, ordering: Any) -> Any:
    """Return LU factors. The pattern is symmetric and the diagonal leads, so nothing is pivoted."""
    return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
