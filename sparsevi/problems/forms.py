"""A problem as methods see it: a box problem, a map with a projection, or both."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..kernels import box as kernels
from ..kernels.cones import FARTHEST
from .maps import AffineMap, Map
from .operators import Matrix, Operator


@dataclass
class Stopwatch:
    seconds: float = 0.0
    values: int = 0  # the calls of each kind
    jacobians: int = 0


@dataclass
class _Remembered:
    z: Vector
    F: Vector
    jacobian: Matrix | None = None


class Linearisation(NamedTuple):
    z: Vector
    jacobian: Matrix


@dataclass
class MapProblem:
    """A map whose evaluations are timed."""

    map: Map
    n: int
    stopwatch: Stopwatch = field(default_factory=Stopwatch, kw_only=True)
    _start: _Remembered | None = field(default=None, init=False, repr=False)
    # Of a nonlinear map. The test of a point takes the sizes of the rows from it, and so seldom needs one of its own.
    latest_jacobian: Linearisation | None = field(default=None, init=False, repr=False)

    def remember(self, z: Vector, F: Vector) -> None:
        """Keep F at the start, and later its Jacobian: each method asks for them, and a user's function is costly."""
        self._start = None if self.affine else _Remembered(z.copy(), F.copy())

    def forget_start(self) -> None:
        self._start = None

    def forget(self) -> None:
        self._start = self.latest_jacobian = None

    def _recalled(self, z: Vector) -> _Remembered | None:
        start = self._start
        return start if start and z[0] == start.z[0] and np.array_equal(z, start.z) else None

    def F(self, z: Vector, out: Vector | None = None) -> Vector:
        """F(z), in ``out`` or in a new vector. It may hold NaN or inf."""
        if start := self._recalled(z):
            return np.positive(start.F, out=out)
        began = perf_counter()
        self.stopwatch.values += 1
        value = self.map.value(z, out)
        self.stopwatch.seconds += perf_counter() - began
        return value

    def jacobian(self, z: Vector, F: Vector | None = None) -> Matrix:
        """F'(z), canonical and finite. For an affine map it is the same object every time."""
        if (start := self._recalled(z)) and start.jacobian is not None:
            return start.jacobian
        if self.latest_jacobian and np.array_equal(z, self.latest_jacobian.z):
            return self.latest_jacobian.jacobian
        began = perf_counter()
        self.stopwatch.jacobians += 1
        try:
            value = self.map.jacobian(z, F)
        finally:  # the time limit may end a long round of differences
            self.stopwatch.seconds += perf_counter() - began
        if start:
            start.jacobian = value
        if not (self.affine or self.matrix_free):
            self.latest_jacobian = Linearisation(z.copy(), value)
        return value

    @property
    def affine(self) -> AffineMap | None:
        return self.map if isinstance(self.map, AffineMap) else None

    @property
    def affine_part(self) -> AffineMap | None:
        """The affine map whose terms give the rows their sizes, if there is one."""
        return self.affine

    @property
    def sparse_affine(self) -> tuple[sp.csr_array, Vector] | None:
        """M and q, if the map is affine and M is plain sparse."""
        affine = self.affine
        return (affine.M, affine.q) if affine and isinstance(affine.M, sp.csr_array) else None

    @property
    def matrix_free(self) -> bool:
        return self.map.matrix_free


@dataclass
class BoxProblem(MapProblem):
    """lb <= z <= ub, complementary to F(z). In a KKT form z is x, of length n_primal, then the multipliers."""

    lb: Vector
    ub: Vector
    n_primal: int

    def clip(self, z: Vector) -> Vector:
        out = np.empty(self.n)
        kernels.project(z, self.lb, self.ub, out)
        return out

    def residual(self, z: Vector, F: Vector | None = None) -> float:
        if F is None and not np.isfinite(z).all():  # a user's F is never called at such a point
            return np.inf
        return kernels.residual(z, self.F(z) if F is None else F, self.lb, self.ub)

    def force_residual(self, z: Vector, F: Vector) -> float:
        """The residual in F's units alone, which ``rtol`` bounds."""
        return kernels.force_residual(z, F, self.lb, self.ub)

    def violations(self, z: Vector, F: Vector) -> Vector:
        """The signed residual of each row."""
        return np.clip(F, z - self.ub, z - self.lb)

    def excess(self, z: Vector, F: Vector, force: Vector, distance: Vector) -> Vector:
        """The residual of each row, with F in multiples of ``force`` and z in multiples of ``distance``."""
        return kernels.excess(z, F, self.lb, self.ub, force, distance)

    def nearest(self, z: Vector) -> Vector:
        """The nearest point at which F may be called."""
        return self.clip(z)

    def moved(self, z: Vector, move: Vector) -> Vector:
        """z + move, where an unknown that would leave the box goes the other way."""
        target = z + move
        return np.where((self.lb <= target) & (target <= self.ub), target, self.clip(z - move))

    def anchor(self, z: Vector) -> Vector:
        """How far the bounds take z: the bound on its side of 0, or without one the point nearest to 0."""
        outer = np.where(z > 0.0, self.ub, np.where(z < 0.0, self.lb, 0.0))
        return np.where(np.isfinite(outer), outer, self.clip(np.zeros(self.n)))

    def extent(self, z: Vector, F: Vector) -> Vector:
        """The least size other than 0 that the set states for each unknown, or inf."""
        return np.minimum(*(np.where(bound == 0.0, np.inf, np.abs(bound)) for bound in (self.lb, self.ub)))

    def extend(self, start: Vector | None) -> Vector:
        """A new full-length point from x, from z or from nothing, with zeros for what is missing. It is not clipped."""
        z = np.zeros(self.n)
        if start is not None:
            z[: start.size] = start
        return z


@dataclass
class ProjectedProblem(MapProblem):
    """A VI on a set that is known by its projection."""

    project: Callable[[Vector], Vector]

    def name(self, i: int) -> str:
        return f"x[{i}]"

    def violations(self, x: Vector, F: Vector) -> Vector:
        return x - self.project(x - F)

    def excess(self, x: Vector, F: Vector, force: Vector, distance: Vector) -> Vector:
        """The residual of each row, with F in multiples of ``force`` and x in multiples of ``distance``.

        A projection mixes the rows, so all get the largest units. Only a row that it leaves alone keeps its own.
        """
        length = distance.max()
        target = x - length * np.clip(F / force.max(), -FARTHEST, FARTHEST)
        projected = self.project(target)
        mixed = np.abs(x - projected) / length
        return np.where((projected == target) & (target != x), np.abs(F) / force, mixed)

    def nearest(self, x: Vector) -> Vector:
        return self.project(x)

    def moved(self, x: Vector, move: Vector) -> Vector:
        return self.project(x + move)

    def anchor(self, x: Vector) -> Vector:
        return self.project(np.zeros(self.n))

    def extent(self, x: Vector, F: Vector) -> Vector:
        """How far from 0 a unit step along F gets, which shows a set that is small."""
        reach = np.abs(self.project(x + F / (np.abs(F).max() or 1.0))).max()
        return np.full(self.n, reach or np.inf)

    def residual(self, x: Vector, F: Vector | None = None) -> float:
        if not np.isfinite(x).all():
            return np.inf
        F = self.F(x) if F is None else F
        if not np.isfinite(F).all():
            return np.inf
        # x - F rounds away this much of F, so a smaller residual cannot be told from cancellation.
        lost = np.abs((x - (x - F)) - F)[np.abs(F) < np.abs(x)].max(initial=0.0)
        worst = np.abs(self.violations(x, F)).max()
        return float(max(worst, lost)) if np.isfinite(worst) else np.inf


Form: TypeAlias = BoxProblem | ProjectedProblem


def affine_box(M: Operator, q: Vector, lb: Vector, ub: Vector) -> BoxProblem:
    return BoxProblem(AffineMap(M, q), q.size, lb, ub, q.size)
