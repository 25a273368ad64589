"""Coulomb friction, judged by its laws."""

import pickle
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from contacts import assert_obeys_coulomb, bodies, elastic_strip, local_form
from sparsevi.methods import ConeNewton, InteriorPoint
from sparsevi.methods.friction.planar import AsLCP
from sparsevi_backends.direct import block_lu
from sparsevi_backends.iterative import team
from support import data_path, require, require_backend

METHODS = ["auto", "gauss-seidel", "cone-newton", "cone-admm"]


def heap(dim=3, seed=0, count=20, contacts=60):
    return sv.FrictionalContact(*local_form(*bodies(count, contacts, dim, seed)), dim)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mu", [0.0, 0.3, 0.57, 0.58, 2.0])
def test_a_block_on_a_slope_sticks_and_slides_where_it_should(method, dim, mu):
    mass, weight, angle = 2.0, 2.0 * 9.81, np.radians(30)  # tan 30° is 0.577
    downhill = np.array([1.0]) if dim == 2 else np.array([0.6, -0.8])
    f = weight * np.r_[-np.cos(angle), np.sin(angle) * downhill]
    problem = sv.FrictionalContact.from_global(mass * np.eye(dim), np.eye(dim), f, 0.0, mu, dim)
    result = sv.solve(problem, method=method, tol=1e-10)
    friction = weight * min(np.sin(angle), mu * np.cos(angle))
    assert result.success and result.x == pytest.approx(np.r_[weight * np.cos(angle), -friction * downhill], abs=1e-8)
    speed = (weight * np.sin(angle) - friction) / mass
    assert problem.velocities(result.x) == pytest.approx(np.r_[0.0, speed * downhill], abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_singular_heap(method, dim):
    problem = heap(dim)
    assert np.linalg.matrix_rank(problem.W.toarray()) < problem.n and (problem.mu == 0).any()
    result = sv.solve(problem, method=method, time_limit=300)
    assert_obeys_coulomb(problem, result)
    assert method in ("auto", result.method)


def test_one_sweep_solves_a_lone_contact_exactly():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(300, 3, 3))
    W = sp.block_diag(roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(3))
    problem = sv.FrictionalContact(W, rng.normal(size=900), rng.uniform(0, 1.5, 300))
    result = sv.solve(problem, method="gauss-seidel", tol=1e-4)
    assert_obeys_coulomb(problem, result, 1e-4)
    assert result.iterations == 1 and result.history[0].inner <= 4  # the others only show that nothing moves


@pytest.mark.parametrize(("of_u", "of_r"), [(1.0, 1e4), (1e4, 1.0), (1e-5, 1e-3)])
def test_units_and_order_do_not_matter(of_u, of_r):
    base, order = heap(seed=1), np.random.default_rng(0).permutation(60)
    unknowns = (3 * order[:, None] + np.arange(3)).ravel()
    W, q = base.W[unknowns][:, unknowns] * (of_u / of_r), base.q[unknowns] * of_u
    problem = sv.FrictionalContact(W, q, base.mu[order])
    assert_obeys_coulomb(problem, sv.solve(problem, tol=1e-8 * of_u))


@pytest.mark.parametrize("threads", [2, 32])
def test_any_number_of_threads(threads, monkeypatch):
    """Sweeps and the block LU use one thread, so it takes a backend to use more."""
    shares, run = set(), team.Team.run
    monkeypatch.setattr(team, "LEAST_ENTRIES", 20)  # so that a small matrix is split as a large one would be
    monkeypatch.setattr(team.Team, "run", lambda *args: shares.add(len(args[2])) or run(*args))
    problem = sv.FrictionalContact(*local_form(*bodies(40, 36)))
    assert_obeys_coulomb(problem, sv.solve(problem, backend="krylov", threads=threads, max_iter=500))
    assert max(shares) == threads


@pytest.mark.parametrize("method", ["cone-newton", "cone-admm"])
def test_a_block_lu_that_is_wrong_is_refined(method, monkeypatch):
    problem, solve = heap(), block_lu._solve
    exact = sv.solve(problem, method=method)
    monkeypatch.setattr(block_lu, "_solve", lambda *args: 3.0 * solve(*args))
    result = sv.solve(problem, method=method, max_iter=2 * exact.iterations)
    assert_obeys_coulomb(problem, result)
    assert result.backend == "block-lu"


@pytest.mark.parametrize("backend", ["dense", "superlu", "ldl", "cholmod", "pardiso", "krylov", "multigrid"])
@pytest.mark.parametrize("form", ["local", "global"])
def test_a_named_backend_is_used(backend, form):
    require_backend(backend)
    problem = heap(count=6, contacts=14) if form == "local" else sv.FrictionalContact.from_global(*elastic_strip(6))
    result = sv.solve(problem, backend=backend, max_iter=500)
    assert_obeys_coulomb(problem, result)
    assert result.backend == backend


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("method", ["auto", "cone-admm"])
def test_the_global_form_of_an_elastic_body_forms_no_w(dim, method):
    M, H, f, w, mu = elastic_strip(60, dim)
    problem = sv.FrictionalContact.from_global(M, H, f, w, mu, dim)
    assert not sp.issparse(problem.W) and not isinstance(problem.W, np.ndarray)
    result = sv.solve(pickle.loads(pickle.dumps(problem)), method=method)
    assert_obeys_coulomb(sv.FrictionalContact(*local_form(M, H, f, w, mu), dim), result)
    assert M @ problem.velocities(result.x) == pytest.approx(H @ result.x + f, abs=1e-9)


def test_rigid_bodies_in_any_order_give_a_sparse_w():
    M, H, f, w, mu = bodies(20, 60)
    M = sp.block_diag([M, [[3.0]]], format="csr")  # and a body of another size, which nothing touches
    H, f = sp.vstack([H, np.zeros((1, 180))], format="csr"), np.r_[f, 1.0]
    order = np.random.default_rng(0).permutation(f.size)
    problem = sv.FrictionalContact.from_global(M[order][:, order], H[order], f[order], w, mu)
    W, q, _ = local_form(M, H, f, w, mu)
    assert problem.W.toarray() == pytest.approx(W, abs=1e-10) and problem.q == pytest.approx(q, abs=1e-10)


def test_one_body_with_many_contacts_does_not_fill_w():
    rng, count = np.random.default_rng(0), 400
    points = np.column_stack([np.zeros(count), rng.uniform(-1, 1, (count, 2))])
    H = np.vstack([np.tile(np.eye(3), count), np.cross(points[:, None], np.eye(3)).reshape(-1, 3).T])
    problem = sv.FrictionalContact.from_global(np.eye(6), H, [-1.0, 0.2, 0.1, 0.3, 0, 0], 0.0, 0.3)
    assert not sp.issparse(problem.W)
    assert_obeys_coulomb(problem, sv.solve(problem, max_iter=500))


def test_two_dimensions_as_an_lcp():
    problem = heap(dim=2)
    result = sv.solve(problem, method=AsLCP(inner=InteriorPoint()))
    assert_obeys_coulomb(problem, result)
    assert result.method == "interior-point"


@pytest.mark.parametrize("smoothing", [0.0, 1.0, 20.0])
def test_any_smoothing_fades(smoothing):
    problem = heap(seed=2)
    assert_obeys_coulomb(problem, sv.solve(problem, method=ConeNewton(smoothing=smoothing)))


def test_a_w_known_by_products_or_of_low_rank():
    base = sv.FrictionalContact(*local_form(*bodies(20, 10)))
    U = np.random.default_rng(0).normal(size=(base.n, 2))
    for W in (aslinearoperator(base.W), sv.LowRank(base.W, U, U)):
        problem = sv.FrictionalContact(W, base.q, base.mu)
        assert_obeys_coulomb(problem, sv.solve(problem))


def test_contacts_that_cannot_move_in_some_direction():
    W = np.diag([1.0, 0, 0, 0, 0, 0, 1, 1, 0])
    problem = sv.FrictionalContact(W, [-1, 0.3, 0.4, 0.5, 1, 1, -1, 0.1, 0], 0.5)
    for method in METHODS:
        assert_obeys_coulomb(problem, sv.solve(problem, method=method))


@pytest.mark.parametrize("form", ["local", "global"])
def test_a_warm_start_after_an_update_takes_less_work(form):
    problem = heap() if form == "local" else sv.FrictionalContact.from_global(*elastic_strip(60))
    q = problem.q.copy()
    with sv.Solver(problem, method="cone-newton") as solver:
        cold = solver.solve()
        solver.update(q=1.001 * q)
        warm = solver.solve()
        assert_obeys_coulomb(solver.problem, warm)
    assert warm.iterations < cold.iterations and (problem.q == q).all() and (solver.problem.q == 1.001 * q).all()


def test_an_update_of_w_discards_what_was_kept():
    first, second = heap(), heap(seed=3)
    with sv.Solver(sv.FrictionalContact(first.W, first.q, second.mu), method="cone-newton") as solver:
        solver.solve()
        solver.update(M=second.W, q=second.q)
        assert_obeys_coulomb(second, solver.solve())


def test_a_problem_without_a_solution_is_not_solved():
    W = np.kron([[1.0, -1.0], [-1.0, 1.0]], np.eye(3))  # a body in a gap that is too narrow for it
    result = sv.solve(sv.FrictionalContact(W, [-1.0, 0, 0, -1, 0, 0], 0.3), max_iter=3000)
    assert not result.success and result.residual > 0.5 and "penetrates" in result.message


def test_a_tolerance_below_rounding_ends_soon():
    result = sv.solve(heap(), tol=1e-30)
    assert result.status == "inaccurate" and result.residual < 1e-11 and result.iterations < 500


def public_problem(path):
    if path.suffix == ".hdf5":
        require(find_spec("h5py"), "h5py")
        return sv.read(path)
    with np.load(path) as stored:
        return sv.FrictionalContact(sp.load_npz(path), stored["q"], stored["mu"], int(stored["dim"]))


def test_the_public_collection():
    paths = [path for path in sorted(data_path("friction").iterdir()) if path.suffix in (".npz", ".hdf5")]
    assert len(paths) >= 19
    unsolved = []
    for path in paths:
        problem = public_problem(path)
        result = sv.solve(problem, tol=1e-8 * np.linalg.norm(problem.q) / problem.n**0.5)
        if result.success:
            assert_obeys_coulomb(problem, result, 1e-5)
        else:
            unsolved.append(path.name)
    assert unsolved == []
