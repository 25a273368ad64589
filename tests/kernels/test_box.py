"""The componentwise kernels against plain numpy."""

import numpy as np
import pytest

from sparsevi.kernels import box, fischer_burmeister
from support import mixed_bounds

inf = np.inf
N = 200


def sample(seed):
    rng = np.random.default_rng(seed)
    return 2 * rng.normal(size=N), rng.normal(size=N), *mixed_bounds(rng, N), rng.uniform(0.1, 10, N)


@pytest.mark.parametrize("seed", range(3))
def test_project_and_residual(seed):
    x, F, lb, ub, _ = sample(seed)
    out = np.empty(N)
    assert box.project(x, lb, ub, out) and np.array_equal(out, np.clip(x, lb, ub))
    assert not box.project(out, lb, ub, out)
    assert box.residual(out, F, lb, ub) == pytest.approx(np.abs(out - np.clip(out - F, lb, ub)).max())


@pytest.mark.parametrize(("x", "F"), [(np.nan, 0), (inf, 0), (0, np.nan), (0, inf), (1, -inf), (-1e-300, 0)])
def test_the_residual_is_infinite_outside_the_box_and_where_anything_is_not_finite(x, F):
    assert box.residual(np.array([x, 1.0]), np.array([F, 0.0]), np.zeros(2), np.full(2, inf)) == inf


def test_the_residual_does_not_cancel_at_a_huge_point():
    assert box.residual(np.array([1e20]), np.array([-1.0]), np.zeros(1), np.array([inf])) == 1


def test_step_to_boundary():
    _, direction, _, _, values = sample(0)
    assert box.step_to_boundary(values, direction) == pytest.approx((-values / direction)[direction < 0].min())
    assert box.step_to_boundary(values, np.abs(direction)) == inf


def plain_fischer_burmeister(x, F, lb, ub):
    def phi(a, b):
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(a), b, a + b - np.hypot(a, b))

    return np.where(lb == ub, x - lb, phi(x - lb, -phi(ub - x, -F)))


@pytest.mark.parametrize("seed", range(3))
def test_fischer_burmeister_with_its_slopes_and_merit(seed):
    x, F, lb, ub, size = sample(seed)

    def plain(dx=0.0, dF=0.0):
        return plain_fischer_burmeister(x + dx, (F + dF) / size, lb, ub)

    value, p, q = fischer_burmeister.linearise(x, F, lb, ub, size)
    assert value == pytest.approx(plain(), abs=1e-13)
    assert p == pytest.approx((plain(dx=1e-6) - plain(dx=-1e-6)) / 2e-6, abs=1e-6)
    assert q == pytest.approx((plain(dF=1e-6) - plain(dF=-1e-6)) / 2e-6, abs=1e-6)
    assert np.array_equal(np.sign(value), np.sign(np.clip(F, x - ub, x - lb)))
    assert fischer_burmeister.merit(x, F, lb, ub, size, size) == pytest.approx(np.sqrt(size @ value**2))


@pytest.mark.parametrize(("x", "F"), [(1e20, 1e-9), (1e-9, 1e20), (1e300, -1.0), (0.0, 0.0)])
def test_fischer_burmeister_neither_cancels_nor_overflows(x, F):
    value, p, q = fischer_burmeister.linearise(*(np.array([entry]) for entry in (x, F, 0.0, inf, 1.0)))
    assert value[0] == pytest.approx(min(x, F), rel=1e-12, abs=0)
    assert p[0] >= 0 and q[0] >= 0 and 0.5 < p[0] + q[0] < 2
