"""The message of a distributed run that did not succeed. It is the same on every rank."""

import numpy as np

from ..accuracy.criterion import Criterion, Verdict, is_right_in_every_row
from ..accuracy.estimates import measure
from ..aliases import Vector
from ..diagnosis.ending import Ending
from ..diagnosis.message import NEARLY_SOLVED, shortfall
from ..diagnosis.precision import ROUNDINGS
from ..diagnosis.tolerances import advice_at_rounding
from ..problems.rounding import EPSILON
from ..result import Status
from .problem import DistributedLCP


def explain_on_ranks(
    criterion: Criterion, x: Vector, verdict: Verdict, remedy: str, ending: Ending
) -> tuple[Ending, str]:
    """The final ending and its message, for the best point x, which has not passed."""
    problem = criterion.problem
    assert isinstance(problem, DistributedLCP)
    ranks, F = problem.ranks, problem.box.F(x)
    residuals = np.nan_to_num(np.abs(problem.box.violations(x, F)), nan=np.inf, posinf=np.inf)
    errors, allowed = (residuals, criterion.tol) if verdict.rows is None else (verdict.rows, 1.0)
    residual, count = problem.largest(residuals), int(ranks.sum(np.count_nonzero(errors > allowed))[0])
    noises = EPSILON * measure(problem, x, F, criterion.kept).own
    has_worst = not errors.max(initial=-1.0) < problem.largest(errors)
    owner = -int(ranks.max(-ranks.rank if has_worst else -ranks.size)[0])
    row = None
    if ranks.rank == owner:
        i = int(errors.argmax())
        row = problem.name(i), residuals[i], x[i], F[i], noises[i]
    name, own_residual, value, force, noise = ranks.comm.bcast(row, owner)
    heading = f"Worst of {count} rows" if count > 1 else "Worst row"
    worst = f"{heading}: {name} (residual {own_residual:.2e}, x = {value:.6g}, F = {force:.3g})."
    is_rounding = criterion.tol < residual < np.inf and abs(force) <= ROUNDINGS * noise
    if ending.status != Status.STOPPED and is_rounding and is_right_in_every_row(problem, x, F):
        opening = f"rounding in the data puts the requested accuracy out of reach: it moves F by about {noise:.0e}"
        advice = advice_at_rounding(problem, x, F, residual)
        message = f"{opening}, and the best residual is {residual:.2e}. {worst} {advice}"
        return Ending(Status.INACCURATE, ending.reason), message
    advice = _advice(ending.status, residual <= NEARLY_SOLVED and not verdict.test, remedy)
    return ending, f"{ending.reason}; {shortfall(criterion, residual, verdict)}. {worst} {advice}"


def _advice(status: Status, is_near: bool, remedy: str) -> str:
    if status == Status.STOPPED:
        return "Pass this result as x0 to go on."
    if status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
        return f"Try a larger {'time_limit' if status == Status.TIME_LIMIT else 'max_iter'}, with this result as x0."
    serial = "a smaller instance on one process, where there are more methods and a fuller diagnosis"
    remedies = f"{remedy}, or {serial}" if remedy else serial
    cause = "is probably ill-conditioned" if is_near else "may be ill-conditioned, non-monotone or infeasible"
    return f"The problem {cause}. Try {remedies}."
