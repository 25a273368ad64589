"""No row is excused by a larger one, or by being small, and a right answer costs no more than it must."""

import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsevi as sv
from contacts import assert_obeys_coulomb, bodies, elastic_strip
from sparsevi.cli import main

inf = np.inf


def laplacian(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.mark.parametrize(
    ("problem", "rtol", "x"),
    [
        (sv.QP([[0]], [-2e9], A=[[1]], u=3, lb=0, ub=5), 1e-8, 3),
        (sv.QP([[1]], [-2e9], A=[[1]], u=3, lb=0, ub=5), 1e-8, 3),
        (sv.MCP(lambda p: p - 8 / p**2, 1e-6, [inf], x0=1), 1e-8, 2),
        (sv.MCP(lambda p: 1e-20 * (p - 8 / p**2), 1e-6, [inf]), 0.0, 2),
        (sv.QP([[0]], [-1e-9], A=[[1]], l=1, u=100), 0.0, 100),
        (sv.QP([[0]], [-1e-20], A=[[1]], l=1, u=100), 0.0, 100),
        (sv.MCP(lambda p: 1e-9 * (p - 4 / p), 0, [inf], x0=1), 0.0, 2),
        (sv.MCP(lambda p: 1e-9 * (p - 4 / p), 0, [inf], x0=1e9), 0.0, 2),
        (sv.MCP(lambda x: 1e12 * x - 1, 0, [inf], x0=1e-9), 0.0, 1e-12),
        (sv.MCP(lambda x: 1e12 * x + (1e12 * x) ** 3 - 2, 0, [inf]), 0.0, 1e-12),
        (sv.MCP(lambda x: np.exp(x) - 1 - 1e-9, 0, [inf], x0=0.3), 0.0, 1e-9),
        (sv.VI(sv.Affine([[1e-12]], [-3e-12]), sv.Ball([0], 2)), 0.0, 2),
        (sv.VI(sv.Affine([[1.0]], [-3.0]), sv.Ball([0], 1e-12)), 0.0, 1e-12),
        (sv.VI(lambda x: 1e-12 * (x - 3), sv.ConvexSet(lambda x: x**2 - 4), x0=[0]), 0.0, 2),
    ],
)
def test_the_right_x_is_found(problem, rtol, x):
    result = sv.solve(problem, rtol=rtol)
    assert result.success and result.x == pytest.approx([x], rel=1e-6, abs=0)


@pytest.mark.parametrize("x0", [None, 1.0])
@pytest.mark.parametrize(
    ("problem", "rtol"),
    [
        (sv.QP([[0]], [1e9], A=[[1], [1]], l=[1, -inf], u=[inf, -1]), 1e-8),
        (sv.QP([[1]], [1e9], A=[[1], [1]], l=[1, -inf], u=[inf, -1]), 1e-8),
        (sv.LCP([[1, -1], [-1, 1]], [-1e-9, -1e-9]), 0.0),
        (sv.QP(np.eye(2), [-1e12, 0], A=[[0, 1e-9], [0, 1e-9], [1, 1]], l=[1e-9, -inf, 0], u=[inf, -1e-9, inf]), 0.0),
    ],
)
def test_an_infeasible_problem_is_certified(problem, rtol, x0):
    assert sv.solve(problem, x0, rtol=rtol).status == "infeasible"


@pytest.mark.parametrize("wrap", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("M", "q", "x", "rtol"),
    [
        ([[1, 0], [1, 1]], [-1, -1e10], [1.5, 1e10 - 1.5], 1e-8),  # beside a large row
        ([[1, 0], [1, 1]], [-1, -1e13], [0.9, 1e13 - 0.9], 1e-8),
        ([[1e-9, 0], [1e-9, 1e-9]], [-1e-9, -1], [0, 1e9], 0.0),  # beside a large unknown
        ([[1, 0], [0, 1e-10]], [-1, -2e-10], [1, 1], 0.0),  # a tiny row
        ([[1, -1], [-1, 1]], [-1e-9, -1e-9], [1, 1], 0.0),  # a point that has drifted
        ([[1, -1], [-1, 1]], [-1, -1], [1e12, 1e12], 1e-8),
        ([[1e12, 0], [0, 1e12]], [-1, -1], [1e-9, 1e-12], 0.0),  # within tol of a bound, since x is tiny
    ],
)
def test_a_wrong_point_does_not_pass(M, q, x, rtol, wrap):
    problem = sv.LCP(wrap(np.array(M, float)), q)
    assert not sv.check(problem, x, rtol=rtol).success
    assert sv.solve(problem, x, rtol=rtol, max_iter=0).status == "iteration_limit"


@pytest.mark.parametrize("name", ["josephy", "kojima-shindo", "nash-cournot", "watson", "bratu:side=10", "sun-5"])
def test_a_gallery_model_times_1e_minus_10_has_its_solutions(name):
    plain = sv.gallery.load(name)
    result = sv.solve(sv.MCP(lambda x: 1e-10 * np.asarray(plain.F(x)), plain.lb, plain.ub, x0=plain.x0))
    assert result.success and sv.check(plain, result.x).residual <= 1e-5


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_iter": 0}, "iteration_limit"),
        ({"method": "projection-contraction", "max_iter": 3}, "iteration_limit"),
        ({"method": "interior-point", "callback": lambda row: True}, "stopped"),
        ({"method": sv.methods.Lemke(retries=0, max_pivots=2)}, "stalled"),
    ],
)
def test_a_run_on_tiny_rows_that_is_cut_short_keeps_its_status(limits, status):
    result = sv.solve(sv.LCP(1e-9 * laplacian(15), np.full(225, -1e-9)), **limits)
    assert result.status == status and not re.search(r"tol=\d", result.message)


@pytest.mark.parametrize("penalty", [1e10, 1e16, 1e30])
def test_advice_on_a_penalised_obstacle_gives_the_right_x(penalty):
    side = 101
    X, Y = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-1, 1, side)] * 2))
    A, edge, values, lb = laplacian(side), np.maximum(abs(X), abs(Y)) == 1, 0.3 + 0.1 * X, 0.5 - 2 * (X**2 + Y**2)
    right = sv.solve(sv.LCP(A, np.full(side**2, 1e-3), np.where(edge, values, lb), np.where(edge, values, inf))).x
    problem = sv.LCP(A + sp.diags_array(penalty * edge), 1e-3 - penalty * edge * values, lb)
    result = sv.solve(problem)
    advice = re.findall(r"(r?tol)=([\d.e+-]*\d)", result.message)
    assert result.x == pytest.approx(right, abs=1e-5) and (result.success or advice)
    for name, value in [*advice, ("rtol", 1e-8)]:
        again = sv.solve(problem, **{name: float(value)})
        assert again.success and again.x == pytest.approx(right, abs=1e-5)


def test_an_explicit_loose_tol_stops_early_also_on_tiny_rows():
    for size in (1.0, 1e-9):
        problem = sv.LCP(size * (laplacian(15) + sp.eye_array(225)), size * np.sin(np.arange(225)))
        loose, tight = (sv.solve(problem, method="projection-contraction", tol=tol) for tol in (1e-2, 1e-8))
        assert loose.success and tight.success and 1 < loose.iterations < tight.iterations / 2


@pytest.mark.parametrize("wrap", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("method", ["first-order", "projection-contraction"])
def test_a_solution_that_decays_is_solved_as_soon_as_its_residual_is_met(method, wrap):
    X = np.linspace(-1, 1, 40)
    load = np.exp(-60 * (X[:, None] ** 2 + X**2)).ravel()
    result = sv.solve(sv.LCP(wrap(laplacian(40) + sp.eye_array(1600)), -load), method=method)
    assert result.success and all(row.residual > 1e-8 for row in result.history[:-1])


def test_data_that_is_only_rounding_need_not_be_met_to_eight_digits():
    problem = sv.LCP(np.eye(3), [-1.0, -np.sin(np.pi), 0.0], -inf)
    assert sv.check(problem, [1.0, 0.0, 1e-12]).success
    assert not sv.check(sv.LCP(np.eye(2), [-1.0, -1e-12], -inf), [1.0, 0.0]).success


@pytest.mark.parametrize(("F", "x"), [(lambda x: x**3, 0), (lambda x: x * x - 2 * x + 1, 1), (lambda x: 1e-9 * x, 0)])
def test_a_row_that_is_flat_or_has_no_data_is_solved_soon(F, x):
    result = sv.solve(sv.MCP(F, -inf, [inf], x0=3))
    assert result.success and result.iterations < 20 and result.x == pytest.approx([x], abs=1e-2)


@pytest.mark.parametrize("F", [lambda x: np.exp(x) - 1, lambda x: np.log(1 + x)])
def test_check_and_sensitivity_accept_a_solution_that_is_zero(F):
    problem = sv.MCP(F, -0.9, [10, 10], x0=[0.5, 0.3])
    result = sv.solve(problem)
    assert sv.check(problem, result).success
    assert sv.sensitivity(problem, result).jvp([1, 1]) == pytest.approx([-1, -1], rel=1e-4)


def test_the_combined_homotopy_takes_constraints_in_awkward_units():
    region = sv.Polyhedron(A_ub=[[1e-12, 1e-12]], b_ub=[1e-12], lb=0)
    result = sv.solve(sv.VI(lambda x: x - 3, region, x0=[2, 2]), method="combined-homotopy")
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-6)


def test_a_row_that_only_fades_is_not_solved():
    assert not sv.check(sv.MCP(lambda x: np.exp(-x), -inf, [inf]), [30.0]).success


def test_the_final_check_takes_a_few_products_or_values():
    plain, calls = sv.gallery.load("obstacle", side=30), []
    x = sv.solve(plain, tol=1e-10).x

    def multiply(v):
        calls.append(1)
        return plain.M @ v

    operator = sv.LCP(LinearOperator(plain.M.shape, multiply, dtype=float), plain.q, plain.lb)
    for problem in (operator, sv.MCP(lambda v: multiply(v) + plain.q, plain.lb, inf)):
        calls.clear()
        assert sv.solve(problem, x).iterations == 0 and len(calls) <= 12


def test_a_sensitivity_refuses_the_result_of_another_tiny_problem():
    result = sv.solve(sv.LCP([[1e-9]], [-1e-9]))
    assert sv.sensitivity(sv.LCP([[1e-9]], [-1e-9]), result).jvp([1e-9]) == pytest.approx([-1.0])
    with pytest.raises(sv.ProblemError, match="does not solve this problem"):
        sv.sensitivity(sv.LCP([[1e-9]], [1e-9]), result)


def test_check_names_the_tiny_row_and_the_command_agrees(tmp_path):
    problem = sv.LCP(np.diag([1.0, 1e-10]), [-1.0, -2e-10], names=["large", "tiny"])
    report = sv.check(problem, [1 + 1e-9, 1])
    assert not report.success and report.worst[0].name == "tiny" and "missed for tiny" in report.notes[0]
    sv.write(problem, tmp_path / "p.npz")
    for x, code in (([1, 1], 1), ([1, 2], 0)):
        np.savetxt(tmp_path / "x.txt", x)
        assert main(["check", str(tmp_path / "p.npz"), "--x0", str(tmp_path / "x.txt")]) == code


@pytest.mark.parametrize("method", ["auto", "lemke", "interior-point"])
def test_a_program_that_is_also_unbounded_is_blamed_on_its_constraints(method):
    A = [[1, 1, 0], [1, 1, 0]]
    result = sv.solve(sv.QP(np.zeros((3, 3)), [1, 1, -1e3], A=A, l=[2, -inf], u=[inf, 1.9], lb=0), method=method)
    assert result.status == "infeasible" and not result.certificate[:3].any()
    assert "no point satisfies the constraints" in result.message and "without limit" not in result.message


NEVER_SLIPS = [1e3, 1e8, 3.4e38, inf]


@pytest.mark.parametrize("method", ["auto", "cone-newton", "gauss-seidel", "cone-admm"])
@pytest.mark.parametrize("mu", NEVER_SLIPS)
def test_a_huge_mu_lets_no_body_sink(mu, method):
    problem = sv.FrictionalContact(np.eye(2), [-1, 0.5], mu, dim=2)
    assert sv.solve(problem, method=method).x == pytest.approx([1, -0.5])
    report = sv.check(problem, [0, 0])
    assert report.residual == 1 and "penetrates" in str(report)


@pytest.mark.parametrize("mu", NEVER_SLIPS)
def test_a_skidding_cube_stops(mu):
    corners = np.array([[x, y, -0.5] for x in (-0.5, 0.5) for y in (-0.5, 0.5)])
    frame = np.eye(3)[[2, 0, 1]]
    H = np.hstack([np.vstack([frame.T, np.cross(corner, frame).T]) for corner in corners])
    problem = sv.FrictionalContact.from_global(np.diag([1, 1, 1, *[1 / 6] * 3]), H, [0.3, 0, -1, 0, 0, 0], 0.0, mu)
    result = sv.solve(problem)
    assert result.success and problem.velocities(result.x) == pytest.approx(np.zeros(6), abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "cone-newton"])
@pytest.mark.parametrize("data", [bodies(20, 15), bodies(10, 30), elastic_strip(20)])
def test_an_infinite_mu_gives_the_velocities_of_a_large_one(data, method):
    large, infinite = (sv.FrictionalContact.from_global(*data[:4], mu) for mu in (1e3, inf))
    expected, result = sv.solve(large), sv.solve(infinite, method=method)
    assert_obeys_coulomb(large, expected, tol=1e-4)
    assert result.success and (infinite.W @ result.x + infinite.q)[::3].min() >= -1e-8
    assert infinite.velocities(result.x) == pytest.approx(large.velocities(expected.x), abs=1e-2)
