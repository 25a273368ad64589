"""The iteration for a sparse M, on the unknowns that may still move and in single precision.

An unknown that presses on its bound much harder than the residual is large is left out, with its row and column. If
such a row is later violated, the test becomes stricter, so the sets cannot cycle. A stretch that this has made worse is
undone. An unsymmetric matrix is scaled afresh on each set, which allows longer steps.
"""

import math
from copy import copy

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel

from ...aliases import Mask, Vector
from ...systems.survey.pairs import rescale, restricted
from ...systems.survey.scaling import Scaling, rebalanced
from ...systems.survey.survey import Survey
from ..core.progress import Stall
from .conjugate_gradients import ConjugateGradients
from .correction import Correction
from .passes import Passes
from .splitting import Splitting
from .stretches import IDLE_STRETCHES
from .submatrix import Submatrix
from .sweep import PrimalWeight, Sweep

# An unknown is left out if it presses this many times harder than the worst violation. A mistake multiplies the factor.
FIRM, FIRMER = 1.0, 4.0
# It is a mistake if a row outside the set is violated by this share of the worst inside.
WORTH_GROWING = 0.5
# A new set costs some products and restarts the iteration, so it must be at most this share of the old. Less is asked
# once the old one has served for so many products, and for half of the run.
WORTH_SHRINKING, WORTH_SHRINKING_OLD, OLD = 0.8, 0.95, 100
LEAST_SINGLE_GAIN = 1e-4  # a stretch in single precision ends here, before rounding shows


class ScaledMatrix:
    """A sparse M, scaled for these bounds. ``pairs`` has the scaled M, unless it is symmetric."""

    def __init__(self, survey: Survey, lb: Vector, ub: Vector) -> None:
        self.M: sp.csr_array = survey.matrix
        self.product = survey.product
        self.scaling, symmetric, pairs, self.sides = survey.balanced.with_equations(np.isinf(lb) & np.isinf(ub))
        self.pairs = None if symmetric else pairs


class WorkingSet:
    def __init__(self, matrix: ScaledMatrix, lb: Vector, ub: Vector, passes: Passes) -> None:
        self._matrix, self._lb, self._ub, self._passes = matrix, lb, ub, passes
        self._chosen, self._wanted = np.zeros((2, lb.size), np.bool_)
        self._iteration: ConjugateGradients | Sweep | None = None
        self._weight, self._stall, self._firm = PrimalWeight(), Stall(), FIRM
        self._products = self._products_at_choice = 0.0
        self._count = 0.0  # of the chosen rows, over all processes
        self._before: tuple[Vector, Vector, PrimalWeight, float] | None = None  # the last stretch
        self._dtype: type = np.float32
        self.name = Sweep.name if matrix.pairs else ConjugateGradients.name
        self.norm = math.inf

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        inside, outside = self._passes.largest(*_worst_violations(*self._point(x, F), self._chosen))
        if self._iteration and outside > WORTH_GROWING * inside:
            self._iteration, self._firm = None, FIRMER * self._firm
            if self._before and outside > self._before[-1]:
                x[:], F, self._weight, outside = self._before
        worst = max(inside, outside)
        (count,) = self._passes.total(np.array([_choose(*self._point(x, F), self._firm * worst, self._wanted)], float))
        if not count:
            return 0.0
        if self._dtype is np.float32 and self._stall.idle >= IDLE_STRETCHES:
            self._dtype, self._iteration = np.float64, None
        if self._iteration is None or self._is_worth_shrinking(count):
            self._iteration, self._products_at_choice, self._count = self._restricted(x, F), self._products, count
        if self._matrix.pairs:  # with a symmetric matrix every stretch lowers the objective
            self._before = x.copy(), F.copy(), copy(self._weight), worst
        products = self._iteration.advance(x, F, max(gain, LEAST_SINGLE_GAIN), most)
        self.norm, self._products = self._iteration.norm, self._products + products
        self._stall.update(self.norm)
        return products

    def restart(self) -> None:
        """Something else has moved x."""
        self._before = None
        if self._iteration:
            self._iteration.restart()

    def _point(self, x: Vector, F: Vector) -> tuple[Vector, Vector, Vector, Vector, Vector, Vector]:
        """What the kernels below need. The primal weight counts as part of the scaling."""
        row_scale, scale = self._matrix.scaling
        if self._matrix.sides is not None:
            factor = np.where(self._matrix.sides, self._weight.value**0.5, self._weight.value**-0.5)
            row_scale, scale = factor * row_scale, factor * scale
        return row_scale, scale, self._lb, self._ub, x, F

    def _is_worth_shrinking(self, count: float) -> bool:
        is_old = self._products - self._products_at_choice >= max(OLD, self._products_at_choice)
        return bool(count <= (WORTH_SHRINKING_OLD if is_old else WORTH_SHRINKING) * self._count)

    def _restricted(self, x: Vector, F: Vector) -> ConjugateGradients | Sweep:
        self._chosen[:] = self._wanted
        matrix, chosen, shared = self._matrix, self._chosen, (self._passes, self._dtype)
        if matrix.pairs is None:
            A = Submatrix(matrix.M, matrix.scaling, chosen, [np.arange(chosen.size, dtype=np.int32)], *shared)
            return ConjugateGradients(A, Correction(A.rows, matrix.scaling, self._lb, self._ub, *shared))
        pairs = restricted(matrix.pairs, chosen)
        scale = rebalanced(pairs, matrix.sides is not None)
        rescale(pairs, scale, scale)
        splitting = Splitting(pairs, matrix.sides, self._passes)
        A = Submatrix(splitting.matrix, Scaling(*np.ones((2, chosen.size))), chosen, splitting.groups, *shared)
        scaling = Scaling(scale * matrix.scaling.row_scale, scale * matrix.scaling.scale)
        if matrix.sides is not None and not self._products:
            q = scaling.row_scale * (F - matrix.M @ x) * chosen
            primal, dual = self._passes.lengths(q[matrix.sides == 0], q[matrix.sides == 1])
            self._weight.guess(primal, dual, *splitting.useful_weights())
        return Sweep(A, Correction(A.rows, scaling, self._lb, self._ub, *shared), splitting, self._weight)


@kernel
def _worst_violations(
    row_scale: Vector, scale: Vector, lb: Vector, ub: Vector, x: Vector, F: Vector, chosen: Mask
) -> tuple[float, float]:
    """Among the chosen rows, and among the others."""
    inside = outside = 0.0
    for i in range(x.size):
        size = abs(min(max(row_scale[i] * F[i], (x[i] - ub[i]) / scale[i]), (x[i] - lb[i]) / scale[i]))
        inside, outside = max(inside, size * chosen[i]), max(outside, 0.0 if chosen[i] else size)
    return inside, outside


@kernel
def _choose(
    row_scale: Vector, scale: Vector, lb: Vector, ub: Vector, x: Vector, F: Vector, firm: float, wanted: Mask
) -> int:
    """Mark the rows that are wanted, and count them."""
    count = 0
    for i in range(x.size):
        force = row_scale[i] * F[i]
        pressure = force if x[i] == lb[i] else -force if x[i] == ub[i] else 0.0
        wanted[i] = (lb[i] < ub[i]) & (pressure <= firm)
        count += wanted[i]
    return count
