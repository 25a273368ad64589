"""The Newton system of ``cone_system`` for contacts whose factor is light.

scipy's products would cost more than such a factor, so one kernel fills the matrix, and LU in blocks of 3×3 factors it.
The proximal term keeps the diagonal blocks invertible.
"""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import FactorizationError, Kind
from sparsevi_backends.direct.block_lu import BlockLU
from sparsevi_backends.jit import kernel

from ...aliases import Indices, Vector
from ...kernels.cones import jacobian_entries
from ..contact_blocks import Blocks, ContactBlocks
from ..linear_algebra import LinearAlgebra
from .system import System


class ContactSystem(System):
    def __init__(self, W: ContactBlocks, algebra: LinearAlgebra) -> None:
        self._W, self._algebra = W.blocks, algebra
        self._starts = np.arange(0, 3 * W.count + 1, 3)
        self._sources, indptr, indices = _lay_out(*W.blocks[:2], W.graph.indices)
        self._values = np.empty(indices.size)
        matrix = sp.csr_array((self._values, indices, indptr), (3 * W.count, 3 * W.count))
        self._solver = algebra.open(matrix, Kind.UNSYMMETRIC, preferred=BlockLU())

    def factor(self, numbers: Vector, e: Vector, rho: float, sigma: float) -> bool:
        D = jacobian_entries(self._starts, numbers, e, 3).reshape(-1, 3, 3)
        _fill(self._W, self._sources, D, rho, rho * sigma - 1.0, self._values)
        try:
            self._solver.factor(self._values)
        except FactorizationError:
            return False
        self._algebra.latest = self._solver.facts()
        return True

    def solve(self, r: Vector, *, tolerance: float) -> Vector:
        solution = self._solver.solve(r, tolerance=tolerance)
        self.error = self._solver.error
        return solution

    def close(self) -> None:
        self._solver.close()


@kernel
def _lay_out(indptr: Indices, indices: Indices, in_order: Indices) -> tuple[Indices, Indices, Indices]:
    """The block of W that belongs to each of the sorted block columns, and the CSR pattern of their entries."""
    count = indptr.size - 1
    sources, at = np.empty(indices.size, np.uint32), np.empty(count, np.uint32)
    pointers, columns, end = np.zeros(3 * count + 1, np.int64), np.empty(9 * indices.size, np.int32), 0
    for i in range(count):
        for p in range(indptr[i], indptr[i + 1]):
            at[indices[p]] = p
        for a in range(3):
            for p in range(indptr[i], indptr[i + 1]):
                sources[p] = at[in_order[p]]
                for b in range(3):
                    columns[end + b] = 3 * in_order[p] + b
                end += 3
            pointers[3 * i + a + 1] = end
    return sources, pointers, columns


@kernel
def _fill(W: Blocks, sources: Indices, D: Vector, rho: float, shift: float, out: Vector) -> None:
    """The entries of I + D(ρW + shift·I), in the order of ``_lay_out``."""
    (indptr, _, values), end = W, 0
    for i in range(len(D)):
        for a in range(3):
            x, y, z = rho * D[i, a, 0], rho * D[i, a, 1], rho * D[i, a, 2]
            for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                p = sources[k]
                for b in range(3):
                    out[np.uintp(end + b)] = x * values[p, 0, b] + y * values[p, 1, b] + z * values[p, 2, b]
                if p == indptr[i]:  # the diagonal block
                    for b in range(3):
                        out[end + b] += (1.0 if a == b else 0.0) + shift * D[i, a, b]
                end += 3
