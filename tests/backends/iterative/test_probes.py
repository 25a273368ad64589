"""What products show about a matrix."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsevi_backends.iterative.lanczos import ritz_values
from sparsevi_backends.iterative.probes import Part, close_scale, is_symmetric, rough_scale

N = 400
B = sp.random_array((N, N), density=0.02, rng=np.random.default_rng(0), format="csr")
SYMMETRIC = B + B.T + 10 * sp.eye_array(N)
UNITS = 10 ** np.random.default_rng(1).uniform(-3, 3, N)


def in_units(A):
    return sp.diags_array(UNITS) @ A @ sp.diags_array(UNITS)


def test_noise_does_not_depend_on_the_division_of_the_rows():
    assert np.array_equal(Part(10).noise(3), np.append(Part(4).noise(3), Part(6, 4).noise(3)))


def test_symmetry_allows_for_single_precision_but_not_for_one_wrong_entry_in_a_small_row():
    i, j = np.argsort(UNITS)[:2]
    wrong = SYMMETRIC + sp.csr_array(([1.0], ([i], [j])), (N, N))
    assert is_symmetric(in_units(SYMMETRIC + 1e-8 * B).dot, Part(N), 1 / UNITS)
    assert not is_symmetric(in_units(wrong).dot, Part(N), 1 / UNITS)


@pytest.mark.parametrize(("find", "spread"), [(rough_scale, 20), (close_scale, 4)])
def test_a_scale_from_products_undoes_the_units(find, spread):
    left = find(in_units(SYMMETRIC).dot, N) * UNITS
    assert left.max() < spread * left.min()


def test_rows_that_are_alike_get_one_rough_scale():
    assert np.ptp(rough_scale(SYMMETRIC.dot, N)) == 0.0


def test_ritz_values_are_the_eigenvalues_once_the_space_is_exhausted():
    values, weights, start = np.resize([-1.0, 2.0, 5.0], N), np.linspace(1, 9, N), np.ones(N)
    assert ritz_values(lambda v: values * v, start, 20) == pytest.approx([-1, 2, 5])
    assert ritz_values(lambda v: values * weights * v, start, 20, lambda r: r / weights) == pytest.approx([-1, 2, 5])
    assert np.isnan(ritz_values(lambda v: np.nan * v, start, 20)).all()
