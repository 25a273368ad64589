"""Variational inequalities, and convex quadratic programs as the VI of their gradient."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg.blas import dnrm2

from ..aliases import Vector
from ..errors import ProblemError
from .base import Problem
from .complementarity import as_map, named_bounds, stated_size
from .cones import SecondOrderCones
from .convexity import as_hessian
from .forms import BoxProblem, ProjectedProblem, affine_box
from .formulation import Formulation, Multipliers
from .kkt import convex_kkt, linear_kkt
from .labels import Axis, Labels, aligned, aligning
from .maps import AffineMap, ConstraintMap, Map, count_constraints
from .operators import LowRank, Operator
from .regions import Ball, Box, ConvexSet, Polyhedron, Projection, Region, Simplex
from .validation import as_bounds, as_callable, as_csr, as_filled, as_names, as_number, as_vector


class VI(Problem):
    """Find x in the region with F(x)'(y - x) >= 0 for every y in it. F is a function or an Affine."""

    def __init__(
        self,
        F: Callable[[Vector], ArrayLike],
        region: Region,
        *,
        jac: Callable[[Vector], Any] | None = None,
        sparsity: Any = None,
        x0: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        axis = Axis(as_names(names, None))
        self.F = axis.part(as_callable(F, "F"), "F")
        self.jac = as_callable(jac, "jac", optional=True)
        if not isinstance(region, Region):
            kinds = "Box, Polyhedron, ConvexSet, Projection, Ball, Simplex or SecondOrderCones"
            found = f"the class {region.__name__} itself" if isinstance(region, type) else type(region).__name__
            raise ProblemError(f"region must be a {kinds}, not {found}")
        self.region: Region = axis.part(region, "the region")
        x0, sparsity = axis.vector(x0, "x0"), axis.matrix(sparsity, "sparsity")
        self.names = axis.names
        self.sparsity = None if sparsity is None else as_csr(sparsity, "sparsity")
        n = stated_size(F, x0=x0) or region.n or (len(self.names) if self.names else None)
        self.n = n or (None if self.sparsity is None else self.sparsity.shape[0])
        self.x0 = None if x0 is None else as_filled(x0, "x0", self.n) if self.n else as_number(x0, "x0")
        if self.n:
            self._check_size(self.n)

    def _check_size(self, n: int) -> None:
        if isinstance(self.region, SecondOrderCones) and self.region.n != n:
            raise ProblemError(f"the sizes of the cones add up to {self.region.n}, but F or x0 has {n} unknowns")
        if self.region.n not in (None, n):
            raise ProblemError(f"region has {self.region.n} unknowns, but F or x0 has {n}")
        if self.sparsity is not None and self.sparsity.shape != (n, n):
            raise ProblemError(f"sparsity has shape {self.sparsity.shape}, but {(n, n)} is expected")
        as_names(self.names, n)

    def _formulate(self, start: Vector | None) -> Formulation:
        n = self.n or self.region.n or (None if start is None else start.size)
        if not n:
            raise ProblemError("the number of unknowns is not known from F or the region: give x0 as an array")
        self._check_size(n)
        region = _with_aligned_functions(self.region, self.names)
        lb, ub = as_bounds(*_bounds_of(region), n)
        x0 = None if self.x0 is None else as_filled(self.x0, "x0", n)
        F = as_map(self.F, self.jac, self.sparsity, lb, ub, self.names)
        if isinstance(region, SecondOrderCones):
            return Formulation(n, None, region._form(F), self.names, x0)
        projected = ProjectedProblem(F, n, region._project) if isinstance(region, Projection | Ball | Simplex) else None
        sample = start if start is not None and start.size == n else x0
        return Formulation(n, _box_form(F, region, lb, ub, sample), projected, self.names, x0)

    def __repr__(self) -> str:
        return f"VI(n={self.n}, region={type(self.region).__name__})"


class QP(Problem):
    """Minimise x'Px/2 + c'x subject to l <= Ax <= u and lb <= x <= ub, for symmetric positive semidefinite P.

    A result has one multiplier y for each row of A, positive at u and negative at l, so that Px + c + A'y is
    complementary to the bounds. ``constant`` is added to the objective. With ``maximize``, P must be negative
    semidefinite, and the multipliers are those of minimising minus the objective.
    """

    constant = 0.0
    maximize = False

    def __init__(
        self,
        P: Any,
        c: ArrayLike,
        *,
        A: Any = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike = -np.inf,
        ub: ArrayLike = np.inf,
        names: Iterable[str] | None = None,
        constant: float = 0.0,
        maximize: bool = False,
    ) -> None:
        if not isinstance(maximize, bool | np.bool_):
            raise ProblemError(f"maximize must be True or False, not {maximize!r}")
        if (A is None) != (l is None and u is None):
            raise ProblemError("A must be given together with l, u or both")
        self.constant, self.maximize = as_number(constant, "constant"), bool(maximize)
        axis, rows = Axis(as_names(names, None)), Axis()
        self.P = as_hessian(axis.matrix(P, "P"), self.maximize)
        self.n: int = self.P.shape[0]
        self.c = as_vector(axis.vector(c, "c"), "c", self.n)
        self.A = sp.csr_array((0, self.n)) if A is None else as_csr(axis.matrix(A, "A", rows), "A", (None, self.n))
        self.l, self.u = as_bounds(rows.vector(l, "l"), rows.vector(u, "u"), self.A.shape[0], labels=("l", "u"))
        self.lb, self.ub, self.names = named_bounds(axis, lb, ub, self.n)

    def objective(self, x: ArrayLike) -> float:
        """x'Px/2 + c'x + constant."""
        point = as_vector(aligned(x, "x", self.names), "x", self.n)
        return float(point @ (self.P @ point.copy() / 2 + self.c)) + self.constant

    def _minimised(self) -> tuple[Operator, Vector]:
        """P and c of the objective that is minimised."""
        P = self.P
        if not self.maximize:
            return P, self.c
        return LowRank(-P.S, -P.U, P.V) if isinstance(P, LowRank) else -P, -self.c

    def _formulate(self, start: Vector | None) -> Formulation:
        P, c = self._minimised()
        if not (np.isfinite(self.l).any() or np.isfinite(self.u).any()):
            unused = Multipliers(self.l.size, np.empty(0, np.intp)) if self.l.size else None
            return Formulation(
                self.n, affine_box(P, c, self.lb, self.ub), names=self.names, pairing=unused, minimises=True
            )
        equal = self.l == self.u
        upper = np.flatnonzero(np.isfinite(self.u))
        lower = np.flatnonzero(np.isfinite(self.l) & ~equal)
        rows = np.concatenate([upper, lower])
        b = np.concatenate([self.u[upper], self.l[lower]])
        y_lb = np.concatenate([np.where(equal[upper], -np.inf, 0.0), np.full(lower.size, -np.inf)])
        y_ub = np.concatenate([np.full(upper.size, np.inf), np.zeros(lower.size)])
        box = linear_kkt(AffineMap(P, c), self.lb, self.ub, self.A[rows], b, y_lb, y_ub)
        return Formulation(self.n, box, names=self.names, pairing=Multipliers(self.l.size, rows), minimises=True)

    def __repr__(self) -> str:
        return f"QP(n={self.n}, constraints={self.l.size})"


def _with_aligned_functions(region: Region, names: Labels | None) -> Region:
    """What a region's functions return is matched by label. The first value of g fixes the order of the constraints."""
    if isinstance(region, Projection):
        return Projection(aligning(region.project, "project(x)", names))
    if not isinstance(region, ConvexSet):
        return region
    g, jac, rows, columns = region.g, region.jac, Axis(), Axis(names)
    return ConvexSet(
        lambda x: rows.vector(g(x), "g(x)"),
        None if jac is None else lambda x: columns.matrix(jac(x), "the region's jac(x)", rows),
        aligning(region.hess, "hess(x, y)", names),
    )


def _bounds_of(region: Region) -> tuple[ArrayLike, ArrayLike]:
    if isinstance(region, Box | Polyhedron):
        return region.lb, region.ub
    if isinstance(region, SecondOrderCones):
        return region._floor(), np.inf
    return 0.0 if isinstance(region, Simplex) else -np.inf, np.inf


def _box_form(F: Map, region: Region, lb: Vector, ub: Vector, x0: Vector | None) -> BoxProblem | None:
    n = lb.size
    if isinstance(region, Projection | SecondOrderCones):
        return None
    if isinstance(region, Simplex):
        region = Polyhedron(A_eq=np.ones((1, n)), b_eq=[region.total])
    if isinstance(region, Ball):
        region = _ball_constraint(region, n)
    if isinstance(region, ConvexSet):
        m = count_constraints(region.g, np.zeros(n) if x0 is None else x0)
        g = ConstraintMap(region.g, region.jac, None, lb, ub, m, ("g(x)", "the region's jac(x)"))
        return convex_kkt(F, g, region.hess, n)
    if isinstance(region, Box) or (region.A_ub is None and region.A_eq is None):
        return BoxProblem(F, n, lb, ub, n)
    stated = ((region.A_ub, region.b_ub, 0.0), (region.A_eq, region.b_eq, -np.inf))
    blocks = [(A, b, np.full(b.size, least)) for A, b, least in stated if b is not None]
    matrices, sides, floors = zip(*blocks, strict=True)
    A, b = sp.vstack(matrices, format="csr"), np.concatenate(sides)
    # A row with no bound keeps its place among the multipliers, as an empty row whose multiplier is fixed at 0.
    if (absent := np.isinf(b)).any():
        A, b = sp.diags_array(1.0 - absent) @ A, np.where(absent, 0.0, b)
    return linear_kkt(F, lb, ub, A, b, np.concatenate(floors), np.where(absent, 0.0, np.inf))


def _ball_constraint(ball: Ball, n: int) -> ConvexSet:
    """(‖x - center‖² - radius²) / (2·radius), whose gradient on the sphere has length 1."""
    radius = ball.radius or 1.0

    def g(x: Vector) -> float:
        distance = dnrm2(x - ball.center)  # nothing is squared, which would overflow beyond 1e154
        return (distance - ball.radius) * ((distance + ball.radius) / (2 * radius))

    return ConvexSet(
        g,
        lambda x: (x - ball.center)[np.newaxis] / radius,
        lambda x, y: sp.eye_array(n, format="csr") * (y[0] / radius),
    )
