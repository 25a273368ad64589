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

    def whole_combination(self, v: Vector) -> Vector:
        """The weights of all rows of M that add up to the same row as the weights v of the Schur complement's do."""
        weights = np.empty(self.rest.size + self._gone.size)
        weights[self.rest], weights[self._gone] = v, -(v @ self._B) / self._pivots
        return weights


def eliminate(M: sp.csr_array, counts: Counts, equations: Mask, growth: float = LARGEST_GROWTH) -> Elimination | None:
    """None unless enough of the unknowns that have ``equations`` can go, and none of their pivots is too small."""
    candidates = np.flatnonzero(equations & counts.self_defined)
    if candidates.size < LEAST_SHARE * equations.size:
        return None
    T, in_order = M.tocsc(), candidates[np.argsort((counts.in_row + counts.in_column)[candidates], kind="stable")]
    # With the small pivots left out, the rest would still be a badly scaled saddle point, so nothing would be gained.
    if growth < np.inf and _growths(M, T, counts.diagonal)[candidates].max() > growth:
        return None
    chosen = _uncoupled(M.indptr, M.indices, M.data, T.indptr, T.indices, T.data, in_order)
    return Elimination(M, counts.diagonal, chosen) if LEAST_SHARE <= chosen.mean() < 1.0 else None


def _growths(M: sp.csr_array, by_columns: sp.csc_array, diagonal: Vector) -> Vector:
    """For each pivot, the largest ratio of what it adds to a neighbour's diagonal entry to what else is in that entry.

    Where the entry is zero, as a multiplier's is, that is the least that any pivot adds. No ratio depends on the units.
    """
    added = abs(M.multiply(by_columns.T)).tocoo()
    pivots, neighbours = added.coords
    sizes = np.where((pivots != neighbours) & (added.data > 0.0), added.data / np.abs(diagonal[pivots]), np.nan)
    least, growths = np.full(diagonal.size, np.inf), np.zeros(diagonal.size)
    np.fmin.at(least, neighbours, sizes)
    np.fmax.at(growths, pivots, sizes / np.where(diagonal != 0.0, np.abs(diagonal), least)[neighbours])
    return growths


@kernel
def _uncoupled(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    t_indptr: Indices,
    t_indices: Indices,
    t_data: Vector,
    candidates: Indices,
) -> Mask:
    """Take each candidate in turn, unless it is coupled to one that was taken."""
    chosen = np.zeros(indptr.size - 1, np.bool_)
    for i in candidates:
        is_coupled = False
        for k in range(t_indptr[i], t_indptr[i + 1]):
            is_coupled |= chosen[t_indices[k]] and t_data[k] != 0.0
        for k in range(indptr[i], indptr[i + 1]):
            is_coupled |= chosen[indices[k]] and data[k] != 0.0
        chosen[i] = not is_coupled
    return chosen
