"""Finite-element problems under ``auto``: elasticity from the matrix alone, in any order, units and threads."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sparsevi as sv
from meshes import elements, family
from sparsevi.methods import Multilevel
from sparsevi.methods.multilevel.newton import LevelNewton
from sparsevi_backends.iterative import team
from sparsevi_backends.iterative.krylov import Breakdown
from sparsevi_backends.registry import get_backend
from support import assert_solves


def cycles(result):
    return sum(row.inner for row in result.history)


@pytest.mark.parametrize("name", elements.FAMILIES)
@settings(max_examples=3, deadline=None, derandomize=True)
@example(seed=1, shuffle=True, orders=2.0)
@given(seed=st.integers(0, 1000), shuffle=st.booleans(), orders=st.sampled_from([2.0, 0.1, 0.0]))
def test_order_units_and_threads_change_neither_the_status_nor_the_method(name, seed, shuffle, orders):
    problem = elements.disguised(family(name, 4000), seed, shuffle=shuffle, orders=orders)
    for threads in (1, 2, 8, 32):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(team, "LEAST_ENTRIES", 800)  # so that a small matrix is split as a large one would be
            if threads > 2:  # the ranges are independent, so running them in turn gives the same, and sooner
                patch.setattr(team.Team, "run", lambda _, kernel, blocks, *rest: [kernel(*b, *rest) for b in blocks])
            result = sv.solve(problem, threads=threads)
        assert_solves(problem, result)
        assert {row.method for row in result.history} == {"multilevel"} and cycles(result) < 150
        assert result.facts.threads >= min(threads, 16)


def test_cycles_hardly_grow_with_the_mesh():
    coarse, fine = (sv.solve(family("signorini_2d", n), threads=1) for n in (4000, 40_000))
    assert coarse.success and fine.success and cycles(fine) <= 1.5 * cycles(coarse)


def test_a_change_of_units_leaves_unknowns_exactly_on_their_bounds():
    problem = elements.disguised(family("triangles", 4000))
    result = sv.solve(problem)
    pressed = problem.M @ result.x + problem.q > 1e-6
    assert pressed.any() and (result.x[pressed] == problem.lb[pressed]).all()


def beam(cells=120, depth=8):
    """A cantilever that bends onto a flat support, and the position of each of its nodes."""
    points = np.indices((cells + 1, depth + 1)).reshape(2, -1).T / depth
    corner = np.arange(len(points)).reshape(cells + 1, -1)[:-1, :-1].reshape(-1, 1)
    triangles = np.r_[corner + np.array([0, 1, depth + 2]), corner + np.array([0, depth + 2, depth + 1])]
    local = elements.elastic_blocks(*elements.simplex_gradients(points[triangles]), 0.3)
    K = elements.assemble(local, (2 * triangles[:, :, None] + np.arange(2)).reshape(-1, 6))
    load, lb, ub = np.zeros(points.shape), np.full(points.shape, -np.inf), np.full(points.shape, np.inf)
    load[:, 1], lb[points[:, 1] == 0, 1] = 1e-3, -1000.0
    lb[points[:, 0] == 0] = ub[points[:, 0] == 0] = 0.0
    return sv.LCP(K, load.ravel(), lb.ravel(), ub.ravel()), points


def test_coordinates_or_modes_help_a_slender_body():
    problem, points = beam()
    modes = np.c_[np.tile(np.eye(2), (len(points), 1)), (points[:, ::-1] * [-1, 1]).ravel()]
    order = np.random.default_rng(0).permutation(problem.n)
    shuffled = sv.LCP(problem.M[order][:, order], problem.q[order], problem.lb[order], problem.ub[order])
    plain = sv.solve(problem, method="multilevel")
    assert_solves(problem, plain)
    for each, method in [
        (problem, Multilevel(coordinates=points)),
        (problem, Multilevel(coordinates=points[:, ::-1])),
        (problem, Multilevel(modes=modes)),
        (shuffled, Multilevel(coordinates=np.repeat(points, 2, axis=0)[order])),
    ]:
        result = sv.solve(each, method=method)
        assert_solves(each, result)
        assert cycles(result) < 0.8 * cycles(plain)


@pytest.mark.parametrize(
    ("hints", "words"),
    [
        ({"coordinates": np.ones((5, 2))}, "5 rows"),
        ({"coordinates": np.ones((2, 500))}, "2 or 3 columns"),
        ({"coordinates": [[0.0, np.nan]]}, "not finite"),
        ({"modes": np.ones((7, 3))}, "7 rows"),
        ({"modes": np.zeros((7, 3))}, "column of zeros"),
        ({"modes": "rigid"}, "modes"),
        ({"modes": np.ones(3), "coordinates": np.ones((3, 2))}, "not both"),
    ],
)
def test_bad_hints_are_refused(hints, words):
    with pytest.raises(sv.ProblemError, match=words):
        sv.solve(family("signorini_2d", 500), method=Multilevel(**hints))


def test_settings_with_arrays_compare_and_pickle_by_value():
    method = Multilevel(modes=np.eye(3))
    assert len({method, pickle.loads(pickle.dumps(method)), Multilevel(modes=np.eye(3))}) == 1
    assert method != Multilevel(modes=2 * np.eye(3)) and method != Multilevel()


def loose_body(gap, curvature):
    points, cells = elements.jittered_mesh(45, 2, np.random.default_rng(0))
    gradients, volumes = elements.simplex_gradients(points[cells])
    K = elements.assemble(
        elements.elastic_blocks(gradients, volumes, 0.3), (2 * cells[..., None] + [0, 1]).reshape(-1, 6)
    )
    load, lb = np.zeros(points.shape), np.full(points.shape, -np.inf)
    load[:, 1] = elements.lumped(cells, volumes) / 10
    lb[:, 1] = np.where(points[:, 1] == 0, -gap - curvature * (points[:, 0] - 0.5) ** 2, -np.inf)
    return sv.LCP(K, load.ravel(), lb.ravel())


@pytest.mark.parametrize(("gap", "curvature"), [(0.0, 0.01), (0.05, 0.01), (0.0, 1.0)])
def test_a_body_that_only_contact_holds(gap, curvature):
    """It may slide. If it must first fall, or could tip over, another method may have to finish."""
    problem = loose_body(gap, curvature)
    result = sv.solve(problem)
    assert_solves(problem, result)
    assert gap or curvature == 1 or {row.method for row in result.history} == {"multilevel"}


def test_a_breakdown_is_forgotten_after_an_update(monkeypatch):
    """A body with a gap is singular. The breakdown is planted, since rounding decides whether that causes one."""

    def break_down(*_):
        raise Breakdown("a planted fault")

    touching, solver = loose_body(0.0, 0.01), sv.Solver(loose_body(0.05, 0.01))
    with monkeypatch.context() as patch:
        patch.setattr(LevelNewton, "solve", break_down)
        first = solver.solve()
    assert first.success and any("a planted fault" in row.note for row in first.history)
    solver.update(lb=touching.lb)
    result = solver.solve(np.zeros(touching.n))
    assert_solves(touching, result)
    assert {row.method for row in result.history} == {"multilevel"}


def test_a_solver_keeps_the_hierarchy_while_the_load_changes():
    problem = family("signorini_3d", 4000)
    solver = sv.Solver(problem)
    first = solver.solve()
    for factor in (1.02, 3.0, 0.01):
        solver.update(q=factor * problem.q)
        result = solver.solve()
        assert_solves(sv.LCP(problem.M, factor * problem.q, problem.lb), result)
        assert result.method == "multilevel" and result.facts == first.facts


def test_a_nonlinear_elastic_body():
    linear = family("signorini_2d", 4000)
    stiffening = 1e-3 / np.abs(sv.solve(linear).x).max() ** 2
    problem = sv.MCP(
        lambda x: linear.M @ x + linear.q + stiffening * x**3,
        linear.lb,
        np.inf,
        jac=lambda x: linear.M + sp.diags_array(3 * stiffening * x**2),
    )
    result = sv.solve(problem)
    assert_solves(problem, result)
    assert result.method == "multilevel"


@pytest.mark.parametrize("power", [1, 2])
def test_a_trial_decides_on_a_scalar_matrix_that_is_not_dominant(power):
    """A sixth-order difference for the Laplacian passes, and its square, a plate, does not."""
    weights = [-1 / 9, 3 / 2, -15, 245 / 9, -15, 3 / 2, -1 / 9]
    T = sp.diags_array(weights, offsets=range(-3, 4), shape=(90, 90))
    mass = sp.diags_array([0.45, 1.0, 0.45], offsets=[-1, 0, 1], shape=(90, 90))
    L = sp.csr_array(sp.kronsum(T, T) + 40 * sp.kron(mass, mass) if power == 1 else sp.kronsum(T, T))
    problem = sv.LCP(L if power == 1 else L @ L, np.sin(np.arange(8100) / 500))
    result = sv.solve(problem, callback=lambda row: "a trial of multigrid converged too slowly" in row.note)
    assert (result.status, result.method == "multilevel") == (("solved", True) if power == 1 else ("stopped", False))


def test_the_interior_point_runs_on_the_multigrid_backend():
    problem = family("signorini_3d", 4000)
    result = sv.solve(problem, method="interior-point", backend="multigrid")
    assert_solves(problem, result)
    assert result.backend == "multigrid"


def test_a_users_own_backend_named_multigrid_is_called():
    superlu, calls = get_backend("superlu"), []

    class Own(type(superlu)):
        name = "multigrid"

        def analyse(self, *arguments):
            calls.append(1)
            return super().analyse(*arguments)

    problem = elements.disguised(family("signorini_2d", 500))
    assert_solves(problem, sv.solve(problem, method="multilevel", backend=Own()))
    assert calls


@pytest.mark.parametrize("name", ["beam", "singular"])
def test_auto_leaves_a_thin_matrix_that_is_not_dominant_to_other_methods(name):
    fourth = sp.diags_array([1.0, -4, 6, -4, 1], offsets=range(-2, 3), shape=(3000, 3000))
    problem = sv.LCP(fourth, np.sin(np.arange(3000) / 99)) if name == "beam" else sv.gallery.load(name, n=50_000)
    assert sv.solve(problem, max_iter=1).history[0].method != "multilevel"
