"""An unsymmetric matrix with each entry beside its mirror image, which is what scaling and splitting it need."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.probes import NEARLY_SYMMETRIC
from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector


class Pairs(NamedTuple):
    """Row i has M[i, j] in ``own`` and M[j, i] in ``mirror``, wherever either is not zero and j is not i."""

    indptr: Indices
    indices: Indices
    own: Vector
    mirror: Vector
    diagonal: Vector


def pairs_of(M: sp.csr_array) -> Pairs:
    T = M.tocsc()
    return Pairs(*_merge(M.indptr, M.indices, M.data, T.indptr, T.indices, T.data))


def restricted(pairs: Pairs, chosen: Mask) -> Pairs:
    """A copy in which the other rows and columns are empty."""
    return Pairs(*_restricted(pairs, chosen), pairs.diagonal * chosen)


@kernel
def _restricted(pairs: Pairs, chosen: Mask) -> tuple[Indices, Indices, Vector, Vector]:
    indptr, indices, own, mirror, _ = pairs
    starts, columns = np.zeros_like(indptr), np.empty(indices.size + 1, np.uint32)
    kept, kept_mirror = np.empty(columns.size), np.empty(columns.size)
    count = np.uintp(0)
    for i in range(chosen.size):
        if chosen[i]:
            for k in range(indptr[i], indptr[i + 1]):
                columns[count], kept[count], kept_mirror[count] = indices[k], own[k], mirror[k]
                count += np.uintp(chosen[indices[k]])
        starts[i + 1] = count
    return starts, columns[:count], kept[:count], kept_mirror[:count]


@kernel
def _merge(
    indptr: Indices, indices: Indices, data: Vector, t_indptr: Indices, t_indices: Indices, t_data: Vector
) -> tuple[Indices, Indices, Vector, Vector, Vector]:
    n, most = indptr.size - 1, 2 * data.size + 1
    starts, columns = np.zeros(n + 1, np.uint64), np.empty(most, np.uint32)
    own, mirror, diagonal = np.empty(most), np.empty(most), np.zeros(n)
    count = 0
    for i in range(n):
        a, b = indptr[i], t_indptr[i]
        while a < indptr[i + 1] or b < t_indptr[i + 1]:
            here, there = indices[a] if a < indptr[i + 1] else n, t_indices[b] if b < t_indptr[i + 1] else n
            j = min(here, there)
            columns[count] = j
            own[count], mirror[count] = data[a] if here == j else 0.0, t_data[b] if there == j else 0.0
            a, b = a + (here == j), b + (there == j)
            if j == i:
                diagonal[i] = own[count]
            else:
                count += own[count] != 0.0 or mirror[count] != 0.0
        starts[i + 1] = count
    return starts, columns[:count], own[:count], mirror[:count], diagonal


@kernel
def rescale(pairs: Pairs, row_scale: Vector, scale: Vector) -> bool:
    """Scale the matrix in place, and say whether it is then symmetric."""
    indptr, indices, own, mirror, diagonal = pairs
    symmetric = True
    for i in range(diagonal.size):
        diagonal[i] *= row_scale[i] * scale[i]
        for k in range(indptr[i], indptr[i + 1]):
            own[k] *= row_scale[i] * scale[indices[k]]
            mirror[k] *= row_scale[indices[k]] * scale[i]
            symmetric &= not has_skew_part(own[k], mirror[k])
    return symmetric


@kernel
def has_skew_part(own: float, mirror: float) -> bool:
    return abs(own - mirror) > NEARLY_SYMMETRIC * abs(own + mirror)


@kernel
def has_symmetric_part(own: float, mirror: float) -> bool:
    return abs(own + mirror) > NEARLY_SYMMETRIC * abs(own - mirror)
