"""The last resort of ``auto``: several methods in turn, from seeded random points."""

from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ..core.method import NOWHERE_FINITE, Method, Steps, limited, noted, stalled
from ..core.run import Run
from ..core.start import REACHES, centre, random_point
from ..homotopy.smoothing import SmoothingHomotopy
from ..newton.flow import Flow
from ..newton.linearised import ATTEMPT_BUDGET, LinearisedNewton
from ..newton.method import Newton
from ..newton.proximal import ProximalNewton
from .case import only_rounding_is_left

# Iterations in all. A few unknowns are soon explored, and among many a random start seldom succeeds.
STEPS_PER_UNKNOWN, RESTART_WORK, FEWEST_STEPS = 600, 200_000, 100
LEAST_COST = 10  # in iterations, of a restart that ends at once
# A modeller's start holds the sizes of the unknowns, so the linearised problems get points near it, at these reaches.
NEAR_REACHES, NEAR_PERIOD = (0.1, 0.5, 1.0), 3
# Each costlier method gets one point in every few, the costliest the fewest, and none gets the very first.
#   method, why, its first point, points between its turns, budget
TURNS = (
    (Flow(), "steps along -F from that point", 1, 4, 30),
    (ProximalNewton(), "proximal perturbation from that point", 3, 4, 100),
    (SmoothingHomotopy(), "a homotopy from that point", 12, 24, 300),
)


@dataclass(frozen=True, kw_only=True)
class Restarts(Method):
    """Newton steps, flows and homotopies from seeded random points, for small problems that are not monotone."""

    name = "restarts"
    _default_max_iter = 1_000_000  # the size of the problem bounds the work

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        box, generator, nearby = run.box, np.random.default_rng(0), np.random.default_rng(1)
        allowance = max(FEWEST_STEPS, min(STEPS_PER_UNKNOWN * box.n, RESTART_WORK // box.n))
        last, polished = run.iterations + allowance, np.inf
        for attempt in range(allowance // LEAST_COST):
            if run.best_residual < polished:
                yield from _turn(run, Newton(), run.best.copy(), "on from the best point", ATTEMPT_BUDGET)
                polished = run.best_residual
            if only_rounding_is_left(run):
                return stalled("only rounding is left")
            if run.iterations >= last:
                break
            if start is not None and not box.affine and attempt % NEAR_PERIOD == 0:
                reach = NEAR_REACHES[attempt // NEAR_PERIOD % len(NEAR_REACHES)]
                near = random_point(box, box.clip(box.extend(start)), reach, nearby)
                yield from _turn(run, LinearisedNewton(restarts=0), near, "restart near the start", ATTEMPT_BUDGET)
            point = random_point(box, centre(box), REACHES[attempt % len(REACHES)], generator)
            yield from _turn(run, Newton(), point, "restart from a random point", ATTEMPT_BUDGET)
            for method, why, first, period, budget in TURNS:
                if attempt % period == first:
                    yield from _turn(run, method, point, why, budget)
        if run.best_residual == np.inf:
            return NOWHERE_FINITE
        return stalled("proximal perturbation, homotopies and restarts found no solution")


def _turn(run: Run, method: Method, start: Vector, why: str, budget: int) -> Steps:
    return noted(limited(method._steps(run, start), budget), why)
