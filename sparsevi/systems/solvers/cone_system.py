"""Newton systems on cones, for any backend:

    (I + D·C) Δ = b,    C = ρ(J + σI) - I

D is the block diagonal Jacobian of a projection, as ``kernels.cones`` describes it. Two things would fill this
matrix, and each gets further unknowns instead. The block of a wide cone is g·I + E·Z with two columns in E, so the
cone adds t = Z·C·Δ. And where J = H'M⁻¹H, the bodies add their velocities v, with Mv = HΔ.
"""

import numpy as np
import scipy.sparse as sp

from ...aliases import Indices, Vector
from ...kernels import cones
from ...kernels.sparse import scatter
from ...problems.low_rank import padded
from ...problems.operators import LowRank, Matrix, sparse_part
from .newton import NewtonSystem
from .system import System

WIDEST_BLOCK = 12  # entries of a cone. A dense block gives each of its rows the pattern of all of them.


class ConeSystem(System):
    def __init__(self, system: NewtonSystem, starts: Indices) -> None:
        self._system, self._starts, self._n = system, starts, int(starts[-1])
        sizes = np.diff(starts)
        cone, wide = np.repeat(np.arange(sizes.size), sizes), sizes > WIDEST_BLOCK
        widths = np.where(wide, 1, sizes)[cone]
        self._indptr = np.concatenate([[0], widths.cumsum()])
        firsts = np.where(wide[cone], np.arange(self._n), starts[cone])
        self._indices = np.repeat(firsts - self._indptr[:-1], widths) + np.arange(self._indptr[-1])
        self._wide = np.flatnonzero(wide)
        self._members = np.flatnonzero(wide[cone])
        self._owners = cone[self._members]
        self._K: sp.csr_array | None = None

    def load(self, J: Matrix, bodies: sp.csr_array | None = None) -> None:
        """With the rows ``bodies`` = [-H, M], J is [0, H'], and acts on Δ followed by v."""
        self._J, self._bodies = J, bodies

    def factor(self, numbers: Vector, e: Vector, rho: float, sigma: float) -> bool:
        J = sparse_part(self._J)
        identity = sp.eye_array(*J.shape, format="csr")
        K, left = self._matrix(numbers, e, rho * J + (rho * sigma - 1.0) * identity)
        if not np.isfinite(K.data).all():
            return False
        if not self._adopt(K):  # scipy drops zeros, so the pattern comes from values among which none can cancel
            reach = sp.csr_array((np.ones(J.nnz), J.indices, J.indptr), J.shape) + identity
            generic = np.ones_like(numbers)
            generic[:, cones.ACROSS] = 0.5
            self._K = self._matrix(generic, np.ones_like(e), reach)[0]
            self._adopt(K)
        assert self._K is not None
        size = K.shape[0]
        matrix: Matrix = self._K
        if isinstance(self._J, LowRank):
            matrix = LowRank._unchecked(matrix, rho * (left @ self._J.U), padded(self._J.V, 0, size - self._n))
        return self._system.factor(matrix, np.zeros(size), row_size=np.ones(size), apart=False)

    def solve(self, r: Vector, *, tolerance: float) -> Vector:
        assert self._K is not None
        solution = self._system.solve(np.concatenate([r, np.zeros(self._K.shape[0] - self._n)]), tolerance=tolerance)
        self.error = self._system.error
        return solution[: self._n]

    def close(self) -> None:
        self._system.close()

    def _adopt(self, K: sp.csr_array) -> bool:
        """Put K on the pattern in use, if it fits."""
        if (old := self._K) is None:
            return False
        self._K = sp.csr_array((np.empty(old.nnz), old.indices, old.indptr), old.shape)
        return scatter(K.indptr, K.indices, K.data, old.indptr, old.indices, self._K.data)

    def _matrix(self, numbers: Vector, e: Vector, C: sp.csr_array) -> tuple[sp.csr_array, sp.csr_array]:
        """The whole matrix, and the factor that multiplies C in its first rows."""
        entries = cones.jacobian_entries(self._starts, numbers, e, WIDEST_BLOCK)
        left = sp.csr_array((entries, self._indices, self._indptr), (self._n, self._n))
        K = left @ C + sp.eye_array(*C.shape, format="csr")
        if self._wide.size:
            E, Z = self._rank_two(numbers, e)
            K = sp.block_array([[K, E], [Z @ C, -sp.eye_array(E.shape[1])]], format="csr")
            left = sp.vstack([left, Z], format="csr")
        elif self._bodies is not None:
            K = sp.vstack([K, self._bodies], format="csr")
        K.sort_indices()
        return K, left

    def _rank_two(self, numbers: Vector, e: Vector) -> tuple[sp.csr_array, sp.csr_array]:
        """E has the head's unit vector and e for each wide cone, and Z is the 2×2 matrix less g, times E'."""
        members, owners, count = self._members, self._owners, self._wide.size
        is_head = members == self._starts[owners]
        columns = 2 * np.searchsorted(self._wide, owners) + ~is_head
        E = sp.csr_array((np.where(is_head, 1.0, e[members]), (members, columns)), (self._n, 2 * count))
        own = numbers[self._wide]
        plane = own[:, : cones.ACROSS].reshape(-1, 2, 2) - own[:, cones.ACROSS, None, None] * np.eye(2)
        return E, sp.bsr_array((plane, np.arange(count), np.arange(count + 1))).tocsr() @ E.T
