"""Farkas vectors: the check that accepts one, and the clean-up that turns a near miss into one.

Let v be a direction in which the box is unbounded: v_i >= 0 where lb_i is finite, and v_i <= 0 where ub_i is. Every
solution has v'F(x) >= 0, and every point with a residual within tol has v'F(x) >= -tol·‖v‖₁. With g = M'v,

    v'F(x) = v'q + g'x <= v'q + Σ max(g_j·lb_j, g_j·ub_j)    on the whole box.

If the right side is below -tol·‖v‖₁ there is no such point. It is finite only if g_j has the right sign wherever x_j
is unbounded. A v in floating point cannot make g_j exactly zero, so a wrong sign is let pass up to the last digits of
(|M|'|v|)_j and no further: then the proof is exact for a matrix whose entries differ from M's in their last two bits.
The test is componentwise, so no scaling of rows or columns makes it easier to pass.
"""

from collections.abc import Callable
from contextlib import closing

import numpy as np
import scipy.sparse as sp

from ...aliases import Mask, Vector
from ...problems.rounding import EPSILON
from ...systems.linear_algebra import LinearAlgebra
from ...systems.solvers.newton import NewtonSystem
from .compensated import exact_product

# Half an ε each for rounding v and M, and as much again for a matrix that was itself computed.
WRONG_SIGN = 2 * EPSILON
# The share of its own terms that the margin must exceed, since q too is often computed, with cancellation.
LEAST_MARGIN = 1e-10
# Below this a product may underflow, and a wrong sign go unseen.
SMALLEST_TERM = 1e-280
CLEANING_ROUNDS = 12
# A slope this small beside its terms is meant to be zero. If it were not held, the clean-up would tip it over.
NEARLY_FLAT = 1e-10
# An entry that the clean-up shrinks by this much is on its way to zero.
VANISHING = 1e-4
# The conditions on g may be dependent, which makes the projection's system singular.
PROJECTION_SHIFT = 1e-13
PROJECTION_REFINEMENTS = 4
LARGEST_DENSE_PROJECTION = 40_000


class Farkas:
    """The inequalities that F = Mx + q must satisfy somewhere in the box. M may have fewer rows than columns."""

    def __init__(
        self, M: sp.csr_array, q: Vector, lb: Vector, ub: Vector, rising: Mask, falling: Mask, tol: float
    ) -> None:
        self.transposed = sp.csr_array(M.T)
        self.q, self.lb, self.ub, self.tol = q, lb, ub, tol
        self.rising, self.falling = rising, falling  # where v may be positive, and where negative
        self.no_lb, self.no_ub = np.isinf(lb), np.isinf(ub)

    def in_cone(self, v: Vector) -> Vector:
        """v without its entries of a forbidden sign, scaled by a power of two to a largest entry near 1."""
        v = np.where(np.where(v > 0, self.rising, self.falling), v, 0.0)
        return np.ldexp(v, 1 - np.frexp(np.abs(v).max())[1])

    def slopes(self, v: Vector) -> tuple[Vector, Vector]:
        """g = M'v and |M|'|v|."""
        g, size, T = np.empty(self.lb.size), np.empty(self.lb.size), self.transposed
        exact_product(T.indptr, T.indices, T.data, v, g, size)
        return g, size

    def wrong(self, g: Vector) -> Vector:
        """The size of each slope that rises towards an infinite bound."""
        return np.where(np.where(g > 0, self.no_ub, self.no_lb), np.abs(g), 0.0)

    def corner(self, g: Vector) -> Vector:
        """Where g'x is largest, taking a slope towards an infinite bound for zero."""
        corner = np.where(g > 0, self.ub, self.lb)
        return np.where(np.isinf(corner) | (g == 0), np.clip(0.0, self.lb, self.ub), corner)

    def margin(self, v: Vector, g: Vector, size: Vector) -> float:
        """How far v'F stays below what tol and rounding could explain."""
        corner = self.corner(g)
        terms = np.abs(v) @ np.abs(self.q) + np.abs(g) @ np.abs(corner)
        rounding = LEAST_MARGIN * terms + WRONG_SIGN * (size @ np.abs(corner))
        return float(-(v @ self.q + g @ corner) - rounding - self.tol * np.abs(v).sum())

    def proves(self, v: Vector) -> bool:
        """The one check that every certificate passes."""
        if not (np.isfinite(v).all() and v.any()) or (v[~self.rising] > 0).any() or (v[~self.falling] < 0).any():
            return False
        g, size = self.slopes(v)
        if not ((self.wrong(g) <= WRONG_SIGN * size).all() and np.isfinite(g).all() and self.margin(v, g, size) > 0):
            return False
        entries = np.abs(self.transposed.data)
        return bool(np.abs(v[v != 0]).min() * entries[entries > 0].min(initial=1.0) > SMALLEST_TERM)

    def cleaned(self, v: Vector, check_time: Callable[[], None]) -> Vector | None:
        """A certificate near v, with no more nonzeros, found by making the offending slopes vanish."""
        held = self.no_lb & self.no_ub
        for _ in range(CLEANING_ROUNDS):
            g, size = self.slopes(v)
            if not self.margin(v, g, size) > 0:
                return None
            if self.proves(v):
                return v
            check_time()
            held = held | (self.wrong(g) > 0) | (np.abs(g) <= NEARLY_FLAT * size)
            v = self.in_cone(self._projected(v, held & (size > 0), size))
        return v if self.proves(v) else None

    def _projected(self, v: Vector, held: Mask, size: Vector) -> Vector:
        """The smallest relative change of v that makes the held slopes zero."""
        support = np.flatnonzero(v)
        weights = np.abs(v[support])
        B = sp.csr_array(sp.diags_array(1 / size[held]) @ self.transposed[held][:, support] @ sp.diags_array(weights))
        v = v.copy()
        with closing(_LeastNorm(B)) as least_norm:
            for _ in range(PROJECTION_REFINEMENTS):
                v[support] -= weights * least_norm.solve(self.slopes(v)[0][held] / size[held])
        v[support[~(np.abs(v[support]) > VANISHING * weights)]] = 0.0
        return v


class _LeastNorm:
    """The shortest u with Bu = r, for rows of B that may be dependent."""

    def __init__(self, B: sp.csr_array) -> None:
        rows, self._columns = B.shape
        self._system = NewtonSystem(LinearAlgebra(None, 1))
        self._inverse = None
        if rows * self._columns <= LARGEST_DENSE_PROJECTION:
            self._inverse = np.linalg.pinv(B.toarray(), rcond=1e-11)
            return
        K = sp.block_array([[None, B.T], [-B, None]], format="csr")
        K.sum_duplicates()
        self._factored = self._system.factor(K, np.repeat([1.0, PROJECTION_SHIFT], [self._columns, rows]))

    def solve(self, r: Vector) -> Vector:
        if self._inverse is not None:
            return self._inverse @ r
        if not self._factored:
            return np.zeros(self._columns)
        return self._system.solve(np.concatenate([np.zeros(self._columns), -r]))[: self._columns]

    def close(self) -> None:
        self._system.close()
