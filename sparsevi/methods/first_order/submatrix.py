"""A scaled copy of some rows and columns of a CSR matrix, laid out for fast products.

Its indices have 32 bits. Within each window of rows the shortest come first: on short rows a product's time goes to
mispredicted ends of loops, and the windows keep neighbours close.
"""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from ...systems.survey.scaling import Scaling
from .passes import Passes, Reals

Rows: TypeAlias = tuple[NDArray[np.uint64], NDArray[np.uint32], Reals]  # as CSR's indptr, indices and data

WINDOW, LONGEST_SORTED = 1024, 63
# Adding a row to a vector costs about as much as this many rows of a product, on one thread.
SCATTER_COST = 4.0


class Submatrix:
    """``rows`` lists the chosen rows in their new order, which keeps each group's rows together.

    M may be several square blocks side by side. The same columns are then taken from each.
    """

    def __init__(
        self, M: sp.csr_array, scaling: Scaling, chosen: Mask, groups: list[Indices], passes: Passes, dtype: Any
    ) -> None:
        n, blocks = M.shape[0], M.shape[1] // M.shape[0]
        lengths = np.empty(n, np.int32)
        passes.run(_count, n, M.indptr, M.indices, np.tile(chosen, blocks), lengths, work=M.nnz)
        ordered = [_by_length(group[chosen[group]], lengths) for group in groups]
        self.groups = list(pairwise(np.cumsum([0, *map(len, ordered)]).tolist()))
        self.rows = np.concatenate(ordered)
        self.n, self._passes = self.rows.size, passes
        place = np.full((blocks, n), -1, np.int32)
        place[:, self.rows] = np.arange(blocks * self.n, dtype=np.int32).reshape(blocks, self.n)
        indptr = np.zeros(self.n + 1, np.uint64)
        np.cumsum(lengths[self.rows], dtype=np.uint64, out=indptr[1:])
        self.nnz = int(indptr[-1])
        self.arrays: Rows = indptr, np.empty(self.nnz, np.uint32), np.empty(self.nnz, dtype)
        source = M.indptr, M.indices, M.data, scaling.row_scale, np.tile(scaling.scale, blocks), place.ravel()
        passes.run(_fill, self.n, *source, self.rows, self.arrays, work=M.nnz)

    def multiply(self, p: Reals, out: Reals) -> float:
        return float(self._passes.sums(multiply, self.n, self.arrays, p, out, work=self.nnz)[0])

    def add_product(self, v: Reals, count: float, out: Reals) -> float:
        """For a symmetric matrix, whose rows are its columns."""
        cost = SCATTER_COST * count / self.n
        if cost < 1.0:
            _add_rows(self.arrays, v, out)
            return cost
        product = np.empty_like(out)
        self.multiply(v, product)
        out += product
        return 1.0


@kernel
def multiply(first: int, last: int, A: Rows, p: Reals, out: Reals) -> tuple[float]:
    """out = Ap. Returns p'out."""
    indptr, indices, data = A
    dot = 0.0
    for i in range(np.uintp(first), np.uintp(last)):
        total = out.dtype.type(0)
        for k in range(indptr[i], indptr[i + np.uintp(1)]):
            total += data[k] * p[indices[k]]
        out[i] = total
        dot += np.float64(total) * p[i]
    return (dot,)


@kernel
def _add_rows(A: Rows, v: Reals, out: Reals) -> None:
    indptr, indices, data = A
    for i in range(v.size):
        if v[i] != 0.0:
            for k in range(indptr[i], indptr[i + 1]):
                out[indices[k]] += data[k] * v[i]


@kernel
def _count(first: int, last: int, indptr: Indices, indices: Indices, chosen: Mask, lengths: Indices) -> None:
    for i in range(first, last):
        count = 0
        if chosen[i]:
            for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                count += chosen[np.uintp(indices[k])]
        lengths[i] = count


@kernel
def _by_length(rows: Indices, lengths: Indices) -> Indices:
    ordered, slots = np.empty_like(rows), np.empty(LONGEST_SORTED + 2, np.int64)
    for start in range(0, rows.size, WINDOW):
        slots[:] = 0
        for i in rows[start : start + WINDOW]:
            slots[min(lengths[i], LONGEST_SORTED) + 1] += 1
        for length in range(LONGEST_SORTED):
            slots[length + 1] += slots[length]
        for i in rows[start : start + WINDOW]:
            length = min(lengths[i], LONGEST_SORTED)
            ordered[start + slots[length]] = i
            slots[length] += 1
    return ordered


@kernel
def _fill(
    first: int,
    last: int,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    row_scale: Vector,
    scale: Vector,
    place: Indices,
    rows: Indices,
    A: Rows,
) -> None:
    """Every entry is written, and one that is not wanted is then overwritten, which needs no branch."""
    to_indptr, to_indices, to_data = A
    for row in range(first, last):
        i = rows[row]
        k, slot, end, factor = np.uintp(indptr[i]), to_indptr[row], to_indptr[row + 1], row_scale[i]
        while slot < end:
            j = np.uintp(indices[k])
            to_indices[slot], to_data[slot] = place[j], factor * data[k] * scale[j]
            slot += np.uintp(place[j] >= 0)
            k += np.uintp(1)
