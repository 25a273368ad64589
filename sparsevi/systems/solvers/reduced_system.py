"""The interior-point system J + diag(p), without the unknowns that have settled on a bound.

An unknown that has settled on a bound has p = u/s far above the rest of its row, and growing. One block Gauss-Seidel
pass over the settled unknowns S and the rest R,

    Δ_S = r_S / p_S,    Δ_R = (J_RR + diag(p_R))⁻¹ (r_R - J_RS Δ_S),    Δ_S = (r_S - J_S Δ) / p_S

is then wrong only by the ratio of the two, and the factor of J_RR is much smaller than that of J. The unknowns stay in
the iteration, so one that turns out not to be settled only ends the reduction.
"""

import numpy as np
import scipy.sparse as sp

from ...aliases import Mask, Vector
from ...kernels.barrier import rest_right_side, with_settled
from ...problems.operators import Operator
from ..linear_algebra import LinearAlgebra
from .newton import NewtonSystem

UNSETTLED = 10.0  # p over the size of the row. Below this the one pass is too far off


class ReducedSystem(NewtonSystem):
    """A shortcut for this one J, with s = 1 on the settled rows. ``error`` is that of the solve with J_RR."""

    def __init__(self, algebra: LinearAlgebra, J: sp.csr_array, settled: Mask) -> None:
        super().__init__(algebra)
        self._settled, self._rest = np.flatnonzero(settled), np.flatnonzero(~settled)
        rows = J[self._rest]
        self._block, coupling, own = rows[:, self._rest], rows[:, self._settled], J[self._settled]
        self._coupling = coupling.indptr, self._settled[coupling.indices].astype(own.indices.dtype), coupling.data
        self._settled_rows = own.indptr, own.indices, own.data

    def factor(
        self,
        J: Operator,
        p: Vector,
        s: Vector | None = None,
        regularization: float = 0.0,
        row_size: Vector | None = None,
        apart: bool = True,
        escalates: bool = True,
    ) -> bool:
        settled, rest = self._settled, self._rest
        if s is None or row_size is None or not (p[settled] > UNSETTLED * row_size[settled]).all():
            return False
        self._inverse_p = 1 / p
        return super().factor(self._block, p[rest], s[rest], regularization, row_size[rest], apart, escalates)

    def solve(self, r: Vector, *, transpose: bool = False, tolerance: float = 1e-12) -> Vector:
        assert not transpose
        dx_rest = super().solve(rest_right_side(*self._coupling, self._rest, r, self._inverse_p), tolerance=tolerance)
        return with_settled(*self._settled_rows, self._settled, self._rest, r, self._inverse_p, dx_rest)
