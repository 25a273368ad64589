"""LU for a matrix that stores whole blocks of 3×3, as that of contacts does. It is not offered by name.

Where a matrix is small, or its factor is barely fuller, a sparse library spends most of its time around the arithmetic.
Pivots are the diagonal blocks, with row exchanges only inside each.
"""

import numpy as np
import scipy.sparse as sp

from ..interface import Backend, Factorization, FactorizationError, Facts, Indices, Kind, Vector
from ..jit import kernel
from ..sparse.blocks import block_row
from ..sparse.elimination import factor_pattern, lower_triangle
from ..sparse.ordering import minimum_degree
from ..sparse.pattern import Unsigned

Pattern = tuple[Unsigned, Unsigned, Unsigned]  # of L + U by block rows: pointers, sorted columns, the diagonal's places
UNORDERED = 40  # block rows: up to here even a full factor costs less than an ordering


class BlockLU(Backend):
    """The caller has found the factor light, so its cost is not estimated again. It has no transposed solve."""

    name = "block-lu"
    kinds = frozenset({Kind.UNSYMMETRIC})

    def analyse(self, matrix: sp.csr_array, kind: Kind, signs: Vector, threads: int) -> Factorization:
        return _Factors(matrix)


class _Factors(Factorization):
    def __init__(self, matrix: sp.csr_array) -> None:
        indptr, indices = self._blocks = _block_pattern(matrix.indptr, matrix.indices)
        count = indptr.size - 1
        graph = sp.csr_array((np.ones(indices.size), indices.view(np.int32), indptr.view(np.int32)), (count, count))
        graph = sp.csr_array(graph + graph.T)
        order = np.arange(count, dtype=np.int32) if count <= UNORDERED else minimum_degree(graph)
        L = factor_pattern(lower_triangle(graph.indptr, graph.indices, order))
        self._order, self._place = order.astype(np.uint32), np.argsort(order).astype(np.uint32)
        self._pattern = _both_triangles(L.indptr, L.indices)
        self._LU = np.empty((self._pattern[1].size, 3, 3))
        self._facts = Facts(BlockLU.name, "built in", 1, self._LU.size)

    def factor(self, values: Vector) -> None:
        if not _factor(*self._blocks, values, self._order, self._place, self._pattern, self._LU):
            raise FactorizationError("a diagonal block is singular")

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        if transpose:
            raise NotImplementedError
        return _solve(self._pattern, self._LU, self._order, b)

    def facts(self) -> Facts:
        return self._facts


@kernel
def _block_pattern(indptr: Indices, indices: Indices) -> tuple[Unsigned, Unsigned]:
    pointers, columns = np.zeros(indptr.size // 3 + 1, np.uint32), np.empty(indices.size // 9, np.uint32)
    for i in range(pointers.size - 1):
        pointers[i + 1] = indptr[3 * i + 3] // 9
        for p in range(pointers[i], pointers[i + 1]):
            columns[p] = indices[indptr[3 * i] + 3 * (p - pointers[i])] // 3
    return pointers, columns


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
    indptr: Unsigned, indices: Unsigned, values: Vector, order: Unsigned, place: Unsigned, pattern: Pattern, LU: Vector
) -> bool:
    """A block row at a time. U has a unit diagonal, and L's is stored inverted."""
    pointers, columns, diagonal = pattern
    at = np.empty(order.size, np.uint32)
    for i in range(order.size):
        own, d = order[i], diagonal[i]
        for p in range(pointers[i], pointers[i + 1]):
            at[columns[p]] = p
            for a in range(3):
                LU[p, a, 0] = LU[p, a, 1] = LU[p, a, 2] = 0.0
        begin, count = np.int64(indptr[own]), np.int64(indptr[own + 1] - indptr[own])
        for k in range(count):
            t = at[place[indices[begin + k]]]
            for a in range(3):
                for b in range(3):
                    LU[t, a, b] = values[np.uintp(9 * begin + 3 * (a * count + k) + b)]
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
def _solve(pattern: Pattern, LU: Vector, order: Unsigned, b: Vector) -> Vector:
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
