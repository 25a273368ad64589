"""Equilibration (Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices").

A scale is the vector of a diagonal matrix that multiplies the rows or the columns.
"""

import numpy as np
import scipy.sparse as sp

from ..interface import Indices, Vector
from ..jit import kernel

SETTLED = 1.25  # the passes end once the largest entry of every row and column is within this factor of 1


def unit_scale(diagonal: Vector) -> Vector:
    """The scale, on both sides, that gives a unit diagonal. A row with no diagonal entry gets the typical scale."""
    size = np.abs(diagonal)
    if not size.all():
        size[size == 0.0] = np.median(size[size > 0.0]) if size.any() else 1.0
    return 1.0 / np.sqrt(size)


def equilibrate(matrix: sp.csr_array, passes: int, symmetric: bool = False) -> tuple[Vector, Vector]:
    """The row and column scales that bring the largest entry of each row and column near 1. An empty one keeps 1.

    With ``symmetric`` the two are one vector, which does so for row i and column i taken together.
    """
    return ruiz(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1], passes, symmetric)


@kernel
def ruiz(
    indptr: Indices, indices: Indices, values: Vector, columns: int, passes: int, symmetric: bool
) -> tuple[Vector, Vector]:
    """``equilibrate`` on bare CSR arrays."""
    row_scale, in_row = np.ones(indptr.size - 1), np.empty(indptr.size - 1)
    column_scale, in_column = (row_scale, in_row) if symmetric else (np.ones(columns), np.empty(columns))
    for _ in range(passes):
        in_row[:] = 0.0
        in_column[:] = 0.0
        for i in range(row_scale.size):
            largest, scale = 0.0, row_scale[i]
            for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):  # unsigned: no test for negative indices
                j = np.uintp(indices[k])
                size = abs(values[k]) * scale * column_scale[j]
                largest = max(largest, size)
                in_column[j] = max(in_column[j], size)
            in_row[i] = max(in_row[i], largest)
        settled = _rescale(row_scale, in_row)
        if (symmetric or _rescale(column_scale, in_column)) and settled:
            break
    return row_scale, column_scale


@kernel
def _rescale(scale: Vector, largest: Vector) -> bool:
    settled = True
    for i in range(scale.size):
        if largest[i] > 0.0:
            scale[i] /= np.sqrt(largest[i])
            settled &= 1 / SETTLED < largest[i] < SETTLED
    return settled
