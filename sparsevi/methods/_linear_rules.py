"""The predictor-corrector's rules for an affine map, which may be singular, degenerate and badly scaled.

Each step solves for a proximal point: ρ·a is added to the diagonal, so dependent rows and free directions do no harm.
Primal and dual unknowns have a ρ each. It falls when it holds the iterates back, and rises when solves get inaccurate.
"""

import numpy as np

from .._types import Vector
from ..kernels.barrier import drag_by_side, moved_by_side
from ._barrier import Equations, Point
from ._barrier_start import shifted_start
from ._base import Step
from ._step_lengths import SafeguardedRules

FIRST_RHO, LEAST_RHO, LARGEST_RHO = 1e-9, 1e-18, 1e-6
POOR_SOLVE = 1e-3
NEGLIGIBLE_DRAG = 0.1  # of the relative gap that is asked for
LEFT_SHARE = 0.1  # of the defect in F, that the proximal term may leave after a full step
SHORT_STEP = 0.1  # suggests that the second-order term misled
LEAST_FRACTION, LARGEST_FRACTION = 0.99, 0.9999


class LinearRules(SafeguardedRules):
    def begin(self, start: Vector | None) -> bool:
        x = self.box.clip(np.zeros(self.box.n))
        F, self.J = self.box.F(x), self.box.jacobian(x)
        self._measure(x, F)
        self._rho, self._least_rho = np.full(2, FIRST_RHO), LEAST_RHO
        self.point = shifted_start(self.barrier, self.system, self.metric, self.J, x, F, self.width)
        self.F = self.box.F(self.point.x)
        return bool(np.isfinite(self.F).all())

    def advance(self) -> Step | None:
        point, defect = self.point, self.defect
        predictor = self._predict(defect)
        if predictor is None:
            return None
        gap = point.gap
        predicted = max(float(self._products(predictor, self._lengths(predictor, 1.0)).sum()), 0.0)
        sigma = min(1.0, predicted / gap) ** 3 if gap > 0 else 0.0
        target = sigma * self.mu
        fraction = min(max(1.0 - sigma ** (1 / 3), LEAST_FRACTION), LARGEST_FRACTION)
        direction, right = self.correct(defect, predictor, target)
        self.error = self.system.error
        direction, lengths = self._lengthen(direction, right, target, fraction)
        if min(lengths) < SHORT_STEP:
            centred = self.centre(defect, max(target, SHORT_STEP * self.mu))
            if min(others := self._lengths(centred, fraction)) > 2 * min(lengths):
                direction, lengths = centred, others
        self._adapt_rho(direction.x, gap, defect.dual)
        self.point, self.dx = self._moved(direction, lengths), direction.x
        self.F = self.box.F(self.point.x)
        return Step(self.point.x, self.F, self.mu, min(lengths)) if np.isfinite(self.F).all() else None

    def _proximal(self) -> Vector:
        return self.metric.a * np.where(self.metric.primal, *self._rho)

    def _predict(self, defect: Equations) -> Point | None:
        while True:
            last_try = self._rho.min() >= LARGEST_RHO
            if self.factor(self._proximal()):
                predictor = self.solve(defect, self.predictor_tolerance)
                if self.system.error < 0.5 or (last_try and np.isfinite(self.system.error)):
                    return predictor
            if last_try:
                return None
            self.run.check_time()
            self._rho = np.minimum(np.maximum(100.0 * self._rho, FIRST_RHO / 1000), LARGEST_RHO)

    def _adapt_rho(self, dx: Vector, gap: float, defect: Vector) -> None:
        if self.system.shift > 0.0:  # the factorisation broke down at this ρ, so only a sturdier one may retry it
            self._least_rho = min(10.0 * self._rho.min(), LARGEST_RHO)
            self._rho = np.maximum(self._rho, self._least_rho)
            return
        if self.error > POOR_SOLVE:
            self._rho = np.minimum(10.0 * self._rho, LARGEST_RHO)
            return
        # The proximal term leaves a defect in F, and so this much in the duality gap.
        left, drag = self._rho * drag_by_side(self.metric.a, self.point.x, dx, self.metric.primal)
        hinders = left > max(LEFT_SHARE * np.abs(defect).max(), self.run.tol)
        gap = max(gap, NEGLIGIBLE_DRAG * self.run.tol * self.objective)
        cut = np.where(drag > 10.0 * gap, 100.0, np.where((drag > gap) | hinders, 10.0, 1.0))
        if (hinders & (self._rho <= self._least_rho)).any() and self._least_rho > LEAST_RHO:
            self.system.escalate()
            self._least_rho = LEAST_RHO
        self._rho = np.maximum(self._rho / cut, self._least_rho)

    def _moved(self, direction: Point, lengths: tuple[float, float]) -> Point:
        x, s, u = self.point
        return Point(
            moved_by_side(x, direction.x, self.metric.primal, *lengths),
            moved_by_side(s, direction.s, self._primal_pair, *lengths),
            moved_by_side(u, direction.u, self._primal_pair, *lengths[::-1]),
        )
