"""Starts that are strictly inside the bounds, and strictly inside the constraints."""

from functools import partial
from itertools import islice

import numpy as np
import scipy.sparse as sp

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.kkt import KKTMap
from ...problems.low_rank import plus_term
from ...problems.maps import AffineMap, Map
from ...problems.operators import Matrix, sparse_part
from ..core.run import Run
from ..core.start import finite_start
from .barrier import BarrierHomotopy, multiplier_sides
from .equations import Units
from .neighbourhood import follow_cone

# A start keeps this share of its expected move from each bound, or less if F is not finite there.
MARGINS = (0.5, 1e-2, 1e-5)
MOST_SEARCH_STEPS = 300
LAST_SEARCH_MU = 1e-30


def inside_bounds(run: Run, start: Vector | None, safeguards: bool) -> tuple[Vector, Units] | None:
    """A point off every bound at which F is finite, and the units there."""
    box = run.box
    if (begun := finite_start(box, start)) is None:
        return None
    z, units = begun[0], Units.at(run, *begun) if safeguards else Units.ones(box.n)
    # A user's start may choose among solutions. An earlier result, though, is within rounding of its bounds.
    chosen = start is not None and not run.warm and not (safeguards and box.affine)

    def placed(z: Vector, margin: float) -> Vector:
        # Far from 0 a small room would be rounded away.
        room = np.minimum(np.maximum(2 * margin * units.length, 1e-8 * np.abs(z)), margin * (box.ub - box.lb))
        inside = np.clip(z, box.lb + room, box.ub - room)
        if chosen:
            inside = np.where((box.lb < z) & (z < box.ub), z, inside)
        return box.clip(inside)

    begun = finite_start(box, z, [partial(placed, margin=margin) for margin in MARGINS])
    return None if begun is None else (begun[0], units)


def inside_constraints(run: Run, x: Vector) -> Vector | None:
    """x if g(x) < 0, or else such a point, or None. x is off its bounds, and so is the answer.

    The search follows the combined homotopy of "minimise t with g(x) <= t·size", for which a start is easy to give.
    """
    box, n = run.box, x.size
    if box.n == n:
        return x
    g = _Relaxed(box, x)
    excess = float(g.value(np.append(x, 0.0)).max())
    if excess < 0.0 or not np.isfinite(excess):
        return x if excess < 0.0 else None
    length = max(2.0 * excess, 1e-3 * max(1.0, float(np.abs(x).max())))
    m, cost = box.n - n, AffineMap(sp.csr_array((n + 1, n + 1)), np.append(np.zeros(n), 1.0))
    lb = np.concatenate([box.lb[:n], [-length], np.zeros(m)])
    ub = np.concatenate([box.ub[:n], np.full(m + 1, np.inf)])
    relaxed = BoxProblem(KKTMap(cost, g, g.curvature, n + 1), lb.size, lb, ub, n + 1, stopwatch=box.stopwatch)
    z = np.concatenate([x, [length], np.zeros(m)])
    z[n + 1 :] = length / -g.value(z[: n + 1])
    units = Units(np.full(z.size, length), np.full(z.size, 1.0 / length))
    homotopy = BarrierHomotopy(relaxed, z, units, combined=True, centred=True)
    if (first := homotopy.at(homotopy.w0, 1.0)) is None:
        return None
    for step in islice(follow_cone(run, homotopy, first, key="interior start"), MOST_SEARCH_STEPS):
        run.check_time()
        if step.z[n] < 0.0:
            return step.z[:n]
        if step.mu < LAST_SEARCH_MU:
            break
    return None


class _Relaxed(Map):
    """(x, t) ↦ g(x)/size - t, where size is the length of each gradient at x⁰, so that t is a distance."""

    def __init__(self, box: BoxProblem, x0: Vector) -> None:
        n = x0.size
        if isinstance(box.map, KKTMap):
            self._g, self._curvature = box.map.g, box.map.curvature
        else:
            assert box.affine
            self._g, self._curvature = AffineMap(-sparse_part(box.affine.M)[n:, :n], -box.affine.q[n:]), None
        size = np.sqrt(sparse_part(self._g.jacobian(x0)).power(2).sum(axis=1))
        self._factors = multiplier_sides(box) / np.where(size > 0.0, size, 1.0)

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        return np.subtract(self._factors * self._g.value(x[:-1]), x[-1], out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        G = sp.diags_array(self._factors) @ self._g.jacobian(x[:-1])
        return sp.hstack([G, sp.csr_array(np.full((G.shape[0], 1), -1.0))], format="csr")

    def curvature(self, x: Vector, y: Vector) -> Matrix:
        if self._curvature is None:
            return sp.csr_array((x.size, x.size))
        H = self._curvature(x[:-1], self._factors * y)
        S = sp.block_diag([sparse_part(H), sp.csr_array((1, 1))], format="csr")
        return plus_term(S, H)
