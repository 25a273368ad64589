"""Matrices in the forms that a problem accepts, and the affine map."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..aliases import Indices, Vector
from ..errors import ProblemError
from .foreign import native
from .labels import Axis, Labels
from .validation import as_csr, as_vector, canonical_csr, real_array, spell

Factor: TypeAlias = Vector | sp.csr_array


class LowRank:
    """The matrix S + U V' with S sparse and U, V of shape (n, k). It is never made dense, nor is a sparse U or V."""

    _labels: Labels | None = None

    def __init__(self, S: Any, U: Any, V: Any) -> None:
        axis = Axis()
        S, U, V = axis.matrix(S, "S"), axis.rows(U, "U"), axis.rows(V, "V")
        axis.mark(self)
        self.S = as_csr(S, "S")
        self.shape: tuple[int, int] = self.S.shape
        _require_square(self.shape, "S")
        self.U = _as_factor(U, "U", self.shape[0])
        self.V = _as_factor(V, "V", self.shape[0])
        if self.U.shape != self.V.shape:
            raise ProblemError(f"U has shape {self.U.shape} and V has {self.V.shape}; they must agree")

    @staticmethod
    def _unchecked(S: Any, U: Factor, V: Factor) -> "LowRank":
        """For a method's own matrices, in which an overflow is numerical trouble and not bad input."""
        matrix = object.__new__(LowRank)
        matrix.S, matrix.shape = canonical_csr(S, "S"), S.shape
        matrix.U, matrix.V = U, V
        return matrix

    def __matmul__(self, x: Vector) -> Vector:
        x = Axis(self._labels).rows(x, "x") if self._labels else x
        return self.S @ x + self.U @ (self.V.T @ x)

    def _reordered(self, order: Indices) -> "LowRank":
        return LowRank(self.S[order][:, order], self.U[order], self.V[order])

    @property
    def T(self) -> "LowRank":
        Axis(self._labels).mark(transposed := LowRank._unchecked(self.S.T, self.V, self.U))
        return transposed

    def __repr__(self) -> str:
        return f"LowRank(n={self.shape[0]}, nonzeros={self.S.nnz}, rank={self.U.shape[1]})"


Matrix: TypeAlias = sp.csr_array | LowRank
Operator: TypeAlias = sp.csr_array | LowRank | LinearOperator


class Affine:
    """The map F(x) = Mx + q. Stating it so lets methods use M itself."""

    _labels: Labels | None = None

    def __init__(self, M: Any, q: ArrayLike) -> None:
        axis = Axis()
        self.M = as_operator(axis.matrix(M, "M"), "M")
        self.q = as_vector(axis.vector(q, "q"), "q", self.M.shape[0])
        axis.mark(self)

    def _reordered(self, order: Indices) -> "Affine":
        M, back = self.M, np.argsort(order)
        if isinstance(M, LinearOperator):
            M = LinearOperator(
                M.shape, lambda x: (self.M @ x[back])[order], lambda x: (self.M.T @ x[back])[order], dtype=np.float64
            )
        else:
            M = M._reordered(order) if isinstance(M, LowRank) else M[order][:, order]
        return Affine(M, self.q[order])

    def __call__(self, x: Vector) -> Vector:
        return self.M @ Axis(self._labels).rows(x, "x") + self.q


def as_operator(value: Any, name: str, may_be_empty: bool = False) -> Operator:
    if isinstance(value, LinearOperator) and np.dtype(value.dtype).kind == "c":
        raise ProblemError(f"{name} is complex; it must be real")
    operator = value if isinstance(value, LowRank | LinearOperator) else as_csr(value, name)
    if not (may_be_empty and operator.shape == (0, 0)):
        _require_square(operator.shape, name)
    return operator


def sparse_part(matrix: Matrix) -> sp.csr_array:
    """The matrix itself, the S of a LowRank, or the diagonal that stands in for a MatrixFree."""
    return matrix if sp.issparse(matrix) else matrix.S


def row_maxima(M: sp.csr_array) -> Vector:
    """The largest size of an entry in each row."""
    sizes = np.zeros(M.shape[0])
    if (filled := np.flatnonzero(np.diff(M.indptr))).size:
        sizes[filled] = np.maximum.reduceat(np.abs(M.data), M.indptr[filled])
    return sizes


def _require_square(shape: tuple[int, int], name: str) -> None:
    if shape[0] != shape[1]:
        raise ProblemError(f"{name} must be square, but has shape {shape}")
    if shape[0] == 0:
        raise ProblemError(f"{name} is empty; a problem needs at least one unknown")


def _as_factor(value: Any, name: str, n: int) -> Factor:
    value = native(value, name)
    factor = value if sp.issparse(value) and value.ndim == 2 else real_array(value, name)
    if factor.ndim not in (1, 2) or factor.shape[0] != n:
        raise ProblemError(f"{name} has shape {factor.shape}, but ({n}, k) is expected")
    if sp.issparse(factor):
        return as_csr(factor, name)
    factor = factor.reshape(n, -1)
    if not np.isfinite(factor).all():
        i, j = np.argwhere(~np.isfinite(factor))[0]
        raise ProblemError(f"{name}[{i}, {j}] is {spell(factor[i, j])}; it must be finite")
    return factor
