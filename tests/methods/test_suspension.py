"""Between two iterates every factor may be freed, and the shared Newton system given to another method."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from contacts import bodies, elastic_strip, local_form
from sparsevi.methods.interior_point import control
from support import monotone_matrix


def heated_square(side=20):
    line, I = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)), sp.eye_array(side**2)
    K = 10 * sp.kronsum(line, line)
    M = sp.block_array([[I, None, K], [None, I / 100, -I], [-K, I, None]])
    limits = np.repeat([np.inf, 1.0, np.inf], side**2)
    return sv.LCP(M, np.repeat([-1.0, 0.0, 0.0], side**2), -limits, limits)


def cubic(n=200):
    M, q = monotone_matrix(np.random.default_rng(0), n), np.sin(np.arange(n))
    return sv.MCP(lambda x: M @ x + x**3 + q, np.zeros(n), np.inf, jac=lambda x: M + sp.diags_array(3 * x**2))


def heap():
    return sv.FrictionalContact(*local_form(*bodies(20, 60)))


def strip():
    return sv.FrictionalContact.from_global(*elastic_strip(60))


CASES = {
    "whole": ("interior-point", lambda: sv.gallery.load("min-cost-flow", n=500)),
    "reduced": ("interior-point", lambda: sv.gallery.load("singular", n=6000)),
    "control": ("interior-point", heated_square),
    "nonlinear": ("interior-point", cubic),
    "newton on blocks": ("cone-newton", heap),
    "newton on a backend": ("cone-newton", strip),
    "admm on blocks": ("cone-admm", heap),
    "admm on a backend": ("cone-admm", strip),
}


@pytest.mark.parametrize("case", CASES)
def test_a_method_goes_on_as_if_nothing_had_happened(case, monkeypatch):
    monkeypatch.setattr(control, "FEWEST_UNKNOWNS", 0)
    monkeypatch.setattr(control, "ITERATION_PRODUCTS", 0 if case == "control" else np.inf)
    method, problem = CASES[case][0], CASES[case][1]()

    def interfere(row):
        workspace = solver._workspace
        if shared := workspace.systems.get("box"):
            assert shared.factor(sp.eye_array(7, format="csr"), np.ones(7))
        workspace.algebra.close_factors()
        assert workspace.algebra._opened and not any(each._factorization for each in workspace.algebra._opened)

    solver = sv.Solver(problem, method=method, callback=interfere, threads=1)
    result, alone = solver.solve(), sv.solve(problem, method=method, threads=1)
    assert result.success and result.backend == alone.backend and (result.backend == "multigrid") == (case == "control")
    assert 2 < result.iterations <= 1.2 * alone.iterations + 1
