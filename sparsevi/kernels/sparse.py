"""Loops over CSR matrices: products, checks, and filling a fixed pattern."""

import numpy as np

from sparsevi_backends.jit import kernel

from ..aliases import Indices, Vector


@kernel
def affine(indptr: Indices, indices: Indices, data: Vector, x: Vector, q: Vector, out: Vector) -> None:
    """out = Mx + q, summed in scipy's order so that both round alike."""
    for i in range(out.size):
        total = 0.0
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            total += data[k] * x[np.uintp(indices[k])]
        out[i] = total + q[i]


@kernel
def absolute_product(indptr: Indices, indices: Indices, data: Vector, x: Vector) -> Vector:
    """|M||x|."""
    out = np.empty(indptr.size - 1)
    for i in range(out.size):
        total = 0.0
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            total += abs(data[k] * x[np.uintp(indices[k])])
        out[i] = total
    return out


@kernel
def symmetric_pattern(
    indptr: Indices, indices: Indices, t_indptr: Indices, t_indices: Indices
) -> tuple[Indices, Indices]:
    """The sorted pattern of M + M' + I, from the sorted patterns of M and M'."""
    n = indptr.size - 1
    out_indptr = np.zeros(n + 1, np.int64)
    out = np.empty(2 * indices.size + n, indices.dtype)
    count = 0
    for i in range(n):
        a, b, diagonal = indptr[i], t_indptr[i], i
        while True:
            own = indices[a] if a < indptr[i + 1] else n
            mirrored = t_indices[b] if b < t_indptr[i + 1] else n
            j = min(own, mirrored, diagonal)
            if j == n:
                break
            out[count] = j
            count += 1
            a += own == j
            b += mirrored == j
            if diagonal == j:
                diagonal = n
        out_indptr[i + 1] = count
    return out_indptr, out[:count].copy()


@kernel
def scatter(
    indptr: Indices, indices: Indices, data: Vector, to_indptr: Indices, to_indices: Indices, out: Vector
) -> bool:
    """Lay a sorted matrix out on a larger sorted pattern. False if a nonzero falls outside it."""
    out[:] = 0.0
    for i in range(indptr.size - 1):
        slot, end = to_indptr[i], to_indptr[i + 1]
        for k in range(indptr[i], indptr[i + 1]):
            while slot < end and to_indices[slot] < indices[k]:
                slot += 1
            if slot < end and to_indices[slot] == indices[k]:
                out[slot] = data[k]
            elif data[k] != 0.0:
                return False
    return True


@kernel
def fill_scaled(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    row_scale: Vector,
    column_scale: Vector,
    diagonal: Vector,
    out: Vector,
) -> None:
    """The entries of diag(row_scale)·M·diag(column_scale) + diag(diagonal), where M's pattern holds the diagonal."""
    for i in range(indptr.size - 1):
        row, scale, added = np.uintp(i), row_scale[i], diagonal[i]
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):  # unsigned: no test for negative indices
            j = np.uintp(indices[k])
            out[k] = data[k] * (scale * column_scale[j]) + (added if j == row else 0.0)
