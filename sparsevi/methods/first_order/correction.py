"""The problem that is left at a point: find d in [low, high], complementary to g + Ad.

With x the point, A is diag(row_scale)·M·diag(scale) on some rows and the same columns, g is row_scale·F(x)/unit, and
the next point is x + unit·scale·d. Since x and F stay in double precision, single precision is enough for A and d:
each new centre removes the error, as in iterative refinement.
"""

from typing import Any

import numpy as np

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Vector
from ...systems.survey.scaling import Scaling
from .passes import Passes, Reals

# A row that presses on its bound harder than this is cut to it, which keeps g finite in single precision.
LARGEST_FORCE = 1e30


class Correction:
    def __init__(self, rows: Indices, scaling: Scaling, lb: Vector, ub: Vector, passes: Passes, dtype: Any) -> None:
        self.rows, self.n, self.passes, self.dtype = rows, rows.size, passes, dtype
        self._data = rows, *scaling, lb, ub
        self.unit = 0.0
        self.g, self.low, self.high = self.vectors(3)

    def vectors(self, count: int) -> Reals:
        return np.zeros((count, self.n), self.dtype)

    def centre(self, x: Vector, F: Vector) -> None:
        """The first centre fixes the unit, so that single precision has the range for data of any size."""
        if not self.unit:
            (size,) = self.passes.sums(_violation, self.n, *self._data, x, F)
            self.unit = float(size) or 1.0
        self.passes.run(_centre, self.n, *self._data, x, F, self.unit, self.g, self.low, self.high)

    def add(self, d: Reals, x: Vector) -> None:
        """Move x by d. What d has brought to a bound is then exactly on it."""
        self.passes.run(_add, self.n, *self._data, x, self.unit, d, self.low, self.high)


@kernel
def _violation(
    first: int, last: int, rows: Indices, row_scale: Vector, scale: Vector, lb: Vector, ub: Vector, x: Vector, F: Vector
) -> tuple[float]:
    total = 0.0
    for i in rows[first:last]:
        total += abs(min(max(row_scale[i] * F[i], (x[i] - ub[i]) / scale[i]), (x[i] - lb[i]) / scale[i]))
    return (total,)


@kernel
def _centre(
    first: int,
    last: int,
    rows: Indices,
    row_scale: Vector,
    scale: Vector,
    lb: Vector,
    ub: Vector,
    x: Vector,
    F: Vector,
    unit: float,
    g: Reals,
    low: Reals,
    high: Reals,
) -> None:
    for k in range(first, last):
        i = rows[k]
        inverse = 1.0 / (unit * scale[i])
        g[k] = min(max(row_scale[i] * F[i] / unit, -LARGEST_FORCE), LARGEST_FORCE)
        low[k], high[k] = (lb[i] - x[i]) * inverse, (ub[i] - x[i]) * inverse


@kernel
def _add(
    first: int,
    last: int,
    rows: Indices,
    row_scale: Vector,
    scale: Vector,
    lb: Vector,
    ub: Vector,
    x: Vector,
    unit: float,
    d: Reals,
    low: Reals,
    high: Reals,
) -> None:
    for k in range(first, last):
        i = rows[k]
        inside = min(max(x[i] + unit * scale[i] * d[k], lb[i]), ub[i])
        x[i] = lb[i] if d[k] <= low[k] else ub[i] if d[k] >= high[k] else inside
