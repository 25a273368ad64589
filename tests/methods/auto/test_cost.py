"""auto's choice between first-order steps and a factor."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from support import assert_solves

N = 2500


def scattered(seed, rows=N, each=5):
    rng = np.random.default_rng(seed)
    return sp.random_array((rows, N), density=each / N, rng=rng, data_sampler=rng.normal, format="csr")


A, K = scattered(0, 2 * N), scattered(1) - scattered(1).T
GRAM = A.T @ A + sp.eye_array(N) / 1000
Q = np.random.default_rng(2).normal(size=N)


def methods(result):
    return list(dict.fromkeys(row.method for row in result.history))


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setenv("SPARSEVI_MEMORY_GB", "0.004")


def ill_conditioned():
    """A fit whose observations have weights over twelve orders of size."""
    weighted = sp.diags_array(10 ** np.random.default_rng(4).uniform(-6, 0, 2 * N)) @ A
    return sv.LCP(weighted.T @ weighted, Q @ weighted[:N], -1e6, 1e6)


@pytest.mark.parametrize(
    "problem",
    [
        sv.LCP(GRAM, Q),
        sv.LCP(GRAM + K, Q),
        sv.LCP(sv.LowRank(GRAM, np.ones(N), np.ones(N)), Q),
        sv.MCP(lambda x: GRAM @ x + Q + x**3, np.zeros(N), np.inf, jac=lambda x: GRAM + sp.diags_array(3 * x**2)),
    ],
)
def test_a_heavy_factor_is_not_made(problem):
    result = sv.solve(problem)
    assert_solves(problem, result)
    assert methods(result) == ["first-order"] and result.timings.factorization == 0.0
    assert "a factor would take" in result.history[0].note


def test_a_warm_start_needs_no_factor_either():
    with sv.Solver(sv.LCP(GRAM + K, Q)) as solver:
        solver.solve()
        solver.update(q=Q + 1e-3)
        assert_solves(solver.problem, result := solver.solve())
        assert methods(result) == ["first-order"]


def test_a_thin_problem_gets_no_trial():
    band = sp.diags_array([1.0, 2.0, -1.0], offsets=[0, 1, 2], shape=(N, N))
    result = sv.solve(sv.LCP(band.T @ band + band - band.T, Q))
    assert result.success and "first-order" not in methods(result)


def test_a_named_backend_is_used():
    assert "first-order" not in methods(sv.solve(sv.LCP(GRAM, Q), backend="krylov", max_iter=2))


def test_a_named_backend_that_cannot_be_used_is_announced():
    problem = sv.LCP(aslinearoperator(GRAM), Q)
    with pytest.warns(UserWarning, match="backend 'superlu' is not used"):
        assert_solves(problem, sv.solve(problem, backend="superlu"))


def test_slow_steps_give_way_to_a_factor():
    result = sv.solve(ill_conditioned(), callback=lambda row: row.method != "first-order")
    assert methods(result)[0] == "first-order" and "first-order is suspended" in result.history[-1].note


def test_they_go_on_where_no_factor_fits(little_memory):
    trial = 60  # stretches: more than a factor would be worth
    result = sv.solve(ill_conditioned(), max_iter=trial)
    assert result.history[-1].method == "first-order" and result.status in ("iteration_limit", "solved")
    assert result.timings.factorization == 0.0


def test_contradictory_constraints_are_proved_so_without_a_factor(little_memory):
    rows = scattered(3, N // 3)
    u = np.append(np.full(N // 3, 0.1), -1.0)
    result = sv.solve(sv.QP(GRAM, Q, A=sp.vstack([rows, -rows[[0]] - rows[[1]]]), l=-np.inf, u=u))
    assert result.status == "infeasible" and methods(result) == ["first-order"]


def test_a_map_that_is_not_monotone_ends_with_both_causes(little_memory):
    result = sv.solve(sv.LCP(-GRAM, Q))
    assert result.status == "stalled" and "does not fit" in result.message and "first-order" in result.message


def test_an_accuracy_beyond_rounding_is_not_sought_with_a_factor():
    result = sv.solve(sv.LCP(GRAM, Q), tol=1e-30)
    assert result.status == "inaccurate" and methods(result) == ["first-order"]
