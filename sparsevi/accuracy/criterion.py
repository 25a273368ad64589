"""What ``solved`` means. A point must pass the test of ``tol`` or that of ``rtol``.

Each test has a part that looks at the largest error, and a part that holds every row to its own size:

    tol    The residual is within tol. A row that is far below 1 is within tol times its usual size, and an unknown
           counts as on its bound only at a distance that is small beside its usual size.
    rtol   The largest violation is within rtol times that at the point of the bounds nearest to 0. Each violation is
           within rtol times the sum of the magnitudes of its row's terms.

The last ratio is the backward error of Oettli and Prager, "Compatibility of approximate solution of linear equations
with given error bounds for coefficients and right-hand sides". Rows whose terms all vanish are treated as in Arioli,
Demmel and Duff, "Solving sparse linear systems with sparse backward error".
"""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from sparsevi_backends.jit import kernel

from ..aliases import Vector
from ..errors import ProblemError
from ..problems.cones import ConeProblem
from ..problems.formulation import Formulation
from ..problems.validation import as_amount
from ..systems.kept import Kept
from .estimates import Estimate, estimates
from .slopes import FEW_UNKNOWNS

# The default tol, which suits rows and unknowns of size 1.
USUAL_TOL = 1e-8
# A row below this size is far below 1, and is held to tol in its own units.
TINY_ROW = 1e-3
# An unknown below this size is held to a distance from its bound that is smaller in proportion.
SMALL_UNKNOWN = 1e-2
# No row is asked for less than this many roundings of its usual size.
LEAST_ROUNDINGS = 16.0
# All of a row's terms have vanished if they are below this share of its usual size: a thousand roundings of each.
VANISHED = 1e-12
# Terms that cancel are not asked to leave less than this share, which iterative methods can still reach.
CANCELLED = 1e-12
# A violation must also be within this share of the data. At an x that has drifted far enough, any other test passes.
DATA_SHARE = 1e-3
# A point is right, though rounding may keep it from tol, if no row is off by more than this share of its size.
RIGHT = 1e-7
# Stands for an allowance of 0, so that a row without error passes.
LEAST_ALLOWANCE = 1e-300


def checked_tolerances(tol: Any, rtol: Any) -> tuple[float, float]:
    if as_amount(tol, "tol") in (0.0, math.inf):
        raise ProblemError(f"tol must be positive and finite, not {tol!r}")
    if as_amount(rtol, "rtol") >= 1.0:
        raise ProblemError(f"rtol must be below 1, not {rtol!r}")
    return float(tol), float(rtol)


class Allowance(NamedTuple):
    """A row passes if |F| is within ``force``, or if F presses it towards a bound that is within ``distance``."""

    force: Vector
    distance: Vector

    @classmethod
    def of(cls, force: Vector, distance: Vector) -> "Allowance":
        return cls(np.maximum(force, LEAST_ALLOWANCE), np.maximum(distance, LEAST_ALLOWANCE))


class Verdict(NamedTuple):
    excess: float  # how many times its allowance the worst row's error is, or a lower bound on that
    test: str = ""  # "tol" or "rtol", if the point passes that test's first part, and its rows were judged
    rows: Vector | None = None  # the excess of each

    @property
    def passed(self) -> bool:
        return self.excess <= 1.0


class Criterion:
    """``kept`` may hold the work on an affine map's matrix from one solve to the next."""

    def __init__(self, problem: Formulation, tol: float, rtol: float = 0.0, kept: Kept | None = None) -> None:
        self.problem, self.tol, self.rtol = problem, tol, rtol
        self.kept = kept or Kept()
        self.force_tol = rtol * self._force_at_origin() if rtol else 0.0

    def on(self, problem: Formulation, kept: Kept) -> Self:
        """The same test, for a part of the problem."""
        criterion = copy(self)
        criterion.problem, criterion.kept = problem, kept
        return criterion

    def tests_in_reach(self, z: Vector, F: Vector, residual: float) -> list[str]:
        """The tests whose first part the point passes. That costs little, and most iterates get no further."""
        tests = ["tol"] if residual <= self.tol else []
        if self.rtol and residual < math.inf and self.force_residual(z, F) <= self.force_tol:
            tests.append("rtol")
        return tests

    def judge(self, z: Vector, F: Vector, residual: float) -> Verdict:
        """For a point of the judged form, with its own F and residual."""
        rules = {"tol": self.tol_allowance, "rtol": self.rtol_allowance}
        if not (tests := self.tests_in_reach(z, F, residual)):
            return Verdict(residual / self.tol)
        return judge_rows(self.problem, z, F, {test: rules[test] for test in tests}, self.kept)

    def force_residual(self, z: Vector, F: Vector) -> float:
        """The largest violation. On cones no such thing exists in F's units, so the rows alone decide."""
        box = self.problem.box
        return box.force_residual(z, F) if box else 0.0

    def tol_allowance(self, sizes: Estimate) -> Allowance:
        floor = rounding(self.problem)
        return Allowance(
            *_within_tol(self.tol, max(self.tol, floor), floor, sizes.own, sizes.usual, sizes.x, sizes.data)
        )

    def rtol_allowance(self, sizes: Estimate) -> Allowance:
        vanished = (sizes.own <= VANISHED * sizes.usual) & (sizes.constant == 0.0)
        force = np.maximum(self.rtol * np.where(vanished, sizes.usual, sizes.own), rounding(self.problem) * sizes.usual)
        # Only a point exactly on a bound is excused by it. No point is exactly on the curved edge of a cone.
        distance = (0.0 if self.problem.box else self.rtol) * sizes.x
        return Allowance.of(np.minimum(force, max(self.rtol, DATA_SHARE) * sizes.data), distance)

    def _force_at_origin(self) -> float:
        problem = self.problem
        if problem.projected and not isinstance(problem.projected, ConeProblem):
            raise ProblemError("rtol needs cones, or a set given by bounds and constraints; use tol for this one")
        origin = problem.point(None)
        force = self.force_residual(origin, problem.judged.F(origin))
        if not math.isfinite(force):
            raise ProblemError("rtol is relative to F at the point of the bounds nearest to 0, where F is not finite")
        return force


@kernel
def _within_tol(
    tol: float, share: float, floor: float, own: Vector, usual: Vector, x: Vector, data: Vector
) -> tuple[Vector, Vector]:
    """The allowance under tol. ``share`` is tol, unless that is below ``floor``, the least that rounding allows."""
    force, distance = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        if usual[i] < TINY_ROW:
            force[i] = share * usual[i]
        elif own[i] < TINY_ROW:  # it has decayed, or it stands beside larger unknowns
            force[i] = min(share * usual[i], tol)
        else:  # the residual has held a large row to tol, unless it excused it by a distance that is not small for x
            force[i] = max(tol, min(share, USUAL_TOL) * usual[i])
        if data[i] < TINY_ROW:  # a tiny load on a soft body gives large terms that cancel, and the load must be met
            force[i] = min(force[i], max(share * data[i], CANCELLED * usual[i]))
        force[i] = max(min(force[i], max(tol, DATA_SHARE) * data[i]), LEAST_ALLOWANCE)
        # A tol that is large only because the rows are must not loosen the hold on x.
        relative = min(share, max(share / usual[i], USUAL_TOL, floor))
        distance[i] = max(min(relative / SMALL_UNKNOWN * x[i], tol), LEAST_ALLOWANCE)
    return force, distance


def judge_given_point(problem: Formulation, z: Vector, tol: float, rtol: float = 0.0) -> Verdict:
    """For an admitted point that no run is working on. Where values of F leave a doubt, a Jacobian settles it."""
    form, criterion = problem.judged, Criterion(problem, tol, rtol)
    z = z[: form.n]
    F = form.F(z)
    residual = form.residual(z, F)
    verdict = criterion.judge(z, F, residual)
    if verdict.passed or not verdict.test or form.affine or form.latest_jacobian or problem.projected:
        return verdict
    if form.n <= FEW_UNKNOWNS:  # it was differenced already
        return verdict
    with suppress(ProblemError):  # it may be too dense for differences
        form.jacobian(z, F)
    return criterion.judge(z, F, residual)


def is_right_in_every_row(problem: Formulation, z: Vector, F: Vector) -> bool:
    """Whether each row's error is small beside its own size, whatever the residual is."""
    share = max(RIGHT, 10.0 * rounding(problem))

    def allowance(sizes: Estimate) -> Allowance:
        return Allowance.of(np.minimum(share * sizes.usual, DATA_SHARE * sizes.data), share * sizes.x)

    return judge_rows(problem, z, F, {"right": allowance}, Kept()).passed


def judge_rows(
    problem: Formulation, z: Vector, F: Vector, rules: dict[str, Callable[[Estimate], Allowance]], kept: Kept
) -> Verdict:
    """The best verdict by any of the named rules, with sizes that are estimated only as well as is needed."""
    verdicts = []
    for sizes in estimates(problem, z, F, kept):
        for test, rule in rules.items():
            force, distance = rule(sizes)
            if sizes.noise is not None:
                force = np.maximum(force, np.minimum(sizes.noise, DATA_SHARE * sizes.data))
            rows = problem.judged.excess(z, F, force, distance)
            worst = problem.largest(rows)
            verdicts.append(Verdict(math.inf if math.isnan(worst) else worst, test, rows))
            if verdicts[-1].passed:
                return verdicts[-1]
    return min(verdicts, key=lambda verdict: verdict.excess)


def rounding(problem: Formulation) -> float:
    return LEAST_ROUNDINGS * problem.judged.map.epsilon
