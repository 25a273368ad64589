"""A petsc4py Mat in a problem that one process solves. It is in this folder because PETSc's environment runs it."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from support import assert_solves

A = sp.diags_array([-1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(6, 6), format="csr")
P, Q = sp.csr_array(A + A.T), np.array([-1.0, 2, -3, -1, 1, -2])


@pytest.fixture(scope="module")
def PETSc():
    # Not `required_module`: PETSc has an environment of its own, in which .ci/run makes sure that it imports.
    return pytest.importorskip("petsc4py.PETSc")


@pytest.fixture
def mat(PETSc):
    def build(matrix, kind="seqaij", block=1):
        parts = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
        result = PETSc.Mat().createAIJ(matrix.shape, bsize=block, csr=parts, comm=PETSc.COMM_SELF)
        result.setOption(PETSc.Mat.Option.SYMMETRIC, kind == "seqsbaij")
        return result.convert(kind)

    return build


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("kind", ["seqaij", "seqbaij", "seqsbaij", "seqdense"])
def test_each_type_is_read_whole_and_left_alone(mat, kind, block):
    expected = P if kind == "seqsbaij" else A
    given = mat(expected, kind, block)
    assert (expected != sv.LCP(given, Q).M).nnz == 0 and given.getType() == kind


def test_a_nest_and_a_transpose(PETSc, mat):
    nest = PETSc.Mat().createNest([[mat(A), None], [mat(P), mat(A)]], comm=PETSc.COMM_SELF)
    nest.assemble()
    assert (sp.block_array([[A, None], [P, A]]) != sv.LCP(nest, np.ones(12)).M).nnz == 0
    assert (sv.LCP(PETSc.Mat().createTranspose(mat(A)), Q).M != A.T).nnz == 0


def test_constraints_updates_and_a_jacobian(PETSc, mat):
    assert (A[:4] != sv.QP(mat(P), Q, A=mat(A[:4]), u=1).A).nnz == 0
    solver = sv.Solver(sv.LCP(P, PETSc.Vec().createWithArray(Q, comm=PETSc.COMM_SELF)))
    solver.update(M=mat(A))
    assert_solves(sv.LCP(A, Q), solver.solve())
    assert_solves(sv.LCP(A, Q), sv.solve(sv.MCP(lambda x: A @ x + Q, 0 * Q, np.inf, jac=lambda x: mat(A))))


def test_a_large_mat_stays_sparse(mat):
    n = 500_000
    assert sv.LCP(mat(sp.eye_array(n, format="csr")), np.ones(n)).M.nnz == n


def test_a_mat_without_entries_is_refused(PETSc, mat):
    unfinished = mat(A)
    unfinished.setValue(0, 0, 1.0)
    for given in (PETSc.Mat(), PETSc.Mat().create(PETSc.COMM_SELF), unfinished):
        with pytest.raises(sv.ProblemError, match="M is a Mat that cannot be read: it is not assembled"):
            sv.LCP(given, Q)
    shell = PETSc.Mat().createPython(A.shape, object(), comm=PETSc.COMM_SELF)
    shell.assemble()
    with pytest.raises(sv.ProblemError, match="LinearOperator"):
        sv.LCP(shell, Q)
