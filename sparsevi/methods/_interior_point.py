"""Liang and Qian's interior-point method, on box problems, and when it ends.

Liang and Qian, "A predictor-corrector interior-point algorithm for monotone variational inequality problems".
``_barrier.py`` has the equations and ``_predictor_corrector.py`` the iteration. Components that are degenerate
converge only like √μ, so active-set steps are tried once the gap is small.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._types import Vector
from ..result import Status
from ..systems.presolve import Presolved
from ._base import Ending, Method, Steps, stalled
from ._finish import finish
from ._infeasibility import certify_from
from ._linear_rules import LinearRules
from ._nonlinear_rules import NonlinearRules
from ._published_rules import PublishedRules
from ._run import Run

# The run has stalled after this many iterations in which none of its measures fell to PROGRESS of its best.
PATIENCE = 15
PROGRESS = 0.9
# A small residual can hide a large duality gap. So many more iterations may go to closing it.
MOST_EXTRA_ITERATIONS = 25
# Active-set steps are first tried at this relative gap, and again each time it has fallen by FINISH_SPACING.
FINISH_GAP = 1e-9
FINISH_SPACING = 1e-3
NEGLIGIBLE_GAP = 1e-30
# Iterates that have grown this much are examined for a proof of infeasibility.
DIVERGENCE = 1e4

_NO_START = stalled("F is not finite at the interior start")
_NO_STEP = stalled("the interior-point step could not be computed")


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Method):
    """A predictor-corrector method for monotone problems, however singular, degenerate or badly scaled.

    level: the number of composite Newton steps that share a factorisation. Level 1 is the paper's Algorithm 1.
    safeguards: False gives the paper's own start, μ, step length and stopping test.
    """

    name = "interior-point"
    _default_max_iter = 300

    level: int = 1
    safeguards: bool = True

    def __post_init__(self) -> None:
        self._require_range("level", 0, 100, whole=True)

    @classmethod
    def published(cls, *, level: int = 1) -> Self:
        """The paper's rules: start at 10e, and stop when ‖G‖ < 1e-5. F may be called outside the bounds."""
        return cls(level=level, safeguards=False)

    @property
    def _stops_by_own_test(self) -> bool:
        return not self.safeguards

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        if not self.safeguards:
            return _as_published(PublishedRules(run, run.box, self.level))
        presolved = Presolved(run.box)
        rules = (LinearRules if run.box.affine else NonlinearRules)(run, presolved.box, self.level)
        return _safeguarded(run, rules, presolved, start)


def _as_published(rules: PublishedRules) -> Steps:
    if not rules.begin(None):
        return _NO_START
    while not rules.converged:
        if (step := rules.advance()) is None:
            return _NO_STEP
        yield step
    return Ending(Status.INACCURATE, "the paper's test, ‖G‖ < 1e-5, was met")


def _safeguarded(run: Run, rules: LinearRules | NonlinearRules, presolved: Presolved, start: Vector | None) -> Steps:
    if not rules.begin(start):
        return _NO_START
    best, idle, extra = np.full(3, math.inf), 0, 0
    finish_gap, suspect_size = FINISH_GAP, DIVERGENCE * (1.0 + np.abs(rules.point.x).max())
    ending = stalled("the interior-point iterates stopped improving")
    while idle < PATIENCE:
        if (step := rules.advance()) is None:
            ending = _NO_STEP
            break
        infeasibility, gap, open_gap = _measures(rules)
        step.z = presolved.restore(step.z)
        step.final = open_gap <= run.tol or extra >= MOST_EXTRA_ITERATIONS
        yield step
        extra += run.best_residual <= run.tol
        measures = np.array([run.residual, infeasibility, max(gap, NEGLIGIBLE_GAP)])
        idle = 0 if (measures < PROGRESS * best).any() else idle + 1
        best = np.where(measures < PROGRESS * best, measures, best)
        if open_gap <= finish_gap and run.best_residual > run.tol:
            finish_gap = FINISH_SPACING * open_gap
            yield from _finish(run, rules, presolved)
        if (size := np.abs(rules.point.x).max()) > suspect_size:
            suspect_size = 100.0 * size
            if proof := certify_from(run, [rules.dx, step.z]):
                return proof
    if run.best_residual > run.tol:
        yield from finish(run, run.best.copy())
    return certify_from(run, [rules.dx, rules.point.x]) or ending


def _measures(rules: LinearRules | NonlinearRules) -> tuple[float, float, float]:
    """The size of G without its products; the relative gap; and the same with what infeasibility may add to it."""
    point, defect = rules.point, rules.barrier.defect(rules.point, rules.F)
    primal = rules.metric.primal
    # In a QP's KKT form, x'(F(x) - A'y) is x'Px + c'x, which is of the size of the objective.
    x = np.where(primal, point.x, 0.0)
    objective = 1.0 + abs(float(x @ (rules.F - rules.J @ (point.x - x))))
    if primal.all():
        objective += abs(float(x @ (rules.J @ x)))
    hidden = float(np.abs(point.x) @ np.abs(defect.dual) + point.u @ np.abs(defect.primal))
    infeasibility = max(np.abs(defect.dual).max(), np.abs(defect.primal).max(initial=0.0))
    return float(infeasibility), point.gap / objective, (point.gap + hidden) / objective


def _finish(run: Run, rules: LinearRules | NonlinearRules, presolved: Presolved) -> Steps:
    return finish(run, rules.point.x, presolved=presolved, weights=rules.metric.a)
