"""A LinearOperator as a Jacobian: its products, and a diagonal matrix that stands in where methods want sizes.

The sizes come from products with random vectors (Bradley and Murray, "Matrix-free approximate equilibration"). They are
noisy, so rows that seem about alike are given exactly one size: noise would spoil an operator that is scaled well.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsevi_backends.interface import Multiply
from sparsevi_backends.iterative.dots import dot, length

from ..aliases import Vector
from .calls import call_user

PROBES = 8  # products in a pass
ALIKE = 3.0  # with that many probes, a row's norm is off by this factor about once in a thousand rows
STRAY_SHARE = 0.01  # so the passes end when fewer rows than this stray, and none by more than the factor's square
MOST_PASSES = 10  # each halves the logarithm of the imbalance
# u'Av and v'Au may differ by this share in a symmetric operator, which may compute in single precision.
ASYMMETRY = 1e-6


class MatrixFree(LinearOperator):
    """The user's operator, guarded: it gets a copy of x, and without ``rmatvec`` its transpose is itself or NaN."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(np.float64, operator.shape)
        self._operator = operator

    @cached_property
    def S(self) -> sp.csr_array:
        """The stand-in, diag(a), such that each row of the operator scaled by 1/√a on both sides has a norm near 1."""
        rng, scale = np.random.default_rng(0), np.ones(self.shape[0])
        for _ in range(MOST_PASSES):
            squares = sum((scale * (self @ (scale * rng.standard_normal(scale.size)))) ** 2 for _ in range(PROBES))
            norms = np.sqrt(squares / PROBES)
            seen = (norms > 0.0) & np.isfinite(norms)
            typical = np.median(norms[seen]) if seen.any() else 1.0
            off = np.abs(np.log(np.where(seen, norms / typical, 1.0))) / np.log(ALIKE)
            if settled := np.mean(off > 1.0) < STRAY_SHARE and off.max() < 2.0:
                off[:] = 0.0
            scale /= np.sqrt(np.where(off > 1.0, norms, typical))
            if settled:
                break
        return sp.diags_array(scale**-2, format="csr")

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
        scale = self.S.diagonal() ** -0.5
        return seems_symmetric(self._matvec, scale, scale)


def seems_symmetric(multiply: Multiply, row_scale: Vector, column_scale: Vector) -> bool:
    """Whether the matrix, so scaled, is symmetric between two random vectors."""
    u, v = np.random.default_rng(0).standard_normal((2, row_scale.size))
    Au, Av = (row_scale * multiply(column_scale * x) for x in (u, v))
    return abs(dot(v, Au) - dot(u, Av)) <= ASYMMETRY * (length(Au) + length(Av))
