"""An order of the rows that puts large entries on the diagonal, which sweeps and diagonal preconditioners need.

It maximises the product of the diagonal, so it does not depend on the units. See Duff and Koster, "On algorithms for
permuting large entries to the diagonal of a sparse matrix".
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ...aliases import Indices
from ...problems.operators import row_maxima

# Sinkhorn's scaling leaves the best order as it is, and makes most of its entries the largest in their rows.
SINKHORN_PASSES = 10
# The search may spend n steps on each row that it cannot place at once. This many steps take about a second.
MOST_SEARCH_STEPS = 2e9
# The costs are whole numbers, so that the search cannot crawl by tiny gains. One stands for 1% of an entry.
COST_UNITS = 100.0


def pair_rows(A: sp.csr_array) -> Indices | None:
    """The row that belongs to each column. None if no order gives a full diagonal, or if finding it may take long."""
    n, sizes = A.shape[0], abs(A)
    sizes.eliminate_zeros()
    scale = np.ones(n)
    for _ in range(SINKHORN_PASSES):
        scale = 1.0 / (sizes.T @ (1.0 / (sizes @ scale)))
    sizes.data *= scale[sizes.indices]
    costs = -np.log(sizes.data / np.repeat(row_maxima(sizes), np.diff(sizes.indptr)))
    unplaced = n - np.count_nonzero(np.bincount(sizes.indices[costs == 0.0]))
    if not np.isfinite(costs).all() or unplaced * n > MOST_SEARCH_STEPS:
        return None
    sizes.data = 1.0 + np.rint(COST_UNITS * costs)
    try:
        return np.argsort(min_weight_full_bipartite_matching(sizes)[1])
    except ValueError:  # the matrix is structurally singular
        return None
