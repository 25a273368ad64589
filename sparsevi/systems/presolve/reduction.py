"""The part of a presolve that rests only on the matrix, and on which unknowns are fixed and which are free."""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from ...problems.low_rank import scaled
from ...problems.operators import LowRank, Matrix, sparse_part
from .counts import Counts, count_entries
from .elimination import Elimination, eliminate
from .pairing import pair_rows

# A Solver keeps its reduction, and with it the analysis, until new bounds fix or free this share of its unknowns.
MOST_CHANGED_SHARE = 0.1
SAMPLED_ROWS = 100


class Reduction:
    """It takes out the ``fixed`` unknowns, pairs the equations with the ``free`` ones, and then eliminates.

    ``columns`` are the unknowns that are not fixed. Each gets one of ``rows``, times one of ``signs``. ``unknowns`` are
    those that the eliminations leave, and ``matrix`` is J on them. Only a constant J allows eliminations.
    """

    def __init__(self, J: Matrix, counts: Counts, fixed: Mask, free: Mask, is_constant: bool) -> None:
        self._fixed, self._free, self._must_be_free = fixed, free, np.zeros(fixed.size, bool)
        self.unknowns = self.rows = self.columns = np.flatnonzero(~fixed)
        self.signs: Vector | None = None
        self.eliminations: list[Elimination] = []
        self.matrix = self.restricted(J) if fixed.any() else J
        if isinstance(self.matrix, LowRank) or not free[self.columns].any():
            return
        counts = counts if self.matrix is J else count_entries(self.matrix)
        if self._reorder_equations(counts, free[self.columns], is_constant):
            self.matrix = self.restricted(J)
            counts = count_entries(self.matrix)
        while is_constant and (elimination := eliminate(self.matrix, counts, free[self.unknowns])):
            self.eliminations.append(elimination)
            self._must_be_free[np.delete(self.unknowns, elimination.rest)] = True
            self.unknowns, self.matrix = self.unknowns[elimination.rest], elimination.matrix
            counts = count_entries(self.matrix)

    @property
    def keeps_rows_as_given(self) -> bool:
        """False if equations were reordered, negated or combined."""
        return self.signs is None and not self.eliminations

    def serves(self, fixed: Mask, free: Mask) -> bool:
        """Whether it is right for other bounds, and nearly as good as a new one."""
        if (self._fixed & ~fixed).any() or (self._must_be_free & ~free).any():
            return False
        may_go = (fixed | (free & ~self._free))[self.unknowns]
        return bool(np.count_nonzero(may_go) <= MOST_CHANGED_SHARE * self.unknowns.size)

    def whole_combination(self, v: Vector) -> Vector:
        """Weights of the rows that are left, as weights of the user's rows. Those of fixed unknowns get none."""
        for elimination in reversed(self.eliminations):
            v = elimination.whole_combination(v)
        weights = np.zeros(self._fixed.size)
        weights[self.rows] = v if self.signs is None else self.signs * v
        return weights

    def restricted(self, J: Matrix) -> Matrix:
        """A Jacobian on ``rows`` and ``columns``. It keeps its stored zeros."""
        S = sparse_part(J)
        place = np.full(S.shape[0], -1, S.indices.dtype)
        place[self.columns] = np.arange(self.columns.size)
        block = sp.csr_array(_block(S.indptr, S.indices, S.data, self.rows, place), (self.rows.size,) * 2)
        if self.signs is not None:
            block.data *= np.repeat(self.signs, np.diff(block.indptr))
        if isinstance(J, LowRank):
            return LowRank._unchecked(block, scaled(J.U[self.rows], self.signs), J.V[self.columns])
        return block

    def values(self, F: Vector) -> Vector:
        """The map's values on ``rows``."""
        return F[self.rows] if self.signs is None else self.signs * F[self.rows]

    def _reorder_equations(self, counts: Counts, free: Mask, is_constant: bool) -> bool:
        """The order and the signs of the equations are arbitrary, so choose those that give a positive diagonal."""
        M, wrong = self.matrix, counts.diagonal <= 0.0
        is_empty = counts.diagonal == 0.0
        if not wrong.any() or (wrong & ~free).any() or _are_multipliers(sparse_part(M), np.flatnonzero(is_empty)):
            return False
        if not (is_constant or is_empty.any()):  # the slope of a nonlinear map may be negative only for now
            return False
        equations, order = np.flatnonzero(free), np.arange(free.size)
        if is_empty.any():
            if (paired := pair_rows(sparse_part(M)[equations][:, equations])) is None:
                return False
            order[equations] = equations[paired]
        self.rows, self.signs = self.rows[order], np.sign(sparse_part(M)[order, np.arange(free.size)])
        self._must_be_free[self.columns[free]] = True
        return True


def _are_multipliers(M: sp.csr_array, rows: Indices) -> bool:
    """Whether a sample of these rows has the pattern of their columns. Methods for saddle points need that order."""
    rows = rows[:: 1 + rows.size // SAMPLED_ROWS]
    places, columns = M[rows].nonzero()
    return bool(places.size and M[columns, rows[places]].all())


@kernel
def _block(
    indptr: Indices, indices: Indices, data: Vector, rows: Indices, place: Indices
) -> tuple[Vector, Indices, Indices]:
    """These rows, with each column moved to its place, or left out where that is -1."""
    starts, columns = np.zeros(rows.size + 1, indptr.dtype), np.empty(indices.size + 1, indices.dtype)
    entries, count = np.empty(columns.size), np.uintp(0)
    for row, i in enumerate(rows):
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            columns[count], entries[count] = place[np.uintp(indices[k])], data[k]
            count += np.uintp(columns[count] >= 0)
        starts[row + 1] = count
    return entries[:count], columns[:count], starts
