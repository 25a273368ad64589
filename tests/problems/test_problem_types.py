"""Each type of problem, solved end to end and checked by its defining conditions with the multipliers."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from sparsevi.problems.base import formulate
from support import assert_solves, box_residual, mixed_bounds, monotone_matrix

inf = np.inf
TOL = 1.001e-8  # the sums here round differently from the solver's
N = 12
MAP_FORMS = ["sparse", "low rank", "operator", "jac", "low-rank jac", "no jac", "sparsity"]


def monotone_map(form, rng):
    """A strongly monotone F, and the keywords that go with it."""
    S, u, q = monotone_matrix(rng, N), rng.normal(size=N), 3 * rng.normal(size=N)
    affine = {"sparse": S, "low rank": sv.LowRank(S, u, u), "operator": aslinearoperator(S)}
    if form in affine:
        return sv.Affine(affine[form], q), {}

    def jac(x):
        return S + sp.diags_array(1 / (1 + x**2))

    if form == "low-rank jac":
        return lambda x: S @ x + np.arctan(x) + q + u * (u @ x), {"jac": lambda x: sv.LowRank(jac(x), u, u)}
    keywords = {"jac": {"jac": jac}, "no jac": {}, "sparsity": {"sparsity": S != 0}}[form]
    return lambda x: S @ x + np.arctan(x) + q, keywords


def solved(problem, **options):
    result = sv.solve(problem, **options)
    assert result.success, result.message
    return result.x, result.multipliers


@pytest.mark.parametrize("form", MAP_FORMS)
def test_box(form):
    rng = np.random.default_rng(1)
    (F, keywords), (lb, ub) = monotone_map(form, rng), mixed_bounds(rng, N)
    for problem in (sv.VI(F, sv.Box(lb, ub), **keywords), sv.MCP(F, lb, ub, **keywords)):
        x, multipliers = solved(problem)
        assert box_residual(x, F(x), lb, ub) <= TOL
        assert multipliers.size == 0


@pytest.mark.parametrize("form", MAP_FORMS)
def test_polyhedron(form):
    rng = np.random.default_rng(2)
    (F, keywords), (lb, ub) = monotone_map(form, rng), mixed_bounds(rng, N)
    inside, A, E = np.clip(rng.normal(size=N), lb, ub), rng.normal(size=(6, N)), rng.normal(size=(2, N))
    b, d = A @ inside + rng.random(6), E @ inside
    x, y = solved(sv.VI(F, sv.Polyhedron(A_ub=A, b_ub=b, A_eq=sp.csc_array(E), b_eq=d, lb=lb, ub=ub), **keywords))
    assert y.shape == (8,) and y[:6].max() > 0.01
    assert box_residual(x, F(x) + A.T @ y[:6] + E.T @ y[6:], lb, ub) <= TOL
    assert box_residual(y[:6], b - A @ x, 0, inf) <= TOL
    assert np.abs(E @ x - d).max() <= TOL


def test_repeated_and_empty_constraints():
    A = np.array([[1.0, 1.0], [1.0, 1.0], [0.0, 0.0]])
    x, y = solved(sv.VI(lambda x: x - [3, 1], sv.Polyhedron(A_ub=A, b_ub=[2, 2, 0], A_eq=A, b_eq=[2, 2, 0])))
    assert x == pytest.approx([2, 0], abs=1e-7)
    assert y[[0, 1, 3, 4]].sum() == pytest.approx(1)


@pytest.mark.parametrize("form", ["sparse", "low rank", "jac", "no jac"])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_convex_set(form, derivatives):
    F, keywords = monotone_map(form, np.random.default_rng(3))

    def g(x):
        return [x @ x - 1, np.exp(x).sum() - N, x[0] - 5]

    def jac(x):
        return np.array([2 * x, np.exp(x), np.eye(N)[0]])

    def hess(x, y):
        return sp.diags_array(2 * y[0] + y[1] * np.exp(x))

    x, y = solved(sv.VI(F, sv.ConvexSet(g, *(jac, hess)[:derivatives]), x0=np.ones(N), **keywords))
    assert y.max() > 0.01
    assert np.abs(F(x) + jac(x).T @ y).max() <= (TOL if derivatives else 1.2 * TOL)
    assert box_residual(y, -np.array(g(x)), 0, inf) <= TOL


def test_a_differenced_constraint_gradient_is_far_sharper_than_tol():
    z = np.array([0.3, -0.7, 5.0])
    box = formulate(sv.VI(np.zeros_like, sv.ConvexSet(lambda x: np.exp(x).sum() - 2), x0=z[:2])).box
    assert box.F(z)[:2] == pytest.approx(5 * np.exp(z[:2]), abs=5e-10)


@pytest.mark.parametrize("form", MAP_FORMS)
def test_ball(form):
    rng = np.random.default_rng(4)
    (F, keywords), center = monotone_map(form, rng), rng.normal(size=N)
    x, _ = solved(sv.VI(F, sv.Ball(center, 0.5), **keywords))
    assert x == pytest.approx(center - 0.5 * F(x) / np.linalg.norm(F(x)), abs=1e-7)


@pytest.mark.parametrize("form", MAP_FORMS)
def test_simplex(form):
    F, keywords = monotone_map(form, np.random.default_rng(5))
    x, _ = solved(sv.VI(F, sv.Simplex(N, 3.0), **keywords))
    assert x.min() >= 0 and x.sum() == pytest.approx(3, abs=1e-12)
    assert np.minimum(x, F(x) - F(x).min()).max() <= 1e-7


@pytest.mark.parametrize("form", ["sparse", "operator", "no jac"])
def test_projection(form):
    F, _ = monotone_map(form, np.random.default_rng(6))

    def onto_cone(x):
        """The second-order cone ‖x[1:]‖ <= x[0]."""
        size = np.linalg.norm(x[1:])
        return x if size <= x[0] else max(x[0] + size, 0) / 2 * np.append(1, x[1:] / (size or 1))

    x, _ = solved(sv.VI(F, sv.Projection(onto_cone), x0=np.ones(N)))
    assert np.abs(x - onto_cone(x - F(x))).max() <= TOL


def random_qp(seed, rank):
    """Rows of every kind: one-sided, two-sided, equal and unbounded."""
    rng = np.random.default_rng(seed)
    B, A, inside = rng.normal(size=(rank, N)), rng.normal(size=(10, N)), rng.uniform(-1, 1, N)
    l = A @ inside - np.tile([inf, 0.3, 0.3, 0, inf], 2)
    u = A @ inside + np.tile([0.3, inf, 0.3, 0, inf], 2)
    return sv.QP(B.T @ B, 5 * rng.normal(size=N), A=A, l=l, u=u, lb=-2, ub=2)


def assert_optimal(qp, x, y):
    assert box_residual(x, qp.P @ x + qp.c + qp.A.T @ y, qp.lb, qp.ub) <= TOL
    Ax = qp.A @ x
    assert np.abs(np.clip(-y, Ax - qp.u, Ax - qp.l)).max(initial=0) <= TOL


@pytest.mark.parametrize("rank", [0, 4, N])
@pytest.mark.parametrize("seed", range(3))
def test_qp_multipliers_are_positive_at_u_and_negative_at_l(seed, rank):
    qp = random_qp(seed, rank)
    result = sv.solve(qp)
    assert result.success, result.message
    assert_optimal(qp, result.x, result.multipliers)
    assert sv.solve(qp, result).iterations == 0


def test_a_linear_program_matches_highs():
    rng = np.random.default_rng(7)
    A, c = rng.random((8, N)), -rng.random(N)
    x, y = solved(sv.QP(sp.csr_array((N, N)), c, A=A, u=1, lb=0))
    reference = linprog(c, A_ub=A, b_ub=np.ones(8))
    assert c @ x == pytest.approx(reference.fun, abs=1e-6)
    assert y == pytest.approx(-reference.ineqlin.marginals, abs=1e-6)


@pytest.mark.parametrize("constraints", [{}, {"lb": 0}, {"A": np.ones(3), "l": -inf}, {"A": np.ones(3), "l": 1}])
@pytest.mark.parametrize("form", [np.array, aslinearoperator, lambda P: sv.LowRank(P - 1, np.ones(3), np.ones(3))])
def test_small_qps(form, constraints):
    qp = sv.QP(form(np.eye(3) + 1), [1, -2, 3], **constraints)
    assert_optimal(qp, *solved(qp))


def test_low_rank_is_never_made_dense():
    n, rng = 100_000, np.random.default_rng(8)  # 80 GB if it were
    U = rng.normal(size=(n, 2)) / np.sqrt(n)
    problem = sv.LCP(sv.LowRank(sp.diags_array(1 + rng.random(n)), U, U), rng.normal(size=n))
    assert_solves(problem, sv.solve(problem))


@pytest.mark.parametrize("region", [sv.Box(0, 1), sv.Simplex(N), sv.Ball(0, 1), sv.ConvexSet(lambda x: x @ x - 1)])
def test_a_method_that_needs_entries_refuses_an_operator_on_any_region(region):
    F, _ = monotone_map("operator", np.random.default_rng(9))
    with pytest.raises(sv.ProblemError, match="LinearOperator"):
        sv.solve(sv.VI(F, region), method="interior-point")


def test_names_reach_the_result():
    assert sv.solve(sv.LCP(np.eye(2), [-1, 1], names=iter(["oil", 7]))).names == ("oil", "7")
