"""Interior-point systems of optimal control, solved by multigrid where their factor would be heavy.

The matrix is [H, A'; -A, D], with H definite and D diagonal. The constraints are a discretised elliptic equation,
A = [K, B]: each row has a *state* of its own, on which K is symmetric up to scaling, and the other unknowns are
controls. With h the diagonal of H, the Schur complement is about

    S = K h⁻¹ K' + R,    R = B h⁻¹ B' + D

and it is preconditioned by (K + W) h⁻¹ (K + W), where the diagonal W = √(h·diag R) matches both terms at once. Each
application is two multigrid cycles on K + W. If H is diagonal, conjugate gradients solve S; otherwise MINRES solves the
whole system. After a solve that fails, the system is factored after all.

Pearson and Gondzio, "Fast interior point solution of quadratic programming problems arising from PDE-constrained
optimization".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from sparsevi_backends import FactorizationError
from sparsevi_backends.iterative.krylov import KrylovMethod, KrylovSolver
from sparsevi_backends.iterative.products import function_preconditioner, function_product

from ...aliases import Indices, Mask, Vector
from ...problems.operators import Matrix
from ...systems.metric import measure
from ..core.run import Run

FEWEST_UNKNOWNS = 10_000  # a smaller factor is never heavy
LEAST_EQUALITY_SHARE = 0.1  # of the unknowns are multipliers of the state equation: usually a third or a half
# An iteration on multigrid costs up to about this many products with J, as measured on cubes of 20³ points.
ITERATION_PRODUCTS = 500
TIGHTEST = 1e-4  # of a solve. The next iteration corrects what it leaves, so more digits would save none
MOST_PRODUCTS = 400  # of a solve, which takes some tens where the preconditioner suits
ASYMMETRY = 1e-8  # relative; what scaling K along a spanning tree leaves of rounding


@dataclass(frozen=True)
class StateEquation:
    """``K`` is the block of A on the states, with its columns times ``scale``, and symmetric."""

    primal: Indices
    dual: Indices
    A: sp.csr_array
    states: Indices  # among the primal unknowns, one for each row
    scale: Vector
    K: sp.csr_array


def is_heavy_control(run: Run) -> bool:
    """Whether the interior-point method would solve this problem by multigrid. Most others cost one pass over M."""
    box = run.box
    if not box.sparse_affine or not (box.lb < box.ub).all():
        return False
    M, x = box.sparse_affine[0], box.clip(np.zeros(box.n))
    if np.mean((M.diagonal() == 0) & np.isinf(box.lb) & np.isinf(box.ub)) < LEAST_EQUALITY_SHARE:
        return False
    metric = measure(box, M, run.system().signs(M), x, box.F(x))
    return find_state_equation(run, M, metric.primal, metric.a) is not None


def find_state_equation(run: Run, J: Matrix, primal: Mask, a: Vector) -> StateEquation | None:
    """None unless J has this form, the user has left the backend open, and multigrid is predicted to be cheaper."""
    if run.algebra.named or not isinstance(J, sp.csr_array) or primal.all() or a.size < FEWEST_UNKNOWNS:
        return None
    fill = run.survey(J).fill
    if fill.fits and fill.products < ITERATION_PRODUCTS:
        return None
    x, y = np.flatnonzero(primal), np.flatnonzero(~primal)
    rows = J[y]
    A = -rows[:, x]
    A.eliminate_zeros()
    if rows[:, y].count_nonzero() or not np.diff(A.indptr).all():
        return None
    # A row's state adds the most to the diagonal of S. Unlike the largest entry, that does not depend on units.
    h = J.diagonal()[x]
    added = A.data**2 / np.where(h > 0, h, a[x])[A.indices]
    by_row = np.repeat(np.arange(y.size), np.diff(A.indptr))
    states = A.indices[np.lexsort((-added, by_row))[A.indptr[:-1]]]  # scipy's argmax loops over the rows in Python
    if np.bincount(states).max() > 1:
        return None
    K = A[:, states]
    K.sort_indices()
    scale = _symmetrising_scale(K)
    if scale is None or run.system().signs(J) is None:
        return None
    K = K @ sp.diags_array(scale)
    return StateEquation(x, y, A, states, scale, sp.csr_array((K + K.T) / 2))


def _symmetrising_scale(K: sp.csr_array) -> Vector | None:
    """The c for which K·diag(c) is symmetric with a positive diagonal, if K is connected and there is one."""
    mirror = K.T.tocsr()
    if not (np.array_equal(K.indptr, mirror.indptr) and np.array_equal(K.indices, mirror.indices)):
        return None
    n = K.shape[0]
    order, parent = breadth_first_order(K, 0)
    if order.size < n:
        return None
    parent[0] = 0
    logs = np.log(np.abs(K[np.arange(n), parent] / K[parent, np.arange(n)]))
    while parent.any():  # sum along the paths to the root, by doubling
        logs, parent = logs + logs[parent], parent[parent]
    scale = np.sign(K.diagonal()) * np.exp(logs)
    entries, mirrored = K.data * scale[K.indices], mirror.data * np.repeat(scale, np.diff(K.indptr))
    return scale if (np.abs(entries - mirrored) <= ASYMMETRY * np.abs(entries)).all() else None


class ControlSystem:
    """Stands in for a ``NewtonSystem``. ``failed`` says that the latest solve missed its tolerance."""

    shift, factor_size = 0.0, 0

    def __init__(self, run: Run, J: sp.csr_array, equation: StateEquation) -> None:
        from sparsevi_backends.iterative.multigrid.backend import MultigridSolver

        self._run, self._J, self._equation = run, J, equation
        self._diagonal, self._transposed = J.diagonal(), equation.A.T.tocsr()
        self._is_separable = J[equation.primal][:, equation.primal].count_nonzero() == np.count_nonzero(self._diagonal)
        K = equation.K
        K.sort_indices()
        self._on_diagonal = np.flatnonzero(K.indices == np.repeat(np.arange(K.shape[0]), np.diff(K.indptr)))
        self._multigrid = MultigridSolver(K, True, run.algebra.threads)
        self._multigrid.check_time = run.check_time
        self.error, self.failed = 0.0, False

    def factor(self, p: Vector) -> bool:
        equation = self._equation
        self._p, h = p, (self._diagonal + p)[equation.primal]
        self._over_h = 1 / h
        of_controls = self._over_h.copy()
        of_controls[equation.states] = 0.0
        self._state_h = h[equation.states] * equation.scale**2
        values = equation.K.data.copy()
        values[self._on_diagonal] += np.sqrt(self._state_h * (equation.A.power(2) @ of_controls + p[equation.dual]))
        try:
            with self._run.algebra.timing("factorization"):
                self._multigrid.factor(values)
        except FactorizationError:
            return False
        self._run.algebra.latest = self._multigrid.facts()
        return True

    def solve(self, r: Vector, *, tolerance: float) -> Vector:
        with self._run.algebra.timing("solves"):
            return (self._by_schur_complement if self._is_separable else self._whole)(r, max(tolerance, TIGHTEST))

    def escalate(self) -> bool:
        return False

    def close(self) -> None:
        self._multigrid.close()

    def _by_schur_complement(self, r: Vector, tolerance: float) -> Vector:
        equation, over_h, A, transposed = self._equation, self._over_h, self._equation.A, self._transposed
        own, D, dx = r[equation.primal], self._p[equation.dual], np.empty(r.size)
        b = r[equation.dual] + A @ (over_h * own)
        y = self._iterate(
            "conjugate_gradients", lambda v: A @ (over_h * (transposed @ v)) + D * v, self._precondition, b, tolerance
        )
        dx[equation.dual], dx[equation.primal] = y, over_h * (own - transposed @ y)
        return dx

    def _whole(self, r: Vector, tolerance: float) -> Vector:
        """Scaled so that H and S have unit diagonals, and with the signs that make the matrix symmetric."""
        equation, J, p = self._equation, self._J, self._p
        scale, signs = np.empty(r.size), np.ones(r.size)
        scale[equation.primal], signs[equation.dual] = np.sqrt(self._over_h), -1.0
        own = scale[equation.dual] = (equation.A.power(2) @ self._over_h + p[equation.dual]) ** -0.5

        def product(v: Vector) -> Vector:
            v = scale * v
            return signs * scale * (J @ v + p * v)

        def precondition(v: Vector) -> Vector:
            z = v.copy()
            z[equation.dual] = self._precondition(v[equation.dual] / own) / own
            return z

        return scale * self._iterate("minres", product, precondition, signs * scale * r, tolerance)

    def _precondition(self, v: Vector) -> Vector:
        return self._multigrid.precondition(self._state_h * self._multigrid.precondition(v))

    def _iterate(
        self,
        method: KrylovMethod,
        product: Callable[[Vector], Vector],
        precondition: Callable[[Vector], Vector],
        b: Vector,
        tolerance: float,
    ) -> Vector:
        solver = KrylovSolver(b.size, function_product(product), function_preconditioner(precondition))
        result = solver.solve(method, b, tolerance, MOST_PRODUCTS, self._run.check_time)
        self.error, self.failed = result.error, not result.error <= tolerance
        return result.x
