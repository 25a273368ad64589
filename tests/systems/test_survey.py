"""The survey's answers, and how long they are kept."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from meshes import family
from sparsevi.methods.core.run import Run, Workspace
from sparsevi.methods.multilevel.setup import kept_setup
from sparsevi.systems.linear_algebra import LinearAlgebra
from sparsevi.systems.structure import on_symmetric_pattern
from sparsevi.systems.survey import mirrors
from sparsevi.systems.survey.multigrid import Fit
from sparsevi.systems.survey.pairs import pairs_of
from sparsevi.systems.survey.survey import Survey
from sparsevi_backends.iterative.multigrid import survey as of_entries


def plain(M):
    return sv.LCP(M, np.zeros(M.shape[0])).M


def laplacian(side, dim=2):
    total = line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dim - 1):
        total = sp.kronsum(total, line)
    return plain(total)


def gram(shift):
    rng = np.random.default_rng(0)
    A = sp.random_array((6000, 3000), density=1e-3, rng=rng, data_sampler=rng.normal)
    return plain(A.T @ A + shift * sp.eye_array(3000))


def run_on(M):
    return Run(sv.LCP(M, np.ones(M.shape[0]))._formulate(None), Workspace(LinearAlgebra(None, 1)), 1e-8, np.inf, False)


def test_each_jacobian_gets_its_own_answers_and_that_of_m_lasts():
    run = run_on(laplacian(30))
    M = run.box.affine.M
    first, other = run.survey(M), plain(M + sp.eye_array(900, k=450))
    assert first.symmetric and not run.survey(other).symmetric and run.survey(other).fill != first.fill
    assert run.survey(M) is first and kept_setup(run, M).survey is first.entries


def test_a_jacobian_with_the_same_pattern_takes_over_the_facts_of_the_pattern_alone(monkeypatch):
    run = run_on(np.eye(1))
    first = run.survey(laplacian(30))
    fill = first.fill
    assert first.entries.is_local and first.symmetric and first.multigrid.fit is Fit.DOMINANT
    monkeypatch.setattr(of_entries, "is_local", None)
    run.survey(2 * first.matrix)  # of which nothing is asked
    later = run.survey(plain(first.matrix - 9 * sp.triu(first.matrix)))
    assert later.fill is fill and later.entries.is_local and not later.symmetric and later.multigrid.fit is Fit.NO


@pytest.mark.parametrize(
    ("build", "at_first", "in_full"),
    [
        (lambda: laplacian(50), Fit.DOMINANT, Fit.DOMINANT),
        (lambda: family("signorini_3d", 4000).M, Fit.NODAL, Fit.NODAL),
        (lambda: plain(laplacian(20, 3) @ laplacian(20, 3)), Fit.TRIAL, Fit.TRIAL),
        (lambda: plain(laplacian(3000, 1) @ laplacian(3000, 1)), Fit.NO, Fit.NO),
        (lambda: gram(0.01), Fit.LATER, Fit.NO),
        (lambda: gram(1000.0), Fit.LATER, Fit.DOMINANT),
        (lambda: -laplacian(50), Fit.NO, Fit.NO),
        (lambda: sv.LowRank(laplacian(5), np.ones(25), np.ones(25)), Fit.NO, Fit.NO),
    ],
)
def test_how_well_multigrid_suits(build, at_first, in_full):
    survey = Survey(build())
    assert (survey.multigrid.fit, survey.multigrid_in_full.fit) == (at_first, in_full)


@pytest.mark.parametrize("links", [4, 8])
def test_a_sparse_random_graph_is_no_mesh(links):
    n = 20_000
    ends = np.random.default_rng(0).permutation(np.repeat(np.arange(n), links)).reshape(2, -1)
    A = sp.csr_array((np.ones(ends.shape[1]), ends), (n, n))
    assert not Survey(plain(A + A.T + sp.eye_array(n))).entries.is_local
    assert Survey(laplacian(27, 3)).entries.is_local


def test_signs_and_weights_are_found_only_where_they_make_the_matrix_symmetric():
    rng, K = np.random.default_rng(0), laplacian(6)
    signs, weights = np.append(1.0, rng.choice([-1.0, 1.0], 35)), np.append(1.0, 10 ** rng.uniform(-3, 3, 35))
    turned, weighted = plain(sp.diags_array(signs) @ K), plain(sp.diags_array(signs / weights) @ K)
    assert np.array_equal(mirrors.symmetrising_signs(on_symmetric_pattern(turned)), signs)
    assert np.array_equal(mirrors.saddle_sides(pairs_of(turned)), signs < 0)
    assert mirrors.has_symmetric_magnitudes(turned) and not mirrors.has_symmetric_magnitudes(weighted)
    assert mirrors.symmetrising_weights(pairs_of(weighted)) == pytest.approx(weights)
    assert mirrors.symmetrising_scale(plain(-weighted.T)) == pytest.approx(-signs * weights)
    for spoilt in (K + 0.1 * sp.eye_array(36, k=1), sp.triu(K)):
        assert mirrors.symmetrising_signs(on_symmetric_pattern(plain(spoilt))) is None
        assert mirrors.symmetrising_weights(pairs_of(plain(spoilt))) is None
    for unsuited in (sp.block_diag([K, K]), K - sp.diags_array(8.0 * (signs < 0))):
        assert mirrors.symmetrising_scale(plain(unsuited)) is None
