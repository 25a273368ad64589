"""Solves with A + U·V' from solves with A, by Woodbury's formula."""

from collections.abc import Callable

import numpy as np

from ...aliases import Vector

Solve = Callable[[Vector, bool, float], Vector]  # for A: a right side, whether to transpose, and a tolerance

COLUMN_TOLERANCE = 1e-14  # the columns are solved for once, and every later solve inherits their error


class Woodbury:
    """A singular A + U·V' raises LinAlgError. It does not keep ``solve``, whose owner would then outlive its use."""

    def __init__(self, solve: Solve, U: Vector, V: Vector) -> None:
        self._V, self._columns = V, np.empty_like(U)
        for k in range(U.shape[1]):
            self._columns[:, k] = solve(U[:, k], False, COLUMN_TOLERANCE)
        self._capacitance_inverse = np.linalg.inv(np.eye(U.shape[1]) + V.T @ self._columns)

    def solve(self, solve: Solve, r: Vector, transpose: bool, tolerance: float) -> Vector:
        if transpose:
            return solve(r - self._V @ (self._capacitance_inverse.T @ (self._columns.T @ r)), True, tolerance)
        sparse = solve(r, False, tolerance)
        return sparse - self._columns @ (self._capacitance_inverse @ (self._V.T @ sparse))
