"""F and its Jacobian behind one interface, whether the user gave a matrix or functions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._errors import ProblemError
from .._types import Vector
from ..kernels.sparse import affine
from .differences import Differences
from .operators import LowRank, Matrix, Operator
from .validation import canonical_csr, flat_vector

# Stands for an infinite derivative, as of √x at 0: a Newton step then leaves the point, a little.
STEEPEST_SLOPE = 1e8
# The cube root of the machine epsilon, which balances rounding against truncation in a central difference.
CENTRAL_STEP = 6e-6


class Map(ABC):
    @abstractmethod
    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        """F(x), in ``out`` or in a new vector. It may hold NaN or inf."""

    @abstractmethod
    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        """F'(x), canonical and finite, not to be changed. F is F(x), if the caller has it."""

    @property
    def matrix_free(self) -> bool:
        """True if the Jacobian is known only by its products."""
        return False


class AffineMap(Map):
    def __init__(self, M: Operator, q: Vector) -> None:
        self.M, self.q = M, q

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        out = np.empty_like(self.q) if out is None else out
        if isinstance(self.M, sp.csr_array):
            affine(self.M.indptr, self.M.indices, self.M.data, x, self.q, out)
            return out
        return np.add(self.M @ x, self.q, out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        return self.M

    @property
    def matrix_free(self) -> bool:
        return isinstance(self.M, LinearOperator)


class FunctionMap(Map):
    """A user's function from the box [lb, ub] to vectors of length ``size``, with its results checked."""

    def __init__(
        self,
        function: Callable[[Vector], Any],
        jac: Callable[[Vector], Any] | None,
        sparsity: sp.csr_array | None,
        lb: Vector,
        ub: Vector,
        size: int,
        labels: tuple[str, str] = ("F(x)", "jac(x)"),
    ) -> None:
        self.function, self.jac, self.size, self.labels = function, jac, size, labels
        self.differences = Differences(self.value, lb, ub, sparsity)

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        try:
            value = flat_vector(self.function(x.copy()), self.labels[0], self.size)
        except OverflowError:  # the math module's way of returning inf
            value = np.full(self.size, np.inf)
        if out is None:
            return value
        out[:] = value
        return out

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        if self.jac is None:
            return self.differences.jacobian(x, self.value(x) if F is None else F)
        return as_derivative(self.jac(x.copy()), self.labels[1], (self.size, x.size))


class ConstraintMap(FunctionMap):
    """The g of a ConvexSet. Its gradients are part of the residual, which forward differences would blur at 1e-8."""

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        if self.jac is not None:
            return super().jacobian(x, F)
        columns = np.empty((x.size, self.size))
        for j, h in enumerate(CENTRAL_STEP * np.maximum(1.0, np.abs(x))):
            ahead, behind = x.copy(), x.copy()
            ahead[j] += h
            behind[j] -= h
            columns[j] = (self.value(ahead) - self.value(behind)) / (ahead[j] - behind[j])
        if not np.isfinite(columns).all():  # at the edge of g's domain, where only one side can be used
            return super().jacobian(x, F)
        return canonical_csr(columns.T, self.labels[1], (self.size, x.size))


def as_derivative(value: Any, name: str, shape: tuple[int, int]) -> Matrix:
    if isinstance(value, LinearOperator):
        raise ProblemError(f"{name} is a LinearOperator; return a matrix, or use method='projection-contraction'")
    if isinstance(value, LowRank):
        if value.shape != shape:
            raise ProblemError(f"{name} has shape {value.shape}, but {shape} is expected")
        return value
    matrix = canonical_csr(value, name, shape)
    if not np.isfinite(matrix.data).all():
        np.nan_to_num(matrix.data, copy=False, posinf=STEEPEST_SLOPE, neginf=-STEEPEST_SLOPE)
    return matrix
