"""A huge bound that stands in for infinity costs nothing, and one that binds is honoured."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.methods.core.method import Step
from sparsevi.systems.far_bounds import loosened
from support import box_residual

HUGE = [1e12, 1e15, 1e19]
METHODS = ["auto", "interior-point", "smoothing-homotopy", "interior-homotopy"]


def flow(B, n=100):
    problem = sv.gallery.load("min-cost-flow", n=n)
    return sv.LCP(problem.M, problem.q, problem.lb.clip(-B), problem.ub.clip(max=B))


def congested_flow(B):
    linear = flow(B)
    weights = 0.1 * (linear.lb == 0)
    return sv.MCP(
        lambda x: linear.M @ x + linear.q + weights * x**3,
        linear.lb,
        linear.ub,
        jac=lambda x: linear.M + sp.diags_array(3 * weights * x**2),
    )


def isotonic_fit(B, n=200):
    y = np.linspace(0, 1, n) + np.random.default_rng(0).normal(size=n)
    A = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    return sv.QP(sp.eye_array(n), -y, A=A, l=0, u=B, lb=-B, ub=B)


def on_polyhedron(B, n=40):
    rng = np.random.default_rng(1)
    c, A = rng.normal(size=n), rng.normal(size=(20, n))
    region = sv.Polyhedron(A_ub=A, b_ub=np.repeat([1, B], 10), lb=np.repeat([0, -B], n // 2), ub=B)
    return sv.VI(lambda x: x**3 + x - 3 * c, region, jac=lambda x: sp.diags_array(3 * x**2 + 1))


@pytest.mark.parametrize("B", HUGE)
def test_a_large_flow_takes_the_same_iterations(B):
    problem = flow(B, 2000)
    huge, infinite = sv.solve(problem), sv.solve(flow(np.inf, 2000))
    assert huge.success and huge.iterations <= infinite.iterations + 1
    assert box_residual(huge.x, problem.M @ huge.x + problem.q, problem.lb, problem.ub) <= 1e-8


@pytest.mark.parametrize("B", HUGE)
@pytest.mark.parametrize(
    ("build", "method"),
    [
        *((build, method) for build in (flow, congested_flow, isotonic_fit, on_polyhedron) for method in METHODS),
        (flow, "lemke"),
        (flow, "combined-homotopy"),
        (isotonic_fit, "lemke"),
    ],
)
def test_a_stand_in_is_as_good_as_infinity(build, method, B):
    huge, infinite = (sv.solve(build(bound), method=method) for bound in (B, np.inf))
    assert huge.success and huge.iterations <= 1.5 * infinite.iterations
    assert sv.check(build(np.inf), huge).residual <= 1e-8 and np.abs(huge.x).max() < 1e4


@pytest.mark.parametrize(("x_unit", "F_unit"), [(1e-12, 1), (1, 1e-12), (1e6, 1e6), (1e-12, 1e12)])
@pytest.mark.parametrize(("B", "is_far"), [(1e12, True), (1e3, False)])
def test_what_is_far_does_not_depend_on_the_units(x_unit, F_unit, B, is_far):
    p = flow(B)
    box = sv.LCP(p.M * F_unit / x_unit, p.q * F_unit, p.lb * x_unit, p.ub * x_unit)._formulate(None).box
    left_out = [np.isinf(looser.ub).tolist() for looser in loosened(box, None)]
    assert left_out == [(p.ub == B).tolist()] * is_far


@pytest.mark.parametrize("method", ["auto", "interior-point", "lemke", "smoothing-homotopy"])
@pytest.mark.parametrize(
    "problem",
    [
        sv.QP(np.diag([0, 1]), [-1, -1], lb=0, ub=[2**30, 1e19]),
        sv.QP(np.diag([2.0**-34, 1]), [-1, -1], lb=-1e19, ub=[2**30, 1e19]),
        sv.QP(np.diag([0, 1]), [-1, -1], A=np.eye(2), l=-1e19, u=[2**30, 1e19]),
        sv.QP(np.diag([0, 1]), [-1, -2], A=[[1, 1]], u=2**30 + 1, lb=0, ub=1e19),
    ],
)
def test_a_far_bound_that_binds_is_honoured(problem, method):
    result = sv.solve(problem, method=method, tol=1e-5)
    assert result.success and result.x == pytest.approx([2**30, 1], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_function_is_never_called_beyond_a_far_bound(method):
    def F(x):
        assert x.min() >= 0 and x.max() <= 2**30
        return np.array([2.0**-34 * x[0] - 1, x[1] - 1])

    result = sv.solve(sv.MCP(F, 0, [2**30, 2**30], jac=lambda _: np.diag([2.0**-34, 1])), method=method, tol=1e-5)
    assert result.success and result.x == pytest.approx([2**30, 1], abs=1e-4)


def test_one_stray_iterate_does_not_bring_the_far_bounds_back(monkeypatch):
    original, seen = sv.methods.InteriorPoint._safeguarded_steps, []

    def straying(self, run, start):
        seen.append(run.box.ub.max())
        yield Step(np.full(run.box.n, 1e16))
        return (yield from original(self, run, start))

    monkeypatch.setattr(sv.methods.InteriorPoint, "_safeguarded_steps", straying)
    assert sv.solve(flow(1e12), method="interior-point").success and seen == [np.inf]


def test_a_solver_follows_a_bound_from_far_to_near():
    solver = sv.Solver(sv.LCP(np.eye(2) + 1, [-6, -6], 0, 1e15), method="interior-point")
    assert solver.solve().x == pytest.approx([2, 2])
    solver.update(ub=[1, 1e15])
    assert solver.solve().x == pytest.approx([1, 2.5])


def test_constraints_that_conflict_are_still_found_beside_stand_ins():
    result = sv.solve(sv.QP(np.eye(2), [0, 0], A=[[1, 1], [1, 1]], l=[2, -1e15], u=[1e15, 1], lb=-1e15, ub=1e15))
    assert result.status == "infeasible"
