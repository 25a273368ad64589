"""Small inputs that trip other solvers, each with others of its kind."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsevi as sv
from support import assert_solves, mixed_bounds, monotone_matrix, require_backend

inf = np.inf
METHODS = ["auto", "newton", "interior-point"]


def solution(problem, x0=None, **options):
    result = sv.solve(problem, x0, **options)
    assert_solves(problem, result)
    return result.x


def confined(F, lb, ub, **keywords):
    """An MCP whose F fails the test if it is called outside the bounds."""

    def guarded(x):
        assert np.isfinite(x).all() and np.all(x >= lb) and np.all(x <= ub), x
        return F(x)

    return sv.MCP(guarded, lb, ub, **keywords)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("lb", "ub", "x"), [(-inf, inf, 0.5), (-inf, -3, -3), (7, inf, 7), (-1e20, 1e20, 0.5), (-1e300, 1e300, 0.5)]
)
def test_the_default_start_is_finite_whatever_the_bounds(method, lb, ub, x):
    assert solution(confined(lambda x: 2 * x - 1, [lb], ub), method=method) == pytest.approx([x])


@pytest.mark.parametrize("method", [*METHODS, "lemke"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2]])
def test_zero_diagonal(method, order):
    M = np.array([[0, 0, -1, -1], [0, 0, 1, -2], [1, -1, 2, -2], [1, 2, -2, 4]])
    q, x = np.array([2, 2, -2, -6]), np.array([2.8, 0, 0.8, 1.2])
    assert solution(sv.LCP(M[np.ix_(order, order)], q[order]), method=method) == pytest.approx(x[order], abs=1e-7)


@pytest.mark.parametrize("power", [2, 3, 4, 8])
@pytest.mark.parametrize("x0", [None, 1.0, -50.0, 1e4])
def test_a_multiple_root(power, x0):
    assert solution(sv.MCP(lambda x: (x - 1) ** power, [-inf], inf), x0) == pytest.approx([1], abs=1e-8 ** (1 / power))


@pytest.mark.parametrize(
    "state",
    [
        lambda lb, ub: sv.LCP(np.eye(2), [1, 1], lb, ub),
        lambda lb, ub: sv.MCP(np.sin, lb, ub),
        lambda lb, ub: sv.QP(np.eye(2), [1, 1], lb=lb, ub=ub),
        lambda lb, ub: sv.Polyhedron(lb=lb, ub=ub),
        lambda lb, ub: sv.Solver(sv.LCP(np.eye(2), [1, 1], lb)).update(ub=ub),
        sv.Box,
    ],
)
def test_crossed_bounds_name_the_component(state):
    with pytest.raises(sv.ProblemError, match=r"lb\[1\] = 0.0 > ub\[1\] = -1.0"):
        state([0, 0], [1, -1])


@pytest.mark.parametrize("method", [*METHODS, "lemke"])
def test_one_variable(method):
    assert solution(sv.LCP([[1]], [-9.8]), method=method) == pytest.approx([9.8])


@pytest.mark.parametrize("method", ["auto", "lemke"])
@pytest.mark.parametrize(
    ("M", "q", "lb", "ub"), [(0, -9.8, 0, inf), (-1, -9.8, 0, inf), (-1, 9.8, -inf, 0), (0, 1, -inf, inf)]
)
def test_one_variable_with_no_solution(method, M, q, lb, ub):
    result = sv.solve(sv.LCP([[M]], [q], lb, ub), method=method)
    assert result.status == "infeasible" and result.certificate[0] * q < 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x0", [None, 5.0])
@pytest.mark.parametrize("problem", [sv.LCP([[1, 0], [0, 0]], [2, 2]), sv.MCP(lambda x: [x[0] + 2, 2], [0, 0], inf)])
def test_empty_row_and_column(method, x0, problem):
    assert solution(problem, x0, method=method) == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x0", [0.0, 1.0, -3.0])
@pytest.mark.parametrize(
    ("F", "jac", "x"),
    [
        (lambda x: math.sqrt(x[0]) - 0.5, None, 0.25),
        (lambda x: np.sqrt(x) - 0.5, lambda x: 0.5 / np.sqrt(x), 0.25),
        (lambda x: 0.5 - np.sqrt(1 - x), None, 0.75),
        (lambda x: np.log(x) + 5, None, math.exp(-5)),
        (lambda x: 1 / (1 - x) - 4 / x, None, 0.8),
    ],
)
def test_a_domain_that_ends_at_a_bound(method, x0, F, jac, x):
    assert solution(confined(F, [0], 1, jac=jac), x0, method=method) == pytest.approx([x], abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pairs", [1, 100])
@pytest.mark.parametrize("given", [False, True])
def test_an_entry_of_the_jacobian_that_appears_later(method, pairs, given):
    def F(x):
        a, b = x[:pairs], x[pairs:]
        return np.concatenate([a**2 + b - 2, b - a])

    def jac(x):
        I = np.eye(pairs)
        return np.block([[2 * np.diag(x[:pairs]), I], [-I, I]])

    problem = confined(F, 0, inf, jac=jac if given else None, x0=np.zeros(2 * pairs))
    assert solution(problem, method=method) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("n", [1, 5, 1000])
@pytest.mark.parametrize("side", [1, -1])
def test_a_local_minimum_of_the_merit_function(n, side):
    problem = confined(lambda x: side * ((side * x - 1) ** 2 - 1.01), *sorted([0, side * inf]), x0=np.zeros(n))
    assert solution(problem) == pytest.approx(side * (1 + math.sqrt(1.01)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("good", "price"), [(0, 1.0), (3, 0.1), (5, 250.0)])
def test_a_fixed_price_is_kept(method, good, price):
    economy = sv.gallery.load("exchange-economy", goods=6)
    lb, ub = np.zeros(6), np.full(6, inf)
    lb[good] = ub[good] = price
    prices = solution(confined(economy.F, lb, ub), price, method=method)
    assert prices[good] == price
    assert economy.F(prices) == pytest.approx(0, abs=1e-6)  # Walras' law clears the fixed good's market too


def random_lcp(seed, n):
    rng = np.random.default_rng(seed)
    return sv.LCP(monotone_matrix(rng, n), 10 * rng.normal(size=n), *mixed_bounds(rng, n))


@pytest.mark.parametrize("x0", [1e15, -1e15, 1e300, "another's"])
@pytest.mark.parametrize(
    "name",
    [
        "ahn:n=200",
        "obstacle:side=15",
        "bimatrix",
        "billups",
        "josephy",
        "kojima-shindo",
        "watson",
        "nash-cournot",
        "exchange-economy",
        "sun-5",
    ],
)
def test_a_bad_warm_start(name, x0):
    problem = sv.gallery.load(name)
    solution(problem, sv.solve(random_lcp(0, problem.n)) if x0 == "another's" else x0)


@pytest.mark.parametrize("backend", ["auto", "dense", "superlu", "ldl", "cholmod", "pardiso", "multigrid", "mumps"])
def test_ten_solves_at_once(backend):
    if backend != "auto":
        require_backend(backend)
    base = sv.gallery.load("obstacle", side=12)
    problems = [sv.LCP(base.M, (1 + k) * base.q, base.lb) for k in range(10)]
    with ThreadPoolExecutor(10) as pool:
        results = list(pool.map(lambda problem: sv.solve(problem, backend=backend), problems))
    for problem, result in zip(problems, results, strict=True):
        assert_solves(problem, result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("t", "slope"), [(1.0, 1), (1e-4, 1), (-1e-4, 0), (-1.0, 0), (0.0, None)])
def test_sensitivity_at_a_kink(method, t, slope):
    problem = sv.MCP(lambda x: [2 * x[0] - x[1] - 2 * t, x[0]], [-inf, 0], inf)
    derivative = sv.sensitivity(problem, sv.solve(problem, [3, 3], method=method))
    assert list(derivative.degenerate) == [False, slope is None]
    assert derivative.differentiable == (slope is not None)
    if slope is not None:
        assert derivative.jvp([-2, 0])[0] == pytest.approx(slope, abs=1e-6)
