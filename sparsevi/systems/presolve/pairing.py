"""An order of the rows that puts large entries on the diagonal, which sweeps and diagonal preconditioners need.

It maximises the product of the diagonal, so it does not depend on the units. See Duff and Koster, "On algorithms for
permuting large entries to the diagonal of a sparse matrix". The search is not scipy's, because that cannot be given a
limit, and takes minutes on a small mesh whose entries tie.
"""

from heapq import heappop, heappush

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Vector
from ...problems.operators import row_maxima

# Sinkhorn's scaling leaves the best order as it is, and makes most of its entries the largest in their rows.
SINKHORN_PASSES = 10
# The search is given up once it has read every entry this many times.
MOST_PASSES = 30


def pair_rows(A: sp.csr_array) -> Indices | None:
    """The row that belongs to each column. None if no order gives a full diagonal, or if finding it takes too long."""
    sizes, scale = abs(A), np.ones(A.shape[0])
    sizes.eliminate_zeros()
    for _ in range(SINKHORN_PASSES):
        scale = 1.0 / (sizes.T @ (1.0 / (sizes @ scale)))
    sizes.data *= scale[sizes.indices]
    costs = -np.log(sizes.data / np.repeat(row_maxima(sizes), np.diff(sizes.indptr)))
    if not np.isfinite(costs).all():
        return None
    rows = _cheapest_matching(sizes.indptr, sizes.indices, costs, MOST_PASSES * costs.size)
    return rows if rows.min() >= 0 else None


@kernel
def _cheapest_matching(indptr: Indices, indices: Indices, costs: Vector, most_reads: int) -> Indices:
    """The Hungarian method, for costs whose least in each row is 0. A column that is left without a row has -1."""
    n = indptr.size - 1
    row_of, column_of = np.full(n, -1, np.int64), np.full(n, -1, np.int64)
    for i in range(n):
        for k in range(indptr[i], indptr[i + 1]):
            if costs[k] == 0.0 and column_of[i] < 0 and row_of[indices[k]] < 0:
                row_of[indices[k]], column_of[i] = i, indices[k]
    row_price, column_price = np.zeros(n), np.zeros(n)
    # Dijkstra's search from each row that has no column. A column's entries hold for the search that last marked it.
    distance, parent = np.empty(n), np.empty(n, np.int64)
    reached_by, settled_by = np.full(n, -1, np.int64), np.full(n, -1, np.int64)
    for unplaced in np.flatnonzero(column_of < 0):
        root = int(unplaced)
        heap, settled, i, length = [(0.0, np.int64(0))][:0], [np.int64(0)][:0], root, 0.0
        while i >= 0:
            most_reads -= indptr[i + 1] - indptr[i]
            for k in range(indptr[i], indptr[i + 1]):
                j, through = np.int64(indices[k]), length + costs[k] - row_price[i] - column_price[indices[k]]
                if settled_by[j] != root and (reached_by[j] != root or through < distance[j]):
                    reached_by[j], distance[j], parent[j] = root, through, i
                    heappush(heap, (through, j))
            while heap and settled_by[heap[0][1]] == root:
                heappop(heap)
            if not heap or most_reads < 0:
                return row_of
            length, j = heappop(heap)
            settled_by[j], i = root, row_of[j]
            settled.append(j)
        row_price[root] += length
        for j in settled[:-1]:
            column_price[j] -= length - distance[j]
            row_price[row_of[j]] += length - distance[j]
        j = settled[-1]
        while j >= 0:
            i = parent[j]
            row_of[j], column_of[i], j = i, j, column_of[i]
    return row_of
