"""The factors for its rows that make a matrix symmetric, entry by entry.

An entry and its mirror image fix the ratio of two rows' factors, so one search of the graph finds them all, and checks
them. Their signs are the two sides of a KKT matrix. Their sizes undo a scaling of the rows.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsevi_backends.iterative.probes import EXACTLY_SYMMETRIC, NEARLY_SYMMETRIC
from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from ..structure import on_symmetric_pattern
from .pairs import Pairs


def symmetrising_signs(padded: sp.csr_array) -> Vector | None:
    """Row signs that make a matrix from ``on_symmetric_pattern`` symmetric, as some do for every KKT system."""
    return _factors(_mirrored(padded), EXACTLY_SYMMETRIC, signed=True)


def has_symmetric_magnitudes(M: sp.csr_array) -> bool:
    return _factors(_mirrored(on_symmetric_pattern(M)), EXACTLY_SYMMETRIC) is not None


def symmetrising_scale(K: sp.csr_array) -> Vector | None:
    """The c for which K·diag(c) is symmetric with a positive diagonal, if K is connected and there is one."""
    factors = _factors(_mirrored(on_symmetric_pattern(K)), NEARLY_SYMMETRIC, signed=True, weighted=True)
    if factors is None or connected_components(K, connection="strong")[0] > 1:
        return None
    diagonal = K.diagonal()
    scale = np.sign(diagonal[0]) / factors
    return scale if (scale * diagonal > 0.0).all() else None


def symmetrising_weights(pairs: Pairs) -> Vector | None:
    """Positive row weights that give every entry the size of its mirror image."""
    return _factors(pairs[:4], NEARLY_SYMMETRIC, weighted=True)


def saddle_sides(pairs: Pairs) -> Indices | None:
    """A side, 0 or 1, for each row, such that entries are symmetric within a side and skew between the two."""
    signs = _factors(pairs[:4], NEARLY_SYMMETRIC, signed=True)
    return None if signs is None else (signs < 0.0).astype(np.int32)


def primal_side(M: sp.csr_array, side: Mask, seems_primal: Mask) -> Mask:
    """Either side may hold the multipliers. In each connected part, the primal one has more rows that seem so."""
    _, part = connected_components(M, connection="strong")
    return side == (np.bincount(part, np.where(side, 1.0, -1.0) * seems_primal)[part] >= 0)


def _mirrored(padded: sp.csr_array) -> tuple[Indices, Indices, Vector, Vector]:
    return padded.indptr, padded.indices, padded.data, _mirror_images(padded.indptr, padded.indices, padded.data)


def _factors(
    entries: tuple[Indices, Indices, Vector, Vector], tolerance: float, signed: bool = False, weighted: bool = False
) -> Vector | None:
    """Unless ``signed``, only the entries' magnitudes count. Unless ``weighted``, every factor is 1 or -1."""
    factors = np.zeros(entries[0].size - 1)
    return factors if _search(*entries, tolerance, signed, weighted, factors) else None


@kernel
def _mirror_images(indptr: Indices, indices: Indices, data: Vector) -> Vector:
    """The entries of the transpose, for a pattern that is sorted and symmetric."""
    mirror, cursor = np.empty(data.size), indptr[:-1].copy()
    for k in range(data.size):
        j = np.uintp(indices[k])
        mirror[np.uintp(cursor[j])] = data[k]
        cursor[j] += 1
    return mirror


@kernel
def _search(
    indptr: Indices,
    indices: Indices,
    own: Vector,
    mirror: Vector,
    tolerance: float,
    signed: bool,
    weighted: bool,
    factors: Vector,
) -> bool:
    """Breadth first. A factor of 0 marks a row that has not been reached."""
    queue = np.empty(factors.size, indices.dtype)
    head = tail = 0
    for root in range(factors.size):
        if factors[root] == 0.0:
            factors[root], queue[tail], tail = 1.0, root, tail + 1
        while head < tail:
            i, head = np.intp(queue[head]), head + 1
            for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                j = np.uintp(indices[k])
                here, there = (own[k], mirror[k]) if signed else (abs(own[k]), abs(mirror[k]))
                if here == 0.0 and there == 0.0:
                    continue
                here *= factors[i]
                if factors[j] == 0.0:
                    factors[j] = here / there if weighted else 1.0 if (here > 0.0) == (there > 0.0) else -1.0
                    queue[tail], tail = j, tail + 1
                    if not 0.0 < abs(factors[j]) < np.inf:
                        return False
                if abs(here - factors[j] * there) > tolerance * abs(here):
                    return False
    return True
