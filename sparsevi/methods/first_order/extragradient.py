"""The extragradient method with Anderson's acceleration. It needs only values of F and projections.

With x̄ = P(x - βWF(x)), the iteration is T(x) = P(x - βWF(x̄)), where W is the diagonal of steps that the scaling gives.
β follows the slope of F between x and x̄, and changes seldom, since each change clears Anderson's memory.
"""

import math

import numpy as np

from sparsevi_backends.jit import summing_kernel

from ...aliases import Vector
from ...problems.forms import BoxProblem, ProjectedProblem
from ...systems.survey.scaling import Scaling
from .anderson import Anderson
from .passes import Passes

# β times the slope may be at most the first, and is set to the second.
MOST_SLOPE, AIMED_SLOPE = 0.98, 0.8
# β is raised if it could have been this many times longer in each of so many steps. If it then has to be lowered
# again, the wait for the next rise is multiplied.
SLACK, SLACK_STEPS, LONGER_WAIT = 2.0, 4, 4
MOST_RISE = 100.0  # a flat stretch of F says little of the next
UNDEFINED_SHRINK = 0.25  # of β, where F is not finite
FIRST_MOVE = 1e-3  # as a share of x, or of 1


class AcceleratedExtragradient:
    """A set that is no box allows no scaling, since its projection is Euclidean."""

    name = "accelerated extragradient steps"

    def __init__(self, form: BoxProblem | ProjectedProblem, scaling: Scaling, passes: Passes) -> None:
        n = scaling.scale.size
        self._form, self._scaling, self._passes, self._n = form, scaling, passes, n
        self._bounds = (form.lb, form.ub) if isinstance(form, BoxProblem) else (np.full(n, -np.inf), np.full(n, np.inf))
        self._anderson = Anderson(n, passes)
        self._x, self._f, self._x_bar, self._f_bar = np.zeros((4, n))
        self._beta, self._steepest, self._slack_steps = 0.0, 0.0, SLACK_STEPS
        self._wait, self._has_risen = SLACK_STEPS, False
        self.norm = math.inf

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        anderson, goal, products = self._anderson, 0.0, 0
        if not self._beta:
            self._x[:], self._f[:] = x, F
            self._beta = self._first_step(x, F)
        while products < most and 0.0 < self._beta < math.inf:
            self._passes.check_time()
            products += 1
            if not self._step():
                continue
            products += self._mix()
            self.norm = anderson.norm
            goal = goal or gain * self.norm
            if not goal < self.norm < math.inf:
                break
        x[:] = self._x
        return products

    def _first_step(self, x: Vector, F: Vector) -> float:
        row_scale, scale = self._scaling
        sizes = np.abs(x / scale).sum(), np.abs(row_scale * F).sum(), x.size
        position, force, count = self._passes.total(np.array(sizes))
        return float(FIRST_MOVE * max(position, count) / (force or 1.0))

    def _step(self) -> bool:
        """Give Anderson's method T(x), or else change β and return False."""
        beta, anderson = self._beta, self._anderson
        slope = math.nan
        if self._descend(self._f, self._x_bar):
            self._form.F(self._x_bar, self._f_bar)
            points = self._x, self._x_bar, self._f, self._f_bar
            moved, changed = self._passes.sums(_differences, self._n, *self._scaling, *points)
            slope = math.sqrt(changed / moved) if moved else 0.0
        if not beta * slope <= MOST_SLOPE:
            shorter = AIMED_SLOPE / slope if 0.0 < slope < math.inf else 0.0
            return self._change_step(max(shorter, beta / MOST_RISE) if shorter else UNDEFINED_SHRINK * beta)
        self._steepest, self._slack_steps = max(self._steepest, slope), self._slack_steps + 1
        if not self._descend(self._f_bar, anderson.image):
            return self._change_step(UNDEFINED_SHRINK * beta)
        np.subtract(anderson.image, self._x, out=anderson.residual)
        np.divide(anderson.residual, beta * self._scaling.scale, out=anderson.residual)
        return True

    def _mix(self) -> int:
        """Move to the next point at which F is finite. Returns the number of F's values."""
        anderson, x, f = self._anderson, self._x_bar, self._f_bar
        anderson.mix(self._bounds[0], self._bounds[1], x)
        if not (self._project(x) and self._is_finite(self._form.F(x, f))):
            self._change_step(UNDEFINED_SHRINK * self._beta)
            return 1
        self._x, self._x_bar, self._f, self._f_bar = x, self._x, f, self._f
        if self._slack_steps >= self._wait:
            growth = AIMED_SLOPE / max(self._beta * self._steepest, AIMED_SLOPE / MOST_RISE)
            if growth >= SLACK:
                self._change_step(growth * self._beta)
            self._steepest, self._slack_steps = 0.0, 0
        return 1

    def _change_step(self, beta: float) -> bool:
        if self._has_risen and beta < self._beta:
            self._wait *= LONGER_WAIT
        self._has_risen = beta > self._beta
        self._beta, self._steepest, self._slack_steps = beta, 0.0, 0
        self._anderson.restart()
        return False

    def _descend(self, f: Vector, out: Vector) -> bool:
        """out = P(x - βWf). False if that is not finite, so that no function of the user's sees it."""
        (size,) = self._passes.sums(_descend, self._n, *self._scaling, *self._bounds, self._x, f, self._beta, out)
        return math.isfinite(size) and (isinstance(self._form, BoxProblem) or self._project(out))

    def _project(self, x: Vector) -> bool:
        if not self._is_finite(x):
            return False
        if isinstance(self._form, BoxProblem):
            return True
        x[:] = self._form.project(x)
        return self._is_finite(x)

    def _is_finite(self, v: Vector) -> bool:
        return math.isfinite(self._passes.sums(_size, self._n, v)[0])


@summing_kernel
def _descend(
    first: int,
    last: int,
    row_scale: Vector,
    scale: Vector,
    lb: Vector,
    ub: Vector,
    x: Vector,
    f: Vector,
    beta: float,
    out: Vector,
) -> tuple[float]:
    size = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        out[i] = min(max(x[i] - beta * row_scale[i] * scale[i] * f[i], lb[i]), ub[i])
        size += abs(out[i])
    return (size,)


@summing_kernel
def _differences(
    first: int, last: int, row_scale: Vector, scale: Vector, x: Vector, x_bar: Vector, f: Vector, f_bar: Vector
) -> tuple[float, float]:
    """‖x - x̄‖² and ‖f - f̄‖², scaled."""
    moved = changed = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        moved += ((x[i] - x_bar[i]) / scale[i]) ** 2
        changed += ((f[i] - f_bar[i]) * row_scale[i]) ** 2
    return moved, changed


@summing_kernel
def _size(first: int, last: int, v: Vector) -> tuple[float]:
    size = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        size += abs(v[i])
    return (size,)
