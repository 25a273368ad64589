"""Eliminating the slacks and bound multipliers from an interior-point Newton system, and recovering them."""

import numpy as np

from sparsevi_backends._jit import kernel

from .._types import Indices, Vector


@kernel
def condense(index: Indices, side: Vector, s: Vector, u: Vector, dual: Vector, primal: Vector, pair: Vector) -> Vector:
    """The right side for Δx, from those of the dual, primal and complementarity equations."""
    out = dual.copy()
    for k in range(index.size):
        out[index[k]] += side[k] * (pair[k] + u[k] * primal[k]) / s[k]
    return out


@kernel
def expand(
    index: Indices, side: Vector, s: Vector, u: Vector, dx: Vector, primal: Vector, pair: Vector
) -> tuple[Vector, Vector]:
    """Δs and Δu, from Δx."""
    ds, du = np.empty(index.size), np.empty(index.size)
    for k in range(index.size):
        ds[k] = side[k] * dx[index[k]] - primal[k]
        du[k] = (pair[k] - u[k] * ds[k]) / s[k]
    return ds, du
