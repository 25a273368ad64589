"""Nonsmooth Gauss-Seidel (Jourdan, Alart and Jean, "A Gauss-Seidel like algorithm to solve frictional contact
problems"), with Nesterov's momentum.

Momentum takes a large pile from tens of thousands of sweeps to a few thousand. It restarts when a sweep opposes it
(O'Donoghue and Candès, "Adaptive restart for accelerated gradient schemes"). Friction is not monotone, and momentum
can feed an oscillation that this test misses, so it also restarts when the moves grow.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...problems.formulation import Formulation
from ..core.method import Method, Step, Steps, stalled
from ..core.progress import Stall, Trend
from ..core.run import Run
from .scaled import ScaledBlocks, cone_form, has_blocks, matrix_objection
from .sweep_kernels import sweep

# Sweeps between two looks at the residual: at least these, or this share of all so far, but only so many blocks.
LEAST_BATCH, BATCH_SHARE, MOST_BATCH_BLOCKS = 15, 0.1, 2e7
SETTLED = 0.1  # a batch ends early when no contact's velocity moves by this share of tol
PATIENCE = 20_000  # sweeps without progress, or as many as came before if that is more

# For the price of Newton's method in sweeps: its usual number of steps, what a sweep costs in products with W, and the
# interpreter's share of a step, in entries of W.
NEWTON_STEPS, PRODUCTS_PER_SWEEP, STEP_OVERHEAD = 25, 1.5, 1e5
BLOCK_LU_FLOPS = 8.0  # flops of the block LU that take as long as one entry of W in a sweep
# Sweeps that look slower than Newton still get this share of its price, since momentum takes time to build up.
TRIAL_SHARE, MOST_SHARE = 0.1, 2.0


@dataclass(frozen=True, kw_only=True)
class GaussSeidel(Method):
    """Sweeps that solve each contact exactly in turn. They need no factor, so they suit the largest problems.

    hands_over: end as soon as Newton's method is likely to be faster, as ``auto`` does.
    """

    name = "gauss-seidel"
    _default_max_iter = 10_000
    _uses_backend = False

    hands_over: bool = False

    def __post_init__(self) -> None:
        self._require_flag("hands_over")

    def _objection(self, problem: Formulation) -> str | None:
        if has_blocks(problem):
            return None
        other = "auto" if cone_form(problem) is None or matrix_objection(problem) else "cone-newton"
        return f"it is for a FrictionalContact with a sparse W; use {other!r}"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        problem = ScaledBlocks(run)
        W, points, momentum = problem.W.blocks, np.tile(problem.inward(start), (3, 1)), np.array([0.0, math.inf])
        enough = problem.spread(SETTLED * run.tol * problem.scale)
        most_batch, stall, done, progressed = max(MOST_BATCH_BLOCKS / W[1].size, 2), Stall(), 0, 0
        trend, least = Trend(), math.inf
        while done - progressed < max(PATIENCE, progressed):
            batch = int(min(max(LEAST_BATCH, BATCH_SHARE * done), most_batch))
            count, move = sweep(W, problem.q, problem.slopes, points, momentum, enough, batch)
            if not move < math.inf:
                return stalled("the sweeps diverged")
            yield Step(problem.outward(points[0]), inner=count)
            if move == 0.0:
                return stalled("the sweeps no longer move")
            if count < batch:
                enough *= SETTLED  # the residual was not met after all
            done += count
            progressed = done if stall.update(run.residual) else progressed
            trend.add(done, least := min(least, run.residual))
            if self.hands_over and done > count and _newton_is_faster(problem, done, trend.work_to(run.tol)):
                return stalled("the sweeps are slow")
        return stalled("the sweeps made no more progress")


def _newton_is_faster(problem: ScaledBlocks, done: int, needed: float) -> bool:
    """Compare the sweeps that are done and still needed with the price of Newton's method."""
    if needed <= done:  # not worth an estimate of the fill
        return False
    price = _newton_price(problem)
    return done > TRIAL_SHARE * price and (needed > price or done > MOST_SHARE * price)


def _newton_price(problem: ScaledBlocks) -> float:
    """In sweeps."""
    fill = problem.W.fill
    if problem.is_light:
        return NEWTON_STEPS * (3.0 + (fill.flops / BLOCK_LU_FLOPS + STEP_OVERHEAD) / fill.stored)
    products = fill.analysis_products + NEWTON_STEPS * (fill.products + 2 * fill.solve_products)
    return products / PRODUCTS_PER_SWEEP if fill.fits else math.inf
