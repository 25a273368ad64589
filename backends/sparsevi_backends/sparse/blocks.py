"""Products with a matrix that is stored in blocks of 3×3."""

import numpy as np

from ..interface import Vector
from ..jit import kernel


@kernel
def block_row(
    indices: np.ndarray, values: Vector, begin: int, end: int, x: Vector, u0: float, u1: float, u2: float
) -> tuple[float, float, float]:
    """u plus the product of these blocks with x, which has a row for each block column."""
    for p in range(np.uintp(begin), np.uintp(end)):
        j = indices[p]
        x0, x1, x2 = x[j, 0], x[j, 1], x[j, 2]
        u0 += values[p, 0, 0] * x0 + values[p, 0, 1] * x1 + values[p, 0, 2] * x2
        u1 += values[p, 1, 0] * x0 + values[p, 1, 1] * x1 + values[p, 1, 2] * x2
        u2 += values[p, 2, 0] * x0 + values[p, 2, 1] * x1 + values[p, 2, 2] * x2
    return u0, u1, u2
