"""rtol, tiny data, and the messages that say which test was met."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from support import mixed_bounds, monotone_matrix

inf = np.inf


def force_residual(x, F, lb, ub):
    excused = ((x == lb) & (F >= 0)) | ((x == ub) & (F <= 0))
    return np.abs(F[~excused]).max(initial=0.0)


def in_si_units(problem):
    """Forces of 1e12 on a stiff body, and gaps of a micrometre."""
    return sv.LCP(problem.M * 2e17, problem.q * 2e11, problem.lb * 1e-6, problem.ub * 1e-6)


def ordinary(n, seed=0):
    rng = np.random.default_rng(seed)
    return sv.LCP(monotone_matrix(rng, n), rng.normal(size=n), *mixed_bounds(rng, n))


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point", "smoothing-homotopy", "projection-contraction"])
@pytest.mark.parametrize("n", [20, 300])
def test_rtol_solves_large_data_and_says_so(method, n):
    problem = in_si_units(ordinary(n))
    result = sv.solve(problem, method=method, rtol=1e-8)
    assert result.success and "rtol" in result.message
    M, q, lb, ub = problem.M, problem.q, problem.lb, problem.ub
    origin = np.clip(0.0, lb, ub)
    assert force_residual(result.x, M @ result.x + q, lb, ub) <= 1e-8 * force_residual(origin, M @ origin + q, lb, ub)
    assert result.x * 1e6 == pytest.approx(sv.solve(ordinary(n)).x, abs=1e-5)


def test_an_inaccurate_ending_suggests_an_rtol_that_is_met():
    problem = in_si_units(ordinary(300))
    result = sv.solve(problem)
    assert result.status == "inaccurate"
    assert sv.solve(problem, rtol=float(re.search(r"rtol=(\S+)", result.message)[1])).success


def test_rtol_does_not_depend_on_the_start():
    problem = sv.LCP([[1.0]], [-1.0])
    assert sv.solve(problem, 1.005, rtol=1e-2, max_iter=0).success
    assert not sv.solve(problem, 1.02, rtol=1e-2, max_iter=0).success
    assert sv.solve(problem, 1e9, rtol=1e-2).x == pytest.approx([1.0], abs=1e-2)


def test_only_a_point_exactly_on_its_bound_is_excused():
    problem = sv.LCP(np.eye(2), [1e6, -1e6])
    assert sv.solve(problem, [0.0, 1e6 + 1e-3], rtol=1e-8, max_iter=0).success
    assert not sv.solve(problem, [1e-300, 1e6 + 1e-3], rtol=1e-8, max_iter=0).success


def test_rtol_with_constraints():
    qp = sv.QP(1e14 * sp.eye_array(3), [1e14 / 3, 0, -1e14 / 7], A=[[1e14] * 3], l=1e14, u=1e14, lb=0)
    result = sv.solve(qp, rtol=1e-9)
    assert result.success and result.x == pytest.approx([1 / 21 * 1.3333333, 0.3968254, 0.5396825], abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "rtol", "words"),
    [
        (sv.VI(sv.Affine(np.eye(2), [1, 1]), sv.Projection(lambda x: x.clip(0))), 1e-8, "bounds and constraints"),
        (sv.MCP(np.log, np.zeros(2), inf, x0=1), 1e-8, "not finite"),
        (sv.LCP([[1]], [1]), -1.0, "rtol must be"),
        (sv.LCP([[1]], [1]), np.nan, "rtol must be"),
        (sv.LCP([[1]], [1]), inf, "rtol must be"),
    ],
)
def test_rtol_is_refused_where_it_has_no_meaning(problem, rtol, words):
    with pytest.raises(sv.ProblemError, match=words):
        sv.solve(problem, rtol=rtol)


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point", "projection-contraction"])
@pytest.mark.parametrize(("of_F", "of_x"), [(1e-9, 1.0), (1e-15, 1.0), (1e-10, 1e-10), (1.0, 1e-10)])
@pytest.mark.parametrize("n", [8, 200])
def test_tiny_data_gives_the_answer_of_ordinary_data(method, of_F, of_x, n):
    plain = ordinary(n)
    tiny = sv.LCP(plain.M * (of_F / of_x), plain.q * of_F, plain.lb * of_x, plain.ub * of_x)
    result = sv.solve(tiny, method=method)
    assert result.success and result.x / of_x == pytest.approx(sv.solve(plain).x, abs=1e-5)


@pytest.mark.parametrize("x0", [None, 7.0])
@pytest.mark.parametrize(
    "problem",
    [
        sv.LCP(1e-9 * np.eye(2), [-1e-9, -2e-9]),
        sv.MCP(lambda x: 1e-10 * (x**3 + x - [2, 10]), np.zeros(2), inf),
        sv.QP(1e-12 * np.eye(2), [-1e-12, -2e-12]),
    ],
)
def test_tiny_data_is_not_passed_at_the_start(problem, x0):
    assert sv.solve(problem, x0).x == pytest.approx([1, 2])


@pytest.mark.parametrize("x0", [None, [1, 0]])
def test_a_tiny_row_among_ordinary_ones_is_solved_too(x0):
    assert sv.solve(sv.LCP(np.diag([1, 1e-10]), [-1, -2e-10]), x0).x == pytest.approx([1, 2])


def test_tiny_data_with_no_solution_is_not_solved():
    result = sv.solve(sv.MCP(lambda x: 1e-12 * (x**2 + 1), -inf, [inf]), method="newton")
    assert result.status == "stalled" and "its own size" in result.message


def test_a_tol_that_is_not_small_beside_x_gets_a_caution():
    problem = sv.LCP(1e11 * np.eye(2), [1e5, -1e5])
    loose = sv.solve(problem, [1e-6, 1e-6], tol=0.2)
    assert loose.success and "not small beside x" in loose.message and loose.message in repr(loose)
    assert "beside" not in sv.solve(ordinary(20), tol=1e-6).message


def test_a_mesh_problem_is_not_factored_only_to_meet_the_same_rounding():
    plain = sv.gallery.load("obstacle", side=60)
    result = sv.solve(sv.LCP(1e9 * plain.M, 1e9 * plain.q, plain.lb))
    assert result.status == "inaccurate" and {row.method for row in result.history} == {"multilevel"}
