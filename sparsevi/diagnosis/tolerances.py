"""The tolerances that a message may name, where rounding puts the user's own out of reach.

One is named only if the point meets it, and if it holds every row about as tightly as the default holds a row of size
1. A tol that suits the largest rows would otherwise pass any error in the others.
"""

import math

import numpy as np

from ..accuracy.criterion import USUAL_TOL, Criterion, rounding
from ..accuracy.estimates import measure
from ..accuracy.slopes import ratio
from ..aliases import Vector
from ..errors import ProblemError
from ..problems.formulation import Formulation
from ..problems.rounding import EPSILON
from ..systems.kept import Kept

# The least comes first, since the error in x is larger still by the problem's condition number.
RTOLS = (1e-12, 1e-10, USUAL_TOL)
# The point must meet a tolerance by this factor, since another run may round differently.
ROOM = 2.0


def advice_at_rounding(problem: Formulation, z: Vector, F: Vector, residual: float) -> str:
    """One sentence, for a point of the judged form that is right up to rounding."""
    is_single = problem.judged.map.epsilon > EPSILON
    kept = Kept()
    tol = _safe_tol(Criterion(problem, _round_up(ROOM * residual), kept=kept), z, F, residual)
    rtol = None if is_single else _safe_rtol(problem, z, F, residual, kept)
    other = "compute F in double precision" if is_single else "state the model in units that make F smaller"
    if tol and rtol:
        return f"Use tol={tol:g}, which can be met, or better rtol={rtol:g} (which suits any units)."
    if rtol:
        return f"Use rtol={rtol:g} (which can be met, and holds each row to its own size)."
    if tol:
        return f"Use tol={tol:g}, which can be met, or {other}."
    return f"A larger tol would pass errors in the smaller rows, so use x as it is, or {other}."


def _round_up(value: float) -> float:
    return 10.0 ** math.ceil(math.log10(value))


def _safe_tol(criterion: Criterion, z: Vector, F: Vector, residual: float) -> float | None:
    problem = criterion.problem
    sizes = measure(problem, z, F, criterion.kept)
    shares = ratio(np.minimum(criterion.tol_allowance(sizes).force, criterion.tol), sizes.usual)
    is_tight = problem.largest(shares) <= max(USUAL_TOL, 10.0 * rounding(problem))
    return criterion.tol if is_tight and criterion.judge(z, F, residual).passed else None


def _safe_rtol(problem: Formulation, z: Vector, F: Vector, residual: float, kept: Kept) -> float | None:
    if problem.box and not problem.projected:
        # An interior point is never exactly on its bounds, but a run that aims at rtol ends by putting it there.
        bound = np.where(F > 0.0, problem.box.lb, problem.box.ub)
        z = np.where(np.abs(z - bound) <= RTOLS[0] * measure(problem, z, F, kept).x, bound, z)
        F = problem.box.F(z)
    for rtol in RTOLS:
        try:
            criterion = Criterion(problem, residual / ROOM, rtol / ROOM, kept)
        except ProblemError:  # rtol has no meaning for this problem
            return None
        if criterion.judge(z, F, residual).passed:
            return rtol
    return None
