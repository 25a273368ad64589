"""A projection p of x is the point of the set with (x - p)'(y - p) <= 0 for every y in it."""

import numpy as np
import pytest

import sparsevi as sv


@pytest.mark.parametrize("n", [1, 2, 7, 500])
@pytest.mark.parametrize("total", [0.0, 1e-3, 1.0, 40.0])
def test_simplex_projection(n, total):
    rng = np.random.default_rng(n)
    for x in (rng.normal(size=n), 100 * rng.normal(size=n), rng.integers(3, size=n) / 2, np.zeros(n)):
        p = sv.Simplex(n, total)._project(x)
        assert p.min() >= 0 and p.sum() == pytest.approx(total, rel=1e-12, abs=0)
        assert total * (x - p).max() - (x - p) @ p <= 1e-12 * total * (total + np.abs(x).max())  # y at each vertex


def test_a_huge_point_does_not_swallow_the_simplex():
    assert sv.Simplex(3)._project(np.array([1e18, 1e18, 0.0])).tolist() == [0.5, 0.5, 0.0]


@pytest.mark.parametrize("distance", [0.0, 1.0, 2.0, 3.0, 1e200])
def test_ball_projection(distance):
    center, direction = np.array([1.0, -2.0, 0.5]), np.array([0.6, 0.0, -0.8])
    x = center + distance * direction
    p = sv.Ball(center, 2)._project(x)
    assert p == pytest.approx(center + min(distance, 2) * direction)
    assert not np.shares_memory(p, x)


def test_a_huge_map_does_not_make_the_centre_of_a_ball_a_solution():
    result = sv.solve(sv.VI(lambda x: np.array([3e200, 4e200]), sv.Ball([0, 0], 1)), max_iter=0)
    assert result.residual == pytest.approx(0.8)


@pytest.mark.parametrize(
    "problem",
    [
        sv.VI(lambda x: x - 2, sv.Box(0, [1, 1, 1])),
        sv.VI(lambda x: x - 2, sv.Box(0, 1), x0=np.zeros(3)),
        sv.VI(lambda x: x - 2, sv.Box(0, 1), names=["a", "b", "c"]),
        sv.VI(lambda x: x - 2, sv.Box(0, 1), sparsity=np.eye(3)),
        sv.VI(sv.Affine(np.eye(3), [-2, -2, -2]), sv.Box(0, 1)),
        sv.VI(lambda x: x - 2, sv.Polyhedron(A_ub=np.eye(3), b_ub=np.ones(3))),
        sv.VI(lambda x: x - 2, sv.Polyhedron(A_eq=np.zeros((0, 3)), b_eq=[], ub=1)),
        sv.VI(lambda x: x - 2, sv.Polyhedron(ub=np.ones(3)), x0=0),
        sv.VI(lambda x: x - 2, sv.Ball(0, np.sqrt(3)), x0=np.zeros(3)),
        sv.VI(lambda x: x - 2, sv.Simplex(3, 3)),
        sv.MCP(sv.Affine(np.eye(3), [-2, -2, -2]), 0, 1),
    ],
)
def test_the_size_comes_from_whatever_states_it(problem):
    assert sv.solve(problem).x == pytest.approx(np.ones(3))


def test_a_problem_with_no_size_takes_that_of_each_start():
    problem = sv.VI(lambda x: x - 2, sv.Box(0, 1))
    for n in (2, 5):
        assert sv.solve(problem, np.zeros(n)).x == pytest.approx(np.ones(n))


def test_low_rank_multiplies_like_its_dense_form():
    rng = np.random.default_rng(0)
    S, U, V, x = rng.normal(size=(5, 5)), rng.normal(size=(5, 2)), rng.normal(size=(5, 2)), rng.normal(size=5)
    M = sv.LowRank(S, U, V)
    assert M @ x == pytest.approx((S + U @ V.T) @ x)
    assert M.T @ x == pytest.approx((S + U @ V.T).T @ x)
    assert sv.LowRank(S, U[:, 0], V[:, 0]) @ x == pytest.approx((S + np.outer(U[:, 0], V[:, 0])) @ x)
