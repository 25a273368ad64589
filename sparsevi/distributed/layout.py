"""The matrix as multigrid needs it: in units that make constants smooth, and with no node split between two ranks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsevi_backends.iterative.multigrid.frame import Frame

from ..aliases import Vector
from .engine import Mat, PETSc, Product, viewed
from .problem import DistributedLCP
from .survey import DistributedSurvey


def laid_out(problem: DistributedLCP, survey: DistributedSurvey) -> tuple[Mat, Frame, Any]:
    """The matrix, its frame and its near null space. Where nothing changes they are not copies."""
    A, scale, block = problem.M.A, survey.scale, survey.block
    near_null_space = A.getNearNullSpace() if scale is None else None
    if scale is not None:
        A = A.duplicate(copy=True)
        Product(A).scale(scale, scale)
    if block == A.getBlockSize():
        return A, Frame(scale=scale), near_null_space
    first, last = (-(-end // block) * block for end in A.getOwnershipRange())
    rows = PETSc.IS().createStride(last - first, first, 1, comm=A.getComm())
    A = A.createSubMatrix(rows, rows)
    A.setBlockSize(block)
    users, ours = problem.M.left, A.createVecLeft()
    scatter = PETSc.Scatter().create(users, rows, ours, None)
    if near_null_space:
        vectors = [ours.duplicate() for _ in near_null_space.getVecs()]
        for given, moved in zip(near_null_space.getVecs(), vectors, strict=True):
            scatter.scatter(given, moved)
        near_null_space = PETSc.NullSpace().create(near_null_space.hasConstant(), vectors, A.getComm())
    return A, _WholeNodes(scale=scale, scatter=scatter, users=users, ours=ours), near_null_space


@dataclass(frozen=True, kw_only=True)
class _WholeNodes(Frame):
    """The order stays, but a few unknowns move to the rank before. ``users`` and ``ours`` are Vecs of each layout."""

    scatter: Any
    users: Any
    ours: Any

    def permute(self, vector: Vector) -> Vector:
        return self._moved(vector, self.users, self.ours, "forward")

    def unpermute(self, vector: Vector) -> Vector:
        return self._moved(vector, self.ours, self.users, "reverse")

    def _moved(self, vector: Vector, source: Any, target: Any, mode: str) -> Vector:
        out = np.empty(target.getLocalSize())
        with viewed(source, vector), viewed(target, out):
            self.scatter.scatter(source, target, mode=mode)
        return out
