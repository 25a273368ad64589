"""The message of a run that did not succeed: what happened, the likely cause, the worst rows, and what to try."""

from itertools import islice

import numpy as np

from ..accuracy.criterion import USUAL_TOL, Criterion, Verdict
from ..aliases import Vector
from ..problems.kkt import KKTMap
from ..problems.maps import AffineMap, FunctionMap
from ..problems.rounding import EPSILON
from ..result import Status
from .causes import causes
from .derivatives import mismatches
from .ending import MEMORY_ADVICE, Ending
from .noise import noisiest_row
from .point import Point, Row
from .precision import rounding_in_worst_row
from .tolerances import advice_at_rounding

ROWS_SHOWN = 3
CAUSES_SHOWN = 2
# Above this a residual is no approximate answer.
NEARLY_SOLVED = 1e-4

# A tol above this share of x passes points that are visibly wrong.
COARSE = 1e-3

_CHECK_THE_MODEL = "Check the signs, right-hand sides and bounds of those rows."


def describe_success(criterion: Criterion, z: Vector, residual: float, verdict: Verdict) -> str:
    """Which test was met."""
    problem, tol = criterion.problem, criterion.tol
    if verdict.test == "rtol":
        return f"solved to rtol = {criterion.rtol:g}, with a residual of {residual:.2e}"
    message = f"solved to a residual of {residual:.2e}"
    if tol > USUAL_TOL and 0.0 < COARSE * (size := problem.largest(z[: problem.n])) < tol:
        remedy = "a smaller tol" if problem.projected else "rtol, or a smaller tol"
        message += f". But tol = {tol:g} is not small beside x, at most {size:.1e}, so x may be far off: use {remedy}."
    return message


def explain(
    criterion: Criterion, z: Vector, verdict: Verdict, remedy: str, ending: Ending, kind: type[Point] = Point
) -> tuple[Ending, str]:
    """The final ending and its one-line message, for the best point z, which has not passed.

    ``remedy`` is what the method itself suggests trying, if anything.
    """
    if ending.status == Status.MEMORY_LIMIT:  # examining the point would need more
        return ending, f"{ending.reason}. {MEMORY_ADVICE}"
    point, tol = kind(criterion.problem, z), criterion.tol
    worst = _worst(point, verdict, tol)
    if ending.status == Status.INFEASIBLE:
        return ending, _sentences(_infeasible(point, ending), worst)
    if point.residual <= tol and not verdict.test:  # the run measured more at this very point
        return ending, f"{ending.reason}; F gave different values at the same x. Make it repeatable, or loosen tol."
    # A user who stopped the run, or whose time is up, does not want more calls of a slow F.
    hurried = ending.status == Status.STOPPED or (ending.status == Status.TIME_LIMIT and not point.form.affine)
    if not hurried and point.residual > tol and (noise := rounding_in_worst_row(point)):
        opening = (
            f"{_source_of_rounding(point)} puts the requested accuracy out of reach: it moves F by about {noise:.0e}, "
            f"and the best residual is {point.residual:.2e}."
        )
        advice = advice_at_rounding(point.problem, point.z, point.F, point.residual)
        return Ending(Status.INACCURATE, ending.reason), _sentences(opening, worst, advice)
    found = list(islice(causes(point), CAUSES_SHOWN))
    is_undefined = point.count(point.undefined) > 0
    if not hurried and not is_undefined and (fault := _fault_in_function(point)):
        found.insert(0, fault)
    if ending.conclusive:
        advice = _CHECK_THE_MODEL
    elif is_undefined:
        advice = ""
    else:
        is_near = point.residual <= NEARLY_SOLVED and not verdict.test
        advice = _advice(point, remedy, ending.status, is_near, bool(found))
    return ending, _sentences(
        f"{ending.reason}; {_shortfall(criterion, point.residual, verdict)}.", *found, worst, advice
    )


def _shortfall(criterion: Criterion, residual: float, verdict: Verdict) -> str:
    """Which part of the test the best point fails, as a clause."""
    if not verdict.test:
        return f"the best residual is {residual:.2e}, above tol = {criterion.tol:g}"
    asked = f"{verdict.test} = {getattr(criterion, verdict.test):g}"
    return f"the residual is {residual:.2e}, but some rows miss {asked} when each is measured by its own size"


def _source_of_rounding(point: Point) -> str:
    return "rounding in F's single precision (float32)" if point.form.map.epsilon > EPSILON else "rounding in the data"


def _fault_in_function(point: Point) -> str:
    """Noise comes first, since it makes any Jacobian look wrong."""
    mapping = point.form.map
    parts = (mapping.F, mapping.g) if isinstance(mapping, KKTMap) else (mapping,)
    differenced = all(
        isinstance(part, FunctionMap) and part.jac is None for part in parts if not isinstance(part, AffineMap)
    )
    remedy = "Compute F more accurately" + (", or give jac." if differenced else ".")
    if noisy := noisiest_row(point, differenced):
        return f"F looks noisy: {point.problem.name(noisy[0])} jitters by about {noisy[1]:.0e}. {remedy}"
    for wrong in mismatches(point, 1, thrifty=True):
        if not differenced:
            return f"The Jacobian looks wrong: {wrong}. Run check with jacobian=True."
        return (
            f"F looks noisy or not smooth: differences put d {wrong.row} / d {wrong.column} at {wrong.given:.3g} or at "
            f"{wrong.differenced:.3g}, depending on the step. {remedy}"
        )
    return ""


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _worst(point: Point, verdict: Verdict, tol: float) -> str:
    errors, allowed = (point.residuals, tol) if verdict.rows is None else (verdict.rows, 1.0)
    rows, count = point.worst(ROWS_SHOWN, allowed, errors), point.count(errors > allowed)
    heading = f"Worst of {count} rows" if count > len(rows) else "Worst rows" if count > 1 else "Worst row"
    return f"{heading}: {', '.join(_described(row, point) for row in rows)}." if rows else ""


def _described(row: Row, point: Point) -> str:
    is_constraint = point.problem.n <= row.index < point.form.n
    values = f"multiplier {row.x:.6g}" if is_constraint else f"x = {row.x:.6g}, F = {row.F:.3g}"
    return f"{row.name} (residual {row.residual:.2e}, {values})"


def _infeasible(point: Point, ending: Ending) -> str:
    assert ending.certificate is not None
    problem, weights = point.problem, np.abs(ending.certificate)
    if problem.minimises and weights[: problem.n].any():
        advice = "The objective falls without limit along it, if any point is feasible: look for a missing bound."
    else:
        advice = _CHECK_THE_MODEL
    opening = f"there is no solution: {ending.reason}."
    return _sentences(opening, f"The certificate rests on {point.listed(weights, 5)}.", advice)


def _advice(point: Point, remedy: str, status: Status, is_near: bool, explained: bool) -> str:
    if status == Status.STOPPED:
        return "Pass this result as x0 to go on."
    cause, remedies = "", []
    if status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
        limit = "max_iter" if status == Status.ITERATION_LIMIT else "time_limit"
        remedies.append(f"a larger {limit}, with this result as x0")
    elif not is_near:
        remedies.append("another x0")
        if not point.form.affine:
            cause = "The run may be held at a local minimum of the residual, or F may jump or have no solution."
        else:
            cause = "The problem may be non-monotone or nearly infeasible."
    elif status == Status.STALLED:
        cause = "The problem is probably degenerate or ill-conditioned near its solution."
    if remedy:
        remedies.append(remedy)
    if not point.is_whole and status not in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
        remedies.append("a smaller instance on one process, where there are more methods and a fuller diagnosis")
    if not remedies:
        remedies.append("another x0")
    return _sentences("" if explained else cause, f"Try {', or '.join(remedies)}.")
