"""A LowRank matrix as a sparse one with a few more unknowns.

A low-rank term may have eigenvalues n times the others, which no diagonal scaling removes. If the term is monotone it
is QCQ' for a small C that is monotone too. With y = CQ'x the matrix becomes [S, Q; -Q', C⁻¹], in which y has a scale of
its own. Finding Q would make sparse factors dense, so a term with many sparse columns is lifted only if it is QQ'.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.probes import NEARLY_SYMMETRIC
from sparsevi_backends.sparse.scaling import unit_scale

from ...aliases import Vector
from ...problems.low_rank import balanced, dense, factored_part, is_wide
from ...problems.operators import Factor, LowRank
from ...systems.survey.survey import Survey
from .passes import Passes
from .working_set import ScaledMatrix, WorkingSet

NEGLIGIBLE = 1e-10  # a singular value, beside the largest
# A term that is at most this many times the diagonal does no harm, and conjugate gradients may then be used.
HARMLESS = 30.0


class Lifting(NamedTuple):
    survey: Survey  # of the larger matrix
    Q: Factor
    C: Factor
    C_inverse: Factor


def lift(M: LowRank) -> Lifting | None:
    """None if the term is harmless, or is not monotone by itself."""
    scale = unit_scale(M.S.diagonal())[:, None]
    if is_wide(M):
        return _lift_sparse(M, scale)
    Q, sizes, rotation = np.linalg.svd(scale * dense(M.U), full_matrices=False)
    kept = sizes > NEGLIGIBLE * sizes.max(initial=0.0)
    Q, W = Q[:, kept], scale * dense(M.V) @ (rotation[kept].T * sizes[kept])
    C = W.T @ Q
    if (
        not kept.any()
        or np.linalg.norm(C, 2) <= HARMLESS
        or np.linalg.norm(W - Q @ C.T) > NEARLY_SYMMETRIC * np.linalg.norm(W)
    ):
        return None
    if np.linalg.cond(C) > 1 / NEGLIGIBLE or np.linalg.eigvalsh(C + C.T)[0] < -NEARLY_SYMMETRIC * np.linalg.norm(C, 2):
        return None
    Q = Q / scale
    border, C_inverse = sp.csr_array(Q), np.linalg.inv(C)
    matrix = sp.block_array([[M.S, border], [-border.T, sp.csr_array(C_inverse)]], format="csr")
    matrix.sum_duplicates()
    return Lifting(Survey(matrix), Q, C, C_inverse)


def _lift_sparse(M: LowRank, scale: Vector) -> Lifting | None:
    U, V = balanced(M)
    sizes = abs(scale * U)
    largest = (sizes @ sizes.sum(axis=0)).max()  # a bound on the eigenvalues of the scaled term
    if not (largest > HARMLESS and abs(scale * (U - V)).max() <= NEARLY_SYMMETRIC * sizes.max()):
        return None
    identity = sp.eye_array(U.shape[1], format="csr")
    return Lifting(Survey(factored_part(M)), U, identity, identity)


class Lifted:
    """The iteration on the larger problem, seen from the smaller."""

    def __init__(self, lifting: Lifting, lb: Vector, ub: Vector, passes: Passes) -> None:
        _, self._Q, self._C, self._C_inverse = lifting
        free = np.full(self._C.shape[0], np.inf)
        lb, ub = np.concatenate([lb, -free]), np.concatenate([ub, free])
        self._iteration = WorkingSet(ScaledMatrix(lifting.survey, lb, ub), lb, ub, passes)
        self._y: Vector | None = None
        self.name, self.norm = self._iteration.name, self._iteration.norm

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        exact = self._C @ (x @ self._Q)
        y = exact if self._y is None else self._y
        z = np.concatenate([x, y])
        lifted_F: Vector = np.concatenate([F + self._Q @ (y - exact), self._C_inverse @ (y - exact)])
        products = self._iteration.advance(z, lifted_F, gain, most)
        x[:], self._y, self.norm = z[: x.size], z[x.size :], self._iteration.norm
        return products
