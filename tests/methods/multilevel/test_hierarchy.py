"""The parts of the multigrid, against dense algebra and against what the mesh says."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import sparsevi as sv
from meshes import elements, family
from sparsevi.methods.multilevel.adapters import gauss_seidel
from sparsevi_backends import Kind
from sparsevi_backends.iterative import team
from sparsevi_backends.iterative.multigrid.backend import Multigrid
from sparsevi_backends.iterative.multigrid.classical import coarsening
from sparsevi_backends.iterative.multigrid.classical.level import ClassicalLevel
from sparsevi_backends.iterative.multigrid.frame import as_rows
from sparsevi_backends.iterative.multigrid.hierarchy import Hierarchy
from sparsevi_backends.iterative.multigrid.survey import Plan, Survey
from support import mixed_bounds

SMALL = sv.gallery.load("obstacle", side=7, convection_x=5, contrast=10, shuffle=True).M


class Ranges(team.Team):
    """Splits the rows as so many threads would on a large matrix, and runs them in turn."""

    def blocks(self, rows, entries):
        return super().blocks(rows, 10**9)

    def run(self, kernel, blocks, *arguments):
        return [kernel(*block, *arguments) for block in blocks]


def hierarchy_of(M, threads=1):
    return Hierarchy(Survey(M), Ranges(threads), lambda: None)


def problem_named(name):
    return family(name, 4000) if name in elements.FAMILIES else sv.gallery.load(name)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("ahn", Plan.SWEEPS),
        ("obstacle", Plan.CLASSICAL),
        ("obstacle:convection_x=200,contrast=50", Plan.CLASSICAL),
        ("tetrahedra", Plan.CLASSICAL),
        ("signorini_2d", Plan.NODES),
        ("signorini_hexahedra", Plan.NODES),
    ],
)
def test_the_plan_is_the_same_in_any_order_and_units(name, plan):
    problem = problem_named(name)
    assert [Survey(each.M).plan for each in (problem, elements.disguised(problem))] == [plan, plan]


def test_a_random_graph_is_not_local_and_a_mesh_is():
    B = sp.random_array((8000, 4000), density=1e-3, rng=np.random.default_rng(0))
    assert not Survey(sv.LCP(B.T @ B + sp.eye_array(4000), np.ones(4000)).M).is_local
    assert Survey(family("signorini_3d", 4000).M).is_local and Survey(family("signorini_hexahedra", 4000).M).is_local


@pytest.mark.parametrize("numbering", ["by node", "by component", "at random"])
@pytest.mark.parametrize("name", ["signorini_2d", "signorini_3d", "signorini_hexahedra", "signorini_slivers"])
def test_nodes_and_directions_are_found_with_rollers_removed(name, numbering):
    problem, size, rng = family(name, 4000), 2 if name == "signorini_2d" else 3, np.random.default_rng(0)
    kept = np.delete(np.arange(problem.n), np.arange(0, problem.n // 20, size))
    if numbering != "by node":
        kept = rng.permutation(kept) if numbering == "at random" else kept[np.argsort(kept % size, kind="stable")]
    survey = Survey(sv.LCP(problem.M[kept][:, kept], problem.q[kept]).M)
    assert survey.node_size == size
    found = survey.nodal_frame().order.reshape(-1, size)
    node, direction = np.divmod(kept[found[(found >= 0).all(axis=1)]], size)
    usual = np.median(direction, axis=0)
    assert ((node == node[:, :1]) & (direction == usual)).all(axis=1).sum() >= 0.8 * problem.n / size


@pytest.mark.parametrize("threads", [1, 32])
@pytest.mark.parametrize(
    ("M", "lowest"),
    [
        (sv.gallery.load("obstacle:side=20,contrast=10").M, 0.2),  # the top level is eliminated
        (family("tetrahedra", 700).M, 0.01),
        (family("signorini_2d", 500).M, 0.02),
        (family("signorini_slivers", 650).M, 0.005),
    ],
)
def test_the_cycle_is_symmetric_and_definite_on_any_free_rows(M, lowest, threads):
    hierarchy = hierarchy_of(M, threads)
    cycle, top, rng = hierarchy.cycle(), hierarchy.levels[0], np.random.default_rng(0)
    assert len(hierarchy.levels) > 1
    for share in (0.3, 0.9):  # the second mask is an update of the first
        cycle.mask(free := rng.random(top.n) < share)
    A, inverse = np.empty((2, free.sum(), top.n))
    for k, b in enumerate(np.eye(top.n)[free]):
        assert cycle.apply(b) == pytest.approx(b @ top.z)
        inverse[k] = top.z
        top.multiply(b, A[k], b)
    assert not inverse[:, ~free].any()
    assert_allclose(inverse[:, free], inverse[:, free].T, atol=1e-5 * np.abs(inverse).max())
    spectrum = np.linalg.eigvals(inverse[:, free] @ A[:, free]).real
    assert lowest < spectrum.min() <= spectrum.max() < 2


def test_a_mask_keeps_the_coarse_matrix_of_aggregation_exact():
    hierarchy = hierarchy_of(family("signorini_3d", 650).M)
    (fine, coarse), cycle = hierarchy.levels[:2], hierarchy.cycle()
    for seed in range(3):
        cycle.mask(free := np.random.default_rng(seed).random(fine.n) < 0.7)
    P = fine.prolongation.P.toarray() * free[:, None]
    assert_allclose(coarse.matrix.toarray(), P.T @ fine.matrix.toarray() @ P, atol=1e-12)


def test_a_projected_sweep_solves_each_row_in_turn():
    rng, n, dense = np.random.default_rng(0), SMALL.shape[0], SMALL.toarray()
    (lb, ub), (q, x) = mixed_bounds(rng, n), rng.normal(size=(2, n))
    expected = x.copy()
    for i in [*range(n), *reversed(range(n))]:
        expected[i] = np.clip(expected[i] - (dense[i] @ expected + q[i]) / dense[i, i], lb[i], ub[i])
    gauss_seidel(ClassicalLevel(SMALL, team.Team(1)), (q, lb, ub), x)
    assert_allclose(x, expected, atol=1e-14)


@pytest.mark.parametrize("threads", [2, 8, 32])
def test_sweeps_lower_the_energy_where_jacobi_diverges(threads):
    M = sp.csr_array(np.full((32, 32), 0.9) + 0.1 * np.eye(32))
    level, x = ClassicalLevel(M, Ranges(threads)), np.random.default_rng(0).random(32)
    for _ in range(10):
        before = x @ M @ x
        gauss_seidel(level, (np.zeros(32), np.full(32, -np.inf), np.full(32, np.inf)), x)
        assert x @ M @ x < before


def test_the_galerkin_product():
    P = sp.random_array((SMALL.shape[0], 12), density=0.2, format="csr", rng=np.random.default_rng(0))
    indptr, indices, data = coarsening.galerkin(0, 12, as_rows(P.tocsc()), as_rows(SMALL), as_rows(P), 1000)
    assert_allclose(sp.csr_array((data, indices, indptr), (12, 12)).toarray(), (P.T @ SMALL @ P).toarray(), atol=1e-13)


@pytest.mark.parametrize(
    ("name", "kind", "most"),
    [
        ("obstacle:side=80", Kind.DEFINITE, 25),
        ("obstacle:side=80,convection_x=50", Kind.UNSYMMETRIC, 25),
        ("signorini_3d", Kind.DEFINITE, 40),
    ],
)
def test_the_backends_cycles_do_not_grow_as_a_barrier_separates(name, kind, most):
    problem = elements.disguised(problem_named(name), shuffle=False, orders=0.5)
    M, b = problem.M, np.random.default_rng(0).normal(size=problem.n)
    in_contact = problem.lb >= np.quantile(problem.lb[np.isfinite(problem.lb)], 0.7)
    solver = Multigrid().analyse(M, kind, np.ones(problem.n), 1)
    solver.tolerance = 1e-9
    for mu in (1.0, 1e-3, 1e-6, 1e-12):
        A = sp.csr_array(M + sp.diags_array(np.where(in_contact, 1 / mu, mu) * M.diagonal()))
        solver.factor(A.data)
        solver.cycles = 0
        assert np.abs(A @ solver.solve(b) - b).max() <= 1e-5 and 0 < solver.cycles <= most
    assert solver.facts().factor_size > M.nnz
