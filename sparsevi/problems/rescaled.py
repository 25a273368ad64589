"""A box problem in other units: its unknowns are x / unknowns, and its map is F / rows."""

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from .forms import BoxProblem
from .low_rank import plus_term
from .maps import AffineMap, Map
from .operators import Matrix, sparse_part


def rescaled(box: BoxProblem, rows: Vector, unknowns: Vector, M: Matrix | None) -> BoxProblem:
    """M is the ``rescaled_matrix`` of an affine map, and otherwise None."""
    mapping = AffineMap(M, box.affine.q / rows) if box.affine and M is not None else _RescaledMap(box, rows, unknowns)
    return BoxProblem(mapping, box.n, box.lb / unknowns, box.ub / unknowns, box.n_primal)


def rescaled_matrix(J: Matrix, rows: Vector, unknowns: Vector) -> Matrix:
    """It keeps the pattern of J, with its stored zeros."""
    S = sparse_part(J)
    data = S.data * unknowns[S.indices] / np.repeat(rows, np.diff(S.indptr))
    S = sp.csr_array((data, S.indices, S.indptr), S.shape)
    return plus_term(S, J, 1.0 / rows, unknowns)


class _RescaledMap(Map):
    """It calls the problem and not its map, so that the calls are timed, and what is known at the start is used."""

    def __init__(self, box: BoxProblem, rows: Vector, unknowns: Vector) -> None:
        self._box, self._rows, self._unknowns = box, rows, unknowns

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        return np.divide(self._box.F(self._unknowns * x), self._rows, out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        J = self._box.jacobian(self._unknowns * x, None if F is None else self._rows * F)
        return rescaled_matrix(J, self._rows, self._unknowns)

    @property
    def epsilon(self) -> float:
        return self._box.map.epsilon
