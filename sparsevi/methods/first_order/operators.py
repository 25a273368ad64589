"""The iteration for a matrix that is known by its products: a LinearOperator, a LowRank, or one spread over ranks."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.maps import AffineMap
from ...problems.operators import Operator
from .conjugate_gradients import ConjugateGradients
from .correction import Correction, Scaling
from .extragradient import AcceleratedExtragradient
from .pairs import SAME
from .passes import Passes, Stepper

Product: TypeAlias = Callable[[Vector], Vector]


def product_with(M: Operator) -> Product:
    return AffineMap(M, np.zeros(M.shape[0])).value


def by_products(box: BoxProblem, product: Product, scaling: Scaling, symmetric: bool, passes: Passes) -> Stepper:
    """``product`` multiplies by the M of the box problem, and returns a new vector."""
    if not symmetric:
        return AcceleratedExtragradient(box, scaling, passes)
    correction = Correction(np.arange(box.lb.size, dtype=np.int32), scaling, box.lb, box.ub, passes, np.float64)
    return ConjugateGradients(_ScaledOperator(product, scaling, passes), correction)


def is_symmetric_operator(product: Product, scaling: Scaling, passes: Passes) -> bool:
    """Compare u'Av with v'Au for two random vectors."""
    u, v = np.random.default_rng(0).random((2, scaling.scale.size)) - 0.5
    Au, Av = (scaling.row_scale * product(scaling.scale * w) for w in (u, v))
    difference, square = passes.total(np.array([dot(u, Av) - dot(v, Au), dot(Au, Au)]))
    return bool(abs(difference) <= SAME * math.sqrt(square))


class _ScaledOperator:
    def __init__(self, product: Product, scaling: Scaling, passes: Passes) -> None:
        self._product, self._scaling, self._passes = product, scaling, passes

    def multiply(self, p: Vector, out: Vector) -> float:
        np.multiply(self._scaling.row_scale, self._product(self._scaling.scale * p), out=out)
        return float(self._passes.total(np.array([dot(p, out)]))[0])

    def add_product(self, v: Vector, count: float, out: Vector) -> float:
        out += self._scaling.row_scale * self._product(self._scaling.scale * v)
        return 1.0
