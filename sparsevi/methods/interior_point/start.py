"""A first interior point, after Mehrotra: solve a damped system, then shift slacks and multipliers off zero."""

import numpy as np

from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ...problems.operators import Matrix, sparse_part
from ...systems.metric import Metric
from ...systems.solvers.system import System
from .equations import Barrier, PrimalDual

# A free unknown is damped only enough to keep the system regular, so that equalities nearly hold at the start.
FREE_DAMPING = 1e-6
OVERSHOOT = 1.5  # Mehrotra's: a shift is this many times the most negative value
# A shift is at least this share of the mean size of F, in the metric.
LEAST_SHIFT = 0.01
SOFT = 10.0  # the ordinary start copes with a compliance up to this
LARGEST_WIDENING = 1e8  # each factor of ten that was not needed costs about one iteration
SINGULAR_COMPLIANCE = 1e8  # above this nothing supports the body, and M is treated as singular
# The compliance that is used then. x may stay as far out as it starts, and from a wider start rounding would spoil F.
FLOATING_COMPLIANCE = 100.0


class DampedStep:
    """The Newton step from x for F = 0, with the metric added to the diagonal of each unknown that has a bound."""

    def __init__(self, barrier: Barrier, system: System, metric: Metric, J: Matrix, x: Vector, F: Vector) -> None:
        self._barrier, self._system, self._J, self._first_F = barrier, system, J, F
        self._bounds = barrier.total(np.ones(barrier.pairs))
        damping = metric.a * np.where(self._bounds > 0, 1.0, FREE_DAMPING)
        self._factored = system.factor(J, damping, barrier.movable, row_size=metric.a, apart=False)
        if self._factored:
            dx = system.solve(-F * barrier.movable, tolerance=1e-4)
            x, F = x + dx, F + J @ dx
        self._x, self._F = x, F

    def compliance(self, metric: Metric) -> float:
        """How many times further an even push off the bounds moves x than J's diagonal suggests, or else 1.

        The step sees little but the diagonal. A membrane or a plate yields far more to a smooth load, so the slacks at
        its solution are that much larger than the step's. From slacks that are too small, every later step is short.
        """
        barrier = self._barrier
        diagonal = np.where((self._bounds > 0) & metric.primal, np.maximum(sparse_part(self._J).diagonal(), 0.0), 0.0)
        if not (self._factored and diagonal.any()):
            return 1.0
        away = np.where(barrier.total(barrier.side) < 0, -1.0, 1.0) / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        y = metric.primal * self._system.solve(metric.a * away, tolerance=1e-2)  # the free unknowns follow
        by_diagonal, energy = dot(y, diagonal * y), abs(dot(y, self._J @ y))
        if not SOFT * energy < by_diagonal:
            return 1.0
        return by_diagonal / energy if SINGULAR_COMPLIANCE * energy > by_diagonal else FLOATING_COMPLIANCE

    def shifted(self, metric: Metric, width: float = 1.0, compliance: float = 1.0) -> PrimalDual:
        """The interior point. Its slacks need not agree with its x."""
        barrier, bounds, x, F = self._barrier, self._bounds, self._x, self._F
        if not barrier.pairs:
            return PrimalDual(x, np.empty(0), np.empty(0))
        size = float(np.abs(self._first_F * barrier.movable / np.sqrt(metric.a)).sum() / barrier.movable.sum()) or 1.0
        root = np.sqrt(metric.a[barrier.index])
        s = barrier.distances(x) * root
        u = barrier.side * (F / np.maximum(bounds, 1.0))[barrier.index] / root
        # The slack of a multiplier's bound is a dual quantity, and its own multiplier a primal one.
        primal = metric.primal[barrier.index]
        u = np.where(bounds[barrier.index] > 1, np.maximum(2.0 * u, 0.0), u)
        first, second = np.where(primal, s, u), np.where(primal, u, s)
        shifts = [width * max(-OVERSHOOT * float(values.min()), LEAST_SHIFT * size) for values in (first, second)]
        if compliance > 1.0:
            # An even shift bends a mesh sharply at its supports. The smoothest mode yields about the square.
            shifts[0] = max(shifts[0], width * size * min(compliance**2, LARGEST_WIDENING))
        first, second = first + shifts[0], second + shifts[1]
        s, u = np.where(primal, first, second), np.where(primal, second, first)
        return PrimalDual(x, s / root, u * root)
