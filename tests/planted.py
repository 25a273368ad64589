"""Random LCPs whose solution is known, and the same problem in another order and other units."""

import numpy as np
import scipy.sparse as sp

import sparsevi as sv
from support import mixed_bounds, monotone_matrix

KINDS = ["strongly monotone", "singular", "skew", "indefinite"]


def matrix(rng, kind, n):
    if kind == "strongly monotone":
        return monotone_matrix(rng, n)
    B = sp.random_array((n, n), density=min(1.0, 3 / n), format="csr", rng=rng, data_sampler=rng.normal)
    return sp.csr_array({"singular": B[: n // 2].T @ B[: n // 2], "skew": B - B.T, "indefinite": B}[kind])


def planted_point(rng, n, degenerate=0.2):
    """x, F(x) and bounds that make x a solution. This share of the components on a bound has F = 0."""
    lb, ub = mixed_bounds(rng, n)
    x = np.clip(2 * rng.normal(size=n), lb, ub)
    sign = np.where(lb == ub, rng.choice([-1, 1], n), 1.0 * (x == lb) - (x == ub))
    return x, sign * rng.uniform(0.1, 2, n) * (rng.random(n) >= degenerate), lb, ub


def planted_lcp(rng, kind, n, degenerate=0.2):
    M, (x, F, lb, ub) = matrix(rng, kind, n), planted_point(rng, n, degenerate)
    return sv.LCP(M, F - M @ x, lb, ub), x


def disguised(problem, rng, decades):
    """Shuffled, with each row and each unknown scaled by up to this many powers of ten either way."""
    order = rng.permutation(problem.n)
    rows, units = 10 ** rng.uniform(-decades, decades, (2, problem.n))
    M = sp.csr_array(sp.diags_array(rows) @ problem.M @ sp.diags_array(units))
    vectors = (rows * problem.q, problem.lb / units, problem.ub / units)
    return sv.LCP(M[order][:, order], *(vector[order] for vector in vectors))


def assert_certifies(problem, result):
    """The Farkas conditions: v is a direction in which the box is unbounded, and v'F < 0 all over the box."""
    assert result.status == "infeasible", result.message
    v, lb, ub = result.certificate, problem.lb, problem.ub
    assert np.isinf(ub[v > 0]).all() and np.isinf(lb[v < 0]).all()
    slopes = problem.M.T @ v
    slopes[np.abs(slopes) <= 1e-14 * (abs(problem.M).T @ np.abs(v))] = 0.0
    assert v @ problem.q + slopes[slopes > 0] @ ub[slopes > 0] + slopes[slopes < 0] @ lb[slopes < 0] < 0
