"""The tangent of a path, and a Newton step back to it, from one sparse factorisation.

Both solve H_w·Δw + H_μ·Δμ = r, with r = 0 and r = -H, and one more equation that fixes one entry. That entry is μ, so
only H_w is factored, except very near a fold. There H_w is singular, and the entry is the largest of the last tangent.
A unit row keeps the bordered matrix sparse under pivoting, which the tangent itself as a row would not.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ...aliases import Vector
from ...problems.low_rank import dense, plus_term
from ...problems.matrix_free import MatrixFree
from ...problems.operators import Matrix, sparse_part
from ...problems.validation import canonical_csr
from ..core.run import Run
from ..core.step_rules import SOLVE_TOLERANCE
from .equations import Homotopy, PathPoint

# A solve with a larger relative residual than this shows a fold.
POOR_SOLVE = 1e-6
# The backends do not give determinants. Up to this size a dense one costs next to nothing.
LARGEST_DETERMINANT = 150


class Tangents:
    """Call ``factor`` at a point. Vectors are Δw followed by Δμ."""

    def __init__(self, run: Run, homotopy: Homotopy) -> None:
        self._run, self._homotopy = run, homotopy

    def factor(self, point: PathPoint, pivot: int | None) -> Vector | None:
        """A tangent of any length and sign, or None. ``pivot`` is the entry of z to fix at a fold."""
        homotopy, n = self._homotopy, point.F.size
        J = homotopy.box.jacobian(point.z, point.F)
        p, row_weights, self._by_mu = homotopy.derivatives(point)
        column = homotopy.condense(point, self._by_mu)
        self._point, self._system, self._is_bordered = point, self._run.system(), False
        self._matrix = J, p, row_weights
        tangent, error = None, np.inf
        if self._system.factor(J, p, row_weights):
            tangent, error = np.append(self._system.solve(-column, tolerance=SOLVE_TOLERANCE), 1.0), self._system.error
        if not error <= POOR_SOLVE and pivot is not None:
            system = self._run.system("bordered")
            if system.factor(_bordered(J, p, row_weights, column, pivot), np.zeros(n + 1)):
                other = system.solve(np.append(np.zeros(n), 1.0), tolerance=SOLVE_TOLERANCE)
                if system.error < error:
                    tangent, error, self._system, self._is_bordered = other, system.error, system, True
        return self._expand(tangent, 0.0) if tangent is not None and error < 1.0 else None

    def correction(self, H: Vector) -> Vector:
        """A step that removes H to first order. Any multiple of the tangent may be added to it."""
        right = self._homotopy.condense(self._point, -H)
        if self._is_bordered:
            return self._expand(self._system.solve(np.append(right, 0.0), tolerance=SOLVE_TOLERANCE), -H)
        return self._expand(np.append(self._system.solve(right, tolerance=SOLVE_TOLERANCE), 0.0), -H)

    def orientation(self, tangent: Vector) -> float:
        """The sign of det[H_w, H_μ; tangent'], which is constant along a path; or 0 for a large problem."""
        J, p, row_weights = self._matrix
        if p.size > LARGEST_DETERMINANT:
            return 0.0
        return float(np.linalg.slogdet(np.diag(p) + row_weights[:, np.newaxis] * dense(J))[0] * np.sign(tangent[-1]))

    def _expand(self, short: Vector, r: Vector | float) -> Vector:
        return np.append(self._homotopy.expand(self._point, short[:-1], r - short[-1] * self._by_mu), short[-1])


def _bordered(J: Matrix, p: Vector, row_weights: Vector, column: Vector, pivot: int) -> Matrix:
    """[diag(p) + diag(s)·J, column; unit row, 0]."""
    if isinstance(J, MatrixFree):

        def multiply(w: Vector) -> Vector:
            return np.append(p * w[:-1] + row_weights * (J @ w[:-1]) + w[-1] * column, w[pivot])

        return MatrixFree(LinearOperator((p.size + 1, p.size + 1), multiply, dtype=np.float64))
    top = sp.diags_array(p) + sp.diags_array(row_weights) @ sparse_part(J)
    row = sp.csr_array(([1.0], ([0], [pivot])), shape=(1, p.size))
    S = sp.block_array([[top, sp.csr_array(column[:, np.newaxis])], [row, None]], format="csr")
    return plus_term(canonical_csr(S, "the bordered system"), J, row_weights)
