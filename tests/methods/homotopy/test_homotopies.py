"""The smoothing kernel, the homotopies' derivatives, and paths that fold."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.kernels.chks import smooth
from sparsevi.methods import CombinedHomotopy, InteriorHomotopy, SmoothingHomotopy
from sparsevi.methods.core.run import Run, Workspace
from sparsevi.methods.homotopy.barrier import BarrierHomotopy
from sparsevi.methods.homotopy.equations import Units
from sparsevi.methods.homotopy.smoothing import Smoothed
from sparsevi.methods.homotopy.tangents import Tangents
from sparsevi.problems.base import formulate
from sparsevi.systems.linear_algebra import LinearAlgebra
from sparsevi.systems.solvers.newton import NewtonSystem
from support import assert_solves, mixed_bounds

TRACERS = [SmoothingHomotopy(), InteriorHomotopy(), CombinedHomotopy(tracer="euler-newton")]


def smooth_on_orthant(x, F, mu):
    x, F = np.atleast_1d(x, F)
    return smooth(x, F, np.zeros(x.size), np.full(x.size, np.inf), mu, np.ones(x.size))


def test_chks_is_the_papers_function():
    (x, F), mu = np.random.default_rng(0).normal(size=(2, 100)), 0.3
    R = np.sqrt((x - F) ** 2 + 4 * mu**2)
    expected = (x + F - R) / 2, (1 - (x - F) / R) / 2, (1 + (x - F) / R) / 2, -2 * mu / R
    np.testing.assert_allclose(smooth_on_orthant(x, F, mu), expected, atol=1e-14)


@pytest.mark.parametrize(("x", "F", "mu"), [(1e8, 0.0, 1e-6), (1e-30, 1e9, 1e-9), (1e200, 1e-210, 1.0), (0, 0, 1e-200)])
def test_chks_does_not_cancel_or_overflow(x, F, mu):
    theta, by_x, by_F, _ = smooth_on_orthant(float(x), float(F), mu)
    with localcontext(prec=1000):
        a, b = Decimal(x), Decimal(F)
        R = ((a - b) ** 2 + 4 * Decimal(mu) ** 2).sqrt()
        exact = [float(value / 2) for value in (a + b - R, 1 - (a - b) / R, 1 + (a - b) / R)]
    np.testing.assert_allclose([theta[0], by_x[0], by_F[0]], exact, rtol=1e-13)


def test_chks_on_a_box():
    rng = np.random.default_rng(0)
    (x, F), (lb, ub), unit, h = 2 * rng.normal(size=(2, 200)), mixed_bounds(rng, 200), rng.uniform(0.5, 2, 200), 1e-6

    def theta(dx=0.0, dF=0.0, dmu=0.0):
        return smooth(x + dx, F + dF, lb, ub, 0.2 + dmu, unit)[0]

    for derivative, argument in zip(smooth(x, F, lb, ub, 0.2, unit)[1:], ("dx", "dF", "dmu"), strict=True):
        np.testing.assert_allclose(derivative, (theta(**{argument: h}) - theta(**{argument: -h})) / (2 * h), atol=1e-8)
    assert (lb - 1e-15 <= x - theta()).all() and (x - theta() <= ub + 1e-15).all()
    np.testing.assert_array_equal(theta(dmu=-0.2), np.clip(F, x - ub, x - lb))


def new_run(problem):
    return Run(formulate(problem, None), Workspace(LinearAlgebra(None, 1)), 1e-8, np.inf, False)


@pytest.mark.parametrize("kind", ["smoothing", "interior", "combined"])
def test_tangents_and_corrections_agree_with_differences(kind):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(4, 4))
    region = sv.Polyhedron(A_ub=A[:2], b_ub=[9, 9], lb=[0, -np.inf, 0, -np.inf], ub=[np.inf, 2, 3, np.inf])
    run = new_run(sv.VI(lambda x: A @ x + x**3, region, jac=lambda x: A + np.diag(3 * x**2)))
    arguments = run.box, np.ones(6), Units(*rng.uniform(0.5, 2, (2, 6)))
    if kind == "smoothing":
        homotopy = Smoothed(*arguments, confined=False)
    else:
        homotopy = BarrierHomotopy(*arguments, combined=kind == "combined", centred=True)
    point, tangents = homotopy.at(homotopy.w0 * rng.uniform(0.8, 1.2, homotopy.w0.size), 0.4), Tangents(run, homotopy)

    def slope(v, h=1e-6):
        ahead, behind = (homotopy.at(point.w + s * v[:-1], point.mu + s * v[-1]).H for s in (h, -h))
        return (ahead - behind) / (2 * h)

    np.testing.assert_allclose(homotopy.at(homotopy.w0, 1.0).H, 0.0, atol=1e-14)
    np.testing.assert_allclose(slope(tangents.factor(point, None)), 0.0, atol=1e-6)
    np.testing.assert_allclose(slope(tangents.correction(point.H)), -point.H, atol=1e-6)


@pytest.mark.parametrize("low_rank", [False, True])
def test_the_bordered_system_gives_the_tangent_at_a_fold(low_rank):
    # With no bounds H_x = (1 - μ)M + μI, whose first column is zero at μ = ½.
    M = sp.diags_array([[-1.0, 2, 2, 2], [1.0, 1, 1]], offsets=[0, 1], format="csr")
    M = sv.LowRank(M, np.ones(4), [0, 1, 0, 1]) if low_rank else M
    run = new_run(sv.LCP(M, np.ones(4), -np.inf, np.inf))
    homotopy = Smoothed(run.box, np.zeros(4), Units.ones(4), confined=False)
    point, tangents = homotopy.at(np.array([1.0, 2, 0, 1]), 0.5), Tangents(run, homotopy)
    np.testing.assert_allclose(tangents.factor(point, 0), [1, 0, 0, 0, 0], atol=1e-9)
    DH = np.column_stack([(M @ np.eye(4) + np.eye(4)) / 2, point.w - point.F])
    np.testing.assert_allclose(DH @ tangents.correction(point.H), -point.H, atol=1e-8)


def cubic(n):
    """The path of the first unknown folds twice. The others follow it."""

    def F(x):
        return np.append(10 * (x[0] ** 3 - 6 * x[0] ** 2 + 9 * x[0] - 5), 2 * x[1:] - x[:-1] - 1)

    def jac(x):
        diagonal = np.append(30 * (x[0] ** 2 - 4 * x[0] + 3), np.full(n - 1, 2.0))
        return sp.diags_array(diagonal) - sp.eye_array(n, k=-1)

    return sv.MCP(F, np.zeros(n), np.inf, jac=jac, x0=0.5)


@pytest.mark.parametrize("n", [1, 5000])
@pytest.mark.parametrize("method", TRACERS)
def test_euler_newton_passes_folds(method, n):
    problem = cubic(n)
    result = sv.solve(problem, method=method)
    assert_solves(problem, result)
    assert result.x[0] == pytest.approx(4.1038, abs=1e-4) and (np.diff([row.mu for row in result.history]) > 0).any()


def test_a_fold_stops_the_cone_tracer_which_says_what_passes_it():
    result = sv.solve(cubic(1), method=CombinedHomotopy.published())
    assert result.status == "stalled" and "μ = 0.919" in result.message and "euler-newton" in result.message
    assert sv.solve(cubic(1), method=CombinedHomotopy.published(tracer="euler-newton")).iterations == 37


@pytest.mark.parametrize("kind", ["trigonometric", "polynomial", "sigmoid"])
def test_smoothing_solves_maps_far_from_monotone(kind):
    for seed in range(20, 24):
        problem = sv.gallery.load("non-monotone", n=5, kind=kind, seed=seed)
        assert_solves(problem, sv.solve(problem, method="smoothing-homotopy"))


@pytest.mark.parametrize("method", TRACERS)
def test_one_factorisation_a_step(method, monkeypatch):
    calls, factor = [], NewtonSystem.factor
    monkeypatch.setattr(NewtonSystem, "factor", lambda *a, **k: calls.append(1) or factor(*a, **k))
    result = sv.solve(sv.gallery.load("random-tridiagonal"), method=method)
    # Two more set the units and the first tangent. A rejected step costs one, and may lead to one more.
    rejections = sum(row.inner for row in result.history)
    assert result.success and len(calls) <= 2 + result.iterations + 2 * rejections < 1.5 * result.iterations


@pytest.mark.parametrize("method", [CombinedHomotopy(), CombinedHomotopy.published()])
def test_an_interior_start_is_found_in_a_thin_distant_lens(method):
    centres = np.array([[100.0, 50.0], [101.99, 50.0]])
    lens = sv.ConvexSet(lambda x: ((x - centres) ** 2).sum(axis=1) - 1)
    result = sv.solve(sv.VI(sv.Affine(np.eye(2), [-100.995, -51]), lens), method=method, tol=1e-5)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, [100.995, 50 + np.sqrt(1 - 0.995**2)], atol=1e-4)


def test_an_empty_region_has_no_interior_start():
    result = sv.solve(sv.VI(lambda x: x, sv.ConvexSet(lambda x: [x @ x + 1]), x0=[1, 2]), method="combined-homotopy")
    assert result.status == "stalled" and "strictly inside" in result.message


def test_equalities_are_refused_by_the_combined_homotopy():
    with pytest.raises(sv.ProblemError, match=r"equality.*'interior-point'"):
        sv.solve(sv.gallery.load("hs28"), method="combined-homotopy")
