"""Jacobians by finite differences that stay inside the bounds."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._types import Vector


class Differences:
    def __init__(
        self, function: Callable[[Vector], Vector], lb: Vector, ub: Vector, sparsity: sp.csr_array | None = None
    ) -> None:
        self.function, self.lb, self.ub, self.sparsity = function, lb, ub, sparsity

    def jacobian(self, x: Vector, F: Vector) -> sp.csr_array:
        """A canonical, finite matrix of shape (F.size, x.size), where F is the function's value at x."""
        J = np.zeros((F.size, x.size))
        for j in np.flatnonzero(self.lb < self.ub):
            h = 1.5e-8 * max(1.0, abs(x[j]))
            moved = x.copy()
            moved[j] = x[j] + h if x[j] + h <= self.ub[j] else max(x[j] - h, self.lb[j])
            J[:, j] = (self.function(moved) - F) / (moved[j] - x[j])
        return sp.csr_array(np.nan_to_num(J, posinf=0.0, neginf=0.0))
