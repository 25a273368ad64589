"""One run of Josephy's Newton method from one start: the steps, and the watchdog over them."""

from collections import deque
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from ...aliases import Vector
from ...problems.operators import Matrix
from ..core.method import Step, Steps, stalled
from ..core.progress import PROGRESS
from ..core.run import Run
from .least_squares import DAMPING_FACTOR, DAMPING_TRIES, FIRST_DAMPING, least_squares_target
from .merit import Merit, MeritPoint
from .scaling import Scales, measure_scales
from .subproblem import Subproblem

MEMORY = 8  # a step must improve on the worst of this many iterates
FIRST_ALLOWANCE = 20.0  # until there are so many, it may also reach this multiple of the first merit
WATCHDOG = 5  # steps without a new best point, after which the run returns to the best one
PATIENCE = 10  # steps without progress, after which it ends
# Scales grow with the iterates and can hide their divergence. In the first scales it shows as a run of steep rises.
DIVERGING_RISE, DIVERGING_STEPS = 10.0, 4
REDUCTIONS = 3  # of the step length, before a larger shift is tried

# The proximal shift, in scaled units. The least only makes a singular Jacobian regular, and vanishes with the merit.
LEAST_SHIFT, FIRST_SHIFT, LARGEST_SHIFT = 1e-8, 1e-5, 10.0
SHIFT_RISE, SHIFT_FALL = 100.0, 0.1
# From this shift on, a step that makes no progress competes with the Levenberg-Marquardt step.
HEAVY_SHIFT = 1e-3

# A Jacobian is used again, for a call of F a step, while each such chord step at least halves the merit.
CHORD_STEPS, CHORD_GAIN = 4, 0.5
# Where F vanishes at infinity, each step multiplies some unknown and gains little. After this many such steps another
# solution of the linearised problem is tried.
DRIFT_STEPS, DRIFT_GROWTH, DRIFT_GAIN = 3, 1.5, 0.1
# The size of an unknown falls no faster than this a step, so that one that passes near 0 keeps its scale.
SIZE_DECAY = 0.5


class JosephyPoint(NamedTuple):
    z: Vector
    F: Vector


class Watchdog:
    """Which points a step is compared with, and when to go back to the best one.

    The scales change with every Jacobian, so points are kept with their F, and ``measure`` gives their merits anew.
    """

    def __init__(self, first: JosephyPoint, measure: Callable[[JosephyPoint], float]) -> None:
        self._measure, self._first = measure, first
        self.best = self._record = first
        self._recent: deque[JosephyPoint] = deque([first], maxlen=MEMORY)
        self._lenient = True
        self.idle = self.since_best = 0

    def reference(self) -> float:
        worst = max(map(self._measure, self._recent))
        return max(worst, FIRST_ALLOWANCE * self._measure(self._first)) if self._lenient else worst

    def add(self, point: JosephyPoint) -> None:
        self._lenient &= len(self._recent) < MEMORY
        self._recent.append(point)
        self.idle, self.since_best, merit = self.idle + 1, self.since_best + 1, self._measure(point)
        if merit < PROGRESS * self._measure(self._record):
            self._record, self.idle = point, 0
        if merit < self._measure(self.best):
            self.best, self.since_best = point, 0

    def go_back(self) -> JosephyPoint:
        """The best point, from which the next step must descend."""
        self._recent = deque([self.best], maxlen=MEMORY)
        self._lenient, self.since_best = False, 0
        return self.best


class Josephy:
    """Unless ``scaled``, the rows and unknowns are taken in the user's own units."""

    def __init__(self, run: Run, scaled: bool) -> None:
        self._run, self._box, self._merit, self._scaled = run, run.box, Merit(run.box), scaled
        self._shift, self._damping, self._drifting = 0.0, FIRST_DAMPING, 0
        self._sizes = np.zeros(run.box.n)

    def steps(self, point: JosephyPoint) -> Steps:
        watchdog = Watchdog(point, lambda kept: self._merit.at(*kept).merit)
        J = self._box.jacobian(*point)
        scales = self._rescale(J, point)
        best_jacobian, first_merit = J, copy(self._merit)
        rises, level = 0, np.inf
        while True:
            here = self._merit.at(*point)
            found, shift = self._step(J, scales, here, watchdog.reference())
            if found:
                yield Step(found.z, found.F, mu=shift, step=found.step, inner=found.reductions)
                watchdog.add(point := JosephyPoint(found.z, found.F))
                before, level = level, first_merit.at(*point).merit
                rises = rises + 1 if level > DIVERGING_RISE * before else 0
            elif point is watchdog.best:
                yield Step(*point, step=0.0)  # a start that was moved may itself be the answer
                return stalled("no linearised problem gives a step that reduces the merit function")
            if rises >= DIVERGING_STEPS:
                return stalled("the solutions of the linearised problems run off to infinity")
            if watchdog.idle >= PATIENCE:
                return stalled(f"{PATIENCE} linearised problems made no progress")
            if not found or watchdog.since_best >= WATCHDOG:
                point, J = watchdog.go_back(), best_jacobian
            else:
                J = self._box.jacobian(*point)
                best_jacobian = J if point is watchdog.best else best_jacobian
            scales = self._rescale(J, point)

    def _rescale(self, J: Matrix, point: JosephyPoint) -> Scales:
        self._sizes = np.maximum(SIZE_DECAY * self._sizes, np.abs(point.z))
        one = np.ones(self._box.n)
        scales = measure_scales(J, point.F, self._sizes) if self._scaled else Scales(one, one)
        self._merit.size, self._merit.weight = scales.row_size, scales.column_scale**-2
        return scales

    def _step(self, J: Matrix, scales: Scales, here: MeritPoint, reference: float) -> tuple[MeritPoint | None, float]:
        """The next iterate, and the shift that gave it, which is NaN for a Levenberg-Marquardt step."""
        if not 0.0 < here.merit < np.inf:
            return None, np.nan
        found, shift = self._newton_step(Subproblem(self._run, J, scales), here, reference)
        if found and (shift < HEAVY_SHIFT or found.merit <= PROGRESS * here.merit):
            return found, shift
        other = self._least_squares_step(J, scales, here)
        if other and (found is None or other.merit < PROGRESS * here.merit):
            return other, np.nan
        return found, shift

    def _newton_step(self, linear: Subproblem, here: MeritPoint, reference: float) -> tuple[MeritPoint | None, float]:
        while self._shift <= LARGEST_SHIFT:
            shift = max(self._shift, LEAST_SHIFT * min(here.merit, 1.0))
            target = linear.target(here.z, here.F, shift)
            if target is not None and (found := self._merit.search(here, target, reference, REDUCTIONS)):
                self._shift = SHIFT_FALL * self._shift if self._shift >= FIRST_SHIFT else 0.0
                if found.step == 1.0:
                    found = self._unless_drifting(linear, here, self._chord_steps(linear, found, shift), shift)
                return found, shift
            self._shift = max(SHIFT_RISE * self._shift, FIRST_SHIFT)
        self._shift = 0.0
        return None, np.nan

    def _chord_steps(self, linear: Subproblem, point: MeritPoint, shift: float) -> MeritPoint:
        for _ in range(CHORD_STEPS):
            if not self._run.tol < self._box.residual(point.z, point.F) < np.inf:
                break
            target = linear.target(point.z, point.F, shift, thorough=False)
            if target is None or np.array_equal(target, point.z):
                break
            before, trial = point.merit, self._merit.at(target)
            if trial.merit < before:
                trial.step, point = 1.0, trial
            if not trial.merit < CHORD_GAIN * before:
                break
        return point

    def _unless_drifting(self, linear: Subproblem, here: MeritPoint, found: MeritPoint, shift: float) -> MeritPoint:
        grown = (np.abs(found.z) > DRIFT_GROWTH * self._sizes) & (self._sizes > 0.0)
        self._drifting = self._drifting + 1 if grown.any() and found.merit > DRIFT_GAIN * here.merit else 0
        if self._drifting < DRIFT_STEPS:
            return found
        target = linear.other_target(here.z, here.F, shift)
        if target is None or np.array_equal(target, here.z):
            return found
        other = self._chord_steps(linear, self._merit.at(target), shift)
        other.step, self._drifting = 1.0, 0
        return other if other.merit < found.merit else found

    def _least_squares_step(self, J: Matrix, scales: Scales, here: MeritPoint) -> MeritPoint | None:
        for reductions in range(DAMPING_TRIES):
            target = least_squares_target(self._run, J, scales, here.z, here.F, self._damping * here.merit)
            if np.array_equal(target, here.z):
                break
            if (trial := self._merit.at(target)).merit < here.merit:
                self._damping /= DAMPING_FACTOR
                trial.step, trial.reductions = 1.0, reductions
                return trial
            self._damping *= DAMPING_FACTOR
        self._damping = FIRST_DAMPING
        return None
