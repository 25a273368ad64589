"""The levels of the backends' multigrid, which know nothing of bounds, fitted to the protocol of ``level``."""

from math import inf
from typing import Any

import numpy as np

from sparsevi_backends.iterative import rows
from sparsevi_backends.iterative.krylov import KrylovSolver
from sparsevi_backends.iterative.multigrid.aggregation.level import AggregationLevel
from sparsevi_backends.iterative.multigrid.classical.level import ClassicalLevel
from sparsevi_backends.iterative.multigrid.hierarchy import Hierarchy, krylov_solver
from sparsevi_backends.iterative.multigrid.level import Cycle

from ...aliases import Mask, Vector
from . import kernels
from .kernels import BoxData
from .level import Level


def finest_level(hierarchy: Hierarchy) -> "Adapter":
    return (_Aggregation if hierarchy.aggregated else _Classical)(hierarchy, 0)


def gauss_seidel(level: ClassicalLevel, box: BoxData, x: Vector) -> float:
    """A projected sweep forward and one back. Returns an estimate of the residual half-way."""
    fixed = level.A, (level.diagonal_at, level.damping), box
    level.team.run(kernels.projected_forward, level.blocks, *fixed, x, level.y)
    return max(level.team.run(kernels.projected_backward, level.blocks, *fixed, level.y, x))


class Adapter(Level):
    """Level k of a hierarchy. Its cycle is made when it is first needed, so a matrix that is only swept has none."""

    _level: Any

    def __init__(self, hierarchy: Hierarchy, k: int) -> None:
        self.hierarchy, self._k = hierarchy, k
        level = self._level = hierarchy.levels[k]
        self.n, self.team, self.blocks = level.n, level.team, level.blocks
        self.coarser = type(self)(hierarchy, k + 1) if k + 1 < len(hierarchy.levels) else None
        self._solver: tuple[Cycle, KrylovSolver] | None = None

    @property
    def symmetric(self) -> bool:
        return self.hierarchy.survey.symmetric

    def mask(self, free: Mask) -> None:
        self._cycle_and_krylov()[0].mask(free)

    @property
    def krylov(self) -> KrylovSolver:
        return self._cycle_and_krylov()[1]

    def release(self) -> None:
        self._solver = None

    def reload(self) -> None:
        """Follow a successful ``Hierarchy.reload``."""
        if self._solver:
            self._solver[0].reload()

    def restrict(self, fine: Vector) -> Vector:
        return self._level.restrict(fine)

    def interpolate(self, coarse: Vector) -> Vector:
        return self._level.interpolate(coarse)

    def _cycle_and_krylov(self) -> tuple[Cycle, KrylovSolver]:
        if self._solver is None:
            cycle = self.hierarchy.cycle(self._k)
            self._solver = cycle, krylov_solver(cycle)
        return self._solver


class _Classical(Adapter):
    _level: ClassicalLevel

    def multiply(self, x: Vector, out: Vector) -> None:
        self.team.run(rows.multiply, self.blocks, self._level.A, x, out)

    def sweep(self, box: BoxData, x: Vector) -> float:
        return gauss_seidel(self._level, box, x)

    def coarse_bound(self, bound: Vector, is_lower: bool) -> Vector:
        """A coarse point's own bound. One without takes its neighbours', so that a thin obstacle is still seen."""
        transfer = self._level.transfer
        assert transfer
        own = bound[transfer.points]
        missing = np.isinf(own)
        if missing.any() and not np.isinf(bound).all():
            indptr, indices, _ = transfer.R
            tightest = np.maximum if is_lower else np.minimum
            own[missing] = tightest.reduceat(bound[indices], indptr[:-1])[missing]
        return own


class _Aggregation(Adapter):
    _level: AggregationLevel

    def multiply(self, x: Vector, out: Vector) -> None:
        self._level.matrix.multiply(x, self.team, out)

    def sweep(self, box: BoxData, x: Vector) -> float:
        """Only the bounded rows, which in a contact problem are few. The cycle smooths the others."""
        bounded = np.flatnonzero(np.isfinite(box[1]) | np.isfinite(box[2])).astype(np.uint32)
        kernels.projected_blocks(self._level.matrix.rows, self._level.diagonal, box, np.r_[bounded, bounded[::-1]], x)
        return inf

    def coarse_bound(self, bound: Vector, is_lower: bool) -> Vector:
        """A translation's is the least-squares fit to the bounds of its aggregate's unknowns in that direction."""
        assert self._level.prolongation
        tentative = self._level.prolongation.tentative
        size, bounded = tentative.size, np.flatnonzero(np.isfinite(bound))
        node, component = np.divmod(bounded, size)
        inside = tentative.indptr[node + 1] > tentative.indptr[node]
        bounded, component, block = bounded[inside], component[inside], tentative.indptr[node[inside]].astype(np.intp)
        entries = tentative.data.reshape(-1, size, size)[block, component]
        weight = entries[np.arange(bounded.size), component]
        weight = np.where(weight >= np.abs(entries).max(axis=1), weight, 0.0)  # a user's modes may be in another order
        columns, n = tentative.indices[block].astype(np.intp) * size + component, tentative.columns * size
        square, unbounded = np.bincount(columns, weight**2, n), np.full(n, -inf if is_lower else inf)
        return np.divide(np.bincount(columns, weight * bound[bounded], n), square, out=unbounded, where=square > 0)
