"""A LinearOperator as a Jacobian: its products, and a diagonal matrix that stands in where methods want sizes."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsevi_backends.iterative.probes import Part, is_symmetric, rough_scale

from ..aliases import Vector
from .calls import call_user


class MatrixFree(LinearOperator):
    """The user's operator, guarded: it gets a copy of x, and without ``rmatvec`` its transpose is itself or NaN."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(np.float64, operator.shape)
        self._operator = operator

    @cached_property
    def S(self) -> sp.csr_array:
        """The stand-in, diag(a), such that each row of the operator scaled by 1/√a on both sides has a norm near 1."""
        return sp.diags_array(rough_scale(self._matvec, self.shape[0]) ** -2, format="csr")

    def toarray(self) -> Vector:
        return np.column_stack([self @ column for column in np.eye(self.shape[0])])

    def __abs__(self) -> sp.csr_array:
        return self.S

    def _matvec(self, x: Vector) -> Vector:
        return np.array(call_user(self._operator.dot, x.copy()), np.float64)

    def _rmatvec(self, x: Vector) -> Vector:
        try:
            return np.array(call_user(self._operator.rmatvec, x.copy()), np.float64)
        except NotImplementedError:
            return self._matvec(x) if self._is_symmetric else np.full(x.shape, np.nan)

    @cached_property
    def _is_symmetric(self) -> bool:
        return is_symmetric(self._matvec, Part(self.shape[0]), self.S.diagonal() ** -0.5)
