"""A proximal semismooth Newton method on cones.

W is usually singular, so each outer step solves, roughly, the problem with u(y) + σ(y - c) about a centre c:

    y = P(y - ρ(u(y) + σ(y - c))),    ρ = 1/(1 + σ)

P is Alart and Curnier's map for friction, and otherwise the projection. Newton steps are taken in full. On these
nearly piecewise linear equations a line search stops at every kink, and takes several times as many steps. It is σ
that guards the method instead: it falls while a few steps are enough, and when they are not it rises, and the method
goes back to the centre.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dnrm2

from ...accuracy.criterion import is_right_in_every_row
from ...aliases import Vector
from ...problems.formulation import Formulation
from ...problems.rounding import EPSILON
from ...result import Status
from ..core.method import Ending, Method, Step, Steps, stalled
from ..core.progress import Stall
from ..core.run import Run
from .scaled import ACCURACY, ScaledCones, matrix_objection, scaled

# σ is relative to a diagonal of 1. Below the least, rounding in a singular matrix would decide the step.
FIRST_SIGMA, LEAST_SIGMA, MOST_SIGMA = 0.03, 1e-11, 1e30
NEAR = 0.1  # a start near a solution gets a smaller first σ: this times the root of its relative residual
# An outer step succeeds when it has cut its residual to this share, and has these many Newton steps to do so.
ENOUGH, MOST_INNER = 0.5, 5
# What σ is multiplied by after a success in 1, 2, ... steps, and after a failure.
SIGMA_AFTER_SUCCESS, SIGMA_AFTER_FAILURE = (0.2, 0.2, 0.45, 0.45, 1.0), 4.0
# With the smoothed residual below this share of the true one, it is the smoothing that holds the run up.
OVERSMOOTHED = 0.5
# So many outer steps in a row with a residual within these many roundings of y and u end the run.
ROUNDED_STEPS, ROUNDINGS = 8, 4.0
RUN_AWAY = 1e-6  # rounding above this share of the first y and u is that of a huge iterate, not of the data


@dataclass(frozen=True, kw_only=True)
class ConeNewton(Method):
    """A proximal semismooth Newton method for frictional contact and for second-order cones.

    smoothing: the first CHKS smoothing, as a multiple of the root mean square residual of a cone. 0 is none.
    patience: the run stalls after so many iterations without progress.
    """

    name = "cone-newton"
    _default_max_iter = 5000

    smoothing: float = 0.3
    patience: int = 500

    def __post_init__(self) -> None:
        if self.smoothing != 0:
            self._require_range("smoothing", 0.0)
        self._require_range("patience", 1, whole=True)

    def _objection(self, problem: Formulation) -> str | None:
        return matrix_objection(problem)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        problem = scaled(run, start)
        y, u = _finite_start(problem, start)
        if not np.isfinite(u).all():
            return stalled("F is not finite at the start")
        y, u = problem.rescale(y, u)
        nearness = _norm(y - problem.smooth(y - u)[0]) / _norm(y) if y.any() else math.inf
        sigma, stall, rounded = min(max(NEAR * math.sqrt(nearness), LEAST_SIGMA), FIRST_SIGMA), Stall(), 0
        smoothing, size = self.smoothing, _norm(y) + _norm(u)
        while sigma < MOST_SIGMA:
            centre, u = y, _ = problem.rescale(y, u)
            rho = 1.0 / (1.0 + sigma)
            z = y - rho * u
            natural = _norm(y - problem.smooth(y - u)[0])
            rounded = rounded + 1 if natural <= ROUNDINGS * EPSILON * (_norm(y) + _norm(u)) else 0
            if rounded > ROUNDED_STEPS:
                if natural > RUN_AWAY * size:
                    return stalled("the iterates ran away")
                if not is_right_in_every_row(run.problem, run.best, run.problem.judged.F(run.best)):
                    return stalled("rounding in the largest rows hides the error in the others")
                return Ending(Status.INACCURATE, "only rounding is left in the residual")
            kappa = smoothing * rho * min(natural, size) / math.sqrt(problem.slopes.size)
            P, numbers, e = problem.smooth(z, kappa)
            first = residual = _norm(y - P)
            if first < OVERSMOOTHED * rho * natural:
                smoothing /= 2
            for inner in range(MOST_INNER):
                system = problem.system("cone newton")
                if system.factor(numbers, e, rho, sigma):
                    y = y + system.solve(P - y, tolerance=ACCURACY)
                    u = problem.value(y)
                    z = y - rho * (u + sigma * (y - centre))
                    P, numbers, e = problem.smooth(z, kappa)
                    residual = _norm(y - P)
                else:
                    residual = math.inf
                if not residual < math.inf:
                    break
                yield Step(problem.outward(problem.smooth(z)[0] if kappa else P), mu=sigma, step=1.0, inner=inner)
                stall.update(run.residual)
                if stall.idle >= self.patience:
                    return stalled(f"{self.patience} Newton steps made no progress")
                if residual <= ENOUGH * first:
                    break
            if residual <= ENOUGH * first < math.inf:
                sigma = max(SIGMA_AFTER_SUCCESS[inner] * sigma, LEAST_SIGMA)
            else:
                sigma *= SIGMA_AFTER_FAILURE
                if not residual < first:
                    y, u = centre, problem.value(centre)
        return stalled("no Newton step succeeded, however short")


def _finite_start(problem: ScaledCones, start: Vector | None) -> tuple[Vector, Vector]:
    """y and u(y) at the start, or further inside the cones if F is not finite there, as a logarithm at the apex."""
    y = problem.inward(start)
    for depth in (1e-3, 1.0, 1e3):
        if np.isfinite(u := problem.value(y)).all():
            return y, u
        y[problem.starts[:-1]] += depth
    return y, problem.value(y)


def _norm(v: Vector) -> float:
    """BLAS's threads would spin on the backend's cores, so it is used only where the squares overflow or vanish."""
    return norm if 0.0 < (norm := math.sqrt(np.einsum("i,i", v, v))) < math.inf else dnrm2(v)
