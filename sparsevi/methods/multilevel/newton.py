"""Inexact active-set Newton steps for an LCP on one level of a hierarchy."""

from collections.abc import Callable
from math import isfinite, sqrt

import numpy as np

from sparsevi_backends.iterative.krylov import Breakdown

from ...aliases import Vector
from . import kernels
from .kernels import BoxData
from .level import Level

# In one step. A dominant matrix needs fewer than ten cycles for a tenfold gain, and elasticity a few times that.
MOST_CYCLES = 100
USELESS = 0.5  # a step that has left this share of the residual after all those cycles is given up
# Sweeps may diverge on an unsymmetric matrix, and then more cycles gain nothing. So that is given up much sooner.
UNSYMMETRIC_PATIENCE = 20


class LevelNewton:
    """A step is ``choose``, then ``solve`` or some other way to fill ``level.krylov.step``, then ``move``.

    ``free``, ``free_rows``, ``energy`` and the ``length`` of the residual on the free rows are as of the latest choice.
    """

    def __init__(self, level: Level, box: BoxData, check_time: Callable[[], None]) -> None:
        self._level, self._box, self._check_time = level, box, check_time
        self.free = np.ones(level.n, bool)
        self.length = self.energy = self.free_rows = 0.0

    def distance(self, x: Vector) -> float:
        """The length of the residual on the rows that x leaves free."""
        level = self._level
        return sqrt(level.free_residual(self._box, x, np.zeros(level.n, bool), np.empty(level.n))[0])

    def choose(self, x: Vector) -> int:
        """Sweep x, and hold the rows that then press against a bound. Returns the number of rows that changed.

        They are counted against the choice before, and not the level's mask, which others may have changed since.
        """
        level = self._level
        level.sweep(self._box, x)
        square, self.energy, self.free_rows, changes = level.free_residual(self._box, x, self.free, level.krylov.r)
        if not isfinite(square):
            raise Breakdown("the sweeps diverged")
        self.length = sqrt(square)
        level.mask(self.free)
        return int(changes)

    def solve(self, reduction: float, enough: float) -> int:
        """Shorten the residual by ``reduction``, or until no entry is above ``enough``. Returns the cycles taken."""
        krylov = self._level.krylov
        krylov.step[:] = 0.0
        if self.length <= enough:
            return 0
        progress = krylov.conjugate_gradients() if self._level.symmetric else krylov.bicgstab()
        patience, least = MOST_CYCLES if self._level.symmetric else UNSYMMETRIC_PATIENCE, self.length
        for cycles, (square, largest) in enumerate(progress, 1):
            left = sqrt(square)
            least = min(least, left)
            if (cycles == patience and least > USELESS * self.length) or (
                cycles == MOST_CYCLES and left > USELESS * self.length
            ):
                raise Breakdown("the multigrid cycles do not converge")
            if left <= reduction * self.length or largest <= enough or cycles == MOST_CYCLES:
                break
            self._check_time()
        return cycles

    def move(self, x: Vector) -> None:
        level = self._level
        level.team.run(kernels.move_in_box, level.blocks, x, level.krylov.step, *self._box[1:])
