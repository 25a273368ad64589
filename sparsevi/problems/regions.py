"""The convex sets on which a VI is posed."""

import operator
from collections.abc import Callable
from copy import copy
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg.blas import dnrm2

from ..aliases import Indices, Vector
from ..errors import ProblemError
from .calls import call_user
from .cones import SecondOrderCones
from .labels import Axis, Labels
from .validation import as_bound, as_bounds, as_callable, as_csr, as_number, as_vector, flat_vector, size_from


class _Bounded:
    """Bounds that stay single numbers until something fixes the number of unknowns."""

    _labels: Labels | None = None

    def _set_bounds(self, lb: ArrayLike, ub: ArrayLike, n: int | None, axis: Axis | None = None) -> None:
        axis = axis or Axis(self._labels)
        lb, ub = axis.vector(lb, "lb"), axis.vector(ub, "ub")
        axis.mark(self)
        self.n = n or size_from(lb=lb, ub=ub)
        lower, upper = as_bounds(lb, ub, self.n or 1)
        self.lb: Vector | float = lower if self.n else float(lower[0])
        self.ub: Vector | float = upper if self.n else float(upper[0])

    def _reordered(self, order: Indices) -> Self:
        region = copy(self)
        region.lb, region.ub = np.take(self.lb, order), np.take(self.ub, order)
        return region


class Box(_Bounded):
    """lb <= x <= ub."""

    def __init__(self, lb: ArrayLike, ub: ArrayLike) -> None:
        self._set_bounds(lb, ub, None)


class Polyhedron(_Bounded):
    """A_ub x <= b_ub, A_eq x = b_eq and lb <= x <= ub. A result's multipliers are those of A_ub, then of A_eq."""

    def __init__(
        self,
        *,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        lb: ArrayLike = -np.inf,
        ub: ArrayLike = np.inf,
    ) -> None:
        axis = Axis()
        self.A_ub, self.b_ub = _as_rows(A_ub, b_ub, "ub", None, axis)
        n = None if self.A_ub is None else self.A_ub.shape[1]
        self.A_eq, self.b_eq = _as_rows(A_eq, b_eq, "eq", n, axis)
        self._set_bounds(lb, ub, n if self.A_eq is None else self.A_eq.shape[1], axis)

    def _reordered(self, order: Indices) -> Self:
        region = super()._reordered(order)
        region.A_ub, region.A_eq = (None if A is None else as_csr(A[:, order], "A") for A in (self.A_ub, self.A_eq))
        return region


class ConvexSet:
    """g(x) <= 0 for convex g. jac(x) has a row for each g_i; hess(x, y) is the sum of y_i times g_i's Hessian.

    Either is differenced if it is not given.
    """

    n = None

    def __init__(
        self,
        g: Callable[[Vector], ArrayLike],
        jac: Callable[[Vector], Any] | None = None,
        hess: Callable[[Vector, Vector], Any] | None = None,
    ) -> None:
        self.g = as_callable(g, "g")
        self.jac = as_callable(jac, "jac", optional=True)
        self.hess = as_callable(hess, "hess", optional=True)


class Projection:
    """A closed convex set, known by the function that returns its nearest point to x."""

    n = None

    def __init__(self, project: Callable[[Vector], ArrayLike]) -> None:
        self.project = as_callable(project, "project")

    def _project(self, x: Vector) -> Vector:
        return flat_vector(call_user(self.project, np.array(x, float)), "project(x)", len(x))


class Ball:
    """‖x - center‖₂ <= radius."""

    _labels: Labels | None = None

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.n = size_from(center=center)
        axis = Axis()
        self.center = as_vector(axis.vector(center, "center"), "center")
        self.radius = _as_size(radius, "radius")
        axis.mark(self)

    def _reordered(self, order: Indices) -> "Ball":
        return Ball(self.center[order], self.radius)

    def _project(self, x: Vector) -> Vector:
        offset = x - self.center
        distance = dnrm2(offset)  # numpy's norm overflows beyond 1e154, and would then give the centre
        return np.array(x, float) if distance <= self.radius else self.center + offset * (self.radius / distance)


class Simplex:
    """x >= 0 with sum(x) = total."""

    def __init__(self, n: int, total: float = 1.0) -> None:
        if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 1:
            raise ProblemError(f"n must be a positive integer, not {n!r}")
        self.n = operator.index(n)
        self.total = _as_size(total, "total")

    def _project(self, x: Vector) -> Vector:
        # Michelot's passes. Shifting by the largest entry keeps a huge x from swallowing the total.
        shifted = x - np.max(x)
        support = shifted[shifted >= -self.total]
        while True:
            level = (support.sum() - self.total) / support.size
            kept = support[support >= level]
            if kept.size in (support.size, 0):
                return np.maximum(shifted - level, 0.0)
            support = kept


Region: TypeAlias = Box | Polyhedron | ConvexSet | Projection | Ball | Simplex | SecondOrderCones


def _as_rows(
    A: Any, b: ArrayLike | None, suffix: str, n: int | None, columns: Axis
) -> tuple[sp.csr_array | None, Vector | None]:
    if (A is None) != (b is None):
        raise ProblemError(f"A_{suffix} and b_{suffix} must be given together")
    if A is None:
        return None, None
    rows = Axis()
    matrix = as_csr(columns.matrix(A, f"A_{suffix}", rows), f"A_{suffix}", (None, n))
    b, m = rows.vector(b, f"b_{suffix}"), matrix.shape[0]
    return matrix, as_bound(b, "b_ub", m, np.inf) if suffix == "ub" else as_vector(b, "b_eq", m)


def _as_size(value: float, name: str) -> float:
    size = as_number(value, name)
    if size < 0:
        raise ProblemError(f"{name} is {size}; it must not be negative")
    return size
