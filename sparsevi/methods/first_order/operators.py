"""The iteration for a matrix that is known by its products: a LinearOperator, a LowRank, or one spread over ranks."""

import numpy as np

from sparsevi_backends.interface import Multiply
from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...systems.survey.scaling import Scaling
from .conjugate_gradients import ConjugateGradients
from .correction import Correction
from .extragradient import AcceleratedExtragradient
from .passes import Passes, Stepper


def by_products(box: BoxProblem, product: Multiply, scaling: Scaling, symmetric: bool, passes: Passes) -> Stepper:
    """``product`` multiplies by the M of the box problem, and returns a new vector."""
    if not symmetric:
        return AcceleratedExtragradient(box, scaling, passes)
    correction = Correction(np.arange(box.lb.size, dtype=np.int32), scaling, box.lb, box.ub, passes, np.float64)
    return ConjugateGradients(_ScaledOperator(product, scaling, passes), correction)


class _ScaledOperator:
    def __init__(self, product: Multiply, scaling: Scaling, passes: Passes) -> None:
        self._product, self._scaling, self._passes = product, scaling, passes

    def multiply(self, p: Vector, out: Vector) -> float:
        np.multiply(self._scaling.row_scale, self._product(self._scaling.scale * p), out=out)
        return float(self._passes.total(np.array([dot(p, out)]))[0])

    def add_product(self, v: Vector, count: float, out: Vector) -> float:
        out += self._scaling.row_scale * self._product(self._scaling.scale * v)
        return 1.0
