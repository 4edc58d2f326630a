"""Solves the sparse linear systems of the fluid path's implicit steps."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array, eye_array, hstack, tril, triu, vstack
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from vmplace.model.arrays import Floats

_ITERATIONS = 60


class Step:
    """The last few unknowns are not free: they are `sums` times the others.

    With more than two VM types exact factors fill up. But then the graph is short, so an iteration
    that sweeps up and down it needs few rounds.
    """

    def __init__(self, matrix: Any, sums: Any, scale: Floats) -> None:
        """Each unknown is found to a share of its `scale`: they span many orders of magnitude."""
        types, self._size = sums.shape
        border = hstack([-sums, eye_array(types)])
        self._matrix = vstack([matrix.tocsr()[: self._size], border], format="csr")
        self._scale = np.r_[scale, sums @ scale + scale.min()]
        self._iterates = self._size > 1000 and types > 2

    def solve(self, vector: Floats) -> Floats:
        result = self._iterated(vector) if self._iterates else None
        if result is None:
            self._iterates, result = False, self._exact.solve(vector)
        result[self._size :] = 0
        return result

    def _iterated(self, vector: Floats) -> Floats | None:
        (lower, upper), matrix, scale = self._triangles, self._matrix, self._scale

        def sweep(vector: Any) -> Any:
            return upper.solve(lower.solve(vector)) / scale

        first = sweep(vector)
        size = abs(first).max() or 1.0
        swept = LinearOperator(matrix.shape, lambda x: sweep(matrix @ (scale * x)), dtype=float)
        result, failed = bicgstab(swept, first / size, first / size, rtol=1e-5, maxiter=_ITERATIONS)
        return None if failed else size * scale * result

    @cached_property
    def _triangles(self) -> tuple[Any, Any]:
        """Symmetric Gauss-Seidel."""
        upper = diags_array(1 / self._matrix.diagonal()) @ triu(self._matrix)
        return _factored(tril(self._matrix), "NATURAL"), _factored(upper, "NATURAL")

    @cached_property
    def _exact(self) -> Any:
        return _factored(self._matrix, "MMD_AT_PLUS_A")


def _factored(matrix: Any, order: Any) -> Any:
    """These matrices are symmetric in shape and led by their diagonals, so nothing is pivoted."""
    return splu(matrix.tocsc(), order, 0.0, options={"SymmetricMode": True})
