"""Inexact active-set Newton steps for an LCP on one level of a hierarchy."""

from collections.abc import Callable
from math import isfinite

import numpy as np

from sparsevi_backends.iterative import rows
from sparsevi_backends.iterative.krylov import Breakdown
from sparsevi_backends.iterative.multigrid.aggregation.level import AggregationLevel
from sparsevi_backends.iterative.multigrid.classical.level import ClassicalLevel
from sparsevi_backends.iterative.multigrid.hierarchy import krylov_solver
from sparsevi_backends.iterative.multigrid.level import Cycle, Level

from ...aliases import Vector
from . import kernels
from .kernels import BoxData

# In one step. A dominant matrix needs fewer than ten cycles for a tenfold gain, and elasticity a few times that.
MOST_CYCLES = 100
USELESS = 0.5  # a step that has left this share of the residual after all those cycles is given up
CYCLES_PER_CHECK = 6  # a long solve looks this often at whether its active set still holds, at the cost of one product
OUTDATED = 0.1  # it stops once its own residual is below this share of the true one


def sweep(level: ClassicalLevel, box: BoxData, x: Vector) -> float:
    """Projected Gauss-Seidel, forward and back. Returns an estimate of the residual half-way."""
    fixed = level.A, (level.diagonal_at, level.damping), box
    level.team.run(kernels.projected_forward, level.blocks, *fixed, x, level.y)
    return max(level.team.run(kernels.projected_backward, level.blocks, *fixed, level.y, x))


class LevelNewton:
    """A step is ``choose``, then ``solve`` or some other way to fill ``krylov.step``, then ``move``."""

    def __init__(self, cycle: Cycle) -> None:
        self.cycle, self.top = cycle, cycle.levels[0]
        self.krylov = krylov_solver(cycle)
        self.free = np.empty(self.top.n, bool)
        self._square = self.energy = 0.0

    def distance(self, box: BoxData, x: Vector) -> float:
        """The length of the residual on the rows that x leaves free, which are then in ``free``."""
        top = self.top
        _multiply(top, x, self.krylov.r)
        parts = top.team.run(kernels.free_residual, top.blocks, box, x, self.free, self.krylov.r)
        self._square, self.energy = map(sum, zip(*parts, strict=True))
        return self._square**0.5

    def choose(self, box: BoxData, x: Vector) -> None:
        """Sweep x, and hold the rows that then press against a bound."""
        top = self.top
        if isinstance(top, ClassicalLevel):
            sweep(top, box, x)
        else:  # the cycle smooths the other rows, and in a contact problem these are few
            assert isinstance(top, AggregationLevel)
            bounded = np.flatnonzero(np.isfinite(box[1]) | np.isfinite(box[2])).astype(np.uint32)
            kernels.projected_blocks(top.matrix.rows, top.diagonal, box, np.r_[bounded, bounded[::-1]], x)
        if not isfinite(self.distance(box, x)):
            raise Breakdown("the sweeps diverged")

    def mask(self) -> int:
        """Fit the cycle to the free rows. Returns the number of rows that changed."""
        return self.cycle.mask(self.free)

    def solve(
        self, box: BoxData, x: Vector, symmetric: bool, reduction: float, enough: float, check_time: Callable[[], None]
    ) -> int:
        """Shorten the residual by ``reduction``, or until no entry is above ``enough``. Returns the cycles taken."""
        if self._square**0.5 <= enough:
            return 0
        progress = self.krylov.conjugate_gradients() if symmetric else self.krylov.bicgstab()
        for cycles, (square, largest) in enumerate(progress, 1):
            if cycles == MOST_CYCLES and square > USELESS**2 * self._square:
                raise Breakdown("the multigrid cycles do not converge")
            if square <= reduction**2 * self._square or largest <= enough or cycles == MOST_CYCLES:
                break
            if cycles % CYCLES_PER_CHECK == 0 and self._is_outdated(box, x, square):
                break
            check_time()
        return cycles

    def _is_outdated(self, box: BoxData, x: Vector, square: float) -> bool:
        """Whether most of the residual after the step would come from the choice of free rows."""
        top = self.top
        trial = np.clip(x + self.krylov.step, box[1], box[2])
        _multiply(top, trial, top.y)
        parts = top.team.run(kernels.free_residual, top.blocks, box, trial, np.empty(top.n, bool), top.y)
        return square < OUTDATED**2 * min(sum(part[0] for part in parts), self._square)

    def move(self, box: BoxData, x: Vector) -> None:
        self.top.team.run(kernels.move_in_box, self.top.blocks, x, self.krylov.step, box[1], box[2])


def _multiply(level: Level, x: Vector, out: Vector) -> None:
    if isinstance(level, ClassicalLevel):
        level.team.run(rows.multiply, level.blocks, level.A, x, out)
    else:
        assert isinstance(level, AggregationLevel)
        level.matrix.multiply(x, level.team, out)
