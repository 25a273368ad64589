"""Scales for the rows and the unknowns of a nonlinear problem, which follow the user's units.

If F_i or x_j is stated in other units, its scale changes by the same factor, so whatever is measured in these scales
does not change. A row's scale starts as the size of its terms, |F_i| + Σ |J_ij·x_j|. An unknown that is 0, as a
multiplier often is, takes its scale from the rows that it enters. Two passes of Sinkhorn's balancing then make the rows
and columns of the scaled Jacobian sum to about 1.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...aliases import Vector
from ...problems.operators import LowRank, Matrix, sparse_part
from ...problems.rescaled import rescaled_matrix

# More passes would forget the sizes of x and F, and drift without limit on a structurally singular Jacobian.
BALANCING_PASSES = 2
# How many steps through the pattern a known scale is carried. Beyond that, unknowns get the mean of the known ones.
SPREADING_ROUNDS = 10
# Scales are kept between these, so that their squares are finite.
SMALLEST_SCALE, LARGEST_SCALE = 1e-100, 1e100


class Scales(NamedTuple):
    row_scale: Vector  # the size of each F_i
    column_scale: Vector  # the size of each x_j

    @property
    def row_size(self) -> Vector:
        """The size of F_i that matches a unit of x_i."""
        return self.row_scale / self.column_scale

    def scaled(self, J: Matrix) -> Matrix:
        return rescaled_matrix(J, self.row_scale, self.column_scale)


def measure_scales(J: Matrix, F: Vector, sizes: Vector) -> Scales:
    """``sizes`` are those of the unknowns, or 0 where nothing is known."""
    S = abs(sparse_part(J))
    S.eliminate_zeros()
    A: Matrix = LowRank._unchecked(S, abs(J.U), abs(J.V)) if isinstance(J, LowRank) else S
    columns, transposed = _spread(S, np.abs(F), sizes), A.T
    rows = _usable(np.abs(F) + A @ columns, 1.0)
    for _ in range(BALANCING_PASSES):
        columns = _usable(1.0 / (transposed @ (1.0 / rows)), columns)
        rows = _usable(A @ columns, rows)
    return Scales(rows, columns)


def _spread(S: sp.csr_array, forces: Vector, sizes: Vector) -> Vector:
    """Give each unknown without a size the geometric mean of the moves that would match the terms of its rows."""
    if sizes.all():
        return sizes
    n, rows = sizes.size, forces + S @ sizes
    row_of = np.repeat(np.arange(n), np.diff(S.indptr))
    for _ in range(SPREADING_ROUNDS):
        known = (rows > 0.0)[row_of] & (sizes == 0.0)[S.indices]
        if not known.any():
            break
        column = S.indices[known]
        logs = np.bincount(column, np.log(rows[row_of[known]] / S.data[known]), n)
        counts = np.bincount(column, minlength=n)
        sizes = np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), sizes)
        rows = np.where(rows > 0.0, rows, S @ sizes)
    return _usable(sizes, np.exp(np.log(sizes[sizes > 0.0]).mean()) if sizes.any() else 1.0)


def _usable(scale: Vector, otherwise: Vector | float) -> Vector:
    return np.clip(np.where((scale > 0.0) & (scale < np.inf), scale, otherwise), SMALLEST_SCALE, LARGEST_SCALE)
