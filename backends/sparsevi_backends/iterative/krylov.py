"""The Krylov methods, over any product and any preconditioner.

    conjugate_gradients   symmetric positive (semi)definite A
    minres                symmetric A of any inertia, such as a KKT matrix (Paige and Saunders, "Solution of sparse
                          indefinite systems of linear equations")
    bicgstab              any A, in little memory; it can break down (van der Vorst, "Bi-CGSTAB")
    gmres                 any A; the residual never grows, and the preconditioner may vary from step to step (Saad,
                          "A flexible inner-outer preconditioned GMRES algorithm")

The first two need a symmetric positive definite preconditioner. They are not scipy's because each pass here is fused
and threaded, the residual is known in the maximum norm, and the caller decides after every step whether to go on.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..interface import FactorizationError, Vector
from . import krylov_kernels, rows
from .dots import dot, max_norm
from .products import Preconditioner, Product, no_preconditioner
from .team import Blocks, Team

#: After each step: the square of the residual's length, and its largest entry.
Residuals: TypeAlias = Iterator[tuple[float, float]]
KrylovMethod: TypeAlias = Literal["conjugate_gradients", "minres", "bicgstab", "gmres"]

RESTART = 20  # steps of a GMRES cycle; each keeps two vectors
CANCELLED = 1e-2  # Gram-Schmidt is repeated when it leaves less than this share of a vector's square
PROGRESS = 0.5  # an iteration has stalled when the caller's number of steps leaves more than this share of the residual


class Breakdown(FactorizationError):
    """The iteration cannot go on: the matrix or the preconditioner is not what the method needs."""


class KrylovResult(NamedTuple):
    """``error`` is max |r| / max |b| by the method's own recurrence. It is infinite if x is not finite."""

    x: Vector
    error: float
    products: int
    broke_down: bool


class KrylovSolver:
    """Each method is a generator that adds the solution for the right side ``r`` to ``step``, and updates ``r``.

    Fill ``r``, and iterate for as long as is useful; or call ``solve``. ``product`` and ``precondition`` may be
    replaced between solves. ``blocks`` are the ranges of rows that the team's threads take in a vector update.
    """

    def __init__(
        self,
        n: int,
        product: Product,
        precondition: Preconditioner = no_preconditioner,
        team: Team | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        self.product, self.precondition = product, precondition
        self._team = team or Team(1)
        self._blocks = blocks or self._team.blocks(n, 2 * n)
        self.r, self.step = np.zeros(n), np.zeros(n)
        self.restart = RESTART  # of GMRES in ``solve``
        self.products = 0  # so far, over all solves
        self.wanted = 0.0  # in GMRES, the share of the residual that would end the cycle: a hint for an inner solve
        self._work = np.empty((0, n))

    def solve(
        self,
        method: KrylovMethod,
        b: Vector,
        tolerance: float,
        max_products: float,
        check_time: Callable[[], None] | None = None,
        patience: float = math.inf,
    ) -> KrylovResult:
        """Iterate from zero until max |r| <= tolerance·max |b|, or until ``patience`` products do not halve r."""
        size, began = max_norm(b), self.products
        if not 0.0 < size < math.inf:
            return KrylovResult(np.zeros(b.size), size, 0, False)
        np.divide(b, size, out=self.r)  # so that no square overflows or vanishes
        self.step[:] = 0.0
        largest, broke_down = 1.0, False
        milestone, reached_at = dot(self.r, self.r), began
        restart = int(min(self.restart, max_products))
        steps = self.gmres(restart, tolerance) if method == "gmres" else getattr(self, method)()
        try:
            for square, largest in steps:
                if square <= PROGRESS**2 * milestone:
                    milestone, reached_at = square, self.products
                if largest <= tolerance or self.products >= min(began + max_products, reached_at + patience):
                    break
                if check_time:
                    check_time()
        except Breakdown:
            broke_down = True
        with np.errstate(all="ignore"):
            x = size * self.step
        return KrylovResult(x, largest if max_norm(x) < math.inf else math.inf, self.products - began, broke_down)

    def conjugate_gradients(self) -> Residuals:
        p, Ap = self._vectors(2)
        z, rz = self.precondition(self.r)
        self._combine(z, 0.0, z, p)
        while True:
            curvature, _ = self._multiply(p, Ap, p)
            if not 0 < curvature < math.inf:
                raise Breakdown("the matrix is not positive definite")
            yield self._advance(rz / curvature, p, Ap)
            previous, (z, rz) = rz, self.precondition(self.r)
            self._combine(z, _ratio(rz, previous), p, p)

    def bicgstab(self) -> Residuals:
        """Each product is a step."""
        r, (p, v, t, shadow) = self.r, self._vectors(4)
        self._combine(r, 0.0, r, p)
        self._combine(r, 0.0, r, shadow)
        rho = self._dot(r, r)
        while True:
            z, _ = self.precondition(p)
            alpha = _ratio(rho, self._multiply(z, v, shadow)[0])
            yield self._advance(alpha, z, v)
            z, _ = self.precondition(r)
            omega = _ratio(*self._multiply(z, t, r))
            yield self._advance(omega, z, t)
            previous, rho = rho, self._dot(shadow, r)
            self._combine(p, -omega, v, p)
            self._combine(r, _ratio(rho, previous) * _ratio(alpha, omega), p, p)

    def minres(self) -> Residuals:
        # The last two Lanczos vectors before preconditioning, each of length beta, and the last two directions.
        work = self._vectors(6)
        work[:] = 0.0
        before, latest, Av, v, older, old = work
        latest[:] = self.r
        z, square = self.precondition(latest)
        beta = previous_beta = remaining = _root(square)
        c, s, lower, upper = -1.0, 0.0, 0.0, 0.0  # the latest rotation, and what it left in the next column
        while True:
            self._run(krylov_kernels.mix, _ratio(1.0, beta), z, 0.0, z, v)
            alpha, _ = self._multiply(v, Av, v)
            self._combine(Av, -beta / previous_beta, before, before)
            self._combine(before, -alpha / beta, latest, before)
            before, latest = latest, before
            z, square = self.precondition(latest)
            previous_beta, beta = beta, _root(square)
            far, near, diagonal = upper, c * lower + s * alpha, s * lower - c * alpha
            upper, lower = s * beta, -c * beta
            inverse = _ratio(1.0, math.hypot(diagonal, beta))
            c, s = diagonal * inverse, beta * inverse
            weights = (inverse, -far * inverse, -near * inverse, c * remaining, s * s, -c * remaining * inverse)
            sizes = self._run(krylov_kernels.minres_update, weights, (v, older, old, self.step, self.r, latest))
            older, old, remaining = old, older, s * remaining
            yield _totals(sizes)

    def gmres(self, restart: int = RESTART, goal: float = 0.0, patience: float = math.inf) -> Residuals:
        """Yield after each cycle.

        A cycle ends early once max |r| should be down to ``goal``, or when ``patience`` steps have not halved r.
        """
        work = self._vectors(2 * restart + 1)
        basis, directions = work[: restart + 1], work[restart + 1 :]
        square, largest = dot(self.r, self.r), max_norm(self.r)
        while True:
            length = _root(square)
            self._run(krylov_kernels.mix, _ratio(1.0, length), self.r, 0.0, self.r, basis[0])
            y, left = self._arnoldi(basis, directions, goal / largest, patience)
            self._run(krylov_kernels.add_combination, length * y, directions[: y.size], self.step)
            self.r[:] = 0.0
            square = sum(self._run(krylov_kernels.add_combination, length * left, basis[: left.size], self.r))
            largest = max_norm(self.r)
            yield square, largest

    def _arnoldi(self, basis: Vector, directions: Vector, goal: float, patience: float) -> tuple[Vector, Vector]:
        """Return the weights of the directions that minimise the residual ``basis[0]``, and the new residual's."""
        restart = len(directions)
        R = np.zeros((restart, restart))
        Q = np.eye(restart + 1)  # the product of the Givens rotations, which make the Hessenberg matrix R
        lengths = [1.0]
        for k in range(restart):
            self.wanted = goal / lengths[-1]
            directions[k] = self.precondition(basis[k])[0]
            w = basis[k + 1]
            h, length = self._orthogonalise(w, self._multiply(directions[k], w, w)[1], basis[: k + 1])
            with np.errstate(all="ignore"):
                column = np.einsum("ij,j", Q[: k + 1, : k + 1], h)
            pivot = math.hypot(column[k], length)
            if not 0.0 < pivot < math.inf:
                break
            c, s = column[k] / pivot, length / pivot
            Q[k], Q[k + 1] = c * Q[k] + s * Q[k + 1], c * Q[k + 1] - s * Q[k]
            R[:k, k], R[k, k] = column[:k], pivot
            self._run(krylov_kernels.mix, 1.0 / length if length else 0.0, w, 0.0, w, w)
            lengths.append(abs(Q[k + 1, 0]))
            if lengths[-1] <= goal or (k + 1 >= patience and lengths[-1] > PROGRESS * lengths[-1 - int(patience)]):
                break
        if not (used := len(lengths) - 1):
            raise Breakdown("the Krylov iteration broke down")
        y = Q[:used, 0].copy()
        with np.errstate(all="ignore"):
            for j in reversed(range(used)):
                y[j] /= R[j, j]
                y[:j] -= y[j] * R[:j, j]
        return y, Q[used, 0] * Q[used, : used + 1]

    def _orthogonalise(self, w: Vector, square: float, basis: Vector) -> tuple[Vector, float]:
        """Take the basis out of w by classical Gram-Schmidt. Return w's components, and the length that is left."""
        total = np.zeros(len(basis))
        if not square < math.inf:
            return total, math.inf
        for _ in range(2):
            h = np.sum(self._run(krylov_kernels.components, basis, w), axis=0)
            before, square = square, sum(self._run(krylov_kernels.add_combination, -h, basis, w))
            total += h
            if square >= CANCELLED * before:
                break
        return total, math.sqrt(square)

    def _vectors(self, count: int) -> Vector:
        if len(self._work) < count:
            self._work = np.empty((count, self.r.size))
        return self._work[:count]

    def _run(self, loop: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._team.run(loop, self._blocks, *arguments)

    def _multiply(self, x: Vector, out: Vector, other: Vector) -> tuple[float, float]:
        self.products += 1
        return self.product(x, out, other)

    def _dot(self, x: Vector, y: Vector) -> float:
        """Conjugate gradients and BiCGStab take sums only here and in ``_advance``, so a subclass can reduce them."""
        return dot(x, y)

    def _advance(self, t: float, p: Vector, Ap: Vector) -> tuple[float, float]:
        return _totals(self._run(rows.advance, t, p, Ap, self.step, self.r))

    def _combine(self, x: Vector, t: float, y: Vector, out: Vector) -> None:
        self._run(rows.combine, x, t, y, out)


def _totals(sizes: list[tuple[float, float]]) -> tuple[float, float]:
    squares, largest = zip(*sizes, strict=True)
    if not (square := sum(squares)) < math.inf:
        raise Breakdown("the Krylov iteration diverged")
    return square, max(largest)


def _ratio(numerator: float, denominator: float) -> float:
    if not 0 < abs(denominator) < math.inf:
        raise Breakdown("the Krylov iteration broke down")
    return numerator / denominator


def _root(square: float) -> float:
    if not 0 <= square < math.inf:
        raise Breakdown("the preconditioner is not positive definite")
    return math.sqrt(square)
