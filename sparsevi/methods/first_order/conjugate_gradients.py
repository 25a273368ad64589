"""Projected conjugate gradients, for a symmetric A: minimise g'd + d'Ad/2 within the bounds.

Each step is an exact line search along p, followed by a projection, so any number of unknowns may reach or leave their
bounds at once. The next direction is Hestenes and Stiefel's on the unknowns that are then free. Unlike Dostál's MPRGP
it does not restart when the active set changes, which saves about two products in three. Polonsky and Keer use the
same idea for rough contact. A step is shortened until the objective falls by Armijo's rule, and a direction that is
not steep enough is replaced by the projected gradient, so the method converges for a singular A too.
"""

import math
from typing import Protocol

import numpy as np

from sparsevi_backends.jit import summing_kernel

from ...aliases import Vector
from ..core.step_rules import ARMIJO
from .correction import Correction
from .passes import Reals

# A direction must fall at this share of the projected gradient's rate.
LEAST_DESCENT = 0.1
# A direction whose curvature is below this share of the greatest is flat: rounding hides the sign.
FLAT = {np.float32: 1e-7, np.float64: 1e-14}
# The k-th shortening divides a step by 2^k, so that these cross the whole range that FLAT allows.
MOST_SHORTENINGS = 14
# If the projection cuts off more than this share of a step's square, a product with the cut would cancel.
MOST_CUT = 0.5


class SymmetricMatrix(Protocol):
    def multiply(self, p: Reals, out: Reals) -> float:
        """Set out = Ap, and return p'Ap over all processes."""

    def add_product(self, v: Reals, count: float, out: Reals) -> float:
        """Add Av to out, for a v with ``count`` nonzeros, and return the cost in products."""


class ConjugateGradients:
    name = "projected conjugate gradients"

    def __init__(self, A: SymmetricMatrix, correction: Correction) -> None:
        self._A, self._correction = A, correction
        self._d, self._g, self._next_d, self._next_g, self._p, self._Ap, self._cut = correction.vectors(7)
        self._curvature = math.inf  # p'Ap of the last step, or inf to restart
        self._steepest = 0.0  # the greatest p'Ap/p'p so far
        self.norm = math.inf

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        correction = self._correction
        correction.centre(x, F)
        self._d[:], self._g[:] = 0.0, correction.g
        square, coupling, old_slope = self._measure(self._d, self._g)[2:]
        goal, products = gain**2 * square, 0.0
        while goal < square < math.inf and products < most:
            correction.passes.check_time()
            beta = max(coupling / self._curvature, 0.0)
            if not beta * old_slope - square <= -LEAST_DESCENT * square:
                beta = 0.0
            cost, measures = self._step(beta, beta * old_slope - square)
            products += cost
            if measures is None:
                self._curvature = math.inf
                if beta == 0.0:
                    break
            else:
                square, coupling, old_slope = measures
        self.norm = math.sqrt(square) * correction.unit
        correction.add(self._d, x)
        return products

    def restart(self) -> None:
        self._curvature = math.inf

    def _step(self, beta: float, slope: float) -> tuple[float, list[float] | None]:
        """The products spent, and the measures of the new point if a lower one was found."""
        c, p, Ap, cut = self._correction, self._p, self._Ap, self._cut
        d, g, next_d, next_g, real = self._d, self._g, self._next_d, self._next_g, c.dtype
        (length,) = c.passes.sums(_direct, c.n, d, g, c.low, c.high, real(beta), p)
        # As a numpy number it makes alpha overflow to infinity, where a Python float would raise.
        curvature, products = np.float64(self._A.multiply(p, Ap)), 1.0
        self._steepest = max(self._steepest, abs(curvature) / length)
        flat = FLAT[real] * (self._steepest or 1.0) * length
        self._curvature = curvature if curvature > flat else math.inf
        alpha = -slope / max(abs(curvature), flat)
        for shortenings in range(MOST_SHORTENINGS if math.isfinite(alpha) else 0):
            alpha /= 2**shortenings
            count, cut_square = c.passes.sums(_move, c.n, d, g, c.low, c.high, real(alpha), p, Ap, next_d, next_g, cut)
            if cut_square > MOST_CUT * alpha**2 * length:
                np.subtract(next_d, d, out=cut)
                next_g[:], count = g, math.inf
            if count:
                products += self._A.add_product(cut, count, next_g)
            linear, quadratic, *measures = self._measure(next_d, next_g)
            if linear < 0.0 and linear + quadratic <= ARMIJO * linear:
                self._d, self._g, self._next_d, self._next_g = next_d, next_g, d, g
                return products, measures
        return products, None

    def _measure(self, d: Reals, g: Reals) -> list[float]:
        c = self._correction
        return c.passes.sums(_measures, c.n, self._d, self._g, d, g, c.low, c.high, self._p, self._Ap).tolist()


@summing_kernel
def _direct(first: int, last: int, d: Reals, g: Reals, low: Reals, high: Reals, beta: float, p: Reals) -> tuple[float]:
    """p = βp - r, where r is the projected gradient and βp counts only off the bounds. Returns p'p."""
    length, zero = 0.0, p.dtype.type(0)
    for i in range(np.uintp(first), np.uintp(last)):
        above, below, force = d[i] > low[i], d[i] < high[i], g[i]
        kept = beta * p[i]
        value = (kept if above & below else zero) - (force if (above & (force > 0)) | (below & (force < 0)) else zero)
        p[i] = value
        length += np.float64(value) * np.float64(value)
    return (length,)


@summing_kernel
def _move(
    first: int,
    last: int,
    d: Reals,
    g: Reals,
    low: Reals,
    high: Reals,
    alpha: float,
    p: Reals,
    Ap: Reals,
    next_d: Reals,
    next_g: Reals,
    cut: Reals,
) -> tuple[float, float]:
    """Project d + αp. next_g still lacks A·cut. Returns the number of nonzeros in the cut, and its square."""
    count = square = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        target = d[i] + alpha * p[i]
        inside = min(max(target, low[i]), high[i])
        next_d[i], cut[i] = inside, inside - target
        count += 1.0 if inside != target else 0.0
        square += np.float64(inside - target) ** 2
    for i in range(np.uintp(first), np.uintp(last)):
        next_g[i] = g[i] + alpha * Ap[i]
    return count, square


@summing_kernel
def _measures(
    first: int, last: int, old_d: Reals, old_g: Reals, d: Reals, g: Reals, low: Reals, high: Reals, p: Reals, Ap: Reals
) -> tuple[float, float, float, float, float]:
    """The linear and quadratic terms of the objective's change, then r'r, r'Ap, and g'p off the bounds."""
    linear = quadratic = square = coupling = slope = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        above, below, force = d[i] > low[i], d[i] < high[i], np.float64(g[i])
        step, along = np.float64(d[i] - old_d[i]), force * p[i]
        r = force if (above & (force > 0)) | (below & (force < 0)) else 0.0
        linear += step * old_g[i]
        quadratic += step * (g[i] - old_g[i])
        square += r * r
        coupling += r * Ap[i]
        slope += along if above & below else 0.0
    return linear, 0.5 * quadratic, square, coupling, slope
