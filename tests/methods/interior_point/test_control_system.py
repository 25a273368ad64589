"""Optimal control of an elliptic equation, whose interior-point systems are solved by multigrid."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.methods.first_order.working_set import WorkingSet
from sparsevi.methods.interior_point import control
from sparsevi.systems.solvers import control_system
from sparsevi.systems.survey.survey import Survey
from sparsevi_backends.iterative import team
from support import assert_solves

SIDE = 9


@pytest.fixture(autouse=True)
def every_factor_is_heavy(monkeypatch):
    monkeypatch.setattr(control, "FEWEST_UNKNOWNS", 0)
    monkeypatch.setattr(control, "ITERATION_PRODUCTS", 0)


def heating(*, cost=1e-2, hottest=0.3, overlap=0.0, wind=0.0, heated=slice(None)):
    """``overlap`` makes the mass matrix that of finite elements, and ``wind`` makes the equation unsymmetric."""

    def line(*stencil):
        return sp.diags_array(stencil, offsets=[-1, 0, 1], shape=(SIDE, SIDE))

    K = 4 * reduce(sp.kronsum, [line(-1.0, 2.0, -1.0)] * 3)
    K += wind * sp.kron(sp.kron(line(-1.0, 0.0, 1.0), sp.diags_array(np.linspace(-1, 1, SIDE))), sp.eye_array(SIDE))
    W = sp.csr_array(reduce(sp.kron, [line(overlap, 1.0, overlap)] * 3))
    W.eliminate_zeros()
    B, wanted = W[:, heated], np.sin(np.arange(SIDE**3) / 100)
    M = sp.block_array([[W, None, K.T], [None, cost * B[heated], -B.T], [-K, B, None]])
    sizes = [SIDE**3, B.shape[1], SIDE**3]
    lb, ub = np.repeat([-np.inf, -2, -np.inf], sizes), np.repeat([hottest, 2, np.inf], sizes)
    return sv.LCP(M, np.append(-W @ wanted, np.zeros(sum(sizes[1:]))), lb, ub)


@pytest.mark.parametrize(
    "settings", [{}, {"hottest": np.inf}, {"cost": 1.0}, {"overlap": 0.1}, {"heated": slice(0, 300)}], ids=str
)
@pytest.mark.parametrize("spread", [0, 1])
def test_multigrid_solves_it_in_any_order_and_units(settings, spread):
    plain, rng = heating(**settings), np.random.default_rng(0)
    order, units = rng.permutation(plain.n), 10 ** rng.uniform(-spread, spread, plain.n)
    M = sp.csr_array(sp.diags_array(units) @ plain.M @ sp.diags_array(units))[order][:, order]
    problem = sv.LCP(M, *(vector[order] for vector in (units * plain.q, plain.lb / units, plain.ub / units)))
    result = sv.solve(problem, method="interior-point")
    assert_solves(problem, result)
    assert result.backend == "multigrid" and result.iterations <= 25


@pytest.mark.parametrize("threads", [2, 32])
def test_any_number_of_threads(threads, monkeypatch):
    monkeypatch.setattr(team, "LEAST_ENTRIES", 100)  # so that a small matrix is split as a large one would be
    result = sv.solve(problem := heating(), method="interior-point", threads=threads)
    assert_solves(problem, result)
    assert result.backend == "multigrid" and result.facts.threads == threads


def with_fixed(what):
    problem, m = heating(), SIDE**3
    M, lb, ub = problem.M.tolil(), problem.lb.copy(), problem.ub.copy()
    if what == "a control that heats nothing":
        M[m + 5, 2 * m + 5] = M[2 * m + 5, m + 5] = 0.0
    elif what == "controls":
        lb[m : 2 * m : 3] = ub[m : 2 * m : 3] = 0.5
    elif what == "states":
        lb[40:m:97] = ub[40:m:97] = sv.solve(problem, backend="superlu").x[40:m:97]
    elif what == "Dirichlet rows":
        for i in range(SIDE**2):
            M[2 * m + i, :], M[:, 2 * m + i] = 0.0, 0.0
            M[2 * m + i, i], M[i, 2 * m + i] = -1.0, 1.0
    return sv.LCP(M.tocsr(), problem.q, lb, ub)


@pytest.mark.parametrize("what", ["nothing", "a control that heats nothing", "controls", "states", "Dirichlet rows"])
def test_auto_takes_multigrid_whatever_is_fixed_and_recognises_the_problem_once(what, monkeypatch):
    problem, calls, find = with_fixed(what), [], control.find_state_equation
    monkeypatch.setattr(control, "find_state_equation", lambda *args: calls.append(1) or find(*args))
    monkeypatch.setattr(Survey, "is_heavy", True)
    monkeypatch.setattr(WorkingSet, "advance", lambda self, x, F, gain, most: most)  # first-order steps gain nothing
    result = sv.solve(problem)
    assert_solves(problem, result)
    assert result.history[0].method == "first-order" and result.method == "interior-point"
    assert result.backend == "multigrid" and len(calls) == 1
    assert sum(row.method == "interior-point" for row in result.history) <= 25


def test_an_update_of_the_bounds_is_recognised_anew():
    fixed = with_fixed("states")
    with sv.Solver(heating(), method="interior-point") as solver:
        solver.solve()
        solver.update(lb=fixed.lb, ub=fixed.ub)
        assert_solves(fixed, result := solver.solve(np.zeros(fixed.n)))
    assert result.backend == "multigrid"


def test_an_iteration_that_is_wrong_about_its_own_residual_is_caught(monkeypatch):
    monkeypatch.setattr(control_system._Iteration, "_iterate", lambda self, method, product, inverse, b, enough: 0 * b)
    result = sv.solve(problem := heating(), method="interior-point")
    assert_solves(problem, result)
    assert result.backend != "multigrid" and result.iterations <= 25


def test_a_solve_that_fails_is_factored_after_all(monkeypatch):
    monkeypatch.setattr(control_system, "MOST_PRODUCTS", 2)
    result = sv.solve(problem := heating(), method="interior-point")
    assert_solves(problem, result)
    assert result.backend != "multigrid"


def test_an_unsymmetric_equation_is_factored():
    result = sv.solve(problem := heating(wind=1.0), method="interior-point")
    assert_solves(problem, result)
    assert result.backend != "multigrid"


def test_a_named_backend_is_used():
    assert sv.solve(heating(), method="interior-point", backend="superlu").backend == "superlu"
