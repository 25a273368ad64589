"""Classical multigrid for scalar elliptic problems: a hierarchy that is built once, and masked in PETSc's V-cycle.

A coarse point is free if its own fine point is. That alone would move the edge of the free set outwards on every level
and make the corrections too large. So, as in the serial multigrid, each coarse diagonal gains what gives its row the
sum that a rebuilt hierarchy would have, and interpolation to a row shrinks as its diagonal grows. This diagonal
compensation takes four products on each level, far less than a rebuild.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sparsevi_backends.iterative.multigrid.classical.setup import MOST_GROWTH

from ..aliases import Indices, Mask, Vector
from .coarsening import coarsen
from .engine import KSP, PC, Mat, PETSc, Product, free_garbage, options, own_rows, scaled
from .level import DistributedLevel
from .ranks import Ranks

COARSEST = 200  # unknowns; a level this small is factored on every rank
MOST_FACTORED = 5000  # if coarsening stops above this, the last level is only smoothed
SHIFT = 1e-12  # of the coarsest diagonal, for a matrix that is singular until some row is held
# Gauss-Seidel within ranks and Jacobi between them converges if 2/omega - 1 exceeds the coupling. This is the margin.
COUPLING_MARGIN = 1.1
LEAST_WEIGHT = 0.01  # of the bounded neighbours of a coarse point, for their mean to mean anything


def classical_levels(A: Mat, ranks: Ranks, symmetric: bool, check_time: Callable[[], None]) -> "Classical":
    """The finest level, with all that are worth having below it."""
    rows = own_rows(A)
    finest = level = Classical(A, rows, ranks, symmetric)
    most_entries = MOST_GROWTH * ranks.sum(rows.nnz)[0]
    while level.size > COARSEST and (coarsened := coarsen(A, rows, ranks)):
        check_time()
        del rows
        free_garbage(ranks.comm)
        A = _galerkin(A, coarsened[0])
        free_garbage(ranks.comm)
        rows = own_rows(A)
        coarse = Classical(A, rows, ranks, symmetric)
        if not coarse.is_positive or ranks.sum(rows.nnz)[0] > most_entries:
            break
        level.coarser, level.P, level.points = coarse, Product(coarsened[0]), coarsened[1]
        level = coarse
    return finest


class Classical(DistributedLevel):
    """If there is a coarser level, P interpolates from it, and ``points`` has the row here of each of its own."""

    name = "multigrid"
    coarser: "Classical | None"
    P: Product
    points: Indices

    @cached_property
    def _masked_P(self) -> Product:
        return Product(self.P.A.duplicate())

    def restrict(self, fine: Vector) -> Vector:
        return self.P.transposed(fine)

    def interpolate(self, coarse: Vector) -> Vector:
        return self.P(coarse)

    def coarse_bound(self, bound: Vector, is_lower: bool) -> Vector:
        """A coarse point's own bound. One without takes its neighbours' mean, so that a thin obstacle is still seen."""
        own, finite = bound[self.points], np.isfinite(bound)
        total, weight = self.restrict(np.where(finite, bound, 0.0)), self.restrict(finite.astype(np.float64))
        return np.where(np.isinf(own) & (weight > LEAST_WEIGHT), total / weight, own)

    def _mask_cycle(self, free: Mask) -> None:
        fine, extra = self, np.zeros(free.size)
        while coarse := fine.coarser:
            fine.mask_matrix(free, extra)
            weight = free * (fine.diagonal / (fine.diagonal + extra))
            free = free[fine.points]
            weight[fine.points] = kept = free.astype(np.float64)
            scaled(fine.P.A, weight, kept, P := fine._masked_P)
            rebuilt = P.transposed(fine.masked(P(kept)))
            extra = kept * np.maximum(rebuilt - coarse.A(kept), 0.0)  # never negative, so the level stays definite
            fine = coarse
        fine.mask_matrix(free, extra + SHIFT * fine.diagonal)

    def _configure(self, pc: PC) -> None:
        """A V-cycle, with a forward sweep down and a backward sweep up."""
        levels = [self]
        while coarse := levels[-1].coarser:
            levels.append(coarse)
        pc.setType("mg")
        pc.setMGLevels(len(levels))
        coarsest = levels.pop()
        for number, level in enumerate(reversed(levels), 1):  # PETSc counts from the coarsest
            pc.setMGInterpolation(number, level._masked_P.A)
            _smoother(pc.getMGSmootherUp(number), level, "local_backward")
            _smoother(pc.getMGSmootherDown(number), level, "local_forward")
        if coarsest.size > MOST_FACTORED:
            _smoother(pc.getMGCoarseSolve(), coarsest, "local_symmetric")
        else:
            settings = {"ksp_type": "preonly", "pc_type": "redundant", "redundant_pc_factor_shift_type": "inblocks"}
            _set_up(pc.getMGCoarseSolve(), coarsest, "sparsevi_coarse_", dict(settings))


def _galerkin(A: Mat, P: Mat) -> Mat:
    """P'AP. Across ranks, two products take half the time of PETSc's own PtAP."""
    return P.transpose(PETSc.Mat()).matMult(A.matMult(P)).duplicate(copy=True)  # a product keeps its work space


def _smoother(ksp: KSP, level: DistributedLevel, direction: str) -> None:
    omega = min(1.0, 2.0 / (1.0 + COUPLING_MARGIN * level.coupling))
    settings = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor", "pc_sor_omega": omega}
    _set_up(ksp, level, "sparsevi_smoother_", settings | {f"pc_sor_{direction}": None})


def _set_up(ksp: KSP, level: DistributedLevel, prefix: str, settings: dict[str, object]) -> None:
    ksp.setOperators(level.masked.A)
    ksp.setOptionsPrefix(prefix)
    with options(prefix, settings):
        ksp.setFromOptions()
