"""Whether a problem is one of optimal control, whose systems multigrid solves for less than a factor would."""

import numpy as np

from ...systems.metric import measure
from ...systems.presolve.singletons import Tightened
from ...systems.state_equation import StateEquation, find_state_equation
from ..core.run import Run

FEWEST_UNKNOWNS = 10_000  # a smaller factor is never heavy
LEAST_MULTIPLIER_SHARE = 0.1  # of the unknowns are multipliers of the state equation: usually a third or a half
# An iteration on multigrid costs up to about this many products with J, as measured on cubes of 20³ points.
ITERATION_PRODUCTS = 500


def avoids_a_factor(run: Run) -> bool:
    """Whether the interior-point method would solve this problem by multigrid. Most others cost one pass over M."""
    return state_equation(run) is not None


def state_equation(run: Run) -> StateEquation | None:
    """None unless M has one, the user has left the backend open, and multigrid is predicted to be cheaper."""
    return run.kept_until_update(_recognise, run)


def _recognise(run: Run) -> StateEquation | None:
    if run.algebra.named or not run.box.sparse_affine or run.box.n < FEWEST_UNKNOWNS:
        return None
    M = run.box.sparse_affine[0]
    if np.mean(M.diagonal() == 0) < LEAST_MULTIPLIER_SHARE:
        return None
    fill = run.survey(M).fill
    if (fill.fits and fill.products < ITERATION_PRODUCTS) or (signs := run.system().signs(M)) is None:
        return None
    box = Tightened(run.box).box
    x = box.clip(np.zeros(box.n))
    return find_state_equation(M, measure(box, M, signs, x, box.F(x)), box.lb < box.ub)
