"""What methods do with the term UV' of a LowRank, whose factors may each be dense or sparse.

A few columns are used as dense vectors. Many sparse ones are *wide*: they never become dense, and a linear system
gets an unknown for each of them instead.
"""

from typing import Any, TypeGuard

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from .operators import Factor, LowRank, Matrix, Operator, row_maxima, sparse_part
from .validation import canonical_csr

# Up to this many columns, dense copies take about the memory of a sparse factorisation, and a solve for each is cheap.
FEW_COLUMNS = 32


def is_wide(J: Operator) -> TypeGuard[LowRank]:
    return isinstance(J, LowRank) and sp.issparse(J.U) and sp.issparse(J.V) and J.U.shape[1] > FEW_COLUMNS


def dense(matrix: Any) -> Vector:
    """A factor, or a small matrix of any form, as an array."""
    if isinstance(matrix, LowRank):
        return matrix.S.toarray() + dense(matrix.U @ matrix.V.T)
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def plus_term(S: sp.csr_array, J: Matrix, rows: Vector | None = None, columns: Vector | None = None) -> Matrix:
    """S, plus any low-rank term of J with its rows and columns scaled. In a larger S the term is at the top left."""
    if not isinstance(J, LowRank):
        return S
    added = S.shape[0] - J.shape[0]
    return LowRank._unchecked(S, padded(scaled(J.U, rows), 0, added), padded(scaled(J.V, columns), 0, added))


def scaled(factor: Factor, rows: Vector | None) -> Factor:
    if rows is None:
        return factor
    return sp.diags_array(rows) @ factor if sp.issparse(factor) else rows[:, np.newaxis] * factor


def padded(factor: Factor, above: int, below: int) -> Factor:
    """With so many rows of zeros."""
    if isinstance(factor, np.ndarray):
        return np.pad(factor, ((above, below), (0, 0)))
    indptr = np.pad(factor.indptr, (above, below), "edge")
    return sp.csr_array((factor.data, factor.indices, indptr), (indptr.size - 1, factor.shape[1]))


def side_by_side(factors: list[Factor]) -> Factor:
    if any(map(sp.issparse, factors)):
        return sp.hstack([sp.csr_array(factor) for factor in factors], format="csr")
    return np.hstack(factors)


def column_maxima(factor: Factor) -> Vector:
    """The largest size of an entry in each column."""
    return np.abs(factor).max(axis=0) if isinstance(factor, np.ndarray) else row_maxima(factor.T.tocsr())


def balanced(J: LowRank) -> tuple[sp.csr_array, sp.csr_array]:
    """Sparse factors of the same term, whose columns match in size. Those of a term such as BDB' then agree."""
    sizes = np.sqrt(column_maxima(J.U)), np.sqrt(column_maxima(J.V))
    U, V = (
        factor @ sp.diags_array(np.divide(other, own, out=np.zeros_like(own), where=own > 0.0))
        for factor, own, other in ((J.U, *sizes), (J.V, *sizes[::-1]))
    )
    return U, V


def factored_part(J: Matrix) -> sp.csr_array:
    """The sparse matrix that a direct solve with J factors.

    For a wide term it is [S, U; -V', I], in which the further unknowns are y = V'x. It is monotone if S is and U = V.
    """
    if not is_wide(J):
        return sparse_part(J)
    U, V = balanced(J)
    return canonical_csr(sp.block_array([[J.S, U], [-V.T, sp.eye_array(U.shape[1])]], format="csr"), "the LowRank")
