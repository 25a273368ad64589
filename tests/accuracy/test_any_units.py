"""In any units, and wherever a run is cut short, a status is true."""

import numpy as np
import pytest

import sparsevi as sv
import units
from planted import assert_certifies

SEEDS = range(24)


def by_name(family):
    return family.__name__


@pytest.mark.parametrize("rtol", [0.0, 1e-8])
@pytest.mark.parametrize("family", units.SOLVABLE, ids=by_name)
def test_no_wrong_x_is_called_solved_and_nearly_all_runs_find_the_right_one(family, rtol):
    endings = []
    for seed in SEEDS:
        problem, error = units.drawn(family, seed)
        for limits in units.LIMITS:
            result = sv.solve(problem, rtol=rtol, **limits)
            assert result.status != "infeasible", (seed, limits)
            if result.status in ("solved", "inaccurate"):
                assert error(result.x) <= units.WRONG, (seed, limits, result.message)
            assert not result.success or sv.check(problem, result, tol=1e-7, rtol=10 * rtol).success, (seed, limits)
        endings.append(result.status)
    # Without rtol, a row of size 1e12 cannot be within tol, so the right x is called inaccurate.
    right = endings.count("solved") + (0 if rtol else endings.count("inaccurate"))
    assert right >= 0.9 * len(SEEDS), endings


@pytest.mark.parametrize("rtol", [0.0, 1e-8])
@pytest.mark.parametrize("family", units.INFEASIBLE, ids=by_name)
def test_no_infeasible_problem_is_called_solved(family, rtol):
    for seed in SEEDS:
        problem, _ = units.drawn(family, seed)
        for limits in units.LIMITS:
            result = sv.solve(problem, rtol=rtol, **limits)
            assert result.status not in ("solved", "inaccurate"), (seed, limits, result.message)
            if result.status == "infeasible" and isinstance(problem, sv.LCP):
                assert_certifies(problem, result)


@pytest.mark.parametrize("method", ["newton", "interior-point", "lemke", "smoothing-homotopy", "linearised-newton"])
def test_named_methods_solve_in_any_units_too(method):
    solved = 0
    for seed in SEEDS:
        problem, error = units.drawn(units.lcp, seed)
        result = sv.solve(problem, method=method, rtol=1e-8)
        assert not result.success or error(result.x) <= units.WRONG, seed
        solved += result.success
    assert solved >= 0.9 * len(SEEDS)


@pytest.mark.parametrize("family", units.SOLVABLE, ids=by_name)
def test_a_solution_with_one_unknown_moved_is_refused(family):
    for seed in SEEDS:
        problem, error = units.drawn(family, seed)
        x = sv.solve(problem, rtol=1e-8, max_iter=300).x
        for i in np.random.default_rng(seed).choice(x.size, 2):
            moved = np.where(np.arange(x.size) == i, 1.1 * x, x)
            if error(moved) > 100 * units.WRONG and not isinstance(problem, sv.QP):
                assert not sv.check(problem, moved, rtol=1e-8).success, (seed, i)
            elif error(moved) > 100 * units.WRONG:
                assert not sv.solve(problem, moved, rtol=1e-8, max_iter=0).success, (seed, i)


def test_a_solver_follows_data_whose_units_change():
    problem, error = units.drawn(units.lcp, 11)
    with sv.Solver(problem, rtol=1e-8) as solver:
        for factor in (1.0, 2.0, 1e-9, 1e5):
            solver.update(q=factor * problem.q, lb=factor * problem.lb, ub=factor * problem.ub)
            result = solver.solve()
            assert result.success and error(result.x / factor) <= units.WRONG


@pytest.mark.parametrize("backend", ["auto", "krylov"])
@pytest.mark.parametrize("decades", [3, 9])
def test_a_sensitivity_does_not_depend_on_the_units(backend, decades):
    plain, rng = sv.gallery.load("obstacle", side=20), np.random.default_rng(0)
    rows, dF, g = 10 ** rng.uniform(-decades, decades, plain.n), *rng.normal(size=(2, plain.n))
    problem = sv.LCP(units.scaled(rows, plain.M, np.ones(plain.n)), rows * plain.q, plain.lb)
    expected = sv.sensitivity(plain, sv.solve(plain))
    found = sv.sensitivity(problem, sv.solve(problem, rtol=1e-10), backend=backend)
    assert found.isolated
    assert found.jvp(rows * dF) == pytest.approx(expected.jvp(dF), rel=1e-4, abs=1e-7)
    assert rows * found.vjp(g) == pytest.approx(expected.vjp(g), rel=1e-4, abs=1e-7)
