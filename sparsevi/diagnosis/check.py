"""The residual and the worst rows at a point, without solving."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy.criterion import checked_tolerances, judge_given_point
from ..aliases import Vector
from ..problems.base import Problem
from ..problems.formulation import Formulation
from ..problems.starts import as_point, formulate_at
from ..result import Result
from ..signals import interruptible
from .causes import causes
from .derivatives import Mismatch, mismatches
from .multipliers import with_fitted_multipliers
from .point import Point, Row
from .precision import rounding_in_worst_row
from .tolerances import advice_at_rounding

ROWS_SHOWN = 10
MISMATCHES_SHOWN = 5
# Projecting a point that is already in a curved set may move it by this share.
PROJECTION_ERROR = 1e-12


@dataclass(frozen=True, repr=False)
class Report:
    """What ``check`` found. It prints as a table.

    success: whether ``solve`` would call the point solved.
    worst: up to ten rows, worst first, each with ``index``, ``name``, ``residual``, ``x``, ``F``, ``lb`` and ``ub``.
    notes: sentences on what looks wrong with the problem or the point.
    jacobian_errors: entries that differences contradict, each with ``row``, ``column``, ``given`` and
        ``differenced``, or None if the Jacobian was not compared.
    """

    residual: float
    worst: tuple[Row, ...]
    notes: tuple[str, ...]
    jacobian_errors: tuple[Mismatch, ...] | None
    success: bool = False

    def __repr__(self) -> str:
        lines = [f"residual  {self.residual:.2e}"]
        if self.worst:
            width = max(len("worst rows"), *(len(row.name) for row in self.worst))
            lines += ["", f"{'worst rows':{width}}  {'residual':>9}" + "".join(f"  {key:>12}" for key in _COLUMNS)]
            for row in self.worst:
                values = "".join(f"  {getattr(row, key):12.6g}" for key in _COLUMNS)
                lines.append(f"{row.name:{width}}  {row.residual:9.2e}{values}")
        if self.jacobian_errors:
            lines += ["", "The Jacobian disagrees with finite differences:"]
            lines += [f"  {error}" for error in self.jacobian_errors]
        elif self.jacobian_errors is not None:
            lines += ["", "The Jacobian agrees with finite differences."]
        return "\n".join([*lines, "", *self.notes] if self.notes else lines)


_COLUMNS = ("x", "F", "lb", "ub")


@interruptible
def check(
    problem: Problem,
    x: ArrayLike | Result | None = None,
    *,
    jacobian: bool = False,
    tol: float = 1e-8,
    rtol: float = 0.0,
) -> Report:
    """Report the residual and the worst rows at x, or else at the default start.

    x: an array, or a result, which brings its multipliers. For an array they are fitted.
    jacobian: also compare the Jacobian with finite differences that stay inside the bounds.
    tol, rtol: as for ``solve``.
    """
    tol, rtol = checked_tolerances(tol, rtol)
    with np.errstate(all="ignore"):
        formulation = formulate_at(problem, x, "x")
        start = as_point(formulation, x, "x")
        if formulation.n == 0:  # a time step with no contact
            return Report(0.0, (), (), () if jacobian else None, success=True)
        inside, notes = _complete(formulation, start, fit=x is not None)
        z = inside.copy()
        if x is not None and start is not None:
            z[: formulation.n] = start[: formulation.n]
        point = Point(formulation, z, z if formulation.judged.affine else inside)
        outside = np.maximum(point.lb - point.z, point.z - point.ub)
        verdict = judge_given_point(formulation, inside, tol, rtol)
        # Another solver's answer may be a little outside the set, which the residual then includes.
        success = verdict.passed and (point.residual <= tol or np.allclose(z, inside, rtol=PROJECTION_ERROR, atol=0.0))
        worst = point.worst(ROWS_SHOWN)
        if outside.max() > 0:
            where = "" if point.form.affine else "; F was taken at the nearest point inside"
            notes.append(f"x is outside the bounds for {point.listed(outside)}{where}.")
        elif not success and point.residual > tol and (noise := rounding_in_worst_row(point)):
            advice = advice_at_rounding(formulation, point.z, point.F, point.residual)
            notes.append(f"Rounding in the data moves F by about {noise:.0e}. {advice}")
        if not verdict.passed and verdict.rows is not None:
            worst = point.worst(ROWS_SHOWN, by=verdict.rows)
            missed = point.listed(verdict.rows * (verdict.rows > 1.0))
            notes.append(f"This is no solution: {verdict.test} is missed for {missed}, each measured by its own size.")
        if not success:
            notes += causes(point)
        errors = mismatches(point, MISMATCHES_SHOWN) if jacobian and not point.undefined.any() else None
    return Report(point.residual, worst, tuple(notes), errors, success)


def _complete(problem: Formulation, start: Vector | None, fit: bool) -> tuple[Vector, list[str]]:
    """The nearest admitted point, with multipliers, and a note on where those came from."""
    z, box = problem.point(start), problem.box
    if problem.projected or box is None or box.n == (problem.n if start is None else start.size):
        return z, []
    fitted = with_fitted_multipliers(box, z) if fit else None
    if fitted is None:
        return z, ["The multipliers were taken as zero; pass a result to use its own."]
    return problem.point(fitted), ["The multipliers were fitted to x; pass a result to use its own."]
