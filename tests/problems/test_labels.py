"""pandas objects are aligned by label wherever they enter, and are never matched by position in silence."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from sparsevi.methods.multilevel.hints import rows_per_unknown
from support import require, required_module

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ("corn", "rye", "oats")
M = np.array([[4.0, -1, 0], [-2, 4, -1], [0, -1, 3]])
Q, UB, X0 = np.array([-9.0, 2, -3]), np.array([2.0, 5, 7]), np.array([1.0, 2, 3])
X = np.array([2.0, 9 / 11, 14 / 11])


@pytest.fixture(scope="module")
def pd():
    require(importlib.util.find_spec("pandas"), "pandas")
    import pandas

    return pandas


@pytest.fixture
def series(pd):
    return lambda values, order=(2, 0, 1), names=NAMES: pd.Series(values, list(names)).iloc[list(order)]


@pytest.fixture
def frame(pd):
    return lambda values, rows=(0, 1, 2), names=NAMES: pd.DataFrame(values, names, names).iloc[list(rows), [1, 2, 0]]


def assert_answer(result, expected=X):
    assert result.success and dict(zip(result.names, result.x, strict=True)) == pytest.approx(
        dict(zip(NAMES, expected, strict=True)), abs=1e-6
    )


def test_the_reported_case(pd):
    matrix = pd.DataFrame([[2, 1], [1, 2]], ["a", "b"], ["a", "b"])
    result = sv.solve(sv.LCP(matrix, pd.Series({"b": 6, "a": -5})))
    assert result.names == ("a", "b") and result.x == pytest.approx([2.5, 0])


def test_every_type_of_problem(series, frame):
    q, ub = series(Q), series(UB, (1, 0, 2))
    problems = [
        sv.LCP(frame(M), q, 0, ub),
        sv.LCP(frame(M), q.to_frame(), 0, ub.to_frame().T, names=["oats", "rye", "corn"]),
        sv.LCP(M, series(Q, (0, 1, 2)), 0, ub),
        sv.LCP(sv.LowRank(frame(M - 1), series(np.ones(3)), np.ones(3)), q, 0, ub, names=NAMES[::-1]),
        sv.MCP(sv.Affine(frame(M), q), 0, ub),
        sv.MCP(sv.Affine(frame(M), q), 0, ub, names=NAMES[::-1]),
        sv.MCP(lambda x: series(M @ x + Q), 0, ub, jac=lambda x: frame(M, (2, 1, 0)), names=NAMES),
        sv.VI(sv.Affine(frame(M, (1, 2, 0)), q), sv.Box(0, ub)),
        sv.VI(sv.Affine(frame(M), q), sv.Polyhedron(A_ub=frame(np.eye(3), (2, 1, 0)), b_ub=ub, lb=series([0] * 3))),
        sv.VI(sv.Affine(aslinearoperator(M), series(Q, (0, 1, 2))), sv.Box(0, ub), names=["rye", "oats", "corn"]),
    ]
    for problem in problems:
        assert_answer(sv.solve(problem))


def test_a_ball(series):
    assert_answer(sv.solve(sv.VI(sv.Affine(np.eye(3), -Q), sv.Ball(series(UB), 0), names=NAMES)), UB)


def test_the_rows_of_a_qp(pd, series, frame):
    A = pd.DataFrame({"oats": [1, 0], "corn": [2, 1], "rye": [3, 0]}, ["land", "water"])
    qp = sv.QP(frame(M + M.T), series(Q), A=A, u=pd.Series({"water": 1, "land": 2}), l=-5, ub=series(UB))
    assert qp.names == NAMES and np.array_equal(qp.P.toarray(), M + M.T)
    assert (qp.A.toarray().tolist(), qp.u.tolist()) == ([[2, 3, 1], [1, 0, 0]], [2, 1])
    assert np.array_equal(qp.c, Q) and np.array_equal(qp.ub, UB) and qp.objective(series(X0)) == qp.objective(X0)


def test_starts(series, frame):
    problem = sv.LCP(frame(M), series(Q))
    assert np.array_equal(sv.MCP(abs, 0, np.inf, x0=series(X0), names=NAMES).x0, X0)
    assert np.array_equal(sv.VI(abs, sv.Box(series(Q, (0, 1, 2)), 9), x0=series(X0)).x0, X0)
    assert sv.check(problem, series(X0)).residual == sv.check(problem, X0).residual
    other_order = sv.solve(sv.LCP(frame(M, (2, 0, 1)), series(Q)))
    assert sv.solve(problem, other_order, max_iter=0).success


def test_updates(series, frame):
    solver = sv.Solver(sv.LCP(np.eye(3), np.ones(3), names=NAMES))
    solver.update(M=frame(M, (1, 0, 2)), q=series(Q), ub=series(UB))
    assert_answer(solver.solve())


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (NAMES, (" Corn", "RYE", "oats\u00a0")),
        (NAMES, ("x[corn]", "x[rye]", "x[oats]")),
        (("a", "A", "b"), ("a", "A", "b")),
        ((10, 20, 30), ("10", "20", "30")),
        ((10, 20, 30), (10.0, 20.0, 30.0)),
        ((0, 1, 2), (0, 1, 2)),
    ],
)
def test_spellings_of_one_label(series, frame, names, labels):
    problem = sv.LCP(frame(M, names=names), series(Q, names=labels))
    assert np.array_equal(problem.M.toarray(), M) and np.array_equal(problem.q, Q)


def test_xarray(series, frame):
    DataArray = required_module("xarray").DataArray
    assert_answer(sv.solve(sv.LCP(DataArray(frame(M)), DataArray(series(Q)), 0, DataArray(series(UB)))))


def test_several_levels(pd):
    index = pd.MultiIndex.from_tuples([("north", 1), ("north", 2), ("south", 1)])
    problem = sv.LCP(pd.DataFrame(M, index, index), pd.Series(Q, index).iloc[::-1])
    assert problem.names == ("north 1", "north 2", "south 1") and np.array_equal(problem.q, Q)


def test_the_default_index_gives_no_names(pd, frame):
    assert sv.LCP(pd.DataFrame(M), pd.Series(Q)).names is None
    assert np.array_equal(sv.LCP(frame(M), pd.Series(Q)).q, Q)


def test_a_sparse_frame_is_never_dense(pd, series, monkeypatch):
    matrix = pd.DataFrame.sparse.from_spmatrix(sp.csc_array(M[:, ::-1]), NAMES, NAMES[::-1])
    monkeypatch.setattr(pd.DataFrame, "to_numpy", None)
    assert np.array_equal(sv.LCP(matrix, series(Q)).M.toarray(), M)


@pytest.mark.parametrize(
    ("labels", "complaint"),
    [
        (["corn", "rye", "barley"], "no entry for 'oats'"),
        (["corn", "rye"], "no entry for 'oats'"),
        (["corn", "rye", "rye"], "no entry for 'oats'"),
        (["corn", "rye", "oats", "total"], "has no 'total'"),
    ],
)
def test_labels_that_match_in_part_are_refused(pd, frame, labels, complaint):
    with pytest.raises(sv.ProblemError, match=f"names in q .*{complaint}"):
        sv.LCP(frame(M), pd.Series(1.0, labels))


def test_a_match_by_position_is_announced(pd, series, frame):
    with pytest.warns(UserWarning, match="names in q .* by position") as caught:
        problem = sv.LCP(frame(M), series(Q, (0, 1, 2), "abc"), 0, series(UB, names="abc"))
    assert len(caught) == 1 and np.array_equal(problem.ub, UB)
    with pytest.warns(UserWarning, match="by position"):
        sv.LCP(frame(M, names=(1, 2, 3)), pd.Series(Q))
    with pytest.warns(UserWarning, match="x0 has labels and the problem has no names"):
        sv.solve(sv.LCP(M, Q), series(X0))


@pytest.fixture
def bodies(pd):
    """M, H, f, w and mu of two contacts, of which one sticks and one slides."""
    dofs, unknowns = ["x", "y", "z", "turn"], ["toe.n", "toe.t", "heel.n", "heel.t"]
    mass = pd.DataFrame(np.diag([1.0, 2, 3, 4]) + 0.1, dofs, dofs)
    H = pd.DataFrame(np.eye(4) + 0.1 * np.eye(4, k=1), dofs, unknowns)
    f, w = pd.Series([-1, 0.5, -2, 1.5], dofs), pd.Series([0.1, 0, 0.2, 0], unknowns)
    return mass, H, f, w, pd.Series({"toe": 0.9, "heel": 0.1})


def test_the_global_form_of_contact(bodies):
    mass, H, f, w, mu = bodies
    plain = sv.FrictionalContact.from_global(*(part.to_numpy() for part in bodies), dim=2)
    r = sv.solve(plain).x
    problem = sv.FrictionalContact.from_global(mass.iloc[:, ::-1], H.iloc[[2, 0, 3, 1]], f[::-1], w[::-1], mu[::-1], 2)
    result = sv.solve(problem)
    assert result.names == tuple(H.columns) and result.x == pytest.approx(r, abs=1e-7)
    assert problem.velocities((0 * w + r)[::-1]) == pytest.approx(plain.velocities(r))
    assert sv.FrictionalContact.from_global(mass.to_numpy(), H, f[::-1], w, mu, 2).q == pytest.approx(plain.q)
    solver = sv.Solver(problem)
    solver.update(q=w[::-1])
    assert np.array_equal(solver.problem.q, w)
    with pytest.raises(sv.ProblemError, match=r"names in f .* no entry for 'turn'"):
        sv.FrictionalContact.from_global(mass, H, f.rename({"turn": "spin"}), w, mu, 2)


def test_mu_is_matched_to_the_contacts(pd, bodies):
    _, _, _, w, mu = bodies
    levels = pd.MultiIndex.from_product([mu.index, ["n", "t"]])
    for q, given in [
        (w, mu[::-1]),
        (w.set_axis(levels), mu[::-1]),
        (w.set_axis(["toe_fn", "toe_ft", "heel_fn", "heel_ft"]), mu[::-1]),
        (w, mu.set_axis(w.index[::2])[::-1]),
        (w.reset_index(drop=True), mu.reset_index(drop=True)[::-1]),
        (w, mu.reset_index(drop=True)),
        (w.to_numpy(), mu),
    ]:
        assert sv.FrictionalContact(np.eye(4), q, given, 2).mu.tolist() == [0.9, 0.1]
    with pytest.warns(UserWarning, match="names in mu .* by position"):
        assert sv.FrictionalContact(np.eye(4), w, mu.set_axis(["left", "right"]), 2).mu.tolist() == [0.9, 0.1]


def test_the_slopes_of_cones(series):
    assert np.array_equal(sv.SecondOrderCones(series([3, 2, 4], (0, 1, 2)), series(UB)).slopes, UB)


def test_what_the_functions_of_a_region_return(pd, series, frame):
    def g(x):
        return pd.Series({"round": x @ (UB * x) - 1, "flat": X0 @ x - 0.5})

    def jac(x):
        return pd.DataFrame([2 * UB * x, X0], ["round", "flat"], NAMES)

    F, hess = sv.Affine(M, Q), lambda x, y: np.diag(2 * y[0] * UB)
    expected = sv.solve(sv.VI(F, sv.ConvexSet(lambda x: g(x).to_numpy(), lambda x: jac(x).to_numpy(), hess)))
    region = sv.ConvexSet(g, lambda x: jac(x).iloc[::-1, ::-1], lambda x, y: frame(hess(x, y), (2, 0, 1)))
    problem = sv.VI(F, region, names=NAMES)
    assert_answer(sv.solve(problem), expected.x)
    assert sv.check(problem, expected, jacobian=True).jacobian_errors == ()
    assert_answer(sv.solve(sv.VI(F, sv.Projection(lambda x: series(np.clip(x, 0, UB))), names=NAMES)))


def test_the_columns_of_a_jacobian_follow_its_rows_without_names(frame):
    problem = sv.MCP(lambda x: M @ x + Q, 0, UB, jac=lambda x: frame(M))
    with pytest.warns(UserWarning, match="has labels and the problem has no names"):
        assert sv.check(problem, X0, jacobian=True).jacobian_errors == ()


def test_products_with_labelled_parts(series, frame):
    low_rank = sv.LowRank(frame(M), series(Q), series(UB))
    assert sv.Affine(frame(M), series(Q))(series(X0)) == pytest.approx(M @ X0 + Q)
    assert low_rank @ series(X0) == pytest.approx((M + np.outer(Q, UB)) @ X0)
    assert low_rank.T @ series(X0) == pytest.approx(X0 @ (M + np.outer(Q, UB)))
    assert np.array_equal(sv.LCP(low_rank.T, series(Q)).q, Q)


def test_the_coordinates_of_multilevel(pd):
    nodes = pd.DataFrame(np.c_[X0, UB], NAMES)
    names = tuple(f"{node}.{axis}" for node in NAMES for axis in "xy")
    expected = np.repeat(nodes.to_numpy(), 2, axis=0)
    for given in (nodes, pd.DataFrame(expected, names)):
        method = sv.methods.Multilevel(coordinates=given[::-1])
        assert np.array_equal(rows_per_unknown(method.coordinates, "coordinates", 6, names), expected)


def test_pandas_is_not_imported():
    code = "import sys, sparsevi as sv; sv.QP([[1]], [1], names=['a']); assert 'pandas' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
