"""ADMM on cones (Boyd et al., "Distributed optimization and statistical learning via the alternating direction
method of multipliers").

One factorisation of J + σI serves many iterations, each a solve and a projection:

    y = z - (J + σI)⁻¹(u(z) + s - λ),    z ← P(y - λ/σ),    λ ← λ + σ(z - y)

For friction s is de Saxcé's term. The problem is convex while s is held, and s follows λ at every iteration.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...kernels import cones
from ...problems.formulation import Formulation
from ...problems.friction import ContactProblem
from ..core.method import Method, Step, Steps, stalled
from ..core.progress import Stall
from ..core.run import Run
from .scaled import ACCURACY, matrix_objection, scaled

FIRST_SIGMA, LEAST_SIGMA, MOST_SIGMA = 0.1, 1e-6, 1e6  # relative to a diagonal of 1
BATCH = 25  # iterations between two looks at the residual
# σ changes when one relative residual is this many times the other. Each change doubles the wait for the next.
IMBALANCE = 25.0
PATIENCE = 200  # batches


@dataclass(frozen=True, kw_only=True)
class ConeADMM(Method):
    """ADMM for an affine map on second-order cones, and for friction inside a fixed point on de Saxcé's term."""

    name = "cone-admm"
    _default_max_iter = 10_000

    def _objection(self, problem: Formulation) -> str | None:
        form = problem.judged
        is_affine = form.affine or isinstance(form, ContactProblem)
        return matrix_objection(problem) or (None if is_affine else "it needs an Affine map; use 'cone-newton'")

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        problem = scaled(run, start)
        starts, slopes, system = problem.starts, problem.slopes, problem.system("cone admm")
        identity = np.zeros((slopes.size, 5))
        identity[:, [cones.HEAD_HEAD, cones.RADIAL_RADIAL, cones.ACROSS]] = 1.0
        z = problem.inward(start)
        dual = np.zeros(z.size) if start is None else problem.value(z)
        if problem.coulomb:
            cones.add_de_saxce(dual, starts, slopes, dual)
        sigma, wait, stall = FIRST_SIGMA, 1, Stall()
        while system.factor(identity, np.zeros(z.size), 1.0, sigma):
            batches, ratio = 0, 1.0
            while batches < wait or 1 / IMBALANCE < ratio < IMBALANCE:
                for _ in range(BATCH):
                    run.check_time()
                    defect, previous = problem.value(z) - dual, z
                    if problem.coulomb:
                        cones.add_de_saxce(dual, starts, slopes, defect)
                    y = z - system.solve(defect, tolerance=ACCURACY)
                    z = cones.project(y - dual / sigma, starts, slopes)
                    dual += sigma * (z - y)
                yield Step(problem.outward(z), mu=sigma, inner=BATCH)
                stall.update(run.residual)
                if stall.idle >= PATIENCE or run.residual == math.inf:
                    return stalled("ADMM made no more progress")
                batches, ratio = batches + 1, _relative(z - y, z) / _relative(sigma * (z - previous), dual)
            sigma = float(np.clip(sigma * np.clip(math.sqrt(ratio), 0.1, 10.0), LEAST_SIGMA, MOST_SIGMA))
            wait *= 2
        return stalled("the matrix of ADMM could not be factored")


def _relative(change: Vector, value: Vector) -> float:
    return float(np.clip(np.abs(change).max() / (np.abs(value).max() or 1.0), 1e-100, 1e100))
