"""The predictor-corrector's safeguarded rules for a nonlinear map. F is evaluated only inside the bounds.

The corrected step is kept if it is long and reduces ‖G‖. Otherwise a plain step towards the central path is taken,
which may raise ‖G‖, since insisting on descent stalls in curved valleys. Where the predictor meets negative curvature
the diagonal is shifted, which never happens for a monotone map.
"""

from functools import partial

import numpy as np

from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ..core.method import Step
from ..core.start import finite_start
from ..core.step_rules import ARMIJO, SMALLEST_STEP
from .equations import Equations, PrimalDual
from .safeguarded_rules import CENTRING, FAILED_SOLVE, SHORT_STEP, SafeguardedRules
from .start import DampedStep

TO_BOUNDARY = 0.995  # the fraction to the boundary: Mehrotra's usual value
# A plain step is halved while it multiplies ‖G‖ by more than this.
LARGEST_GROWTH = 10.0
MOST_SHIFTS = 8  # each is at least four times the last
# The start keeps this far from a bound, relative to the bound's size or the width of the box.
MARGIN = 0.01
# For want of a start, or where F is not finite: an ordinary margin, one for a narrow domain, and one for a far one.
OTHER_MARGINS = (1.0, 1e-4, 10.0)


class NonlinearRules(SafeguardedRules):
    def begin(self, start: Vector | None) -> bool:
        box = self.box
        margins = OTHER_MARGINS if start is None else (MARGIN, *OTHER_MARGINS)
        begun = finite_start(box, start, [partial(self._inside, margin=margin) for margin in margins])
        if begun is None:
            return False
        x, F = begun
        self.J = box.jacobian(x, F)
        self._measure(x, F)
        barrier = self.barrier
        self._single = barrier.side * (barrier.total(np.ones(barrier.pairs)) == 1)[barrier.index]
        guess = DampedStep(barrier, self.system, self.metric, self.J, x, F).shifted(self.metric)
        self.point, self.F = self._feasible(guess, x, F)
        return True

    def advance(self) -> Step | None:
        point, defect = self.point, self.defect
        self.J = self.box.jacobian(self.box.clip(point.x), self.F)
        predictor = self._predict(defect)
        if predictor is None:
            return None
        gap, norm = point.gap, defect.norm()
        self._predictor_length, _ = self._lengths(predictor, TO_BOUNDARY)
        predicted = self.predicted_gap(predictor, self._predictor_length)
        target = min(1.0, predicted / gap) ** 3 * self.mu if gap > 0 else 0.0
        direction, right = self.correct(defect, predictor, target)
        error, halvings = self.system.error, 0
        direction, (length, _) = self._lengthen(direction, right, target, TO_BOUNDARY)
        if not (length >= SHORT_STEP and self._move(direction, length, (1.0 - ARMIJO * length) * norm)):
            target = max(target, CENTRING * self.mu)
            right = defect._replace(pair=defect.pair + target)
            direction, (length, _) = self._lengthen(self.solve(right), right, target, TO_BOUNDARY)
            while not self._move(direction, length, LARGEST_GROWTH * norm):
                length, halvings = length / 2, halvings + 1
                if 0.5**halvings < SMALLEST_STEP:
                    return None
        self.dx = direction.x
        self.regularisation.after_step(error, point.x, self.dx, defect.dual, gap, self.objective)
        return Step(self.box.clip(self.point.x), self.F, self.mu, length, halvings)

    def curvature(self, dx: Vector) -> Vector | float:
        """Measured only as far as the step can go, since a high power says little about the way there."""
        length = self._predictor_length
        x = self.box.clip(self.point.x + length * dx)
        remainder = (self.box.F(x) - self.F - self.J @ (x - self.point.x)) / length
        return remainder if np.isfinite(remainder).all() else 0.0

    def _predict(self, defect: Equations) -> PrimalDual | None:
        a, primal = self.metric.a, self.metric.primal
        proximal, shift = self.regularisation, 0.0
        for _ in range(MOST_SHIFTS):
            if not self.factor(proximal.diagonal(self.point.gap) + shift * primal * a, proximal.may_pivot):
                proximal.after_failure()
                continue
            predictor = self.solve(defect, self.predictor_tolerance)
            dx = predictor.x
            size = dot(dx, primal * a * dx)
            bend = dot(dx, self.J @ dx + self.diagonal * dx)
            if not self.system.error < FAILED_SOLVE:
                proximal.after_failure()
            elif bend >= -1e-12 * dot(dx, a * dx) or size == 0.0:
                return predictor
            else:
                shift = max(2.0 * (shift - bend / size), 4.0 * shift)
        return None

    def _move(self, direction: PrimalDual, length: float, largest_norm: float) -> bool:
        point = self.point.moved(direction, length)
        if not np.isfinite(point.x).all():
            return False
        F = self.box.F(self.box.clip(point.x))
        if not np.isfinite(F).all():
            return False
        point = self._absorbed(point, F)
        defect = self.barrier.defect(point, F)
        if not defect.norm() <= largest_norm:
            return False
        self.point, self.F, self._defect = point, F, (point, defect)
        return True

    def _absorbed(self, point: PrimalDual, F: Vector) -> PrimalDual:
        """Let the multiplier of a single bound take up what the linearisation missed.

        Left in the defect, the overshoot of a steep function would block the steps that follow.
        """
        missed = (F - self.F - self.J @ (point.x - self.point.x))[self.barrier.index]
        return point._replace(u=np.maximum(point.u + self._single * missed, 0.5 * point.u))

    def _inside(self, x: Vector, margin: float) -> Vector:
        lb, ub = self.box.lb, self.box.ub
        room = min(margin, 0.5) * (ub - lb)
        low, high = (np.minimum(room, margin * np.maximum(1.0, MARGIN * np.abs(bound))) for bound in (lb, ub))
        return np.clip(x, np.where(np.isfinite(lb), lb + low, lb), np.where(np.isfinite(ub), ub - high, ub))

    def _feasible(self, guess: PrimalDual, x: Vector, F: Vector) -> tuple[PrimalDual, Vector]:
        """Move from x towards a point with the guess's slacks, as far as F stays near its linearisation."""
        barrier, box = self.barrier, self.box
        bounds = barrier.total(np.ones(barrier.pairs))
        one_sided = barrier.total(barrier.bound + barrier.side * guess.s)
        share = barrier.total(np.where(barrier.side > 0, guess.s, 0.0)) / barrier.total(guess.s)
        two_sided = box.lb + np.clip(share, MARGIN, 1.0 - MARGIN) * (box.ub - box.lb)
        # No barrier keeps a free unknown where F is monotone, so it stays where the user put it. One at 0, as
        # multipliers are, was given no start.
        free = np.where(x != 0.0, x, guess.x)
        dx = np.choose(bounds.astype(np.intp), [free, one_sided, two_sided]) - x
        length = 1.0
        while length >= SMALLEST_STEP:
            trial, change = box.F(x + length * dx), length * (self.J @ dx)
            if np.abs(trial - F - change).max() <= LARGEST_GROWTH * max(np.abs(F).max(), np.abs(change).max()):
                x, F = x + length * dx, trial
                break
            length /= 2
        s = barrier.distances(x)
        return PrimalDual(x, s, np.maximum(guess.u, np.median(guess.s * guess.u) / s if s.size else 0.0)), F
