"""A LowRank keeps sparse factors sparse, and means the same with them as with arrays."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.problems.low_rank import FEW_COLUMNS
from support import assert_solves

WIDE = 2 * FEW_COLUMNS


def parts(n, k, symmetric=True):
    """S, U, V and q of a strongly monotone problem. Each column of U and V has two neighbouring entries."""
    rng = np.random.default_rng(0)
    S = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    U, V = (sp.diags_array(list(rng.uniform(-1, 1, (2, k))), offsets=[0, -1], shape=(n + 1, k)) for _ in range(2))
    U, V = U.tocsr()[:n], V.tocsr()[:n]
    return S, *((20 * U, U) if symmetric else (U / 5, V)), rng.normal(size=n)


def stated(kind, S, U, V, q):
    """The problem, on a LowRank unless U is None."""

    def matrix(S):
        return S if U is None else sv.LowRank(S, U, V)

    M, n = matrix(S), q.size

    def F(x):
        return M @ x + x**3 + q

    def jac(x):
        return matrix(S + sp.diags_array(3 * x**2))

    return {
        "lcp": lambda: sv.LCP(M, q),
        "mcp": lambda: sv.MCP(F, np.zeros(n), np.inf, jac=jac),
        "rows": lambda: sv.VI(
            sv.Affine(M, q), sv.Polyhedron(A_ub=sp.eye_array(n // 2, n), b_ub=np.full(n // 2, 0.1), lb=0)
        ),
        "ball": lambda: sv.VI(F, sv.Ball(np.zeros(n), 1.0), jac=jac),
        "cones": lambda: sv.VI(sv.Affine(M, q), sv.SecondOrderCones([4] * (n // 4))),
        "contact": lambda: sv.FrictionalContact(M, q, 0.1, dim=2),
    }[kind]()


RUNS = [
    *((kind, "auto", "auto") for kind in ("lcp", "mcp", "rows", "ball", "cones", "contact")),
    *(("lcp", method, "auto") for method in ("newton", "first-order", "smoothing-homotopy", "projection-contraction")),
    *(("lcp", "newton", backend) for backend in ("krylov", "multigrid", "superlu")),
    ("mcp", "interior-point", "auto"),
    ("rows", "combined-homotopy", "auto"),
]


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("kind", "method", "backend"), RUNS)
def test_the_answer_is_that_of_the_explicit_matrix(kind, method, backend, symmetric):
    for k in (3, WIDE):
        S, U, V, q = parts(WIDE + 8, k, symmetric)
        expected = sv.solve(stated(kind, S + U @ V.T, None, None, q))
        for factors in ((U, V), (U.toarray(), V), (U, V.toarray())):
            result = sv.solve(stated(kind, S, *factors, q), method=method, backend=backend)
            assert result.success and result.x == pytest.approx(expected.x, abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "method"), [*((kind, "auto") for kind in ("lcp", "mcp", "rows", "cones")), ("lcp", "first-order")]
)
def test_a_solve_makes_no_dense_copy(kind, method):
    def run(n):
        problem = stated(kind, *parts(n, n))
        result = sv.solve(problem, method=method)
        assert result.success and sv.check(problem, result).residual <= 1e-8

    n = 5000
    run(n)  # for the imports and the compiler
    tracemalloc.start()
    try:
        run(n)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * n * n  # a quarter of one dense factor


def test_the_term_may_be_the_whole_matrix_with_columns_in_any_units():
    _, _, B, q = parts(WIDE, WIDE)
    B, units = B + 2 * sp.eye_array(WIDE), 10.0 ** np.linspace(-9, 9, WIDE)
    problem = sv.LCP(sv.LowRank(0 * B, B * units, B / units), q)
    for method in ("auto", "newton", "first-order"):
        assert_solves(sv.LCP(B @ B.T, q), sv.solve(problem, method=method), 1e-7)


def test_a_maximised_qp_and_its_sensitivity():
    S, U, V, q = parts(WIDE, WIDE)
    results = []
    for P in (sv.LowRank(-S, -U, V), -(S + U @ V.T)):
        qp = sv.QP(P, q, lb=0, maximize=True)
        result = sv.solve(qp)
        with sv.sensitivity(qp, result) as slopes:
            results.append(np.concatenate([result.x, slopes.jvp(q), slopes.vjp(q)]))
    assert results[0] == pytest.approx(results[1], abs=1e-6)


def test_each_factor_keeps_its_form_and_is_a_copy():
    S, U, V, q = parts(8, 3)
    expected = (S + U @ V.T) @ q
    M = sv.LowRank(S, U, V.toarray())
    U.data[:] = np.nan
    for M in (M, pickle.loads(pickle.dumps(M)), M.T.T):  # noqa: B020
        assert sp.issparse(M.U) and isinstance(M.V, np.ndarray) and M @ q == pytest.approx(expected)
    with pytest.raises(sv.ProblemError, match=r"U\[0, 0\] is NaN"):
        sv.LowRank(S, U, V)
    with pytest.raises(sv.ProblemError, match=r"V has shape \(3, 8\), but \(8, k\)"):
        sv.LowRank(S, V, V.T)
