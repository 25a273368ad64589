"""Newton systems in which most unknowns are defined by their own row, as the flows of an economic model are.

The presolve cannot take such unknowns out of a nonlinear problem, or out of one where they have bounds. But it can take
them out of each Newton system. What is left is small and well connected, so its factor would be nearly dense. Its rows
are paired with large entries, and GMRES solves it with that diagonal as the preconditioner.
"""

import math

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Backend, Factorization, FactorizationError, Facts, Kind
from sparsevi_backends.iterative.dots import max_norm
from sparsevi_backends.iterative.krylov import KrylovSolver
from sparsevi_backends.iterative.products import jacobi, matrix_product
from sparsevi_backends.iterative.team import Team
from sparsevi_backends.sparse.fill import Fill, product_seconds

from ...aliases import Vector
from ..linear_algebra import LinearAlgebra
from ..presolve.counts import count_entries
from ..presolve.elimination import Elimination, eliminate
from ..presolve.pairing import pair_rows
from .newton import NewtonSystem

TIGHTEST = 1e-7  # of a solve. Newton's method needs no more steps than with exact solves
LEAST_PIVOT = 1e-3
RESTART = 200  # steps of a GMRES cycle. Shorter cycles forget the few small eigenvalues that such matrices have


class CondensedSystem(NewtonSystem):
    """A shortcut. A solve may cost as much as the factor of ``fill``; if that is not enough its error is infinite."""

    def __init__(self, algebra: LinearAlgebra, fill: Fill) -> None:
        super().__init__(algebra, _CondensedGMRES(fill.factor_seconds))

    def solve(self, r: Vector, *, transpose: bool = False, tolerance: float = TIGHTEST) -> Vector:
        assert not transpose
        tolerance = max(tolerance, TIGHTEST)
        solution = super().solve(r, tolerance=tolerance)
        self.error = self.error if self.error <= tolerance else math.inf
        return solution


class _CondensedGMRES(Backend):
    name = "krylov"
    kinds = frozenset({Kind.UNSYMMETRIC})
    direct = False

    def __init__(self, most_seconds: float) -> None:
        self._most_seconds = most_seconds

    def analyse(self, matrix: sp.csr_array, kind: Kind, signs: Vector, threads: int) -> Factorization:
        return _Iteration(matrix, self._most_seconds, Team(threads))


def _eliminate(A: sp.csr_array) -> Elimination | None:
    """A's entries are at most about 1, so a pivot is judged by its size, and a tiny diagonal entry may be swamped."""
    counts = count_entries(A)
    return eliminate(A, counts, np.abs(counts.diagonal) >= LEAST_PIVOT, growth=math.inf)


class _Iteration(Factorization):
    def __init__(self, matrix: sp.csr_array, most_seconds: float, team: Team) -> None:
        self._pattern, self._shape = (matrix.indices, matrix.indptr), matrix.shape
        self._most_seconds, self._team = most_seconds, team

    def factor(self, values: Vector) -> None:
        A = sp.csr_array((values, *self._pattern), self._shape, copy=True)
        A.eliminate_zeros()
        self._eliminations: list[Elimination] = []
        while elimination := _eliminate(A):
            self._eliminations.append(elimination)
            A = elimination.matrix
        if (rows := pair_rows(A)) is None:
            raise FactorizationError("no order of the rows gives a full diagonal")
        self._rows, A, n, team = rows, A[rows], rows.size, self._team
        self._krylov = KrylovSolver(n, matrix_product(A, team), jacobi(1.0 / A.diagonal(), team), team)
        self._krylov.restart = min(RESTART, n)
        # Orthogonalising a step costs about as much as half a cycle's worth of further entries in each row.
        self._most_steps = max(self._most_seconds / product_seconds(n, A.nnz + RESTART * n // 2), 1.0)
        self._has_failed = False

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        if self._has_failed:  # refinement would only repeat the failure
            return np.zeros(b.size)
        sides = [b]
        for elimination in self._eliminations:
            sides.append(elimination.right_side(sides[-1]))
        rest = sides.pop()[self._rows]
        tolerance = self.tolerance * max_norm(b) / (max_norm(rest) or 1.0)
        result = self._krylov.solve("gmres", rest, tolerance, self._most_steps, self.check_time, RESTART)
        self._has_failed = not result.error <= tolerance
        x = result.x
        for elimination in reversed(self._eliminations):
            x = elimination.whole(x, sides.pop())
        return x

    def facts(self) -> Facts:
        return Facts(_CondensedGMRES.name, "built in", self._team.threads, 0)

    def close(self) -> None:
        self._team.close()
