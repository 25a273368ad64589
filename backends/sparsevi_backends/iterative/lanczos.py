"""Lanczos's estimates of the eigenvalues of a symmetric matrix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from ..interface import Vector
from .dots import dot

# A new direction this short, beside the first estimate, is rounding in single precision: the space is exhausted.
EXHAUSTED = 1e-6


def ritz_values(
    product: Callable[[Any], Any], start: NDArray[Any], steps: int, precondition: Callable[[Any], Any] | None = None
) -> Vector:
    """Those of A, or of BA for a definite preconditioner B, in rising order. NaN if a product is not finite.

    Even without reorthogonalisation they lie within the true range. The vectors have the precision of ``start``, and
    ``product`` may return the same array each time.
    """
    r, before = start, np.zeros_like(start)
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(min(steps, start.size)):
        z = precondition(r) if precondition else r
        beta = math.sqrt(max(dot(r, z), 0.0))
        if beta <= (EXHAUSTED * abs(alphas[0]) if alphas else 0.0):
            break
        r = r / beta
        z = z / beta if precondition else r
        Az = product(z)
        alphas.append(dot(Az, z))
        betas.append(beta)
        if not math.isfinite(alphas[-1] + beta):
            break
        before, r = r, Az - alphas[-1] * r - beta * before
    if not (alphas and np.isfinite(alphas + betas).all()):
        return np.full(1, np.nan)
    return eigvalsh_tridiagonal(alphas, betas[1:])
