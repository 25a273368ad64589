"""Gaussian elimination of the unknowns that their own equation defines, where that adds no entries.

No two of them are coupled, so their block D is diagonal. With the others first, the matrix [A, B; C, D] leaves the
Schur complement A - B·D⁻¹·C.
"""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from .counts import Counts

# An elimination is made only if it removes this share of the unknowns. Less would not pay for the copy of the matrix.
LEAST_SHARE = 0.25
# A pivot may add at most this multiple of a neighbour's diagonal entry to it, or that entry's digits would be lost.
LARGEST_GROWTH = 1e4


class Elimination:
    """``rest`` are the unknowns that are left, and ``matrix`` is their Schur complement."""

    def __init__(self, M: sp.csr_array, diagonal: Vector, chosen: Mask) -> None:
        self._gone, self.rest = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        self._pivots, upper = diagonal[self._gone], M[self.rest]
        self._B, self._C = upper[:, self._gone], M[self._gone][:, self.rest]
        self._C.data /= np.repeat(self._pivots, np.diff(self._C.indptr))
        self.matrix = sp.csr_array(upper[:, self.rest] - self._B @ self._C)
        self.matrix.sort_indices()

    def right_side(self, b: Vector) -> Vector:
        """That of the smaller system, where the whole is Mx = b."""
        return b[self.rest] - self._B @ (b[self._gone] / self._pivots)

    def whole(self, x: Vector, b: Vector) -> Vector:
        """The point that has x in the rest, and solves the eliminated rows of Mx = b."""
        point = np.empty(b.size)
        point[self.rest], point[self._gone] = x, b[self._gone] / self._pivots - self._C @ x
        return point


def eliminate(M: sp.csr_array, counts: Counts, equations: Mask, growth: float = LARGEST_GROWTH) -> Elimination | None:
    """None unless enough of the unknowns that have ``equations`` can go."""
    candidates = np.flatnonzero(equations & counts.self_defined)
    if candidates.size < LEAST_SHARE * equations.size:
        return None
    columns, in_order = M.tocsc(), candidates[np.argsort((counts.in_row + counts.in_column)[candidates], kind="stable")]
    chosen = _uncoupled(
        M.indptr, M.indices, M.data, columns.indptr, columns.indices, columns.data, counts.diagonal, growth, in_order
    )
    return Elimination(M, counts.diagonal, chosen) if LEAST_SHARE <= chosen.mean() < 1.0 else None


@kernel
def _uncoupled(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    t_indptr: Indices,
    t_indices: Indices,
    t_data: Vector,
    diagonal: Vector,
    growth: float,
    candidates: Indices,
) -> Mask:
    """Take each candidate in turn, unless it is coupled to one that was taken or its pivot is too small."""
    chosen, mirror = np.zeros(diagonal.size, np.bool_), np.zeros(diagonal.size)
    for i in candidates:
        may_go = True
        for k in range(t_indptr[i], t_indptr[i + 1]):
            mirror[t_indices[k]] = t_data[k]
            may_go &= not (chosen[t_indices[k]] and t_data[k] != 0.0)
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            may_go &= not (chosen[j] and data[k] != 0.0)
            may_go &= diagonal[j] == 0.0 or abs(data[k] * mirror[j]) <= growth * abs(diagonal[i] * diagonal[j])
        for k in range(t_indptr[i], t_indptr[i + 1]):
            mirror[t_indices[k]] = 0.0
        chosen[i] = may_go
    return chosen
