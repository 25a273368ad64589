import numpy as np
import scipy.sparse as sp

LEAST_UNKNOWNS = 1000
SAMPLED_ROWS = 500
MIXED = 0.5  # positive couplings over negative ones: granular contact has 0.7, and scalar finite elements under 0.4
FAR = 0.05  # a row's sum over that of its sizes. It is 0 inside a mesh


def is_unlike_a_mesh(case) -> bool:
    """Whether sampled rows have couplings of both signs, and sums far from zero, with one unknown at each node.

    Then smooth errors are not the slow ones, and multigrid's own trial, which is costly, waits for the one here.
    """
    J = case.jacobian if case.run.box.n >= LEAST_UNKNOWNS else None
    if not isinstance(J, sp.csr_array) or J.indices.dtype != np.int32:
        return False
    rows = np.random.default_rng(0).integers(J.shape[0], size=SAMPLED_ROWS)
    sample = J[rows].tocoo()
    shares = np.nan_to_num(sample.data / np.bincount(sample.row, np.abs(sample.data))[sample.row])
    couplings, sums = shares[sample.col != rows[sample.row]], np.bincount(sample.row, shares, SAMPLED_ROWS)
    if couplings[couplings > 0.0].sum() <= -MIXED * couplings[couplings < 0.0].sum() or np.median(np.abs(sums)) < FAR:
        return False
    # Only now, to keep the import of sparsevi quick.
    from sparsevi_backends.iterative.multigrid.aggregation.nodes import node_size
    from sparsevi_backends.iterative.multigrid.frame import as_rows

    return node_size(as_rows(J)) == 1
