"""When it pays to leave the unknowns that have settled on a bound out of the factor."""

import numpy as np

from ...aliases import Mask, Vector
from ..core.run import Run
from .equations import Barrier, PrimalDual

SETTLED = 100.0  # u/s over the size of the row: ten times what ``ReducedSystem`` needs
# After a long step, a slack or multiplier that keeps this share of its value has a positive limit (Tapia's indicator).
LONG_STEP = 0.7
STEADY = 0.85
# A new analysis costs several factorisations. It pays if the factor shrinks by half and many iterations are to come,
# as they are where some pairs are degenerate, since those gain under half a digit in each.
LEAST_SETTLED_SHARE = 0.25
LEAST_DEGENERATE_SHARE = 0.03
LEAST_DIGITS_LEFT = 4
FEWEST_UNKNOWNS = 5000  # below this an iteration is mostly overhead


def worth_leaving_out(
    run: Run, barrier: Barrier, a: Vector, before: PrimalDual, after: PrimalDual, length: float
) -> Mask | None:
    """The settled unknowns after a step of this length, or None if the factor should stay whole."""
    if length < LONG_STEP or a.size < FEWEST_UNKNOWNS or run.residual < 10**LEAST_DIGITS_LEFT * run.tol:
        return None
    steady = after.u > STEADY * before.u
    settled = barrier.total(steady * after.u / after.s) > SETTLED * a
    degenerate = np.count_nonzero(~steady & (after.s < STEADY * before.s))
    pays = LEAST_SETTLED_SHARE <= settled.mean() < 1.0 and degenerate >= LEAST_DEGENERATE_SHARE * a.size
    return settled if pays else None
