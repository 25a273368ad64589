"""What every method promises, whatever its idea."""

import dataclasses
import pickle
import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from contacts import assert_obeys_coulomb, bodies, local_form
from sparsevi.methods import NAMES, CombinedHomotopy, configure
from support import assert_solves, box_residual, mixed_bounds

N = 30
ON_CONES = ("gauss-seidel", "cone-newton", "cone-admm")  # they refuse bounds, so contacts stand in for the LCP
METHODS = {name: configure(name) for name in NAMES if name not in ON_CONES}
METHODS["euler-newton"] = CombinedHomotopy(tracer="euler-newton")
PUBLISHED = [name for name in METHODS if name in NAMES and hasattr(METHODS[name], "published")]


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def data(seed=0):
    """An unsymmetric, diagonally dominant M, which every method takes, with q and bounds of every kind."""
    rng = np.random.default_rng(seed)
    M = sp.diags_array([-rng.random(N - 1), 2.5 + rng.random(N), -rng.random(N - 1)], offsets=[-1, 0, 1], format="csr")
    return M, 3 * rng.normal(size=N), *mixed_bounds(rng, N)


# The methods that refuse each kind of problem. Every other method must take it.
TABLEAU = {"lemke", "branching"}
NEED_ENTRIES = {
    *TABLEAU,
    *("newton", "linearised-newton", "proximal-newton", "flow", "restarts", "multilevel", "interior-point"),
    *("smoothing-homotopy", "interior-homotopy", "combined-homotopy"),
}
SUNS = {"projection-contraction", "extragradient", "modified-extragradient", "he"}
BOUNDS_ONLY = {"multilevel"}
REFUSED = {
    "nonlinear": {*TABLEAU, "he"},
    "operator": NEED_ENTRIES,
    "low rank": {*TABLEAU, "multilevel"},
    "ball": {*TABLEAU, *BOUNDS_ONLY, "he"},
    "convex set": {*TABLEAU, *BOUNDS_ONLY, "he"},
    "simplex": {*BOUNDS_ONLY, "combined-homotopy"},
    "equality": {*BOUNDS_ONLY, "combined-homotopy"},
    "inequalities": BOUNDS_ONLY,
    "projection": {*NEED_ENTRIES, "he"},
}


def solve_or_follow_advice(problem, method, kind):
    """Solve. Where the table has the method refuse, it must name another, which must then do the job."""
    if method.name not in REFUSED[kind]:
        return sv.solve(problem, method=method)
    with pytest.raises(sv.ProblemError, match="cannot take this problem") as refusal:
        sv.solve(problem, method=method)
    named = [name for name in re.findall(r"'([a-z-]+)'", str(refusal.value)) if name in NAMES and name != method.name]
    assert named, refusal.value
    return sv.solve(problem, method=named[0])


@pytest.mark.parametrize("seed", range(3))
def test_solves_with_every_kind_of_bound_and_leaves_the_data_alone(method, seed):
    problem, x0 = sv.LCP(*data(seed)), np.full(N, 7.0)
    result = sv.solve(problem, x0, method=method)
    assert_solves(problem, result)
    assert len(result.history) == result.iterations and method.name in ("auto", result.method)
    M, *vectors = data(seed)
    assert (x0 == 7.0).all() and (problem.M != M).nnz == 0
    np.testing.assert_array_equal([problem.q, problem.lb, problem.ub], vectors)


@pytest.mark.parametrize(("of_F", "of_x"), [(1e4, 1.0), (1e-4, 1.0), (1.0, 1e4), (1.0, 1e-4)])
def test_units_do_not_matter(method, of_F, of_x):
    M, q, lb, ub = data()
    problem = sv.LCP(M * (of_F / of_x), q * of_F, lb * of_x, ub * of_x)
    assert_solves(problem, sv.solve(problem, method=method, max_iter=1000))


@pytest.mark.parametrize("seed", range(2))
def test_each_unknown_may_have_units_of_its_own_and_any_place(method, seed):
    M, q, lb, ub = data(seed)
    rng = np.random.default_rng(seed)
    spread = 0.5 if method.name in SUNS else 1.0  # his methods do not scale the unknowns, so units slow them
    units, order = 10 ** rng.uniform(-spread, spread, N), rng.permutation(N)
    scaled = sp.csr_array(sp.diags_array(units) @ M @ sp.diags_array(units))[order][:, order]
    problem = sv.LCP(scaled, (units * q)[order], (lb / units)[order], (ub / units)[order])
    result = sv.solve(problem, method=method)
    assert_solves(problem, result)
    np.testing.assert_allclose(result.x * units[order], sv.solve(sv.LCP(M, q, lb, ub)).x[order], atol=1e-5)


@pytest.mark.parametrize(("q", "lb", "ub"), [(-1, 0, np.inf), (1, 0, np.inf), (1, -np.inf, np.inf), (1, 2, 2)])
def test_one_unknown(method, q, lb, ub):
    problem = sv.LCP([[2.0]], [q], lb, ub)
    assert_solves(problem, sv.solve(problem, 5.0, method=method))


def test_a_nonlinear_map_is_called_only_inside_its_bounds(method):
    M, q, lb, ub = data()

    def F(x):
        assert (lb <= x).all() and (x <= ub).all()
        return M @ x + q + np.arctan(x)

    problem = sv.MCP(F, lb, ub, x0=-3.0)
    assert_solves(problem, solve_or_follow_advice(problem, method, "nonlinear"))


@pytest.mark.parametrize("x0", [0.0, 1.0])
def test_a_map_that_is_undefined_on_its_bounds(method, x0):
    problem = sv.MCP(lambda x: np.log(x) + x - [-2, 0, 3], np.zeros(3), np.inf, jac=lambda x: np.diag(1 / x + 1), x0=x0)
    assert_solves(problem, solve_or_follow_advice(problem, method, "nonlinear"))


@pytest.mark.parametrize("kind", ["operator", "low rank"])
def test_other_kinds_of_matrix(method, kind):
    M, q, lb, ub = data()
    U = np.random.default_rng(1).normal(size=(N, 2)) / 3
    problem = sv.LCP(aslinearoperator(M) if kind == "operator" else sv.LowRank(M, U, U), q, lb, ub)
    assert_solves(problem, solve_or_follow_advice(problem, method, kind))


@pytest.mark.parametrize("kind", ["ball", "convex set", "simplex", "equality", "inequalities", "projection"])
def test_regions(method, kind):
    M, q, *_ = data()
    ball, simplex, ones = sv.Ball(np.ones(N), 2.0), sv.Simplex(N, 3.0), np.ones((1, N))
    region, same = {
        "ball": (ball, ball),
        "convex set": (sv.ConvexSet(lambda x: [((x - 1) @ (x - 1) - 4) / 4], lambda x: [(x - 1) / 2]), ball),
        "simplex": (simplex, simplex),
        "equality": (sv.Polyhedron(A_eq=ones / 5, b_eq=[0.6], lb=0.0), simplex),
        "inequalities": (sv.Polyhedron(A_ub=-np.eye(N), b_ub=-np.ones(N)), sv.Projection(lambda x: np.maximum(x, 1))),
        "projection": (sv.Projection(ball._project), ball),
    }[kind]
    result = solve_or_follow_advice(sv.VI(sv.Affine(M, q), region), method, kind)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, same._project(result.x - (M @ result.x + q)), atol=1e-6)


def test_a_qp_with_two_sided_rows(method):
    M, q, *_ = data()
    P, A = M + M.T, sp.eye_array(N - 1, N) - sp.eye_array(N - 1, N, k=1)
    result = solve_or_follow_advice(sv.QP(P, q, A=A, l=-1.0, u=0.3, lb=-2.0), method, "inequalities")
    x, y = result.x, result.multipliers
    assert result.success and box_residual(x, P @ x + q + A.T @ y, -2.0, np.inf) <= 1e-8
    np.testing.assert_allclose(A @ x, np.clip(A @ x + y, -1.0, 0.3), atol=1e-7)


def test_no_solution_is_a_status(method):
    result = sv.solve(sv.LCP([[1, -1], [-1, 1]], [-1, -1]), method=method, max_iter=300)
    assert not result.success and np.isfinite(result.x).all() and result.residual >= 0.99


def test_a_map_that_is_nowhere_finite_is_a_status(method):
    result = solve_or_follow_advice(sv.MCP(lambda x: x * np.nan, np.zeros(2), np.inf), method, "nonlinear")
    assert result.status == "stalled" and result.residual == np.inf and "F is not finite" in result.message


def test_limits_and_the_callback_end_a_run(method):
    problem = sv.LCP(*data())
    assert sv.solve(problem, method=method, time_limit=0.0).status == "time_limit"
    for options in ({"max_iter": 1}, {"callback": lambda row: True}):
        result = sv.solve(problem, method=method, **options)
        assert result.iterations == 1
        assert result.residual == pytest.approx(
            box_residual(result.x, problem.M @ result.x + problem.q, problem.lb, problem.ub)
        )


def test_a_solver_follows_updates(method):
    M, q, lb, ub = data()
    with sv.Solver(sv.LCP(M, q, lb, ub), method=method) as solver:
        assert solver.solve().success and solver.solve().iterations == 0
        for change in ({"q": q + 1e-6}, {"q": -q}, {"M": 2 * M.T}, {"lb": lb - 1}):
            solver.update(**change)
            assert_solves(solver.problem, solver.solve())


def contacts(seed=0):
    return local_form(*bodies(20, 60, seed=seed))


@pytest.mark.parametrize("name", ON_CONES)
def test_on_cones_the_data_is_left_alone(name):
    problem, x0 = sv.FrictionalContact(*contacts()), np.full(180, 7.0)
    result = sv.solve(problem, x0, method=name)
    assert_obeys_coulomb(problem, result)
    assert len(result.history) == result.iterations and result.method == name
    W, q, mu = contacts()
    assert (x0 == 7.0).all() and (problem.W.toarray() == W).all()
    assert (problem.q == q).all() and (problem.mu == mu).all()


@pytest.mark.parametrize("name", ON_CONES)
def test_on_cones_limits_and_the_callback_end_a_run(name):
    problem = sv.FrictionalContact(*contacts())
    assert sv.solve(problem, method=name, time_limit=0.0).status == "time_limit"
    for status, options in {"iteration_limit": {"max_iter": 1}, "stopped": {"callback": lambda row: True}}.items():
        result = sv.solve(problem, method=name, **options)
        assert (result.status, result.iterations) == (status, 1)
        assert result.residual == pytest.approx(sv.check(problem, result.x).residual)


@pytest.mark.parametrize("name", ON_CONES)
def test_on_cones_no_solution_is_a_status(name):
    W = np.kron([[1.0, -1.0], [-1.0, 1.0]], np.eye(3))
    result = sv.solve(sv.FrictionalContact(W, [-1.0, 0, 0, -1, 0, 0], 0.3), method=name, max_iter=100)
    assert not result.success and np.isfinite(result.x).all() and result.residual > 0.5


@pytest.mark.parametrize("name", ON_CONES)
def test_on_cones_a_solver_follows_updates(name):
    (W, q, mu), (other_W, other_q, _) = contacts(), contacts(1)
    with sv.Solver(sv.FrictionalContact(W, q, mu), method=name) as solver:
        assert solver.solve().success and solver.solve().iterations == 0
        for change in ({"q": 1.01 * q}, {"M": 2 * W}, {"M": other_W, "q": other_q}):
            solver.update(**change)
            assert_obeys_coulomb(solver.problem, solver.solve())


@pytest.mark.parametrize("method", [*METHODS.values(), *map(configure, ON_CONES)], ids=[*METHODS, *ON_CONES])
def test_settings_are_frozen_values(method):
    assert pickle.loads(pickle.dumps(method)) == method
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.name = "other"


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_rules_end_near_the_solution(name):
    problem = sv.LCP(*data())
    result = sv.solve(problem, method=configure(name, published=True), max_iter=5000)
    assert result.status in ("solved", "inaccurate") and result.residual < 1e-3
