"""The Delassus operator W = H'M⁻¹H of a contact problem in the global form, without a dense inverse of M."""

import threading
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator

from sparsevi_backends import FactorizationError, Kind
from sparsevi_backends.iterative.probes import EXACTLY_SYMMETRIC, Part, is_symmetric
from sparsevi_backends.layer import LinearSolver

from ..aliases import Vector
from ..errors import ProblemError
from ..signals import interruptible

RIGID_BODY = 6  # degrees of freedom: an M with no larger diagonal block is inverted block by block
# A body with c contacts puts c² blocks in W. Up to this many entries for each one of H, W is worth forming.
MOST_GROWTH = 200
SINGULAR = 1e-6  # the relative residual of a solve with M, on a unit diagonal, above which M counts as singular

_SINGULAR = "M is singular, or nearly; every degree of freedom needs a mass or a stiffness"


class Delassus(LinearOperator):
    """W by its products, each of which solves with M. ``mass`` and ``contacts`` are M and H for a unit diagonal."""

    def __init__(self, M: sp.csr_array, H: sp.csr_array) -> None:
        super().__init__(np.float64, (H.shape[1], H.shape[1]))
        self.scale = _positive_diagonal(M) ** -0.5
        scaling = sp.diags_array(self.scale)
        self.mass, self.contacts = sp.csr_array(scaling @ M @ scaling), sp.csr_array(scaling @ H)
        self.mass.sort_indices()
        self._inverse = _inverse_by_blocks(self.mass)
        self._solver: LinearSolver | None = None
        self._lock = threading.Lock()  # threads may share a problem, but not a factor
        probe = np.random.default_rng(0).uniform(-1.0, 1.0, M.shape[0])
        if not np.abs(self.mass @ self._solve(probe) - probe).max() <= SINGULAR:
            raise ProblemError(_SINGULAR)

    def velocities(self, forces: Vector) -> Vector:
        """M⁻¹ times the forces."""
        return self.scale * self._solve(self.scale * forces)

    def explicit(self) -> sp.csr_array | None:
        """W itself, if it is sparse."""
        if self.shape[0] == 0:
            return sp.csr_array((0, 0))
        if self._inverse is None:
            return None
        moved = self._inverse @ self.contacts
        if np.diff(moved.indptr).astype(float) @ np.diff(self.contacts.indptr) > MOST_GROWTH * moved.nnz:
            return None
        return sp.csr_array(self.contacts.T @ moved)

    def _matvec(self, r: Vector) -> Vector:
        return self.contacts.T @ self._solve(self.contacts @ r.ravel())

    @interruptible
    def _solve(self, b: Vector) -> Vector:
        if self._inverse is not None:
            return self._inverse @ b
        with self._lock:
            solver = self._solver = self._solver or self._factor()
            x = solver.solve(b, tolerance=1e-15)
            return x if solver.error <= SINGULAR else np.full(b.size, np.nan)

    def _factor(self) -> LinearSolver:
        symmetric = is_symmetric(self.mass.dot, Part(self.scale.size), tolerance=EXACTLY_SYMMETRIC)
        solver = LinearSolver("auto", self.mass, Kind.DEFINITE if symmetric else Kind.UNSYMMETRIC)
        try:
            solver.factor(self.mass.data)
        except FactorizationError:
            raise ProblemError(_SINGULAR) from None
        return solver

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ |= state | {"_lock": threading.Lock()}


def is_one_triangle(M: sp.csr_array) -> bool:
    """Whether there are entries on one side of the diagonal, and none on the other."""
    rows, columns = M.nonzero()
    return bool((rows > columns).any() != (rows < columns).any())


def _positive_diagonal(M: sp.csr_array) -> Vector:
    diagonal = M.diagonal()
    if diagonal.min() <= 0:
        i = int(np.argmax(diagonal <= 0))
        raise ProblemError(f"M[{i}, {i}] is {diagonal[i]}; a mass matrix must have a positive diagonal")
    if is_one_triangle(M):
        raise ProblemError("M has entries on only one side of its diagonal; give both triangles")
    return diagonal


def _inverse_by_blocks(M: sp.csr_array) -> sp.csr_array | None:
    """The sparse inverse of an M that only couples the degrees of freedom of single rigid bodies, in any order."""
    if M.nnz == M.shape[0]:
        return sp.csr_array(sp.diags_array(1.0 / M.data))
    count, body = connected_components(M, directed=False)
    sizes = np.bincount(body)
    if (width := sizes.max()) > RIGID_BODY:
        return None
    members, firsts = np.argsort(body, kind="stable"), sizes.cumsum() - sizes
    slot = np.empty_like(members)
    slot[members] = np.arange(members.size) - firsts[body[members]]
    blocks, entries = np.tile(np.eye(width), (count, 1, 1)), M.tocoo()
    blocks[body[entries.row], slot[entries.row], slot[entries.col]] = entries.data
    try:
        inverses = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        raise ProblemError(_SINGULAR) from None
    k, i, j = inverses.nonzero()
    k, i, j = (index[(i < sizes[k]) & (j < sizes[k])] for index in (k, i, j))
    return sp.csr_array((inverses[k, i, j], (members[firsts[k] + i], members[firsts[k] + j])), M.shape)
