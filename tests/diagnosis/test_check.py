"""The report on a point, without solving."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from planted import planted_lcp
from support import box_residual, monotone_matrix

inf = np.inf


def test_the_residual_and_the_worst_rows_by_name():
    source, x = planted_lcp(np.random.default_rng(0), "skew", 40)
    problem = sv.LCP(source.M, source.q, source.lb, source.ub, names=[f"row {i}" for i in range(40)])
    assert sv.check(problem, x).residual < 1e-14
    x = np.clip(x + 1, problem.lb, problem.ub)
    F, report = problem.M @ x + problem.q, sv.check(problem, x)
    rows = np.abs(np.clip(F, x - problem.ub, x - problem.lb))
    assert report.residual == pytest.approx(box_residual(x, F, problem.lb, problem.ub))
    assert [row.residual for row in report.worst] == pytest.approx(np.sort(rows)[:-11:-1])
    assert all(row.name == f"row {row.index}" and row.name in repr(report) for row in report.worst)


def test_a_huge_point_is_no_solution():
    report = sv.check(sv.MCP(lambda x: -np.ones(1), [0], inf), [1e20])
    assert report.residual == 1 and "far beyond the data" in report.notes[0]


def test_a_point_outside_the_bounds_is_reported_and_not_passed_to_the_map():
    def F(x):
        assert (x >= 0).all()
        return np.sqrt(x) + 1

    report = sv.check(sv.MCP(F, [0, 0], inf, names=["a", "b"]), [0, -2])
    assert report.residual == 2 and "outside the bounds for b" in report.notes[0]


def test_the_default_point_is_the_start():
    assert sv.check(sv.MCP(lambda x: x - 1, 0, inf, x0=[4])).residual == 3


@pytest.mark.parametrize(
    "problem",
    [
        sv.QP(np.eye(2), [-3, -1], A=[[1, 1], [1, -1]], l=-9, u=[2, 9]),
        sv.VI(lambda x: x - [3, 1], sv.Polyhedron(A_eq=[[1, 1]], b_eq=[2])),
        sv.VI(lambda x: x - [3, 0], sv.ConvexSet(lambda x: x @ x - 4), x0=[0, 0]),
        sv.VI(lambda x: x - [3, 0], sv.Ball([0, 0], 2)),
    ],
)
def test_multipliers_come_from_a_result_or_are_fitted(problem):
    result = sv.solve(problem)
    assert sv.check(problem, result).residual == result.residual
    assert sv.check(problem, [2, 0]).residual < 1e-8
    assert sv.check(problem, [0, 2]).residual > 0.5


def test_a_tol_that_can_be_met_is_named():
    rng = np.random.default_rng(1)
    problem = sv.LCP(1e12 * monotone_matrix(rng, 30), 1e12 * rng.normal(size=30))
    advised = float(re.search(r"tol=([\d.e+-]+),", repr(sv.check(problem, sv.solve(problem))))[1])
    assert advised < 1 and sv.solve(problem, tol=advised).success


@pytest.mark.parametrize("name", ["josephy", "watson", "mathiesen", "nash-cournot", "bratu:side=10", "sun-5", "ahn"])
def test_a_right_jacobian_passes(name):
    problem = sv.gallery.load(name)
    for x in (None, sv.solve(problem)):
        report = sv.check(problem, x, jacobian=True)
        assert report.jacobian_errors == () and "agrees" in repr(report)
    assert sv.check(problem).jacobian_errors is None


@pytest.mark.parametrize(("row", "column"), [(17, 18), (4000, 3), (0, 0)])
def test_one_wrong_or_missing_entry_among_many_is_found_in_few_calls(row, column):
    n, calls = 5000, []
    M = sp.diags_array([1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    wrong = M + sp.coo_array(([0.5], ([row], [column])), (n, n))

    def F(x):
        calls.append(x.min() >= 0 and x.max() <= 1)
        return M @ x

    report = sv.check(sv.MCP(F, np.zeros(n), 1, jac=lambda x: wrong), np.arange(n) % 2, jacobian=True)
    (error,) = report.jacobian_errors
    assert (error.row, error.column) == (f"x[{row}]", f"x[{column}]") and str(error) in repr(report)
    assert error.given - error.differenced == pytest.approx(0.5, abs=1e-6)
    assert all(calls) and len(calls) < 50


def test_a_wrong_gradient_of_a_constraint_is_found():
    problem = sv.VI(np.sinh, sv.ConvexSet(lambda x: x @ x - 1, lambda x: [2 * x[0], x[1]]))
    (error,) = sv.check(problem, [0.5, 0.5], jacobian=True).jacobian_errors
    assert (error.row, error.column) == ("constraint[0]", "x[1]")
