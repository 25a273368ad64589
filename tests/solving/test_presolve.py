"""However a model is written down, a method gets the same problem, and the answer is to the user's."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

import sparsevi as sv
from sparsevi.systems.presolve.pairing import pair_rows
from support import assert_solves

SIDE = 50
N = SIDE**2
STEP = sp.eye_array(SIDE - 1, SIDE, k=1) - sp.eye_array(SIDE - 1, SIDE)
GRADIENT = sp.vstack([sp.kron(STEP, sp.eye_array(SIDE)), sp.kron(sp.eye_array(SIDE), STEP)], format="csr")
K = sp.csr_array(GRADIENT.T @ GRADIENT)
X, Y = np.indices((SIDE, SIDE)).reshape(2, -1) / (SIDE - 1)
EDGE = (X % 1 == 0) | (Y % 1 == 0)
HEIGHT = 0.1 * X * EDGE
LOAD = np.full(N, 2.0 / N)
OBSTACLE = np.where(np.hypot(X - 0.5, Y - 0.5) < 0.3, -0.02, -np.inf)
ENFORCED = sp.csr_array(sp.diags_array(1.0 * ~EDGE) @ K + sp.diags_array(1.0 * EDGE))
ENFORCED_Q = np.where(EDGE, -HEIGHT, LOAD)


def condensed():
    return sv.LCP(K[~EDGE][:, ~EDGE], (LOAD + K @ HEIGHT)[~EDGE], OBSTACLE[~EDGE])


def enforced():
    return sv.LCP(ENFORCED, ENFORCED_Q, OBSTACLE)


def equal_bounds():
    return sv.LCP(K, LOAD, np.where(EDGE, HEIGHT, OBSTACLE), np.where(EDGE, HEIGHT, np.inf))


def equations_in_any_order():
    """As a modelling language writes them: with any sign, and beside any free unknown."""
    rng, order, signs = np.random.default_rng(0), np.arange(N), np.ones(N)
    free = np.flatnonzero(np.isinf(OBSTACLE) & ~EDGE)
    order[free], signs[free] = rng.permutation(free), rng.choice([-1.0, 1.0], free.size)
    return sv.LCP(sp.diags_array(signs) @ ENFORCED[order], signs * ENFORCED_Q[order], OBSTACLE)


def with_slopes_as_unknowns():
    m = GRADIENT.shape[0]
    M = sp.block_array([[None, GRADIENT.T], [-GRADIENT, sp.eye_array(m)]])
    given = equal_bounds()
    return sv.LCP(M, np.pad(LOAD, (0, m)), np.r_[given.lb, [-np.inf] * m], np.r_[given.ub, [np.inf] * m])


def held_by_multipliers():
    rows = sp.eye_array(N, format="csr")[EDGE]
    return sv.QP(K, LOAD, A=rows, l=HEIGHT[EDGE], u=HEIGHT[EDGE], lb=OBSTACLE)


FORMS = [enforced, equal_bounds, equations_in_any_order, with_slopes_as_unknowns, held_by_multipliers]


def course(result):
    return [row.method for row in result.history]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_membrane_takes_the_same_course(form):
    plain, result = sv.solve(condensed()), sv.solve(form())
    assert result.success and sv.check(form(), result).success
    assert set(course(result)) == set(course(plain)) and result.iterations <= plain.iterations + 1
    assert result.x[:N][~EDGE] == pytest.approx(plain.x, abs=1e-5)


@pytest.mark.parametrize("method", ["interior-point", "newton", "first-order", "multilevel", "linearised-newton"])
@pytest.mark.parametrize("form", FORMS[:4])
def test_a_named_method_gets_the_presolve(form, method):
    result = sv.solve(form(), method=method)
    assert_solves(form(), result)
    assert result.method == method and result.iterations <= 2 * sv.solve(condensed(), method=method).iterations


@pytest.mark.parametrize("form", FORMS[:4])
def test_in_other_units_and_shuffled(form):
    given, rng = form(), np.random.default_rng(1)
    order, (rows, units) = rng.permutation(given.n), 10 ** rng.uniform(-1, 1, (2, given.n))
    M = (sp.diags_array(rows) @ given.M @ sp.diags_array(units))[order][:, order]
    problem = sv.LCP(M, (rows * given.q)[order], (given.lb / units)[order], (given.ub / units)[order])
    assert_solves(problem, sv.solve(problem))


def test_a_callback_sees_the_users_unknowns():
    seen = []
    sv.solve(enforced(), callback=lambda row: seen.append(row.x))
    assert all(np.array_equal(x[EDGE], HEIGHT[EDGE]) for x in seen) and seen


def nonlinear(F=lambda x: 0.0, slopes=lambda x: sp.csr_array((N, N))):
    inside = ~EDGE / N
    return sv.MCP(
        lambda x: ENFORCED @ x + ENFORCED_Q + inside * x**3 + F(x),
        OBSTACLE,
        np.inf,
        jac=lambda x: ENFORCED + sp.diags_array(3 * inside * x**2) + slopes(x),
    )


def test_dirichlet_rows_of_a_nonlinear_map_are_removed():
    result = sv.solve(nonlinear(), backend="cholmod" if "cholmod" in sv.available_backends() else "ldl")
    assert_solves(nonlinear(), result)  # these backends would refuse or embed a matrix that is not symmetric
    assert sv.solve(nonlinear(), method="first-order").success


def test_a_row_that_only_seems_to_stand_alone_is_put_back():
    """The corner feels the centre only once that has sunk, which no probe near the start shows."""
    centre = np.argmin(np.hypot(X - 0.5, Y - 0.5))

    def pull(x):
        return (np.arange(N) == 0) * min(x[centre] + 0.01, 0.0)

    problem = nonlinear(pull, lambda x: sp.csr_array(([1.0 * (x[centre] < -0.01)], ([0], [centre])), (N, N)))
    assert_solves(problem, result := sv.solve(problem))
    assert result.x[0] == pytest.approx(0.01) and any("without the presolve" in row.note for row in result.history)


def test_a_chain_of_singleton_rows_is_followed_in_any_order():
    order = np.random.default_rng(2).permutation(N)
    M = sp.csr_array(sp.eye_array(N) - 0.5 * sp.eye_array(N, k=-1))[order][:, order]
    problem = sv.LCP(M, np.sin(np.arange(N)))
    assert_solves(problem, result := sv.solve(problem))
    assert course(result) == ["presolve"]
    assert sv.solve(problem, method="newton").method == "newton"
    assert sv.solve(problem, backend="superlu").backend == "superlu"


def test_a_certificate_is_for_the_users_problem():
    """The edge is held at 0 by equations, and the constraints ask two of its points to differ from the centre."""
    A = sp.csr_array(([1.0, -1.0, 1.0, -1.0], ([0, 0, 1, 1], [N // 2 + 9, 0, N // 2 + 9, 1])), (2, N))
    held = sp.eye_array(N, format="csr")[[0, 1]]
    problem = sv.QP(K, LOAD, A=sp.vstack([A, held]), l=[1, -np.inf, 0, 0], u=[np.inf, -1, 0, 0])
    result = sv.solve(problem)
    y = result.certificate[N:]
    assert result.status == "infeasible" and np.abs(problem.A.T @ y).max() <= 1e-9 * np.abs(y).max()


def test_a_solver_follows_each_update():
    given = equal_bounds()
    patch = (np.hypot(X - 0.3, Y - 0.3) < 0.25) & ~EDGE
    updates = [
        {"q": 2 * LOAD},
        {"lb": np.where(EDGE, 2 * HEIGHT, OBSTACLE), "ub": np.where(EDGE, 2 * HEIGHT, np.inf)},
        {"lb": np.where(patch, 0.0, given.lb), "ub": np.where(patch, 0.0, given.ub)},
        {"lb": np.where(X == 0, 0.0, OBSTACLE), "ub": np.where(X == 0, 0.0, np.inf)},
        {"M": K + sp.eye_array(N)},
        {"lb": OBSTACLE, "ub": np.inf},
    ]
    with sv.Solver(given) as solver:
        solver.solve()
        for update in updates:
            solver.update(**update)
            assert_solves(solver.problem, solver.solve())


def test_an_eliminated_unknown_may_get_a_bound():
    given = with_slopes_as_unknowns()
    with sv.Solver(given) as solver:
        steepest = solver.solve().x[N:].max()
        solver.update(ub=np.r_[given.ub[:N], np.full(given.n - N, steepest / 2)])
        assert_solves(solver.problem, result := solver.solve())
    assert result.x[N:].max() == pytest.approx(steepest / 2)


def test_the_pairing_does_not_depend_on_units():
    rng = np.random.default_rng(3)
    order, (rows, columns) = rng.permutation(N), 10 ** rng.uniform(-8, 8, (2, N))
    A = sp.csr_array(sp.diags_array(rows) @ (K + sp.eye_array(N))[order] @ sp.diags_array(columns))
    assert np.array_equal(order[pair_rows(A)], np.arange(N))


def test_a_structurally_singular_matrix_has_no_pairing():
    assert pair_rows(sp.csr_array([[1.0, 1.0, 1.0], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]])) is None


def test_modes_are_given_for_the_users_unknowns():
    method = sv.methods.Multilevel(modes=np.ones(N))
    result, plain = (
        sv.solve(enforced(), method=method),
        sv.solve(condensed(), method=replace(method, modes=np.ones(N)[~EDGE])),
    )
    assert_solves(enforced(), result)
    assert result.facts.factor_size == plain.facts.factor_size


@pytest.mark.parametrize("seed", range(5))
def test_the_pairing_has_the_largest_product(seed):
    rng = np.random.default_rng(seed)
    A = rng.lognormal(0, 2, (40, 40)) * ((rng.random((40, 40)) < 0.15) | np.eye(40, dtype=bool)[rng.permutation(40)])
    logs = np.log(A, out=np.full(A.shape, -1e6), where=A > 0)
    best = logs[linear_sum_assignment(logs, maximize=True)].sum()
    assert logs[pair_rows(sp.csr_array(A)), np.arange(40)].sum() == pytest.approx(best)


def test_the_pairing_ends_on_a_matrix_whose_entries_tie():
    C = sp.eye_array(120, k=1) - sp.eye_array(120, k=-1)
    A = sp.csr_array(sp.kronsum(C, C) + 0.4 * sp.eye_array(120**2))[np.random.default_rng(0).permutation(120**2)]
    rows = pair_rows(A)
    assert rows is None or A[rows].diagonal().all()


def test_a_periodic_mesh_in_any_order_is_not_taken_for_a_saddle_point():
    ring = sp.diags_array([-1.0, -1.0, 2.01, -1.0, -1.0], offsets=[1 - SIDE, -1, 0, 1, SIDE - 1], shape=(SIDE, SIDE))
    problem = sv.LCP(sp.csr_array(sp.kronsum(ring, ring))[np.random.default_rng(0).permutation(N)], X, -np.inf)
    assert_solves(problem, result := sv.solve(problem))
    assert set(course(result)) == {"multilevel"}


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point"])
def test_an_activity_that_is_idle_at_the_start_may_be_needed(method):
    """A backstop y is used only above a price of 2, which the solution has."""
    k = 600

    def F(z):
        y, p = np.split(z, 2)
        return np.r_[y - np.maximum(p - 2, 0), y + np.tanh(p) - 2]

    def jac(z):
        p, one = z[k:], sp.eye_array(k)
        return sp.block_array([[one, sp.diags_array(-1.0 * (p > 2))], [one, sp.diags_array(1 - np.tanh(p) ** 2)]])

    problem = sv.MCP(F, 0.0, np.inf, jac=jac, x0=np.repeat([0.0, 1.0], k))
    assert_solves(problem, result := sv.solve(problem, method=method))
    assert result.iterations <= 30


@pytest.mark.parametrize("least", [1.0, 1e-3, 1e-8, 1e-12])
def test_tiny_pivots_are_not_eliminated(least):
    """Flows on a grid, of which some cost next to nothing."""
    rng, m = np.random.default_rng(0), GRADIENT.shape[0]
    costs, supplies = np.where(rng.random(m) < 0.3, least, 1.0), rng.normal(size=N - 1)
    lb = np.where(rng.random(m) < 0.1, -1.0, -np.inf)
    problem = sv.QP(sp.diags_array(costs), np.zeros(m), A=GRADIENT.T.tocsr()[1:], l=supplies, u=supplies, lb=lb)
    result = sv.solve(problem, method="interior-point")
    assert result.success and result.iterations <= 25 and not any("presolve" in row.note for row in result.history)


def test_a_start_that_is_wrong_only_in_decided_unknowns():
    problem = sv.LCP(sp.block_diag([K + sp.eye_array(N), sp.eye_array(N)]), np.r_[np.ones(N), -np.ones(N)])
    assert_solves(problem, result := sv.solve(problem))
    assert course(result) == ["presolve"]


def test_a_solver_eliminates_unknowns_that_an_update_has_freed():
    given = with_slopes_as_unknowns()
    with sv.Solver(sv.LCP(given.M, given.q, given.lb, np.minimum(given.ub, 1.0))) as solver:
        solver.solve()
        solver.update(ub=given.ub, q=2 * given.q)
        assert set(course(solver.solve())) == {"multilevel"}


def test_a_proof_is_carried_back_through_an_elimination():
    """Nothing holds the membrane against its load."""
    given = with_slopes_as_unknowns()
    result = sv.solve(sv.LCP(given.M, given.q, -np.inf, np.r_[np.ones(N), given.ub[N:]]))
    v = result.certificate
    assert result.status == "infeasible" and not any("without the presolve" in row.note for row in result.history)
    assert np.abs(given.M.T @ v).max() <= 1e-9 * np.abs(v).max() and v @ given.q < 0
