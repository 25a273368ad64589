import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from formats.writers import M, Q, petsc_bytes, save
from sparsevi.formats import petsc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPARSE = sp.csr_array(M)
WHOLE = petsc_bytes(SPARSE, Q)
INDEX_SET = np.array([1211218, 2, 1, 0], ">i4").tobytes()


@pytest.mark.parametrize("index", [">i4", ">i8"])
@pytest.mark.parametrize("matrix", [SPARSE, M])
def test_a_whole_problem(tmp_path, index, matrix):
    infinity = np.finfo(float).max / 4
    problem = sv.read(save(tmp_path, "problem", petsc_bytes(matrix, Q, Q - 1, [infinity, 5, 6, 7], index=index)))
    assert np.array_equal(problem.M.toarray(), M) and np.array_equal(problem.q, Q)
    assert np.array_equal(problem.lb, Q - 1) and problem.ub.tolist() == [np.inf, 5, 6, 7]


def test_a_vector_in_a_file_of_its_own(tmp_path):
    vec = save(tmp_path, "v.dat", petsc_bytes(Q))
    problem = sv.read(save(tmp_path, "M.dat", petsc_bytes(SPARSE)), q=vec, lb=vec)
    assert np.array_equal(problem.q, Q) and np.array_equal(problem.lb, Q)


@pytest.mark.parametrize(
    ("contents", "doubt"),
    [(petsc_bytes(SPARSE, Q, value=">f4"), "single precision"), (petsc_bytes(SPARSE, Q, Q), "as q and lb")],
)
def test_a_guess_is_announced(tmp_path, contents, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert np.array_equal(sv.read(save(tmp_path, "p", contents)).q, Q)


@pytest.mark.parametrize("matrix", [SPARSE, M])
def test_every_range_of_rows(monkeypatch, matrix):
    monkeypatch.setattr(petsc, "PIECE", 2)
    stream = io.BytesIO(petsc_bytes(matrix, Q))
    headers = petsc.read_headers(stream)
    for start, stop in zip(*np.triu_indices(5), strict=True):
        assert np.array_equal(petsc.read_rows(stream, headers["M"], start, stop).toarray(), M[start:stop])
        assert np.array_equal(petsc.read_entries(stream, headers["q"], start, stop), Q[start:stop])


@pytest.mark.parametrize("block", [1, 2, 3, 6])
@pytest.mark.parametrize("side", [np.less_equal, np.greater_equal])
def test_one_triangle_with_full_diagonal_blocks_is_announced(tmp_path, monkeypatch, block, side):
    monkeypatch.setattr(petsc, "PATTERN_ROWS", 5)
    nodes = np.arange(12) // block
    half = (np.eye(12) + 1) * side.outer(nodes, nodes)
    path = save(tmp_path, "p", petsc_bytes(sp.csr_array(half), np.ones(12)))
    with pytest.warns(UserWarning, match="only one triangle" + (f".* {block} by {block}" if block > 1 else "")):
        assert np.array_equal(sv.read(path).M.toarray(), half)
    with pytest.warns(UserWarning, match="only one triangle"), path.open("rb") as stream:
        petsc.read_rows(stream, petsc.read_headers(stream)["M"], 0, 2)


@pytest.mark.parametrize(
    "matrix",
    [np.eye(12), np.kron(np.eye(4), np.ones((3, 3))), np.kron([[0, 1], [1, 0]], np.eye(6)), np.zeros((12, 12))],
)
def test_a_whole_matrix_leaves_no_doubt(tmp_path, monkeypatch, matrix):
    monkeypatch.setattr(petsc, "PATTERN_ROWS", 5)
    assert np.array_equal(sv.read(save(tmp_path, "p", petsc_bytes(sp.csr_array(matrix))), q=1).M.toarray(), matrix)


@pytest.mark.parametrize("imaginary", [np.eye(4), np.random.default_rng(0).random((4, 4))])
def test_complex_single_precision_is_announced(tmp_path, imaginary):
    with pytest.warns(UserWarning, match="looks like complex single precision"):
        sv.read(save(tmp_path, "p", petsc_bytes(M + 1j * imaginary, value=">c8")), q=1)


def test_doubles_are_not_taken_for_complex_singles():
    rng = np.random.default_rng(0)
    for values in (rng.random((300, 3)), rng.random((300, 9)).astype(np.float32), rng.integers(2**40, size=(300, 2))):
        for row in values:
            petsc.read_headers(io.BytesIO(petsc_bytes(row)))


def with_integer(k, value):
    return WHOLE[: 4 * k] + value.to_bytes(4, signed=True) + WHOLE[4 * k + 4 :]


@pytest.mark.parametrize(
    ("contents", "complaint"),
    [
        (WHOLE[:-1], "truncated"),
        (WHOLE + b"junk", "neither a Mat nor a Vec"),
        (with_integer(1, 2**31 - 1), "truncated"),
        (with_integer(1, -4), "negative size"),
        (with_integer(4, 3), "claims 10 entries, and its rows 11"),
        (with_integer(4, -1), "a row's length"),
        (with_integer(8, 4), "column index"),
        (petsc_bytes(SPARSE, Q, value=">c16"), "complex"),
        (petsc_bytes(SPARSE, value=">c16") + petsc_bytes(Q), "complex.*real doubles"),
        (petsc_bytes(SPARSE) + petsc_bytes(Q, value=">c16"), "complex.*real doubles"),
        (WHOLE + INDEX_SET, "another kind of PETSc object"),
        (INDEX_SET + WHOLE, "another kind of PETSc object"),
        (petsc_bytes(SPARSE, SPARSE), "holds Mat, Mat"),
        (petsc_bytes(*[Q] * 1001), "more than 1,000 objects"),
        (petsc_bytes(sp.csr_array((1, 2**40)), index=">i8"), "the limit is"),
        (b"1 0\n0 1\n", "not a PETSc binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, contents, complaint):
    with pytest.raises(sv.ProblemError, match=complaint):
        sv.read(save(tmp_path, "p.petsc", contents))


EXCHANGE = """
from petsc4py import PETSc
x = PETSc.Vec().load(PETSc.Viewer().createBinary("x.petsc", "r"))
M = PETSc.Mat().createAIJ((2, 2), csr=([0, 2, 3], [0, 1, 1], [4.0, -1.0, 3.0]))
viewer = PETSc.Viewer().createBinary("p.petsc", "w")
M.view(viewer), x.view(viewer), viewer.destroy()
S = PETSc.Mat().createSBAIJ((2, 2), 1, csr=([0, 2, 3], [0, 1, 1], [4.0, -1.0, 3.0]))
for style in ("DEFAULT", "ASCII_MATLAB"):
    viewer = PETSc.Viewer().createASCII(style)
    viewer.pushFormat(getattr(PETSc.Viewer.Format, style))
    S.view(viewer), x.view(viewer), viewer.destroy()
"""


def test_petsc_itself_reads_a_solution_and_writes_a_problem(tmp_path):
    if "SPARSEVI_PETSC" not in os.environ:
        pytest.skip("SPARSEVI_PETSC names no environment with petsc4py")
    result = sv.solve(sv.LCP(np.eye(2), [-1, -2]))
    sv.write(result, tmp_path / "x.petsc")
    python = Path(os.environ["SPARSEVI_PETSC"], "bin", "python")
    # MUMPS in this process leaves variables, unseen by os.environ, under which another MPI cannot start.
    subprocess.run([python, "-c", EXCHANGE], cwd=tmp_path, check=True, env=os.environ)
    with pytest.warns(UserWarning, match="only one triangle"):
        problem = sv.read(tmp_path / "p.petsc")
    assert problem.M.toarray().tolist() == [[4, -1], [0, 3]] and np.array_equal(problem.q, result.x)
    for style in ("DEFAULT", "ASCII_MATLAB"):
        problem = sv.read(tmp_path / style)
        assert problem.M.toarray().tolist() == [[4, -1], [-1, 3]] and problem.q == pytest.approx(result.x)
