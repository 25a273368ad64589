"""Data and starts near the ends of double precision give a result. Python's floats raise where numpy's overflow."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from sparsevi.methods.names import NAMES

A = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(6, 6), format="csr")
B = sp.csr_array(A + sp.eye_array(6, k=1) - sp.eye_array(6, k=-1))
Q, START, ROW = np.array([-1, 0.5, -2, -1, 1, -0.3]), np.array([1, 0.1, 0.2, 2, -0.1, 0.3]), np.ones((1, 6))

# Each takes the size of its matrix, and that of its other data.
PROBLEMS = {
    "lcp": lambda a, b: sv.LCP(a * B, b * Q),
    "operator": lambda a, b: sv.LCP(aslinearoperator(a * A), b * Q),
    "low rank": lambda a, b: sv.LCP(sv.LowRank(A, a * START, START), b * Q),
    "nonlinear": lambda a, b: sv.MCP(lambda x: a * (B @ x + x**3) + b * Q, 0 * Q, np.inf),
    "qp": lambda a, b: sv.QP(a * A, b * Q, A=ROW, l=1, u=2, lb=0),
    "ball": lambda a, b: sv.VI(sv.Affine(a * B, Q), sv.Ball(0 * Q, b)),
    "simplex": lambda a, b: sv.VI(sv.Affine(a * B, a * Q), sv.Simplex(6, b)),
    "cones": lambda a, b: sv.VI(sv.Affine(a * B, b * Q), sv.SecondOrderCones([3, 3])),
    "contact": lambda a, b: sv.FrictionalContact(a * A, b * Q, 0.3),
}
# The powers of ten of those two sizes, and of the start.
POWERS = [
    (-200, 0, None),
    (170, 0, None),
    (-300, 300, None),
    (300, -300, None),
    (0, 0, -170),
    (0, 0, 300),
    (-300, 0, 300),
    (-170, -170, -170),
]


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("powers", POWERS, ids=str)
def test_every_method_gives_a_result(kind, powers):
    a, b, start = powers
    problem, x0 = PROBLEMS[kind](10.0**a, 10.0**b), None if start is None else 10.0**start * START
    assert sv.check(problem, x0).residual >= 0
    for method in NAMES:
        try:
            result = sv.solve(problem, x0, method=method, max_iter=150 if method == "auto" else 15)
        except sv.ProblemError as error:
            assert "cannot take this problem" in str(error)
        else:
            assert result.x.shape == (6,) and result.message


def test_a_tiny_start_on_cones_leads_to_the_solution():
    problem = PROBLEMS["cones"](1.0, 1.0)
    assert sv.solve(problem, 1e-170 * START).x == pytest.approx(sv.solve(problem).x, abs=1e-6)
