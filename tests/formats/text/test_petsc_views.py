import numpy as np
import pytest

import sparsevi as sv
from formats.writers import PETSC_MATLAB, PETSC_ROWS, save

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M = [[4, -0.5, 0], [-1, 3, 0], [0, 0, 0]]
DENSE = "4.0e+00 -5.0e-01 0.0e+00 \n-1.0e+00 3.0e+00 0.0e+00 \n0.0e+00 0.0e+00 0.0e+00 \n"
VEC = "Vec Object: 1 MPI process\n  type: seq\n"
MATRICES = {
    "rows": PETSC_ROWS,
    "after other output": "Assembling 3 rows\n" + PETSC_ROWS,
    "an old heading": PETSC_ROWS.replace("Mat ", "Matrix "),
    "from a web page": PETSC_ROWS.replace(" ", "\u00a0"),
    "matlab": PETSC_MATLAB,
    "matlab from blocks": "%Mat Object: 1 MPI process\n%  type: seqbaij\n  " + PETSC_MATLAB,
    "matlab from a complex build": PETSC_MATLAB.replace("e+00\n", "e+00 0.0e+00\n"),
    "dense": "Mat Object: 1 MPI process\n  type: seqdense\n" + DENSE,
    "dense from a complex build": "Mat Object:\n  type: seqdense\n" + DENSE.replace(" ", " + 0.000e+00i "),
    "dense for matlab": f"%Mat Object:\n%  type: seqdense\n% Size = 3 3 \nA = zeros(3,3);\nA = [\n{DENSE}];\n",
}


@pytest.mark.parametrize("name", ["M.txt", "M.m", "M.petsc"])
@pytest.mark.parametrize("form", MATRICES)
def test_matrices(tmp_path, form, name):
    assert sv.read(save(tmp_path, name, MATRICES[form]), q=1).M.toarray().tolist() == M


@pytest.mark.parametrize(
    "text",
    [
        VEC + "1.\n2.5\ninf.\n",
        VEC + "0: 1.\n1: 2.5\n2: 4.49423e+307\n",
        "Vec Object: u 2 MPI processes\n  type: mpi\nProcess [0]\n1.\n2.5\nProcess [1]\ninf.\n",
        "%Vec Object: 1 MPI process\n%  type: seq\nVec_0 = [\n1.0e+00\n2.5e+00\ninf\n];\n",
    ],
)
def test_vectors(tmp_path, text):
    problem = sv.read(save(tmp_path, "M.txt", PETSC_ROWS), q=1, ub=save(tmp_path, "ub.txt", text))
    assert problem.ub.tolist() == [1, 2.5, np.inf]


def test_a_whole_problem(tmp_path):
    problem = sv.read(save(tmp_path, "p.txt", PETSC_ROWS + VEC + "1.\n2.\n3.\n"))
    assert problem.M.toarray().tolist() == M and problem.q.tolist() == [1, 2, 3]


@pytest.mark.parametrize("second", ["(1, 3.)", "(0, -0.5)  (1, 3.)"])
def test_a_symmetric_type_is_mirrored(tmp_path, second):
    text = PETSC_ROWS.replace("seqaij", "seqsbaij").replace("(0, -1.)  (1, 3.)", second)
    assert sv.read(save(tmp_path, "M.txt", text), q=1).M.toarray().tolist() == [[4, -0.5, 0], [-0.5, 3, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PETSC_ROWS.replace("-1.)", "-1. - 2. i)"), "complex.*real doubles"),
        (PETSC_MATLAB.replace("e+00\n", "e+00 1.0e+00\n"), "complex.*real doubles"),
        (PETSC_ROWS.partition("row 1")[0], "an index lies outside 1 rows"),
        (PETSC_ROWS.partition(".5)")[0], "truncated"),
        (PETSC_ROWS.replace("row 1", "row 5"), "not numbered"),
        (PETSC_MATLAB.partition("]")[0], "truncated"),
        (PETSC_MATLAB.replace("Size = 3 3", "Size = 3 4"), "square"),
        (PETSC_ROWS + "Norm of error 1e-9\n", "line 1: .* mixed with other output"),
        ("Mat Object: 1 MPI process\n  type: seqaij\n  rows=4, cols=4\n", "values are missing.*binary viewer"),
        (PETSC_ROWS * 2, "holds Mat, Mat"),
    ],
    ids=lambda value: value[-12:],
)
def test_refusals(tmp_path, text, complaint):
    with pytest.raises(sv.ProblemError, match=complaint):
        sv.read(save(tmp_path, "M.txt", text), q=1)
