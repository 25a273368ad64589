"""Seeded problems with a planted solution, under random bounds, scalings and permutations."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from planted import KINDS, disguised, matrix, planted_lcp, planted_point
from support import assert_solves, box_residual, mixed_bounds

SEEDS = range(12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_lcp_is_solved_in_any_order_and_units(kind, seed):
    rng = np.random.default_rng(seed)
    problem, _ = planted_lcp(rng, kind, rng.integers(1, 13 if kind == "indefinite" else 150))
    for variant in (problem, disguised(problem, rng, 0), disguised(problem, rng, 2)):
        assert_solves(variant, sv.solve(variant))


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point", "lemke"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_unique_solution_is_the_planted_one(method, seed):
    rng = np.random.default_rng(seed)
    problem, x = planted_lcp(rng, "strongly monotone", rng.integers(1, 150))
    assert sv.solve(problem, 100 * rng.normal(size=x.size), method=method).x == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("kind", ["strongly monotone", "skew", "singular"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_nonlinear_problem_is_solved_from_inside_the_bounds(kind, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 80)
    M, (x, value, lb, ub) = matrix(rng, kind, n), planted_point(rng, n)
    rows, units = 10 ** rng.uniform(-1.5, 1.5, (2, n))
    low, high = lb * units, ub * units

    def F(y):
        assert (y >= low).all() and (y <= high).all()
        step = y / units - x
        return rows * (M @ step + np.sinh(step) + value)

    problem = sv.MCP(F, low, high)
    result = sv.solve(problem, 3 * units * rng.normal(size=n))
    assert_solves(problem, result)
    assert result.x / units == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point", "lemke"])
@pytest.mark.parametrize("seed", range(25))
def test_success_agrees_with_an_independent_residual(method, seed):
    """Nothing is planted, and the limits are arbitrary, so every kind of ending occurs."""
    rng = np.random.default_rng(seed)
    n, tol = rng.integers(1, 25), 10.0 ** rng.integers(-12, -2)
    problem = disguised(sv.LCP(matrix(rng, rng.choice(KINDS), n), rng.normal(size=n), *mixed_bounds(rng, n)), rng, 3)
    x0 = 10.0 ** rng.integers(0, 18) * rng.normal(size=n)
    result = sv.solve(problem, x0, method=method, tol=tol, max_iter=int(rng.choice([0, 2, 100])))
    residual = box_residual(result.x, problem.M @ result.x + problem.q, problem.lb, problem.ub)
    rounding = 1e-15 * (abs(problem.M) @ np.abs(result.x) + np.abs(problem.q)).max()
    assert result.residual == pytest.approx(residual, abs=rounding)
    assert result.success == (result.residual <= tol)
    assert (result.certificate is not None) == (result.status == "infeasible")


@pytest.mark.parametrize("method", ["auto", "interior-point", "lemke"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_a_solvable_problem_never_ends_infeasible(method, kind, seed):
    """The scaling and the tol are hopeless, so that the run fails and looks for a proof."""
    rng = np.random.default_rng(seed)
    problem = disguised(planted_lcp(rng, kind, rng.integers(2, 30))[0], rng, 7)
    assert sv.solve(problem, method=method, tol=1e-14, max_iter=250).status != "infeasible"


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_solution_that_is_only_far_away_is_not_called_infeasible(gap):
    problem = sv.LCP(sp.csr_array([[1.0, -1.0], [-1.0, 1.0 + gap]]), [-1, -1])
    assert sv.solve(problem).status in ("solved", "inaccurate")
