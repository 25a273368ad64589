"""Whether rounding in the data accounts for a residual."""

import math

import numpy as np

from ..accuracy.criterion import is_right_in_every_row
from ..accuracy.estimates import measure
from ..aliases import Vector
from ..problems.rounding import EPSILON
from ..systems.kept import Kept
from .point import Point

# A solver's own arithmetic adds a few roundings to those in the data.
ROUNDINGS = 8.0
# Another method may round a few times less than this one did, but not this many.
OUT_OF_REACH = 10.0
PROBES = 4
PROBE_STEP = 1e-7
# At an x this far beyond every number in the problem, rounding swamps F, but only because x ran away.
FAR = 1e10
# A residual below this is worth accepting wherever x is.
SMALL_RESIDUAL = 1e-3


def has_run_away(point: Point) -> bool:
    """Whether x is far beyond the data of a sparse LCP, in any units, or else far beyond 1 and its bounds."""
    if point.form.sparse_affine:
        sizes = measure(point.problem, point.inside, point.F, Kept())
        return bool((sizes.own > FAR * sizes.data).any())
    size = np.abs(point.z)
    return bool(size.max() > FAR * max(1.0, size[(point.z == point.lb) | (point.z == point.ub)].max(initial=0.0)))


def rounding_in_worst_row(point: Point, roundings: float = ROUNDINGS) -> float | None:
    """How far rounding moves the worst row, if that explains the residual and no smaller row hides an error."""
    if not 0.0 < point.residual < math.inf:
        return None
    noise = _noise(point)
    if point.problem.projected:  # a projection mixes the rows, and rounds x itself
        level, error = float((noise + EPSILON * np.abs(point.z)).max()), point.residual
    else:  # a narrow box caps the residual, so it is F that must be within rounding of zero
        [(level, error)] = point.leading(point.residuals, 1, -1.0, lambda i: (float(noise[i]), abs(point.F[i])))
    if not error <= roundings * level < math.inf:
        return None
    return level if is_right_in_every_row(point.problem, point.inside, point.F) else None


def _noise(point: Point) -> Vector:
    form, z = point.form, point.inside
    if form.affine and not form.matrix_free:
        return point.rounding()
    # Without a matrix, random signs sample |J||z| for a few calls of F. A Jacobian might cost n of them.
    epsilon = form.map.epsilon
    step = PROBE_STEP * (epsilon / EPSILON) ** 0.5
    random, spread = np.random.default_rng(0), np.zeros(z.size)
    for _ in range(PROBES):
        moved = form.nearest(z * (1.0 + step * random.choice([-1.0, 1.0], z.size)))
        spread = np.fmax(spread, np.abs(form.F(moved) - point.F))
    return epsilon * (spread / step + np.abs(point.F))
