"""What each release wrote opens whole: problems, a solution, pickles, a manifest and a half-finished batch."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import sparsevi as sv
from release.surface import RELEASES
from sparsevi.cli import main
from support import assert_solves, required_module

M, Q = [[2.0, 1.0, 0.0], [-1.0, 2.0, 1.0], [0.0, -1.0, 2.0]], [-1.0, 3.0, -4.0]
LB, UB, NAMES = [0.0, 0.0, -np.inf], [np.inf, 1.0, 1.5], ("corn", "rye", "oats")


@pytest.fixture(autouse=True, params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Work in a copy of that release's files."""
    shutil.copytree(RELEASES[request.param], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return request.param


def unpickled(name):
    return pickle.loads(Path(name).read_bytes())


@pytest.mark.parametrize("load", [lambda: sv.read("problem.npz"), lambda: unpickled("problems.pickle")["LCP"]])
def test_a_problem_opens_whole(load):
    problem = load()
    assert problem.M.toarray().tolist() == M and problem.names == NAMES
    assert [problem.q.tolist(), problem.lb.tolist(), problem.ub.tolist()] == [Q, LB, UB]
    assert_solves(problem, sv.solve(problem))


def test_every_kind_of_pickled_problem_is_solved(release):
    problems = unpickled("problems.pickle")
    assert len(problems) == {"97acb8a": 8, "5f598b5": 12}[release]
    for name, problem in problems.items():
        result = sv.solve(problem)
        assert result.success and sv.check(problem, result).residual <= 1e-8 and repr(problem), name


@pytest.mark.parametrize("release", ["5f598b5"], indirect=True)
def test_a_stored_qp_opens_whole():
    qp = sv.read("qp.mat")
    assert qp.P.diagonal().tolist() == [-2, -1, -3] and qp.c.tolist() == Q and qp.A.toarray().tolist() == [[1, 1, 1]]
    assert (qp.l[0], qp.u[0], qp.lb.tolist(), qp.constant, qp.maximize) == (1, 2, [0, 0, 0], 2.5, True)


@pytest.mark.parametrize("release", ["5f598b5"], indirect=True)
def test_a_stored_contact_problem_opens_whole():
    required_module("h5py")
    contact = sv.read("contact.hdf5")
    assert contact.W.diagonal().tolist() == [2, 1, 3] and contact.q.tolist() == Q
    assert (contact.mu.tolist(), contact.dim) == ([0.3], 3)


def test_a_solution_file_is_a_start_that_needs_no_step():
    assert main(["solve", "problem.npz", "--x0", "solution.npz", "--max-iter", "0"]) == 0


def test_a_pickled_result_is_whole_and_usable():
    result, problem = unpickled("result.pickle"), sv.read("problem.npz")
    assert_solves(problem, result)
    assert (result.method, result.backend, result.facts.name) == ("interior-point", "superlu", "superlu")
    assert result.names == NAMES and len(result.history) == result.iterations and result.timings.total > 0
    assert "solved" in repr(result) and "interior-point" in repr(result.history[-1])
    assert sv.solve(problem, result).iterations == 0
    sv.write(result, "again.npz")
    assert np.load("again.npz")["x"].tolist() == result.x.tolist()


def records(folder):
    return {path.name: path.read_bytes() for path in Path(folder, "records").iterdir()}


def test_a_half_finished_batch_runs_only_the_rest():
    before = records("half")
    assert len(before) == len(sv.batch.read("half")) == 2
    assert main(["batch", "jobs.toml", "--out", "half", "--workers", "1"]) == 0
    after = records("half")
    assert len(after) == 4 and before.items() <= after.items()
    assert [row["status"] for row in sv.batch.read("half")] == ["solved"] * 4
