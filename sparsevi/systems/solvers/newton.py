"""Newton systems (diag(p) + diag(s)·J) Δ = r, with p, s >= 0, solved directly or by iteration.

Every Newton-type method here has this form. Dividing row i by s_i gives J + diag(p/s), which is as symmetric as J.
What the backend gets is

    K = diag(signs·scale) (J + diag(p/s)) diag(scale),    scale_i² = s_i / max(p_i, s_i·a_i)

where the signs make J symmetric if any do, and a_i is the size of row i after equilibration. K's entries are at most
about 1, and s_i = 0 gives a row of the identity. A row where p dominates is first solved by itself, Δ_i = r_i/p_i, and
K then gives the correction, so nothing is divided by a vanishing s.

K is formed from J's sparse part. For a LowRank or a LinearOperator, a backend that takes products gets those of the
whole K as well. On any other backend a LowRank is solved by Woodbury's formula, unless it has many sparse columns.
Then J is bordered by U and V, and each column gets an equation with p = 0, s = 1 and r = 0.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsevi_backends import Backend, FactorizationError, Kind
from sparsevi_backends.interface import Products
from sparsevi_backends.iterative.dots import max_norm
from sparsevi_backends.iterative.probes import Part, is_symmetric
from sparsevi_backends.layer import LinearSolver
from sparsevi_backends.refinement import against_product, refine
from sparsevi_backends.registry import get_backend
from sparsevi_backends.sparse.fill import estimate_fill
from sparsevi_backends.sparse.scaling import equilibrate

from ...aliases import Indices, Vector
from ...kernels.sparse import fill_scaled, scatter
from ...problems.low_rank import dense, factored_part, is_wide
from ...problems.matrix_free import MatrixFree
from ...problems.operators import LowRank, Operator, sparse_part
from ..linear_algebra import LinearAlgebra
from ..structure import on_symmetric_pattern
from ..survey.mirrors import symmetrising_signs
from .system import System
from .weights import newton_weights
from .woodbury import Woodbury

RUIZ_PASSES = 8
# Each change of signs costs a new analysis, so a Jacobian that keeps changing them is treated as unsymmetric.
MOST_SIGN_CHANGES = 3
# The pattern of an earlier solve serves a thinner matrix if neither its entries nor the estimated time of its factor
# exceed the matrix's own by more than this factor. A new analysis costs several factorisations.
NEARLY_THE_SAME = 1.15
# Woodbury's formula needs the sparse part to be invertible by itself; refinement removes this shift again.
LOW_RANK_SHIFT = 1e-8
LOW_RANK_REFINEMENTS = 8


class NewtonSystem(System):
    """Within one solve the pattern only grows, so a Jacobian whose zeros come and go is soon not analysed again.

    The next solve inherits the analysis only if its first J has nearly that pattern, and the same signs.
    ``preferred`` is the backend to use unless the user has named one.
    """

    def __init__(self, algebra: LinearAlgebra, preferred: Backend | str | None = None) -> None:
        self._algebra, self._restarts = algebra, algebra.restarts
        self._backend = algebra.named or (get_backend(preferred) if preferred else None)
        self._source: Operator | None = None
        self._source_came_first = False  # in its solve, so that it owes nothing to another J
        self._padded: sp.csr_array | None = None
        self._suited: tuple[Indices, Indices] | None = None  # a pattern for which that of _padded is not too large
        self._solver: LinearSolver | None = None
        self._signs: Vector | None = None
        self._sizes: Vector | None = None
        self._sign_changes = 0
        self._border = 0  # the unknowns that are added for the columns of a LowRank
        self._woodbury: Woodbury | None = None
        self.factor_size = 0

    @property
    def iterative(self) -> bool:
        """Whether a solve costs more for each digit, so that a method should ask for no more than it needs."""
        return self._backend is not None and self._backend.direct is False

    def factor(
        self,
        J: Operator,
        p: Vector,
        s: Vector | None = None,
        regularization: float = 0.0,
        row_size: Vector | None = None,
        apart: bool = True,
        escalates: bool = True,
    ) -> bool:
        """False if the system cannot be factored. Solves are refined towards the matrix without regularisation.

        ``row_size`` replaces the a_i from equilibration, to which the regularisation is relative. Where each s_i is 0
        or 1, ``apart=False`` saves each solve a product with J. Without ``escalates`` a poor solve is only reported.
        A factor that cannot fit raises MemoryError.
        """
        self._load(J)
        self._row_size = self._bordered(self.row_sizes(J) if row_size is None else row_size, 1.0)
        p = self._p = self._bordered(p, 0.0)
        self._s = np.ones(p.size) if s is None else self._bordered(s, 1.0)
        self._escalates, self._woodbury = escalates, None
        try:
            if isinstance(J, LowRank) and not (self._by_products or self._border):
                self._factor_scaled(np.maximum(p, LOW_RANK_SHIFT * self._s * self._row_size), regularization, True)
                self._woodbury = Woodbury(self._solve_unscaled, self._s[:, np.newaxis] * dense(J.U), dense(J.V))
            else:
                self._factor_scaled(p, regularization, apart)
        except (FactorizationError, np.linalg.LinAlgError):
            return False
        return True

    def solve(self, r: Vector, *, transpose: bool = False, tolerance: float = 1e-12) -> Vector:
        if self._woodbury:
            return self._solve_low_rank(self._woodbury, r, transpose, tolerance)
        return self._solve_unscaled(self._bordered(r, 0.0), transpose, tolerance)[: r.size]

    def row_sizes(self, J: Operator) -> Vector:
        """The a_i: J_ij is at most about √(a_i·a_j)."""
        self._load(J)
        if self._sizes is None:
            self._sizes = equilibrate(self._sparse, RUIZ_PASSES, symmetric=True)[0] ** -2
        return self._sizes[: J.shape[0]]

    def signs(self, J: Operator) -> Vector | None:
        """The row signs under which the backend is given J as symmetric, if it is."""
        self._load(J)
        return None if self._signs is None else self._signs[: J.shape[0]]

    @property
    def shift(self) -> float:
        """What the latest factorisation added to the scaled diagonal, by request or after a breakdown."""
        return self._solver.shift if self._solver else 0.0

    def escalate(self) -> bool:
        """Ask for a slower factorisation that pivots, for the rest of this solve. False if there is none."""
        return self._solver is not None and self._solver.escalate()

    def close(self) -> None:
        if self._solver:
            self._solver.close()

    def _discard_analysis(self) -> None:
        self.close()
        self._solver = None

    def _load(self, J: Operator) -> None:
        is_first, self._restarts = self._restarts != self._algebra.restarts, self._algebra.restarts
        if J is self._source and (self._source_came_first or not is_first):
            return
        self._source = None  # until all is loaded, since a user's operator may raise
        whole = MatrixFree(J) if isinstance(J, LinearOperator) and not isinstance(J, MatrixFree) else J
        takes_products = self._backend is not None and self._backend.takes_products
        if is_wide(J) and not takes_products and (self._backend is None or Kind.QUASI_DEFINITE in self._backend.kinds):
            whole = factored_part(J)
        S = self._sparse = sparse_part(whole)
        self._border = S.shape[0] - J.shape[0]
        self._by_products = isinstance(whole, MatrixFree) or (S is not whole and takes_products)
        self._J = whole if self._by_products else S  # the part of J that the backend solves with
        is_first = is_first or self._padded is None or self._padded.shape != S.shape
        padded, self._sizes = self._lay_out(S, is_first), None
        if is_first:
            self._sign_changes = 0
        if is_first or not (self._solver and self._signs is None):
            signs = self._find_signs(padded)
            if self._solver and not _are_equal(signs, self._signs):
                self._sign_changes += not is_first
                self._discard_analysis()
            self._signs = signs
        self._source, self._source_came_first = J, is_first

    def _lay_out(self, S: sp.csr_array, is_first: bool) -> sp.csr_array:
        """S on the pattern in use, or else on a new one."""
        old, own = self._padded, (S.indptr, S.indices)
        if old is None or old.shape != S.shape or not scatter(*own, S.data, old.indptr, old.indices, old.data):
            padded = on_symmetric_pattern(S, also=None if is_first else old)
        elif not is_first or (self._suited and all(map(np.array_equal, own, self._suited))):
            return old
        elif _is_nearly_as_cheap(old, padded := on_symmetric_pattern(S)):
            padded = old
        if padded is not old:
            self._discard_analysis()
            self._padded, self._values = padded, np.empty(padded.nnz)
        self._suited = own if is_first else None
        return padded

    def _bordered(self, vector: Vector, fill: float) -> Vector:
        return np.append(vector, np.full(self._border, fill)) if self._border else vector

    def _find_signs(self, padded: sp.csr_array) -> Vector | None:
        if self._sign_changes >= MOST_SIGN_CHANGES or not self._sparse.diagonal().min() >= 0:
            return None
        signs = symmetrising_signs(padded)
        if signs is None or not self._by_products:
            return signs
        scale = equilibrate(self._sparse, RUIZ_PASSES, symmetric=True)[0]
        return signs if is_symmetric(lambda v: signs * (self._J @ v), Part(scale.size), scale) else None

    def _factor_scaled(self, p: Vector, regularization: float, apart: bool) -> None:
        padded, signs = self._padded, self._signs
        assert padded is not None
        scale, diagonal, self._over_p, self._over_s = newton_weights(p, self._s, self._row_size, apart)
        self._row_scale = self._column_scale = scale
        if signs is not None:
            self._row_scale, diagonal = signs * scale, signs * diagonal
        fill_scaled(padded.indptr, padded.indices, padded.data, self._row_scale, scale, diagonal, self._values)
        if not (np.isfinite(diagonal).all() and np.isfinite(scale).all()):
            raise FactorizationError("the Newton system is not finite")
        if self._solver is None:
            kind = Kind.UNSYMMETRIC if signs is None else Kind.DEFINITE if signs.min() > 0 else Kind.QUASI_DEFINITE
            first = sp.csr_array((self._values, padded.indices, padded.indptr), padded.shape)
            self._solver = self._algebra.open(first, kind, signs, self._backend)
        products = _products(self._J, self._row_scale, scale, diagonal) if self._by_products else None
        self._solver.escalates = True  # a factorisation that fails outright has no other cure
        self._solver.factor(self._values, regularization, products)
        self._solver.escalates = self._escalates
        self._algebra.latest = self._solver.facts()
        self.factor_size = self._algebra.latest.factor_size

    def _solve_unscaled(self, r: Vector, transpose: bool, tolerance: float) -> Vector:
        J, row_scale, column_scale = self._J, self._row_scale, self._column_scale
        if transpose:
            u = row_scale * self._solve_scaled(column_scale * r, True, tolerance)
            return u * self._over_s + (r - _transposed_product(J, u)) * self._over_p
        alone = r * self._over_p
        if not alone.any():
            return column_scale * self._solve_scaled(row_scale * r * self._over_s, False, tolerance)
        return alone + column_scale * self._solve_scaled(row_scale * (r * self._over_s - J @ alone), False, tolerance)

    def _solve_scaled(self, b: Vector, transpose: bool, tolerance: float) -> Vector:
        assert self._solver is not None
        if not np.isfinite(b).all():
            self.error = np.inf
            return np.zeros(b.size)
        solution = self._solver.solve(b, transpose=transpose, tolerance=tolerance)
        self.error = self._solver.error
        return solution

    def _solve_low_rank(self, woodbury: Woodbury, r: Vector, transpose: bool, tolerance: float) -> Vector:
        """Refine Woodbury's solution against the whole system, with its rows scaled to one size."""
        J, p, s, a = self._source, self._p, self._s, self._row_size
        assert J is not None
        row_scale = self._column_scale if transpose else np.maximum(self._over_p, self._over_s / a)
        row_scale = np.where(row_scale > 0.0, row_scale, a**-0.5)

        def multiply(x: Vector) -> Vector:
            return row_scale * (p * x + (_transposed_product(J, s * x) if transpose else s * (J @ x)))

        def solve(v: Vector, enough: float) -> Vector:
            return woodbury.solve(self._solve_unscaled, v / row_scale, transpose, tolerance)

        b = row_scale * r
        size = max_norm(b) or 1.0
        best = refine(against_product(multiply), b, size, solve, tolerance, LOW_RANK_REFINEMENTS)
        self.error = best.norm / size if best.norm < math.inf else math.inf
        return best.x if best.norm < math.inf else np.zeros(r.size)


def _are_equal(signs: Vector | None, others: Vector | None) -> bool:
    return signs is others if signs is None or others is None else np.array_equal(signs, others)


def _is_nearly_as_cheap(old: sp.csr_array, own: sp.csr_array) -> bool:
    """To factor. The count of entries is not enough, since a few that join distant rows can cause most of the fill."""
    if old.nnz > NEARLY_THE_SAME * own.nnz:
        return False
    if np.array_equal(old.indptr, own.indptr) and np.array_equal(old.indices, own.indices):
        return True
    return estimate_fill(old).factor_seconds <= NEARLY_THE_SAME * estimate_fill(own).factor_seconds


def _products(J: Operator, row_scale: Vector, column_scale: Vector, diagonal: Vector) -> Products:
    return Products(
        lambda x: row_scale * (J @ (column_scale * x)) + diagonal * x,
        lambda x: column_scale * _transposed_product(J, row_scale * x) + diagonal * x,
    )


def _transposed_product(J: Operator, x: Vector) -> Vector:
    """J'x, without the copy that a LowRank's transpose makes."""
    return J.S.T @ x + J.V @ (J.U.T @ x) if isinstance(J, LowRank) else J.T @ x
