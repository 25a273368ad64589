"""The Newton system of ``cone_system`` for contacts, by LU in blocks of 3×3.

Most contact problems are small, or their factor is barely fuller than W. A sparse library then spends most of its
time around the arithmetic, so the system is formed and factored here in one pass. Pivots are the diagonal blocks,
which the proximal term keeps invertible. Nothing checks a solve: a poor one is a Newton step that fails.
"""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Facts
from sparsevi_backends.jit import kernel
from sparsevi_backends.sparse.elimination import factor_pattern, lower_triangle
from sparsevi_backends.sparse.ordering import minimum_degree

from ...aliases import Indices, Vector
from ...kernels.cones import jacobian_entries
from ..contact_blocks import Blocks, ContactBlocks, block_row
from ..linear_algebra import LinearAlgebra

Pattern = tuple[Indices, Indices, Indices]  # of L + U by block rows: pointers, sorted columns, the diagonal's places
UNORDERED = 40  # contacts: up to here even a full factor costs less than an ordering


class BlockLU:
    def __init__(self, W: ContactBlocks, algebra: LinearAlgebra) -> None:
        self._W, self._algebra = W.blocks, algebra
        self._starts = np.arange(0, 3 * W.count + 1, 3)
        graph = sp.csr_array(W.graph + W.graph.T)
        order = np.arange(W.count) if W.count <= UNORDERED else minimum_degree(graph)
        L = factor_pattern(lower_triangle(graph.indptr, graph.indices, order))
        self._order, self._place = order.astype(np.uint32), np.argsort(order).astype(np.uint32)
        self._pattern = _both_triangles(L.indptr, L.indices)
        self._LU = np.empty((self._pattern[1].size, 3, 3))
        self._facts = Facts("block-lu", "built in", 1, self._LU.size)

    def factor(self, numbers: Vector, e: Vector, rho: float, sigma: float) -> bool:
        self._algebra.latest = self._facts
        with self._algebra.timing("factorization"):
            D = jacobian_entries(self._starts, numbers, e, 3).reshape(-1, 3, 3)
            return _factor(self._W, D, rho, rho * sigma - 1.0, self._order, self._place, self._pattern, self._LU)

    def solve(self, b: Vector) -> Vector:
        with self._algebra.timing("solves"):
            return _solve(self._pattern, self._LU, self._order, b)


@kernel
def _both_triangles(indptr: Indices, indices: Indices) -> Pattern:
    """From the columns of L below its diagonal."""
    count = indptr.size - 1
    left, pointers = np.zeros(count, np.int64), np.zeros(count + 1, np.uint32)
    for i in indices:
        left[i] += 1
    for i in range(count):
        pointers[i + 1] = pointers[i] + left[i] + 1 + indptr[i + 1] - indptr[i]
    columns, ends = np.empty(pointers[count], np.uint32), pointers[:count].copy()
    for j in range(count):
        columns[ends[j]] = j
        for k in range(indptr[j], indptr[j + 1]):
            columns[ends[j] + 1 + k - indptr[j]], columns[ends[indices[k]]] = indices[k], j
            ends[indices[k]] += 1
    return pointers, columns, ends


@kernel
def _factor(
    W: Blocks, D: Vector, rho: float, shift: float, order: Indices, place: Indices, pattern: Pattern, LU: Vector
) -> bool:
    """Factor I + D(ρW + shift·I), a block row at a time. U has a unit diagonal, and L's is stored inverted."""
    (indptr, indices, values), (pointers, columns, diagonal) = W, pattern
    at = np.empty(order.size, np.uint32)
    for i in range(order.size):
        own, d = order[i], diagonal[i]
        for p in range(pointers[i], pointers[i + 1]):
            at[columns[p]] = p
            for a in range(3):
                LU[p, a, 0] = LU[p, a, 1] = LU[p, a, 2] = 0.0
        for p in range(indptr[own], indptr[own + 1]):
            t = at[place[indices[p]]]
            for b in range(3):
                x, y, z = rho * values[p, 0, b], rho * values[p, 1, b], rho * values[p, 2, b]
                for a in range(3):
                    LU[t, a, b] = D[own, a, 0] * x + D[own, a, 1] * y + D[own, a, 2] * z
        for a in range(3):
            for b in range(3):
                LU[d, a, b] += (1.0 if a == b else 0.0) + shift * D[own, a, b]
        for p in range(pointers[i], d):
            l00, l01, l02 = LU[p, 0, 0], LU[p, 0, 1], LU[p, 0, 2]
            l10, l11, l12 = LU[p, 1, 0], LU[p, 1, 1], LU[p, 1, 2]
            l20, l21, l22 = LU[p, 2, 0], LU[p, 2, 1], LU[p, 2, 2]
            if l00 == l01 == l02 == l10 == l11 == l12 == l20 == l21 == l22 == 0.0:  # as beside an open contact
                continue
            for k in range(np.uintp(diagonal[columns[p]] + 1), np.uintp(pointers[columns[p] + 1])):
                t = at[columns[k]]
                for b in range(3):
                    x, y, z = LU[k, 0, b], LU[k, 1, b], LU[k, 2, b]
                    LU[t, 0, b] -= l00 * x + l01 * y + l02 * z
                    LU[t, 1, b] -= l10 * x + l11 * y + l12 * z
                    LU[t, 2, b] -= l20 * x + l21 * y + l22 * z
        if not _invert(LU[d]):
            return False
        for p in range(np.uintp(d + 1), np.uintp(pointers[i + 1])):
            for b in range(3):
                x, y, z = LU[p, 0, b], LU[p, 1, b], LU[p, 2, b]
                for a in range(3):
                    LU[p, a, b] = LU[d, a, 0] * x + LU[d, a, 1] * y + LU[d, a, 2] * z
    return True


@kernel
def _invert(A: Vector) -> bool:
    """In place, by Gauss and Jordan with row exchanges. Cramer's rule would lose a nearly singular block."""
    exchanges = 0
    for c in range(3):
        row = c
        for a in range(c + 1, 3):
            row = a if abs(A[a, c]) > abs(A[row, c]) else row
        exchanges = 3 * exchanges + row
        for b in range(3):
            A[c, b], A[row, b] = A[row, b], A[c, b]
        inverse, A[c, c] = 1.0 / A[c, c], 1.0
        if not 0.0 < abs(inverse) < np.inf:
            return False
        for b in range(3):
            A[c, b] *= inverse
        for a in range(3):
            if a != c:
                multiple, A[a, c] = A[a, c], 0.0
                for b in range(3):
                    A[a, b] -= multiple * A[c, b]
    for c in range(2, -1, -1):
        row, exchanges = exchanges % 3, exchanges // 3
        for a in range(3):
            A[a, c], A[a, row] = A[a, row], A[a, c]
    return True


@kernel
def _solve(pattern: Pattern, LU: Vector, order: Indices, b: Vector) -> Vector:
    pointers, columns, diagonal = pattern
    x, out = np.empty((order.size, 3)), np.empty(b.size)
    for i in range(order.size):
        k, d = 3 * order[i], diagonal[i]
        u0, u1, u2 = block_row(columns, LU, pointers[i], d, x, -b[k], -b[k + 1], -b[k + 2])
        for a in range(3):
            x[i, a] = -(LU[d, a, 0] * u0 + LU[d, a, 1] * u1 + LU[d, a, 2] * u2)
    for i in range(order.size - 1, -1, -1):
        u0, u1, u2 = block_row(
            columns, LU, diagonal[i] + np.uint32(1), pointers[i + 1], x, -x[i, 0], -x[i, 1], -x[i, 2]
        )
        x[i, 0], x[i, 1], x[i, 2] = -u0, -u1, -u2
        for a in range(3):
            out[3 * order[i] + a] = x[i, a]
    return out
