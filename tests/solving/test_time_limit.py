"""The time limit is read between calls of the user's functions. The clock here counts those calls."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsevi as sv
from sparsevi.methods.core import run
from sparsevi.solving import solver

# Judging the iterate in hand and explaining the ending may take this many evaluations more.
LAST_EVALUATIONS = 8


class Clock:
    def __init__(self):
        self.calls, self.runs = 0, True

    def slow(self, function):
        def counted(*arguments):
            self.calls += self.runs
            return function(*arguments)

        return counted


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (run, solver):
        monkeypatch.setattr(module, "perf_counter", lambda: float(clock.calls))
    return clock


def chain(n):
    return sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def field(n):
    M, q = chain(n), np.cos(np.arange(n) / 5) - 0.3
    return lambda x: M @ x + x**3 + q


def dense(slow, n=1500):
    return sv.MCP(slow(lambda x: x + np.tanh(x.mean()) - np.linspace(-1, 1, n)), np.zeros(n), np.inf)


def sparse(slow, n=200):
    return sv.MCP(slow(field(n)), np.zeros(n), np.inf)


def with_jac(slow, n=30):
    return sv.MCP(slow(field(n)), np.zeros(n), np.inf, jac=slow(lambda x: chain(n) + sp.diags_array(3 * x**2)))


def differenced_set(slow, n=12):
    return sv.VI(field(n), sv.ConvexSet(slow(lambda x: [x @ x - 1])), x0=np.zeros(n))


def set_with_hess(slow, n=12):
    parts = lambda x: [x @ x - 1], lambda x: [2 * x], lambda x, y: 2 * y[0] * np.eye(n)
    return sv.VI(field(n), sv.ConvexSet(*map(slow, parts)), x0=np.zeros(n))


def projection(slow, n=30):
    return sv.VI(field(n), sv.Projection(slow(lambda x: np.clip(x, 0, 1))), x0=np.zeros(n))


def operator(slow, n=200):
    product = slow(chain(n).dot)
    return sv.LCP(LinearOperator((n, n), product, product, dtype=float), np.cos(np.arange(n) / 5) - 0.3)


CASES = [
    *((sparse, {"method": name}) for name in ("auto", "newton", "interior-point", "smoothing-homotopy", "first-order")),
    (with_jac, {}),
    (differenced_set, {}),
    (set_with_hess, {}),
    (projection, {}),
    (operator, {}),
    (operator, {"backend": "krylov"}),
    (operator, {"backend": "krylov", "method": "interior-point"}),
]


def test_a_dense_jacobian_by_differences_is_cut_short(clock):
    result = sv.solve(dense(clock.slow), time_limit=50)
    assert result.status == "time_limit" and "the time limit was reached" in result.message
    assert 50 < clock.calls <= 50 + LAST_EVALUATIONS and not result.x.any() and result.residual == pytest.approx(1)


@pytest.mark.parametrize(("build", "options"), CASES)
def test_wherever_the_limit_falls_the_best_point_is_returned_and_the_solver_still_works(clock, build, options):
    problem = build(clock.slow)
    whole = sv.solve(problem, **options)
    assert whole.success
    each = {differenced_set: 1 + 2 * problem.n, set_with_hess: 2, projection: 2}.get(build, 1)  # calls an evaluation
    for limit in np.unique(np.geomspace(1, clock.calls / 2, 15).astype(int)) - 1:
        clock.calls, clock.runs = 0, True
        with sv.Solver(problem, time_limit=limit, **options) as limited:
            result = limited.solve()
            assert result.status == "time_limit" and limit < clock.calls <= limit + LAST_EVALUATIONS * each
            assert result.residual == pytest.approx(sv.check(problem, result).residual)
            assert all(result.residual <= row.residual for row in result.history)
            clock.runs = False
            again = limited.solve()
            assert again.success and again.x == pytest.approx(whole.x, abs=1e-6)


def test_a_start_that_is_a_solution_needs_no_time(clock):
    problem = sparse(clock.slow)
    assert sv.solve(problem, sv.solve(problem), time_limit=0).success


def test_a_solve_inside_the_users_function_is_not_cut_short(clock):
    inner, endings = sparse(clock.slow, 5), []

    def F(x):
        endings.append(sv.solve(inner).status)
        return x**3 - 2

    sv.solve(inner)
    assert sv.solve(sv.MCP(F, [0], 5), time_limit=1.5 * clock.calls).status == "time_limit"
    assert len(endings) > 1 and set(endings) == {"solved"}
