"""A matrix on a pattern that stays the same while its values change."""

import numpy as np
import scipy.sparse as sp

from ..kernels.sparse import scatter, symmetric_pattern


def on_symmetric_pattern(M: sp.csr_array, also: sp.csr_array | None = None) -> sp.csr_array:
    """A copy of M that stores every position of M, M', the diagonal and ``also``."""
    pattern = M if also is None else _ones(M) + _ones(also)
    mirrored = pattern.tocsc()
    indptr, indices = symmetric_pattern(pattern.indptr, pattern.indices, mirrored.indptr, mirrored.indices)
    index = np.int32 if indices.size < 2**31 else np.int64
    padded = sp.csr_array((np.empty(indices.size), indices.astype(index, copy=False), indptr.astype(index)), M.shape)
    scatter(M.indptr, M.indices, M.data, padded.indptr, padded.indices, padded.data)
    return padded


def _ones(M: sp.csr_array) -> sp.csr_array:
    return sp.csr_array((np.ones(M.nnz), M.indices, M.indptr), M.shape)
