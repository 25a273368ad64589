"""The first-order method, on small problems of the kinds whose factor is heavy when they are large."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsevi as sv
from sparsevi.methods import FirstOrder
from sparsevi.methods.first_order import local_solves
from sparsevi.systems.survey import survey
from sparsevi_backends.iterative import team
from support import assert_solves, box_residual, mixed_bounds, monotone_matrix

N = 900
PRIMAL = 600


def scattered(rng, rows, columns, each):
    return sp.random_array((rows, columns), density=each / columns, rng=rng, data_sampler=rng.normal, format="csr")


def planted(rng, M, lb, ub):
    """A problem whose solution has about half of the bounded unknowns on a bound."""
    x = np.clip(rng.normal(size=N), lb, ub)
    return sv.LCP(M, rng.random(N) * ((x == lb) * 1.0 - (x == ub)) - M @ x, lb, ub)


def definite(rng):
    A = scattered(rng, 2 * N, N, 4)
    return planted(rng, A.T @ A + sp.eye_array(N) / 1000, *mixed_bounds(rng, N))


def singular(rng):
    A = scattered(rng, 2 * N // 3, N, 5)
    return planted(rng, A.T @ A, 0.0, np.inf)


def game(rng):
    return planted(rng, monotone_matrix(rng, N, 0.1), *mixed_bounds(rng, N))


def kkt(rng, curvature=1.0):
    B, A = scattered(rng, PRIMAL, PRIMAL, 2), scattered(rng, N - PRIMAL, PRIMAL, 14)
    M = sp.block_array([[curvature * (B.T @ B + sp.eye_array(PRIMAL) / 10), A.T], [-A, None]])
    return planted(rng, M, np.where(np.arange(N) < PRIMAL, -0.8, -np.inf), np.inf)


def linear_program(rng):
    return kkt(rng, 0.0)


KINDS = [definite, singular, game, kkt, linear_program]


def solve(problem, **options):
    return sv.solve(problem, method="first-order", **{"max_iter": 150} | options)


def products(result):
    return sum(row.inner for row in result.history)


def in_other_units(problem, of_F, of_x, order):
    M = sp.csr_array(sp.diags_array(of_F) @ problem.M @ sp.diags_array(of_x))[order][:, order]
    return sv.LCP(M, (of_F * problem.q)[order], (problem.lb / of_x)[order], (problem.ub / of_x)[order])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize("kind", KINDS)
def test_neither_units_nor_order_matter(kind, rng):
    problem = kind(rng)
    other = in_other_units(problem, *10 ** rng.uniform(-2, 2, (2, N)), rng.permutation(N))
    result, in_other = solve(problem), solve(other)
    assert_solves(problem, result)
    assert_solves(other, in_other)
    assert result.backend == "none" and products(in_other) <= 3 * products(result) + 100
    assert ("conjugate" in in_other.history[0].note) == (kind in (definite, singular))


@pytest.mark.parametrize("threads", [2, 32])
@pytest.mark.parametrize("kind", [singular, game])
def test_any_number_of_threads(kind, threads, rng, monkeypatch):
    monkeypatch.setattr(team, "LEAST_ENTRIES", 200)
    problem = kind(rng)
    assert_solves(problem, solve(problem, threads=threads))


@pytest.mark.parametrize("size", [1e-60, 1e60])
def test_data_beyond_the_range_of_single_precision(size, rng):
    problem = sv.LCP(monotone_matrix(rng, N), size * rng.normal(size=N))
    assert_solves(problem, solve(problem, tol=1e-10 * size), 1e-10 * size)


def test_a_condition_number_beyond_single_precision(rng):
    pair = np.array([[1.0, 1 - 1e-9], [1 - 1e-9, 1.0]])
    problem = sv.LCP(sp.kron(sp.eye_array(50), pair), 1e-6 * rng.normal(size=100), -np.inf)
    assert_solves(problem, solve(problem, tol=1e-10), 1e-10)


@pytest.mark.parametrize("skew", [0.0, 1.0])
def test_a_few_ill_conditioned_rows_are_solved_by_themselves(skew, rng, monkeypatch):
    n, few = 3000, 40
    stiff = np.linalg.qr(rng.normal(size=(few, few)))[0] * np.logspace(-1.5, 0, few)
    K, coupling = scattered(rng, n - few, n - few, 2), scattered(rng, n, n, 2)
    rest = monotone_matrix(rng, n - few)
    M = sp.block_diag([stiff @ stiff.T, rest + rest.T + skew * (K - K.T)]) + 1e-5 * (coupling.T @ coupling)
    problem, sizes, solve_on = sv.LCP(M, rng.normal(size=n), -np.inf), [], local_solves.LocalSolves._solve_on
    monkeypatch.setattr(local_solves, "LEAST_ENTRIES", 0)
    monkeypatch.setattr(
        local_solves.LocalSolves,
        "_solve_on",
        lambda self, rows, *at: sizes.append(rows.size) or solve_on(self, rows, *at),
    )
    assert_solves(problem, solve(problem))
    assert sizes and max(sizes) < n / 10


def test_a_kkt_system_may_be_symmetric_or_regularised(rng):
    problem, signs = kkt(rng), np.where(np.arange(N) < PRIMAL, 1.0, -1.0)
    most = 3 * products(solve(problem))
    for M, q in [
        (sp.diags_array(signs) @ problem.M, signs * problem.q),
        (problem.M + 1e-9 * sp.eye_array(N), problem.q),
    ]:
        other = sv.LCP(M, q, problem.lb)
        assert_solves(other, result := solve(other))
        assert products(result) <= most


def test_an_equation_that_was_turned_round_may_get_a_bound():
    with sv.Solver(sv.LCP([[2.0, 1.0], [1.0, 0.0]], [0.0, -1.0], -np.inf), method="first-order") as solver:
        assert_solves(solver.problem, solver.solve())
        solver.update(q=[-1.0, 1.0], lb=0.0)
        assert_solves(solver.problem, solver.solve())


def symmetric_kkt(rng):
    """With bounds on the multipliers, which keep their rows from being turned round."""
    problem, signs = kkt(rng), np.where(np.arange(N) < PRIMAL, 1.0, -1.0)
    return sv.LCP(sp.diags_array(signs) @ problem.M, signs * problem.q, -1.0, 1.0)


def test_a_row_that_loses_its_bounds_is_turned_round_as_in_a_fresh_solve(rng):
    with sv.Solver(symmetric_kkt(rng), method="first-order", max_iter=150) as solver:
        solver.solve()
        solver.update(lb=-np.inf, ub=np.inf)
        result = solver.solve(np.zeros(N))
        assert_solves(solver.problem, result)
        assert products(result) == products(solve(solver.problem, x0=np.zeros(N)))


@pytest.mark.parametrize("form", ["sparse", "low rank", "operator"])
def test_only_a_new_matrix_is_scaled_again(form, rng, monkeypatch):
    units = 10 ** rng.uniform(-1, 1, N)
    problem, U, scalings = in_other_units(game(rng), units, units, np.arange(N)), 1 + rng.random((N, 2)), []
    M = {"sparse": problem.M, "low rank": sv.LowRank(problem.M, U, U), "operator": counted(problem.M)[0]}[form]
    name = "close_scale" if form == "operator" else "balanced"
    find = getattr(survey, name)
    monkeypatch.setattr(survey, name, lambda *given: scalings.append(1) or find(*given))
    with sv.Solver(sv.LCP(M, problem.q), method="first-order", max_iter=6) as solver:
        for change in ({}, {"q": -problem.q}, {"lb": -np.inf}):
            solver.update(**change)
            solver.solve(np.zeros(N))
        assert len(scalings) == 1
        solver.update(M=M)
        solver.solve(np.zeros(N))
        assert len(scalings) == 2


def test_costs_of_a_linear_program_in_other_units(rng):
    problem = linear_program(rng)
    problem = sv.LCP(problem.M, problem.q * np.where(np.arange(N) < PRIMAL, 1e4, 1.0), problem.lb)
    assert_solves(problem, solve(problem))


def test_a_symmetric_matrix_that_is_indefinite_on_a_box(rng):
    B = scattered(rng, N, N, 3)
    problem = sv.LCP(B + B.T, rng.normal(size=N), -1.0, 1.0)
    assert_solves(problem, solve(problem))


def counted(M):
    calls = []
    return LinearOperator(M.shape, lambda x: (calls.append(1), M @ x)[1], dtype=float), calls


def test_a_dense_contact_operator_takes_few_products(rng):
    points = np.indices((30, 30)).reshape(2, N).T
    compliance = 1 / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 0.28)
    operator, calls = counted(compliance)
    problem = sv.LCP(operator, np.sin(points[:, 0] / 2) * np.cos(points[:, 1] / 3) + rng.normal(size=N) / 10)
    assert_solves(problem, sv.solve(problem))
    assert len(calls) <= 100


@pytest.mark.parametrize("kind", [definite, game])
def test_an_operator_in_uneven_units_is_scaled_from_its_products(kind, rng):
    units = 10 ** rng.uniform(-1.5, 1.5, N)
    problem = in_other_units(kind(rng), units, units, np.arange(N))
    problem = sv.LCP(counted(problem.M)[0], problem.q, problem.lb, problem.ub)
    assert_solves(problem, solve(problem))


@pytest.mark.parametrize("mixing", [np.eye(2), np.array([[1.0, 3.0], [-3.0, 0.0]])])
def test_a_large_low_rank_term_does_not_slow_it(mixing, rng):
    sparse, U = definite(rng), 1 + rng.random((N, 2))
    problem = planted(rng, sv.LowRank(sparse.M, U, U @ mixing), sparse.lb, sparse.ub)
    assert_solves(problem, result := solve(problem))
    assert products(result) <= 1000


STEEP = {
    "cube": (lambda x: x**3, lambda x: 3 * x**2, 0.0, 0.0),
    "exp": (lambda x: np.exp(x) - 500, np.exp, -np.inf, 0.0),
    "log": (np.log, lambda x: 1 / x, 0.0, 1.0),
    "arctan": (lambda x: 5 * np.arctan(x), lambda x: 5 / (1 + x**2), -np.inf, 20.0),
}


@pytest.mark.parametrize("name", STEEP)
def test_nonlinear_maps(name, rng):
    (f, slope, lb, x0), M, q = STEEP[name], monotone_matrix(rng, N, 0.1), 5 * rng.normal(size=N)
    problem = sv.MCP(
        lambda x: M @ x + q + f(x), np.full(N, lb), np.inf, jac=lambda x: M + sp.diags_array(slope(x)), x0=x0
    )
    assert_solves(problem, solve(problem))


def test_a_jacobian_that_is_skew_at_the_start(rng):
    B, q = scattered(rng, N, N, 3), rng.normal(size=N)
    K = B - B.T
    problem = sv.MCP(lambda x: K @ x + q + x**3, np.zeros(N), np.inf, jac=lambda x: K + sp.diags_array(3 * x**2))
    assert_solves(problem, solve(problem))


def test_a_qp_with_two_sided_rows(rng):
    P, c, A = definite(rng).M, rng.normal(size=N), scattered(rng, N // 2, N, 4)
    result = solve(sv.QP(P, c, A=A, l=-0.1, u=0.1, lb=-1.0, ub=1.0))
    x, y = result.x, result.multipliers
    assert result.success and box_residual(x, P @ x + c + A.T @ y, -1.0, 1.0) <= 1e-8
    np.testing.assert_allclose(A @ x, np.clip(A @ x + y, -0.1, 0.1), atol=1e-7)


def test_divergence_and_idleness_end_a_run(rng):
    diverging = solve(sv.LCP(-definite(rng).M, -np.ones(N)), max_iter=1000)
    idle = sv.solve(sv.LCP([[0, 1], [-1, 0]], [-1, -1]), method=FirstOrder(patience=100))
    assert diverging.status == idle.status == "stalled" and products(idle) < 1000


def test_bad_settings_and_a_backend_are_refused():
    with pytest.raises(sv.ProblemError, match="patience"):
        FirstOrder(patience=0)
    with pytest.raises(sv.ProblemError, match="backend"):
        solve(sv.LCP([[1.0]], [-1.0]), backend="superlu")
