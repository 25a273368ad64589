"""Counts of nonzeros, which spare most problems the rest of the presolve."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector


class Counts(NamedTuple):
    """The nonzeros off the diagonal in each row and column. A stored zero is not counted."""

    in_row: Indices
    in_column: Indices
    diagonal: Vector

    @property
    def self_defined(self) -> Mask:
        """The unknowns whose elimination by their own row adds no more entries than it frees (Markowitz's count)."""
        in_row = self.in_row.astype(np.int64)
        return (self.diagonal != 0.0) & (in_row * self.in_column <= in_row + self.in_column + 1)


def count_entries(M: sp.csr_array) -> Counts:
    return Counts(*_count(M.indptr, M.indices, M.data))


@kernel
def _count(indptr: Indices, indices: Indices, data: Vector) -> tuple[Indices, Indices, Vector]:
    n = indptr.size - 1
    in_row, in_column, diagonal = np.empty(n, np.int32), np.zeros(n, np.int32), np.empty(n)
    for i in range(np.uintp(n)):
        count, own = 0, 0.0
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + np.uintp(1)])):
            j = np.uintp(indices[k])
            is_coupling = (data[k] != 0.0) & (j != i)
            count += is_coupling
            in_column[j] += is_coupling
            own += data[k] if j == i else 0.0
        in_row[i], diagonal[i] = count, own
    return in_row, in_column, diagonal


def has_singleton_row(M: sp.csr_array) -> bool:
    """Whether some row has one nonzero or none. It reads only the first entries of most rows."""
    return _has_singleton_row(M.indptr, M.data)


@kernel
def _has_singleton_row(indptr: Indices, data: Vector) -> bool:
    for i in range(indptr.size - 1):
        count, k = 0, indptr[i]
        while count < 2 and k < indptr[i + 1]:
            count, k = count + (data[k] != 0.0), k + 1
        if count < 2:
            return True
    return False
