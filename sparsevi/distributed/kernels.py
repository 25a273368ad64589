"""Loops over one rank's rows."""

import numpy as np

from sparsevi_backends.jit import kernel

from ..aliases import Indices, Vector

Block = tuple[Indices, Indices, Vector]


@kernel
def split_columns(indptr: Indices, indices: Indices, data: Vector, first: int, last: int) -> tuple[Block, Block]:
    """As PETSc stores rows: the entries in the rank's own columns, counted from ``first``, and then the others."""
    count = 0
    for column in indices:
        count += first <= column < last
    own = np.zeros_like(indptr), np.empty(count, indices.dtype), np.empty(count)
    other = np.zeros_like(indptr), np.empty(indices.size - count, indices.dtype), np.empty(indices.size - count)
    count = 0
    for i in range(indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            if first <= indices[k] < last:
                own[1][count], own[2][count] = indices[k] - first, data[k]
                count += 1
            else:
                other[1][k - count], other[2][k - count] = indices[k], data[k]
        own[0][i + 1], other[0][i + 1] = count, indptr[i + 1] - count
    return own, other


@kernel
def row_sizes(indptr: Indices, indices: Indices, data: Vector, first: int) -> tuple[Vector, Vector]:
    """The sum of |entries| in each row, and that over the columns of other ranks. The rows begin at ``first``."""
    n = indptr.size - 1
    whole, remote = np.zeros(n), np.zeros(n)
    for i in range(n):
        for k in range(indptr[i], indptr[i + 1]):
            whole[i] += abs(data[k])
            if not first <= indices[k] < first + n:
                remote[i] += abs(data[k])
    return whole, remote
