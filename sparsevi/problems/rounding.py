"""How much of a residual is only rounding in the data."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..kernels.sparse import absolute_product
from .operators import LowRank, Matrix

if TYPE_CHECKING:
    from .forms import MapProblem

EPSILON = float(np.finfo(np.float64).eps)


def rounding_noise(problem: "MapProblem", z: Vector, F: Vector) -> Vector:
    """For each row, how far F can move when z and the data change in their last digit: ε(|J||z| + |F - Jz|)."""
    J = problem.jacobian(z, F)
    return EPSILON * (spread(J, z) + np.abs(F - J @ z))


def spread(J: Matrix, v: Vector) -> Vector:
    """|J||v|, or for a LowRank a bound on it."""
    if isinstance(J, LowRank):
        return spread(J.S, v) + abs(J.U) @ (abs(J.V).T @ np.abs(v))
    return absolute_product(J.indptr, J.indices, J.data, v) if isinstance(J, sp.csr_array) else abs(J) @ np.abs(v)
