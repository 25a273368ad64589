"""Local solves between the stretches on a large sparse problem.

On a random graph the slowest errors sit in a few small clusters, such as two columns that are nearly parallel, and a
larger problem has worse ones. A stretch's move shows where they are. The problem on those unknowns alone, with the rest
held, is solved for the price of a few whole products, and leaves only an error at its border that soon fades.
"""

import numpy as np

from ...aliases import Indices, Vector
from ...systems.survey.survey import Survey
from .passes import Passes
from .working_set import ScaledMatrix, WorkingSet

LEAST_ENTRIES = 400_000  # of M. On a smaller one the interpreter's share makes a local product too dear
# This share of the unknowns is taken, those that moved most, if every other move is faint beside the largest.
SHARE, FAINT = 0.02, 0.01
MOST_ENTRIES_SHARE = 0.1  # in the rows of a local problem, which a long constraint may enlarge
LOCAL_GAIN, LOCAL_PRODUCTS, LOCAL_STRETCH = 1e-3, 400, 100
SLOW = 0.85  # for each product: an iteration that gains less is worth interrupting
MENDING_PRODUCTS = 40  # the stretch after a local solve
PRICE = 15  # of a local solve, in whole products


class LocalSolves:
    def __init__(self, matrix: ScaledMatrix, lb: Vector, ub: Vector, passes: Passes) -> None:
        self._matrix, self._lb, self._ub, self._passes = matrix, lb, ub, passes
        self._whole = WorkingSet(matrix, lb, ub, passes)
        self._move: Vector | None = None  # of the last stretch, if that was slow
        self._rate, self._wait, self._next_wait = 0.0, 0, 1
        self.name, self.norm = self._whole.name, self._whole.norm

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        rows, products = self._cluster(), 0.0
        if rows is not None:
            F, products, most = self._solve_on(rows, x, F), PRICE, min(most, MENDING_PRODUCTS)
            self._whole.restart()
        start, norm = x.copy(), self.norm
        products += self._whole.advance(x, F, gain, most)
        self.norm = self._whole.norm
        rate = (self.norm / norm) ** (1 / max(products, 1.0)) if norm else 0.0
        self._move, self._wait = None, self._wait - 1
        if rows is None:
            self._rate = rate
        elif not rate < self._rate:  # the plain iteration did better, so it is left alone for longer each time
            self._wait, self._next_wait = self._next_wait, 2 * self._next_wait
        if self._rate > SLOW and self._wait <= 0:
            self._move = np.abs(x - start) / self._matrix.scaling.scale
        return products

    def _cluster(self) -> Indices | None:
        M, move = self._matrix.M, self._move
        if move is None:
            return None
        border = np.quantile(move, 1 - SHARE)
        if not border < FAINT * move.max():
            return None
        inside = move > border
        rows = np.flatnonzero(inside)
        if self._matrix.pairs:  # a constraint needs all its unknowns, or it might have no solution
            inside[M[rows[self._matrix.pairs.diagonal[rows] == 0.0]].indices] = True
            rows = np.flatnonzero(inside)
        return rows if (M.indptr[rows + 1] - M.indptr[rows]).sum() <= MOST_ENTRIES_SHARE * M.nnz else None

    def _solve_on(self, rows: Indices, x: Vector, F: Vector) -> Vector:
        """Move x in these rows, if that lowers their residual. Returns the new F."""
        A, lb, ub = self._matrix.M[rows][:, rows], self._lb[rows], self._ub[rows]
        A.sum_duplicates()
        matrix = ScaledMatrix(Survey(A), lb, ub)
        iteration, y, G = WorkingSet(matrix, lb, ub, self._passes), x[rows], F[rows]
        first = merit = matrix.scaling.merit(y, G, lb, ub)
        for _ in range(LOCAL_PRODUCTS // LOCAL_STRETCH):
            if merit > LOCAL_GAIN * first:
                iteration.advance(y, G, LOCAL_GAIN * first / merit, LOCAL_STRETCH)
                G = F[rows] + matrix.product(y - x[rows])
                merit = matrix.scaling.merit(y, G, lb, ub)
        if not merit < first:
            return F
        change = np.zeros(x.size)
        change[rows], x[rows] = y - x[rows], y
        return F + self._matrix.product(change)


def sparse_iteration(matrix: ScaledMatrix, lb: Vector, ub: Vector, passes: Passes) -> LocalSolves | WorkingSet:
    return (LocalSolves if matrix.M.nnz >= LEAST_ENTRIES else WorkingSet)(matrix, lb, ub, passes)
