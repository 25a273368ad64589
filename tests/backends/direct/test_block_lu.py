"""LU in blocks of 3×3, against the matrix itself and without the layer's refinement."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsevi_backends import FactorizationError, Kind
from sparsevi_backends.direct.block_lu import UNORDERED, BlockLU


def blocks(count, seed=0):
    """An unsymmetric pattern that fills in. Each diagonal block dominates its row, but needs row exchanges."""
    rng = np.random.default_rng(seed)
    graph = sp.random_array((count, count), density=min(1.0, 3 / count), rng=rng) + sp.eye_array(count)
    A = sp.kron(graph, np.ones((3, 3)), format="csr")
    A.data = rng.uniform(0.1, 1.0, A.nnz) * rng.choice([-1, 1], A.nnz)
    A = sp.csr_array(A + sp.kron(sp.eye_array(count), 40 * np.roll(np.eye(3), 1, axis=0)))
    A.sort_indices()
    A.data[A.indices == np.repeat(np.arange(3 * count), np.diff(A.indptr))] = 0.0
    return sp.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)))


def analysed(A):
    return BlockLU().analyse(A, Kind.UNSYMMETRIC, np.ones(A.shape[0]), 1)


@pytest.mark.parametrize("count", [1, 2, UNORDERED, 5 * UNORDERED])
def test_it_solves_with_each_new_set_of_values(count):
    A, b = blocks(count), np.sin(np.arange(3 * count) + 1.0)
    factors = analysed(A)
    for change in (1.0, np.random.default_rng(1).uniform(0.5, 2.0, A.nnz), np.abs(A.data) > 10):
        A.data = A.data * change
        factors.factor(A.data)
        np.testing.assert_allclose(A @ factors.solve(b), b, atol=1e-10)


def test_a_singular_block_is_refused():
    with pytest.raises(FactorizationError):
        analysed(A := blocks(1)).factor(np.ones(A.nnz))


def test_a_hub_is_ordered_last():
    graph = sp.eye_array(300, format="lil")
    graph[0, :] = graph[:, 0] = 1.0
    A = sp.csr_array(sp.kron(graph, np.ones((3, 3))))
    A.sort_indices()
    assert analysed(A).facts().factor_size == A.nnz
