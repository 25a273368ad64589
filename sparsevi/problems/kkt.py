"""The KKT form: a VI with constraints as one box problem in z = (x, y).

With constraints g(x) <= 0 or g(x) = 0, and G = g'(x), the map and its Jacobian are

    ( F(x) + G'y )        ( J + Σ y_i ∇²g_i   G' )
    ( -g(x)      )        ( -G                0  )

where y >= 0 for an inequality and y is free for an equality. The map is monotone if F is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..aliases import Vector
from .differences import Differences
from .forms import BoxProblem
from .low_rank import plus_term, side_by_side
from .maps import AffineMap, ConstraintMap, Map
from .operators import LowRank, Matrix, Operator, sparse_part
from .validation import canonical_csr


class KKTMap(Map):
    def __init__(self, F: Map, g: Map, curvature: Callable[[Vector, Vector], Matrix] | None, n: int) -> None:
        self.F, self.g, self.curvature, self.n = F, g, curvature, n

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        primal, y = x[: self.n], x[self.n :]
        g = self.g.value(primal)
        return np.concatenate([self.F.value(primal) + self.g.jacobian(primal, g).T @ y, -g], out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        primal, y = x[: self.n], x[self.n :]
        J = self.F.jacobian(primal)
        return bordered(_sum(J, self.curvature(primal, y)) if self.curvature else J, self.g.jacobian(primal))

    @property
    def epsilon(self) -> float:
        return max(self.F.epsilon, self.g.epsilon)

    @property
    def is_differenced(self) -> bool:
        return self.F.is_differenced or self.g.is_differenced

    def difference_in(self, units: Vector) -> None:
        for part in (self.F, self.g):
            part.difference_in(units[: self.n])

    @property
    def linear_constraints(self) -> AffineMap | None:
        return self.g if isinstance(self.g, AffineMap) else None

    @property
    def matrix_free(self) -> bool:
        return self.F.matrix_free


def linear_kkt(F: Map, lb: Vector, ub: Vector, A: sp.csr_array, b: Vector, y_lb: Vector, y_ub: Vector) -> BoxProblem:
    """The form for g = Ax - b, where the bounds on y say which way each row binds."""
    if isinstance(F, AffineMap):
        mapping: Map = AffineMap(bordered(F.M, A), np.concatenate([F.q, b]))
    else:
        mapping = KKTMap(F, AffineMap(A, -b), None, lb.size)
    return BoxProblem(mapping, lb.size + b.size, np.concatenate([lb, y_lb]), np.concatenate([ub, y_ub]), lb.size)


def convex_kkt(F: Map, g: ConstraintMap, hess: Callable[[Vector, Vector], Any] | None, n: int) -> BoxProblem:
    m, free = g.size, np.full(n, np.inf)

    def curvature(x: Vector, y: Vector) -> Matrix:
        if hess:
            return g.derivative(lambda point: hess(point, y.copy()), x, "hess(x, y)", (n, n))
        return Differences(lambda point: g.jacobian(point).T @ y, -free, free).jacobian(x, g.jacobian(x).T @ y)

    lb = np.concatenate([-free, np.zeros(m)])
    return BoxProblem(KKTMap(F, g, curvature, n), n + m, lb, np.full(n + m, np.inf), n)


def bordered(J: Operator, G: sp.csr_array) -> Operator:
    """[J, G'; -G, 0], in the same form as J."""
    m, n = G.shape
    if isinstance(J, LinearOperator):
        return LinearOperator(
            (n + m, n + m),
            matvec=lambda z: np.concatenate([J @ z[:n].copy() + G.T @ z[n:], -(G @ z[:n])]),
            rmatvec=lambda z: np.concatenate([J.T @ z[:n].copy() - G.T @ z[n:], G @ z[:n]]),
            dtype=np.float64,
        )
    blocks = sp.block_array([[sparse_part(J), G.T.tocsr()], [-G, sp.csr_array((m, m))]], format="csr")
    return plus_term(canonical_csr(blocks, "the KKT matrix"), J)


def _sum(first: Matrix, second: Matrix) -> Matrix:
    S = sparse_part(first) + sparse_part(second)
    terms = [term for term in (first, second) if isinstance(term, LowRank)]
    if not terms:
        return S
    return LowRank._unchecked(S, side_by_side([term.U for term in terms]), side_by_side([term.V for term in terms]))
