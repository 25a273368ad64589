"""Evidence that a nonlinear problem has no solution, and the rows at fault.

Any solution has F_i >= 0 where x_i has no upper bound, and F_i <= 0 where it has no lower one. The violation of these
signs is minimised from several starts. If they end at the same positive minimum, and no sampled point does better or
turns all the wrong signs, those rows conflict. For a general F that is no proof, so the status stays "stalled".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...diagnosis.point import largest
from ...problems.forms import BoxProblem
from ...result import Status
from ..core.method import Ending, Method, Steps, stalled
from ..core.run import Run
from ..core.start import REACHES, centre, finite_start, random_point
from .least_squares import DAMPING_FACTOR, DAMPING_TRIES, FIRST_DAMPING, least_squares_target, takes_least_squares
from .scaling import Scales, measure_scales

# Points at one call of F each: random ones, and along -F at these scaled distances, where a far solution would lie.
RANDOM_SAMPLES, DISTANCES = 120, 4.0 ** np.arange(16)
# Further descents begin at random points. Most must agree, but so many may converge too slowly.
MOST_DISSENTERS = 2
AGREEMENT = 0.1  # the share by which two minima may differ: a descent along a valley to infinity stops short
DESCENT_STEPS, SETTLED = 25, 0.999  # a descent ends at a step that leaves more than this share of the violation
LEAST_CONFLICT = 1e3  # times tol. A smaller violation may be the error of F
AT_FAULT = 0.01  # a row is named if it has this share of the largest violation
ROWS_NAMED = 5

_NO_CONFLICT = stalled("no rows were found to conflict")


@dataclass(frozen=True, kw_only=True)
class ConflictSearch(Method):
    """A method that ``auto`` can run. It has no iterates."""

    name = "conflict"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        yield from ()
        if (at_fault := _rows_at_fault(run, start)) is None:
            return _NO_CONFLICT
        names = ", ".join(run.problem.name(i) for i in largest(at_fault, ROWS_NAMED))
        others = np.count_nonzero(at_fault) - ROWS_NAMED
        names += f" and {others} more" if others > 0 else ""
        reason = f"there seems to be no solution: no point was found where F has the sign that it needs in {names}"
        return Ending(Status.STALLED, reason, conclusive=True)


def _rows_at_fault(run: Run, start: Vector | None) -> Vector | None:
    """The scaled violations at the minimum, with 0 for the slight ones. None unless the evidence is clear."""
    box, generator = run.box, np.random.default_rng(0)
    is_bounded = np.isfinite(box.lb).all() and np.isfinite(box.ub).all()
    if is_bounded or not takes_least_squares(run) or (begun := finite_start(box, start)) is None:
        return None
    z, F = begun
    scales = measure_scales(box.jacobian(z, F), F, np.abs(z))
    search = _Search(run, scales)
    F_least = search.descend(run.best.copy())
    if F_least is None or search.is_negligible(F_least):
        return None
    least, by_row = search.violation(F_least), search.by_row(F_least)
    at_fault = np.where(np.abs(by_row) >= AT_FAULT * np.abs(by_row).max(), by_row, 0.0)
    for point in _samples(box, z, -scales.column_scale * at_fault / least, generator):
        run.check_time()
        F = box.F(point)
        if search.violation(F) < (1.0 - AGREEMENT) * least or (np.sign(at_fault) * F <= 0.0).all():
            return None
    dissenters = 0
    for reach in REACHES:
        F_end = search.descend(random_point(box, z, reach, generator))
        found = np.inf if F_end is None else search.violation(F_end)
        dissenters += found > (1.0 + AGREEMENT) * least
        if found < (1.0 - AGREEMENT) * least or dissenters > MOST_DISSENTERS:
            return None
    return np.abs(at_fault)


def _samples(box: BoxProblem, start: Vector, direction: Vector, generator: np.random.Generator) -> Iterator[Vector]:
    for distance in DISTANCES:
        yield box.clip(start + distance * direction)
    for count in range(RANDOM_SAMPLES):
        yield random_point(box, start if count % 2 else centre(box), REACHES[count // 2 % len(REACHES)], generator)


def _wrong_signs(d: Vector, F: Vector, lb: Vector, ub: Vector) -> tuple[Vector, Vector, Vector]:
    wrong = (np.isinf(ub) & (F <= 0.0)) | (np.isinf(lb) & (F >= 0.0))
    return np.where(wrong, F, 0.0), np.zeros(F.size), wrong.astype(np.float64)


class _Search:
    """The row scales stay those of the start, so that all descents minimise one function."""

    def __init__(self, run: Run, scales: Scales) -> None:
        self._run, self._box, self._scales = run, run.box, scales

    def by_row(self, F: Vector) -> Vector:
        return _wrong_signs(F, F / self._scales.row_scale, self._box.lb, self._box.ub)[0]

    def violation(self, F: Vector) -> float:
        return float(np.linalg.norm(self.by_row(F))) if np.isfinite(F).all() else np.inf

    def is_negligible(self, F: Vector) -> bool:
        return bool(np.abs(self.by_row(F) * self._scales.row_scale).max() <= LEAST_CONFLICT * self._run.tol)

    def descend(self, start: Vector) -> Vector | None:
        """F where Levenberg-Marquardt steps settle, or where they have come by the end of their budget."""
        box = self._box
        if (begun := finite_start(box, start)) is None:
            return None
        (z, F), damping = begun, FIRST_DAMPING
        for _ in range(DESCENT_STEPS):
            if self.is_negligible(F):
                break
            J, before = box.jacobian(z, F), self.violation(F)
            scales = self._scales._replace(column_scale=np.maximum(self._scales.column_scale, np.abs(z)))
            for _ in range(DAMPING_TRIES):
                target = least_squares_target(self._run, J, scales, z, F, damping * before, _wrong_signs)
                if np.array_equal(target, z) or not np.isfinite(target).all():
                    return F
                if self.violation(F_target := box.F(target)) < before:
                    z, F, damping = target, F_target, damping / DAMPING_FACTOR
                    break
                damping *= DAMPING_FACTOR
            if self.violation(F) > SETTLED * before:
                break
        return F
