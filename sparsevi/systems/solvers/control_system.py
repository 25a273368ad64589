"""Interior-point systems of optimal control, solved by multigrid where their factor would be heavy.

The matrix is [H, A'; -A, D], with H definite, D diagonal, and A = [K, B] as in ``systems/state_equation.py``. With h
the diagonal of H, the Schur complement is about

    S = K h⁻¹ K' + R,    R = B h⁻¹ B' + D

and it is preconditioned by (K + W) h⁻¹ (K + W), where the diagonal W = √(h·diag R) matches both terms at once. Each
application is two multigrid cycles on K + W. A row without a state borders K + W with its own entries and a 1, and h⁻¹
with its R. If H is diagonal, conjugate gradients solve S; otherwise MINRES solves the whole system.

Pearson and Gondzio, "Fast interior point solution of quadratic programming problems arising from PDE-constrained
optimization".
"""

import math

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Backend, Factorization, FactorizationError, Facts, Kind
from sparsevi_backends.interface import Multiply
from sparsevi_backends.iterative.dots import max_norm
from sparsevi_backends.iterative.krylov import KrylovMethod, KrylovSolver
from sparsevi_backends.iterative.products import function_preconditioner, function_product
from sparsevi_backends.sparse.pattern import numbered, row_numbers

from ...aliases import Vector
from ..linear_algebra import LinearAlgebra
from ..state_equation import StateEquation
from .newton import NewtonSystem
from .weights import newton_weights

TIGHTEST = 3e-4  # of a solve. The next iteration corrects what it leaves, so more digits would save none
MOST_PRODUCTS = 400  # of a solve, which takes some tens where the preconditioner suits


class ControlSystem(NewtonSystem):
    """A shortcut for a J that has this state equation. A solve that misses its tolerance has an infinite error."""

    def __init__(self, algebra: LinearAlgebra, equation: StateEquation) -> None:
        self._multigrid = _ControlMultigrid(equation)
        super().__init__(algebra, self._multigrid)

    def solve(self, r: Vector, *, transpose: bool = False, tolerance: float = TIGHTEST) -> Vector:
        tolerance = max(tolerance, TIGHTEST)
        solution = super().solve(r, transpose=transpose, tolerance=tolerance)
        self.error = self.error if self.error <= tolerance else math.inf
        return solution

    def _factor_scaled(self, p: Vector, regularization: float, apart: bool) -> None:
        self._multigrid.scale = newton_weights(p, self._s, self._row_size, apart)[0]
        super()._factor_scaled(p, regularization, apart)
        self.factor_size = 0  # by this a method weighs a factorisation against a solve, and here the solves cost more


class _ControlMultigrid(Backend):
    """``scale`` is that of the values to be factored. It is undone for K, whose smooth errors it would hide."""

    name = "multigrid"
    kinds = frozenset({Kind.QUASI_DEFINITE})
    direct = False

    def __init__(self, equation: StateEquation) -> None:
        self.equation, self.scale = equation, np.empty(0)

    def analyse(self, matrix: sp.csr_array, kind: Kind, signs: Vector, threads: int) -> Factorization:
        return _Iteration(self, matrix, signs, threads)


class _Iteration(Factorization):
    def __init__(self, backend: _ControlMultigrid, matrix: sp.csr_array, signs: Vector, threads: int) -> None:
        from sparsevi_backends.iterative.multigrid.backend import MultigridSolver

        equation = self._equation = backend.equation
        self._backend, self._pattern, self._signs = backend, (matrix.indices, matrix.indptr), signs
        self._places = numbered(matrix)[equation.dual][:, equation.primal]
        H, K = matrix[equation.primal][:, equation.primal], equation.K
        self._is_separable = H.count_nonzero() == np.count_nonzero(H.diagonal())
        K.sort_indices()
        self._on_diagonal = np.flatnonzero(K.indices == row_numbers(K))
        self._multigrid = MultigridSolver(K, True, threads)

    def factor(self, values: Vector) -> None:
        equation, places, scale = self._equation, self._places, self._backend.scale
        self._matrix = sp.csr_array((values, *self._pattern), (scale.size, scale.size))
        self._A = sp.csr_array((values[places.data - 1], places.indices, places.indptr), places.shape)
        self._transposed, self._diagonal = self._A.T.tocsr(), np.abs(self._matrix.diagonal())
        of_controls = 1 / self._diagonal[equation.primal]
        of_controls[equation.states] = 0.0
        self._dual_scale, states = scale[equation.dual], equation.primal[equation.states]
        self._R = (self._A.power(2) @ of_controls + self._diagonal[equation.dual]) / self._dual_scale**2
        self._state_h = self._diagonal[states] * (equation.scale / scale[states]) ** 2
        entries = equation.K.data.copy()
        entries[self._on_diagonal] += np.sqrt(self._state_h * self._R[: states.size])
        if max_norm(entries) == math.inf:
            raise FactorizationError("a state is held")
        self._multigrid.check_time, self._has_failed = self.check_time, False
        self._multigrid.factor(entries)

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        if self._has_failed:  # refinement would only repeat the failure, many times
            return np.zeros(b.size)
        enough = self.tolerance * max_norm(b)
        if self._is_separable:
            return self._by_schur_complement(b, enough)
        return self._iterate("minres", self._matrix.__matmul__, self._precondition_whole, b, enough)

    def facts(self) -> Facts:
        return self._multigrid.facts()

    def close(self) -> None:
        self._multigrid.close()

    def _by_schur_complement(self, b: Vector, enough: float) -> Vector:
        """The residual of S is that of the dual rows, and the others hold exactly."""
        primal, dual, A, transposed = self._equation.primal, self._equation.dual, self._A, self._transposed
        x, over_h, D = self._signs * b / self._diagonal, 1 / self._diagonal[primal], self._diagonal[dual]
        right = self._signs[dual] * (b[dual] - A @ x[primal])
        y = x[dual] = self._iterate(
            "conjugate_gradients", lambda v: A @ (over_h * (transposed @ v)) + D * v, self._precondition, right, enough
        )
        x[primal] -= self._signs[primal] * over_h * (transposed @ y)
        return x

    def _precondition_whole(self, v: Vector) -> Vector:
        z, dual = v / self._diagonal, self._equation.dual
        z[dual] = self._precondition(v[dual])
        return z

    def _precondition(self, v: Vector) -> Vector:
        cycle, C, count = self._multigrid.precondition, self._equation.stateless, self._state_h.size
        z = v / self._dual_scale
        half = cycle(z[:count])
        weighted = self._state_h * half
        if count < z.size:
            z[count:] = (z[count:] - C @ half) / self._R[count:]
            weighted -= z[count:] @ C
        z[:count] = cycle(weighted)
        return z / self._dual_scale

    def _iterate(self, method: KrylovMethod, product: Multiply, inverse: Multiply, b: Vector, enough: float) -> Vector:
        tolerance = enough / (max_norm(b) or 1.0)
        solver = KrylovSolver(b.size, function_product(product), function_preconditioner(inverse))
        result = solver.solve(method, b, tolerance, MOST_PRODUCTS, self.check_time)
        self._has_failed = not result.error <= tolerance
        return result.x
