"""Componentwise work on a box: projection, the residual, and the step to the boundary."""

import numpy as np

from sparsevi_backends.jit import kernel

from ..aliases import Vector


@kernel
def project(x: Vector, lb: Vector, ub: Vector, out: Vector) -> bool:
    """Clip x into ``out``, which may be x itself, and say whether anything moved. NaN stays NaN."""
    moved = False
    for i in range(x.size):
        value = x[i]
        if value < lb[i]:
            value, moved = lb[i], True
        elif value > ub[i]:
            value, moved = ub[i], True
        out[i] = value
    return moved


@kernel
def residual(x: Vector, F: Vector, lb: Vector, ub: Vector) -> float:
    """max |clip(F, x - ub, x - lb)|, or inf unless x is in the box and x and F are finite.

    The usual spelling x - clip(x - F, lb, ub) cancels to 0 at a huge x.
    """
    worst = 0.0
    valid = True
    for i in range(x.size):
        valid &= (lb[i] <= x[i]) & (x[i] <= ub[i]) & (abs(x[i]) < np.inf) & (abs(F[i]) < np.inf)
        worst = max(worst, abs(min(max(F[i], x[i] - ub[i]), x[i] - lb[i])))
    return worst if valid else np.inf


@kernel
def force_residual(x: Vector, F: Vector, lb: Vector, ub: Vector) -> float:
    """max |F| over the rows that no bound excuses: x is not exactly on one, or F has the sign that is wrong there."""
    worst = 0.0
    for i in range(x.size):
        if not abs(F[i]) < np.inf:
            return np.inf
        if x[i] != (lb[i] if F[i] > 0.0 else ub[i]):
            worst = max(worst, abs(F[i]))
    return worst


@kernel
def excess(x: Vector, F: Vector, lb: Vector, ub: Vector, force: Vector, distance: Vector) -> Vector:
    """The residual of each row, with F in multiples of ``force`` and x in multiples of ``distance``."""
    out = np.empty(x.size)
    for i in range(x.size):
        room = x[i] - lb[i] if F[i] > 0.0 else ub[i] - x[i]
        out[i] = min(abs(F[i]) / force[i], abs(room) / distance[i])
    return out


@kernel
def step_to_boundary(values: Vector, direction: Vector) -> float:
    """The largest t with values + t·direction >= 0 for positive values, or inf if nothing decreases."""
    fastest = 0.0
    for i in range(values.size):
        fastest = max(fastest, -direction[i] / values[i])
    return 1.0 / fastest if fastest > 0.0 else np.inf
