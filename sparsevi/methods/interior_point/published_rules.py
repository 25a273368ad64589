"""The start, μ, step and stopping test that Liang and Qian print, with σ kept below 1."""

import numpy as np

from ...aliases import Vector
from ..core.method import Step
from .equations import PrimalDual
from .predictor_corrector import PredictorCorrector

START = 10.0
FIRST_SIGMA = 0.5
LARGEST_SIGMA = 1.0 - 1e-12
STOP = 1e-5
LARGE_N = 5000


class PublishedRules(PredictorCorrector):
    predictor_tolerance = tolerance = 1e-14

    def begin(self, start: Vector | None) -> bool:
        lb, ub = self.box.lb, self.box.ub
        x = np.where(np.isfinite(lb), lb + START * self.barrier.movable, np.where(np.isfinite(ub), ub - START, 0.0))
        self.point = PrimalDual(x, np.full(self.barrier.pairs, START), np.full(self.barrier.pairs, START))
        self.F, self._sigma = self.box.F(x), FIRST_SIGMA
        return bool(np.isfinite(self.F).all())

    @property
    def converged(self) -> bool:
        return self.barrier.defect(self.point, self.F).norm() < STOP

    def advance(self) -> Step | None:
        point, n = self.point, self.box.n_primal
        self.J = self.box.jacobian(point.x, self.F)
        if not self.factor():
            return None
        defect = self.barrier.defect(point, self.F)
        predictor = self.solve(defect)
        gap, predicted = point.gap, self.predicted_gap(predictor, self._length(predictor))
        mu = np.square(predicted / gap) * predicted / n if gap >= 1.0 else gap / n ** (2.0 if n <= LARGE_N else 1.5)
        direction, _ = self.correct(defect, predictor, mu)
        length = self._length(direction)
        self.point = point.moved(direction, length)
        self.F, self._sigma = self.box.F(self.point.x), min((1.0 + self._sigma) / 2, LARGEST_SIGMA)
        finite = np.isfinite(self.system.error) and np.isfinite(self.F).all()
        return Step(self.point.x, self.F, mu, length) if finite else None

    def curvature(self, dx: Vector) -> Vector | float:
        return 0.0 if self.box.affine else self.box.F(self.point.x + dx) - self.F - self.J @ dx

    def improves(self, direction: PrimalDual, previous: PrimalDual) -> bool:
        return True

    def _length(self, direction: PrimalDual) -> float:
        return min(1.0, self._sigma * self.point.max_step(direction))
