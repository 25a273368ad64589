"""The predictor-corrector's rules for an affine map, which may be singular, degenerate and badly scaled."""

import numpy as np
import scipy.sparse as sp

from ...aliases import Vector
from ...kernels.barrier import moved_by_side
from ...systems.solvers.control_system import ControlSystem
from ...systems.solvers.reduced_system import ReducedSystem
from ..core.method import Step
from .control import state_equation
from .equations import Equations, PrimalDual
from .safeguarded_rules import CENTRING, FAILED_SOLVE, SHORT_STEP, SafeguardedRules
from .settled import worth_leaving_out
from .start import DampedStep

# The fraction to the boundary goes from the first to the second as the predictor gets better.
LEAST_TO_BOUNDARY, MOST_TO_BOUNDARY = 0.99, 0.9999
MOST_REDUCTIONS = 2  # each that ends early has wasted an analysis


class LinearRules(SafeguardedRules):
    _reductions = 0

    def begin(self, start: Vector | None) -> bool:
        x = self.box.clip(np.zeros(self.box.n))
        F, self.J = self.box.F(x), self.box.jacobian(x)
        self.system.restore()
        self._measure(x, F)
        # A second start follows a failure, and needs exact steps.
        if self.width == 1.0 and (equation := state_equation(self.run)):
            self.system.take(ControlSystem(self.run.algebra, equation))
        step = DampedStep(self.barrier, self.system, self.metric, self.J, x, F)
        if (compliance := step.compliance(self.metric)) > 1.0:
            # A smooth x has tiny forces here, so those at a kink of the bounds are no outliers to be capped.
            self._measure(x, F, capped=False)
        self.point = step.shifted(self.metric, self.width, compliance)
        self.regularisation.suit(compliance, np.isfinite(self.box.lb) != np.isfinite(self.box.ub), self.point.gap)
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
        to_boundary = min(max(1.0 - sigma ** (1 / 3), LEAST_TO_BOUNDARY), MOST_TO_BOUNDARY)
        direction, right = self.correct(defect, predictor, target)
        error = self.system.error
        direction, lengths = self._lengthen(direction, right, target, to_boundary)
        if min(lengths) < SHORT_STEP:
            self.regularisation.after_short_step()
            centred = self.centre(defect, max(target, CENTRING * self.mu))
            if min(others := self._lengths(centred, to_boundary)) > 2 * min(lengths):
                direction, lengths = centred, others
        self.regularisation.after_step(error, point.x, direction.x, defect.dual, gap, self.objective)
        self.point, self.dx = self._moved(direction, lengths), direction.x
        if self.metric.primal.all():
            self._consider_reducing(point, min(lengths))
        self.F = self.box.F(self.point.x)
        return Step(self.point.x, self.F, self.mu, min(lengths)) if np.isfinite(self.F).all() else None

    def _consider_reducing(self, before: PrimalDual, length: float) -> None:
        run, system = self.run, self.system
        if system.takes_shortcut or system.whole.iterative or self._reductions >= MOST_REDUCTIONS:
            return
        settled = worth_leaving_out(run, self.barrier, self.metric.a, before, self.point, length)
        if settled is not None and isinstance(self.J, sp.csr_array):
            with run.algebra.timing("setup"):
                system.take(ReducedSystem(run.algebra, self.J, settled))
            self._reductions += 1

    def _predict(self, defect: Equations) -> PrimalDual | None:
        while True:
            last_try = self.regularisation.exhausted
            if self.factor(self.regularisation.diagonal(self.point.gap), self.regularisation.may_pivot):
                predictor = self.solve(defect, self.predictor_tolerance)
                if self.system.error < FAILED_SOLVE or (last_try and np.isfinite(self.system.error)):
                    return predictor
            if last_try:
                return None
            self.run.check_time()
            self.regularisation.after_failure()

    def _moved(self, direction: PrimalDual, lengths: tuple[float, float]) -> PrimalDual:
        x, s, u = self.point
        return PrimalDual(
            moved_by_side(x, direction.x, self.metric.primal, *lengths),
            moved_by_side(s, direction.s, self._primal_pair, *lengths),
            moved_by_side(u, direction.u, self._primal_pair, *lengths[::-1]),
        )
