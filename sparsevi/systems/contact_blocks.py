"""A contact problem's W, scaled, in blocks of 3×3: one block row a contact.

Each contact gets one scale for its normal and one for its tangents, which bring the diagonal near 1 and leave the
cone circular. A contact in two dimensions gets an idle second tangent, so that one set of kernels serves both.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel
from sparsevi_backends.sparse.blocks import block_row
from sparsevi_backends.sparse.fill import Fill, estimate_fill

from ..aliases import Indices, Vector

Blocks = tuple[Indices, Indices, Vector]  # as in a BSR matrix, but with unsorted columns and the diagonal first
# A tangent or normal that is this much stiffer than the other is taken for one that cannot move at all.
IMMOBILE = 1e-12


class ContactBlocks:
    """diag(scale)·W·diag(scale). The user's unknown i is entry ``place[i]`` of a vector here, times ``scale[i]``."""

    def __init__(self, W: sp.csr_array, dim: int) -> None:
        self.count = W.shape[0] // dim
        self.scale = contact_scale(W.diagonal(), dim)
        self.place = np.arange(3 * self.count).reshape(-1, 3)[:, :dim].ravel()
        self.blocks: Blocks = _gather(W.indptr, W.indices, W.data, self.scale, dim)

    def affine(self, y: Vector, q: Vector) -> Vector:
        return _affine(*self.blocks, y, q)

    @cached_property
    def graph(self) -> sp.csr_array:
        """Which contacts touch a common body."""
        indptr, indices, _ = self.blocks
        graph = sp.csr_array((np.ones(indices.size), indices.astype(np.int32), indptr.astype(np.int32)))
        return graph.sorted_indices()

    @cached_property
    def fill(self) -> Fill:
        """Of the LU factors of a Newton system."""
        fill = estimate_fill(self.graph, symmetric=False)
        return Fill(3 * fill.n, 9 * fill.stored, 9 * fill.entries, 27 * fill.flops)

    @cached_property
    def csr(self) -> sp.csr_array:
        indptr, indices, values = self.blocks
        matrix = sp.bsr_array((values, indices.astype(np.int32), indptr.astype(np.int32))).tocsr()
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix


def contact_scale(diagonal: Vector, dim: int) -> Vector:
    """The scale of each unknown, from W's diagonal or an estimate of it."""
    entries = np.abs(diagonal).reshape(-1, dim)
    normal, tangent = entries[:, 0], entries[:, 1:].max(axis=1)
    larger = np.maximum(normal, tangent)
    if not larger.all():
        larger[larger == 0] = larger.mean() or 1.0
    entries[:, 1:] = np.where(tangent > IMMOBILE * larger, tangent, larger)[:, None]
    entries[:, 0] = np.where(normal > IMMOBILE * larger, normal, larger)
    return entries.ravel() ** -0.5


@kernel
def _gather(indptr: Indices, indices: Indices, data: Vector, scale: Vector, dim: int) -> Blocks:
    count = scale.size // dim
    contact = np.repeat(np.arange(count, dtype=np.int32), dim)
    pointers, seen = np.zeros(count + 1, np.uint32), np.full(count, -1, np.int64)
    for i in range(count):
        seen[i], stored = i, 1
        for k in range(indptr[dim * i], indptr[dim * i + dim]):
            stored += seen[contact[indices[k]]] != i
            seen[contact[indices[k]]] = i
        pointers[i + 1] = pointers[i] + stored
    columns, values = np.empty(pointers[count], np.uint32), np.zeros((pointers[count], 3, 3))
    seen[:] = -1  # from here on, where each column was last stored
    for i in range(count):
        first = np.int64(pointers[i])
        seen[i], columns[first], end = first, i, first + 1
        values[first, 2, 2] = 1.0 if dim == 2 else 0.0
        for a in range(dim):
            row = dim * i + a
            for k in range(indptr[row], indptr[row + 1]):
                j = contact[indices[k]]
                if seen[j] < first:
                    seen[j], columns[end], end = end, j, end + 1
                values[seen[j], a, indices[k] - dim * j] = scale[row] * data[k] * scale[indices[k]]
    return pointers, columns, values


@kernel
def _affine(indptr: Indices, indices: Indices, values: Vector, y: Vector, q: Vector) -> Vector:
    x, out = y.reshape(-1, 3), np.empty(y.size)
    for i in range(len(x)):
        u0, u1, u2 = block_row(indices, values, indptr[i], indptr[i + 1], x, 0.0, 0.0, 0.0)
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = u0 + q[3 * i], u1 + q[3 * i + 1], u2 + q[3 * i + 2]
    return out
