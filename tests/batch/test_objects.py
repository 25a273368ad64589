"""A problem that is passed as an object is known by its data, and the folders of release 97acb8a still resume."""

import json
import pickle
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsevi as sv
from batch import objects
from batch.objects import M, cubic
from batch.tools import finished
from sparsevi.batch import identity
from sparsevi.batch.objects import object_digest
from sparsevi.batch.runner import Batch

Q = [-1.0, 3.0, -4.0]


def test_the_digest_of_a_problem_is_fixed():
    """It names stored records, so another value here redoes every user's batches."""
    assert object_digest(sv.LCP(M, Q))[:16] == "983a7b65663fb7b2"
    assert object_digest(sv.QP(np.eye(3), Q, A=M, u=1.0))[:16] == "287be25e4c1ae56a"


def test_how_the_data_is_held_makes_no_difference():
    problem, changed = sv.LCP(M, Q), sv.LCP(M.toarray().astype(np.float32), tuple(Q))
    changed.M.indices, changed.M.indptr = changed.M.indices.astype(np.int64), changed.M.indptr.astype(np.int64)
    changed.M._a_later_cache = True
    changed.__dict__ = dict(reversed(vars(changed).items())) | {"added_later": None}
    assert object_digest(changed) == object_digest(problem) == object_digest(pickle.loads(pickle.dumps(problem)))


def test_any_change_in_the_data_makes_another_problem():
    affine = sv.Affine(M, Q)
    problems = [
        *(sv.LCP(matrix, Q) for matrix in (M, M.T, sv.LowRank(M, Q, Q), sv.LowRank(M, Q, np.ones(3)))),
        *(sv.LCP(operator, Q) for operator in (aslinearoperator(M), aslinearoperator(M.T), 2 * aslinearoperator(M))),
        *(sv.LCP(LinearOperator((3, 3), A.dot, dtype=float), Q) for A in (M, M.T)),
        sv.LCP(M, np.nextafter(Q, 0)),
        sv.LCP(M, Q, ub=1.0),
        sv.LCP(M, Q, names=["a", "b", "c"]),
        *(sv.MCP(F, np.zeros(3), np.inf) for F in (affine, cubic, lambda x: x - 1, lambda x: x - 2)),
        *(sv.VI(affine, region) for region in (sv.Simplex(3), sv.Simplex(3, 2.0), sv.Ball(Q, 1.0), sv.Box(0, 1))),
        *(sv.QP(sp.eye_array(3), Q, constant=constant) for constant in (0.0, 1.0)),
    ]
    assert len(set(map(object_digest, problems))) == len(problems)


def test_sparse_factors_keep_the_digest_that_they_had_when_they_were_made_dense():
    U = sp.eye_array(1500, 1000, format="csr") + sp.eye_array(1500, 1000, k=-500)
    sparse, dense = (sv.LowRank(sp.eye_array(1500), factor, 2 * factor) for factor in (U, U.toarray()))
    assert object_digest(sparse) == object_digest(dense)
    huge = sp.eye_array(500_000)
    assert object_digest(sv.LowRank(huge, huge, huge)) != object_digest(sv.LowRank(huge, huge, 2 * huge))


def contacts():
    from_global = sv.FrictionalContact.from_global
    elastic = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9))
    problems = [from_global(mass, np.eye(9), f, 0.0, 0.3) for mass in (np.eye(9), elastic) for f in (-1.0, -2.0)]
    on_its_operator = sv.LCP(problems[-1].W, problems[-1].q)
    return [*problems, on_its_operator, from_global(elastic, np.eye(9, 0), -1.0, 0.0, 0.3)]


def test_contacts_in_the_global_form_are_solved_once():
    problems = contacts()
    assert len(set(map(object_digest, problems))) == len(problems)
    rows = sv.batch.run(problems, "out", progress=False)
    assert [(row["status"], row["n"]) for row in rows] == [("solved", problem.n) for problem in problems]
    assert all(done(contacts())) and all(done(pickle.loads(pickle.dumps(problems))))


class Model:
    def __init__(self, level):
        self.level = np.full(2, level)
        self.problem = sv.MCP(self.F, np.zeros(2), np.inf)

    def F(self, x):
        return x - self.level


def test_a_model_may_hold_the_problem_that_holds_its_method():
    assert object_digest(Model(1.0).problem) == object_digest(Model(1.0).problem) != object_digest(Model(2.0).problem)


@pytest.fixture
def stored():
    shutil.copytree(Path(__file__).parent / "stored/objects-1", "out")
    return finished("out")


def done(jobs):
    batch = Batch(jobs, "out", {}, shard=None, memory_limit=None, retry_errors=False)
    return [batch.is_done(task) for task in batch.tasks]


def test_the_releases_records_are_found_by_their_pickles_in_any_order(stored):
    environment = json.loads(next(iter(stored.values())))["environment"]
    if any(version(name).split(".")[:2] != environment[name].split(".")[:2] for name in ("numpy", "scipy")):
        pytest.skip("the stored folder was made with another numpy or scipy, whose pickles may differ")
    assert done(objects.jobs()[::-1]) == [True] * len(stored)


def test_where_pickles_have_changed_a_solved_job_is_found_by_its_solution(stored, monkeypatch):
    monkeypatch.setattr(identity, "former_digest", lambda _: "as another scipy would make it")
    assert done(objects.solved_jobs(q=-2.0)) == [False, True, True, True, True]
    rows = sv.batch.run(objects.solved_jobs(), "out", progress=False)
    assert [row["status"] for row in rows] == ["solved"] * 5 and finished("out") == stored


def test_a_record_of_today_is_not_passed_to_another_problem_with_the_same_solution():
    sv.batch.run([sv.LCP(M, Q)], "out", progress=False)
    assert done([sv.LCP(M, Q)]) == [True] and done([sv.LCP(M, Q, ub=100.0)]) == [False]
