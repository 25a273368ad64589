"""A time step with no contact is solved, with an empty x."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from support import required_module

from_global = sv.FrictionalContact.from_global
F = np.arange(9.0)
RIGID = 2 * sp.eye_array(9, format="csr")
ELASTIC = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9), format="csr")
PROBLEMS = {
    "rigid": lambda: from_global(RIGID, np.zeros((9, 0)), F, 0.0, 0.3),
    "elastic": lambda: from_global(ELASTIC, sp.csc_array((9, 0)), F, [], [], dim=2),
    "no columns gathered": lambda: from_global(RIGID, np.array([]).T, F, [], 0.3),
    "dense W": lambda: sv.FrictionalContact(np.zeros((0, 0)), [], 0.3),
    "sparse W": lambda: sv.FrictionalContact(sp.csr_array((0, 0)), np.empty(0), [], dim=2, names=[]),
    "lists": lambda: sv.FrictionalContact([], [], []),
}
each_problem = pytest.mark.parametrize("build", PROBLEMS.values(), ids=PROBLEMS)


def assert_empty(result):
    assert result.success and result.x.shape == (0,) and result.residual == 0 and result.iterations == 0


@each_problem
def test_it_is_solved_and_checked(build):
    problem = build()
    assert_empty(result := sv.solve(problem))
    for x in (None, [], result):
        assert_empty(sv.solve(problem, x, method="gauss-seidel", verbose=True))
        report = sv.check(problem, x, jacobian=True)
        assert report.success and report.residual == 0 and not report.worst and "residual" in str(report)
    with pytest.raises(sv.ProblemError, match="x0 has length 3, but 0 is expected"):
        sv.solve(problem, [1, 0, 0])


@pytest.mark.parametrize("M", [RIGID, ELASTIC])
def test_the_bodies_move_freely(M):
    problem = from_global(M, np.zeros((9, 0)), F, 0.0, 0.3)
    assert M @ problem.velocities(sv.solve(problem).x) == pytest.approx(F)


def test_a_solver_takes_updates():
    with sv.Solver(sv.FrictionalContact(aslinearoperator(np.zeros((0, 0))), [], 0.3)) as solver:
        for change in ({}, {"q": []}, {"M": np.zeros((0, 0))}):
            solver.update(**change)
            assert_empty(solver.solve())
    with pytest.raises(sv.ProblemError, match=r"W has shape \(0, 0\), but \(3, 3\)"):
        sv.Solver(sv.FrictionalContact(np.eye(3), F[:3], 0.3)).update(M=[])


@each_problem
def test_it_is_written_and_read(build, tmp_path):
    required_module("h5py")
    problem = build()
    sv.write(problem, tmp_path / "step.hdf5")
    again = sv.read(tmp_path / "step.hdf5")
    assert repr(again) == repr(problem)
    assert_empty(result := sv.solve(again))
    for suffix in ("npz", "csv", "json", "mtx", "txt", "mat", "npy", "petsc"):
        sv.write(result, tmp_path / f"x.{suffix}")
    assert np.load(tmp_path / "x.npy").shape == (0,)


def test_data_for_contacts_that_are_not_there_is_refused():
    with pytest.raises(sv.ProblemError, match="q has length 3, but 0"):
        sv.FrictionalContact([], [1, 0, 0], 0.3)
    with pytest.raises(sv.ProblemError, match="a row for each of the 9 of M"):
        from_global(RIGID, np.zeros((6, 0)), F, 0.0, 0.3)
