"""Fan and Yan's Algorithm 2.1: Newton steps that lower μ and keep within the cone ‖H‖ <= βμ.

μ never rises, so a fold in the path stops it. The paper's cone is in the 2-norm, with β the least of the starting
products, and its steps grow in number with √n. By default each row of H has a cone of its own size.
"""

import numpy as np

from ..core.method import Step
from ..core.run import Run
from ..core.step_rules import SMALLEST_STEP, SOLVE_TOLERANCE
from .barrier import BarrierHomotopy
from .equations import PathPoint
from .euler_newton import Trace

ALPHA = 0.7
DELTA = 0.5
# Below 1, so that a product within its cone is positive.
WIDTH = 0.99
# After a short step the next asks for less, so that it is taken in full and returns to the middle of the cone.
AIM_GROWTH = 2.0
# So many steps in a row that are shorter than this mean a fold.
CRAWL, MOST_CRAWLS = 1e-5, 10


def follow_cone(
    run: Run,
    homotopy: BarrierHomotopy,
    here: PathPoint,
    *,
    alpha: float = ALPHA,
    delta: float = DELTA,
    by_rows: bool = True,
    key: str = "box",
) -> Trace:
    system, crawls, aim = run.system(key), 0, alpha
    beta = homotopy.products.min() if homotopy.products.size else 1.0
    while crawls < MOST_CRAWLS:
        p, row_weights, by_mu = homotopy.derivatives(here)
        J = homotopy.box.jacobian(here.z, here.F)
        if not system.factor(J, p, row_weights):
            break
        if by_rows:  # a cone that has narrowed must still hold the point
            beta = np.maximum(WIDTH * homotopy.row_scale(here, J), np.abs(here.H) / here.mu)
        right = aim * here.mu * by_mu - here.H
        dw = homotopy.expand(here, system.solve(homotopy.condense(here, right), tolerance=SOLVE_TOLERANCE), right)
        length, reductions = 1.0 if np.isfinite(dw).all() else 0.0, 0
        while length >= SMALLEST_STEP:
            point = homotopy.at(here.w + length * dw, (1.0 - aim * length) * here.mu)
            if point and np.all((np.abs(point.H) if by_rows else np.linalg.norm(point.H)) <= beta * point.mu):
                break
            run.check_time()
            length, reductions = delta * length, reductions + 1
        else:
            break
        here = point
        yield Step(here.z, here.F, here.mu, aim * length, reductions)
        if by_rows:
            crawls = crawls + 1 if aim * length < CRAWL * (1.0 - here.mu) else 0
            aim = min(alpha, AIM_GROWTH * aim * length)
    return f"no step stays in the cone at μ = {here.mu:.3g} (if the path folds there, tracer='euler-newton' can pass)"
