"""Files that people really have give the right problem, or name what was left out."""

import io
import json
import tarfile

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import loadmat, savemat

import sparsevi as sv
from formats.writers import M, Q, import_h5py, peak_memory_of_refusal, save
from sparsevi.formats.sources import load_problem
from support import data_path, required_module

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ENTRIES = [(i + 1, j + 1, M[i, j]) for i, j in zip(*M.nonzero(), strict=True)]
NAMED = ",corn,rye,oats\ncorn,1,0,0\nrye,0,2,0\noats,0,0,4\n"
TABLE = "name,q,lb,ub,x0,note\ncorn,-1,0,0.5,1,wet\nrye,-4,0,0.5,1,\noats,-12,0,0.5,1,\n"


def lines(form, base=1):
    return "".join(form.format(i - 1 + base, j - 1 + base, value) + "\n" for i, j, value in ENTRIES)


def displayed(block):
    return "".join("".join(f"{value / 1000:10.4f}" for value in row) + "\n" for row in block)


def archive(**files):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as tar:
        for name, text in files.items():
            member = tarfile.TarInfo(f"M/{name}.mtx")
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


BANNER = "%%MatrixMarket matrix coordinate real general\n"
MTX = BANNER + "4 4 10\n" + lines("{} {} {}")
MATRICES = {
    "matlab's factor": "M =\n\n   1.0e+03 *\n\n" + displayed(M),
    "matlab's blocks": f" 1.0e+03 *\n Columns 1 through 3\n\n{displayed(M[:, :3])}\n Column 4\n{displayed(M[:, 3:])}",
    "matlab's sparse display": "M =\n\n" + lines("   ({},{})   {}"),
    "matlab's sparse display with a factor": "M =\n 1.0e+03 *\n" + lines(" ({},{}) {}e-3"),
    "R's matrix": "     [,1] [,2] [,3] [,4]\n" + "".join(f"[{k + 1},] {displayed([1000 * M[k]])}" for k in range(4)),
    "matlab's literal": "M = [4 -1 0 0; -2 4 -1 0\n 0, -2, 4, -1; 0 0 -2 4];\n",
    "numpy's print": str(M),
    "numpy's repr": repr(M.astype(np.float32)),
    "numpy's wrapped rows": np.array2string(M, max_line_width=14),
    "scipy's print": str(sp.coo_array(M)),
    "matlab's live editor": "M = 4×4\n10³ ×\n" + displayed(M),
    "a factor beside the size": "M = 4×4 10^3 x\n" + displayed(M),
    "a factor below one": "10⁻³ ×\n" + lines("({},{}) {}e3"),
    "a factor after its sign": "×10^{3}\n" + displayed(M),
    "a factor that is no power of ten": "M = 0.5 *\n" + displayed(2000 * M),
    "a factor before a bracket": f"M = 1e3 * {M / 1000}",
    "octave's sparse display": "Compressed Column Sparse (rows = 4, cols = 4, nnz = 10 [62%])\n\n"
    + lines("  ({}, {}) -> {}"),
    "triplets with the column first": "col_idx,row_idx,value\n" + lines("{1},{0},{2}"),
    "triplets under units": "col,row,value\n-,-,kN\n" + lines("{1},{0},{2}"),
    "triplets with long titles": "Column Index;Row Index;Value\n" + lines("{1};{0};{2}"),
    "triplets with short titles": "c r v\n" + lines("{1} {0} {2}"),
    "triplets with titles of their own": "k_ij,dof_col,dof_row\n" + lines("{2},{1},{0}"),
    "triplets with titles in a comment": "# col row value\n" + lines("{1} {0} {2}"),
    "triplets under a remark": "% rows by columns\n" + lines("{} {} {}"),
    "triplets": lines("{} {} {:g}"),
    "triplets from 0": lines("{},{},{}", 0),
    "triplets as floats": lines("{:.7e} {:.7e} {:.7e}"),
    "triplets with titles": "row,col,value\n" + lines("{},{},{}"),
    "triplets with remarks": "i,j,value,note\n" + lines("{},{},{},checked"),
    "numbers as labels, with spaces": ", 10, 20, 30, 40\n"
    + "".join(f"{k + 1}0, {str(M[k].tolist())[1:-1]}\n" for k in range(4)),
    "triplets in another order": "Value;Column;Row\n" + lines("{2:g};{1};{0}"),
    "triplets from pandas": ",row,col,data\n" + "".join(f"{k},{i},{j},{v}\n" for k, (i, j, v) in enumerate(ENTRIES)),
    "triplets for spconvert": lines("{}\t{}\t{}") + "4\t4\t0\n",
    "float indices": BANNER + "4.0 4.0 1.0e+01\n" + lines("{:.7e} {:.7e} {:.7e}"),
    "an archive": archive(any=MTX),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(tmp_path, form):
    assert sv.read(save(tmp_path, "M.dat", MATRICES[form]), q=Q).M.toarray() == pytest.approx(M)


@pytest.mark.parametrize(
    "text",
    [
        "q =\n\n   1.0e+03 *\n\n" + displayed(Q[:, None]),
        "q =\n\n   1.0e-03   *\n\n -1000 2000 -3000 -4500\n",
        " Columns 1 and 2:\n\n  -1   2\n\n Columns 3 and 4:\n\n  -3  -4.5\n",
        str(Q),
        str(Q[:, None]),
        repr(Q),
        repr(list(Q)),
        "q = [-1; 2; -3; -4.5];",
        "[-1. 2. -3.\n -4.5]",
        "[1] -1.0  2.0 -3.0\n[4] -4.5\n",
        "4-element Vector{Float64}:\n -1.0\n  2.0\n -3.0\n -4.5\n",
    ],
)
def test_printed_vectors(tmp_path, text):
    assert sv.read(save(tmp_path, "M.mtx", MTX), q=save(tmp_path, "q.txt", text)).q == pytest.approx(Q)


@pytest.mark.parametrize(
    ("matrix", "q"),
    [
        (NAMED, "name,q\nOats,-12\n CORN ,-1\nRye,-4\n"),
        (NAMED, "Column 1\noats,-12\ncorn,-1\nrye,-4\n"),
        (NAMED, "name,q\nx[oats],-12\nx[corn],-1\nx[rye],-4\n"),
        (",Oats,Corn,Rye\ncorn,0,1,0\nrye,0,0,2\noats,4,0,0\n", "name,q\ncorn,-1\nrye,-4\noats,-12\n"),
        (",10,20,30\n10,1,0,0\n20,0,2,0\n30,0,0,4\n", "id,q\n30,-12\n10,-1\n20,-4\n"),
        ("id,30,10,20\n10,0,1,0\n20,0,0,2\n30,4,0,0\n", ",0\n10,-1\n20,-4\n30,-12\n"),
        (",i,j,l\ni,1,0,0\nj,0,2,0\nl,0,0,4\n", ",0\n0,-1\n1,-4\n2,-12\n"),
    ],
)
def test_names_are_matched(tmp_path, matrix, q):
    assert sv.solve(sv.read(save(tmp_path, "M.csv", matrix), q=save(tmp_path, "q.csv", q))).x == pytest.approx(
        [1, 2, 3]
    )


@pytest.mark.parametrize(
    ("matrix", "q", "doubt"),
    [
        (NAMED, "name,q\na,1\nb,2\nc,3\n", "names in q .* by position"),
        (NAMED.replace(",corn,rye,oats", ",a,b,c"), "1\n2\n3\n", "columns .* by position"),
        ("1 1 4\n2 2 4\n3 3 4\n", "1\n2\n3\n", "if it holds triplets"),
        ("1 1 4\n2 1 -1\n2 2 4\n3 3 4\n", "1\n2\n3\n", "only one triangle"),
        ("1 1 4\n2 2 4\n1 2 -1\n2 1 -1\n2 3 -1\n3 3 4\n3 4 1\n4 3 1\n4 4 4\n", str(Q), "blocks of 2 by 2"),
        ("4 4 10\n" + lines("{} {} {}"), str(Q), "read as their size"),
        ("4 4 12\n" + lines("{} {} {}"), str(Q), "claims 12 entries, and 10 follow"),
        ("i,j,value\n1,1,4\n2,1,1\n1,2,1\n2,3,1\n", "1\n2\n3\n", "reach 2 rows and 3 columns"),
        ("y,x,z\n" + lines("{},{},{}"), str(Q), "'y', 'x', 'z' were read as row, column and value"),
        ("node,x2,x1\n1,1,2\n2,3,4\n", "1\n2\n", "columns are numbered out of order"),
        ("node,n/a,1\n1,1,2\n2,3,4\n", "1\n2\n", "columns are numbered out of order"),
        ("Stiffness (×10³)\n2 1\n1 2\n", "1\n2\n", "line 1, .* no factor was applied"),
        ("M = 1/h^2 *\n2 1\n1 2\n", "1\n2\n", "line 1, .* no factor was applied"),
        (archive(M=MTX, M_b="unread"), str(Q), "not 'M/M_b.mtx'"),
        (NAMED, TABLE, "q.csv: 'lb', 'ub', 'x0' were not used"),
        (NAMED, "q,1,2,3\ncap,1,1,1\n", "'cap' was not used"),
        (NAMED, '{"q": [1, 2, 3], "xmax": [1, 1, 1], "year": 2024}', "q.csv: 'xmax' was not used"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_a_doubt_is_announced(tmp_path, matrix, q, doubt):
    with pytest.warns(UserWarning, match=doubt):
        sv.read(save(tmp_path, "M.csv", matrix), q=save(tmp_path, "q.csv", q))


def test_a_table_that_serves_every_vector_leaves_no_doubt(tmp_path):
    table = str(save(tmp_path, "data.csv", TABLE))
    problem = load_problem(str(save(tmp_path, "M.csv", NAMED)), q=table, lb=table, ub=table, x0=table)
    assert problem.ub.tolist() == [0.5] * 3


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".json"])
@pytest.mark.parametrize(("name", "value"), [("Ub", [0.5] * 4), ("cap", [0.5] * 4), ("upper_bound", 0.5)])
def test_an_unused_array_is_named(tmp_path, suffix, name, value):
    arrays, path = {"M": M.tolist(), "q": Q.tolist(), name: value, "years": [1, 2], "seed": 1}, tmp_path / f"p{suffix}"
    if suffix == ".json":
        path.write_text(json.dumps(arrays))
    else:
        savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
    with pytest.warns(UserWarning, match=f"p{suffix}: '{name}' was not used"):
        sv.read(path)


@pytest.mark.parametrize(
    "ub", ["None\n1\n1e20\n", "name,ub\ncorn,null\nrye,1\noats,1E+30\n", "[null, 1, 1e25]", [None, 1, 10**30]]
)
def test_no_bound_in_a_file(tmp_path, ub):
    ub = save(tmp_path, "ub.txt", ub) if isinstance(ub, str) else ub
    problem = sv.read(save(tmp_path, "M.csv", NAMED), q=1, lb="none", ub=ub)
    assert problem.ub.tolist() == [np.inf, 1, np.inf] and problem.lb.tolist() == [-np.inf] * 3


@pytest.mark.parametrize(
    ("matrix", "q", "complaint"),
    [
        (MTX, "name,q\na,inf\nb,1\nc,2\nd,3\n", r"^\S*q.csv: q\[0\] is inf"),
        (MTX, str(np.arange(2000.0)), "in place of some entries"),
        (MTX, "1.0e+03 *\n1\n2\n1.0e+02 *\n3\n4\n", "line 4: a second array"),
        (MTX.replace("\n1 1 4", "\n1.5 1 4"), "1", "line 3: expected row"),
        ("i,j,value\n1.5,1,4\n", "1", "whole numbers"),
        (archive(K=MTX, b=MTX), "1", "tar archive of 'M/K.mtx', 'M/b.mtx'; unpack it"),
        (str(sp.eye_array(2, 3, format="csr")), "1", r"square matrix, and has the shape \(2, 3\)"),
        (str(sp.eye_array(99, format="csr")), "1", "not all entries were printed"),
        (str(sp.coo_array(M)).rpartition("\n")[0], "1", "not all entries were printed"),
        (repr(sp.coo_array(M)), "1", "not all entries were printed"),
        ("node,1,2\n2,3,4\n1,1,2\n", "1", "sort the rows"),
        (archive(K=MTX)[:-20], "1", "truncated"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_refusals(tmp_path, matrix, q, complaint):
    with pytest.raises(sv.ProblemError, match=complaint):
        sv.read(save(tmp_path, "M.csv", matrix), q=save(tmp_path, "q.csv", q))


@pytest.mark.parametrize(
    ("text", "expected", "names"),
    [
        ("node,2,1\n1,1,2\n2,3,4", [[2, 1], [4, 3]], None),
        ("from\\to 1 0\n0 1 2\n1 3 4", [[2, 1], [4, 3]], None),
        ("node, 2, 1\n1, 1, 2\n2, 3, 4", [[2, 1], [4, 3]], None),
        ("node,2E+00,１\n1,1,2\n2,3,4", [[2, 1], [4, 3]], None),
        ("node,2,1\n-,kN,kN\n1,1,2\n2,3,4", [[2, 1], [4, 3]], None),
        ("bus,20,10\n10,1,2\n20,3,4", [[2, 1], [4, 3]], ("10", "20")),
        ("node,a,b\n1,1,2\n2,3,4", [[1, 2], [3, 4]], None),
        ("col,row,value\n1,2,3\n2,1,4", [[0, 4], [3, 0]], None),
    ],
)
def test_a_first_column_of_numbers_under_any_title(tmp_path, text, expected, names):
    problem = sv.read(save(tmp_path, "M.csv", text), q=1)
    assert problem.M.toarray().tolist() == expected and problem.names == names


@pytest.mark.parametrize("diagonal", [[0, 2, 2, 2], [2, 2, 0, 0], [0, 0]])
@pytest.mark.parametrize("layout", ["csr", "coo", "lil", "dok"])
def test_scipy_states_the_shape_and_counts_from_0(tmp_path, diagonal, layout):
    text = str(sp.coo_array(np.diag(diagonal)).asformat(layout))
    assert np.array_equal(sv.read(save(tmp_path, "M.txt", text), q=1).M.toarray(), np.diag(diagonal))


@pytest.mark.parametrize(
    "text",
    [
        str(sp.dia_array(np.diag([0, 2, 0]))).replace("(3, 3)", "(2, 2)"),
        "  (1, 1)\t2.0\n",
        "M = 2×2 sparse double matrix (1 nonzero)\n   (2,2)   2\n",
    ],
)
def test_a_printed_matrix_keeps_its_empty_first_row(tmp_path, text):
    assert sv.read(save(tmp_path, "M.txt", text), q=1).M.toarray().tolist() == [[0, 0], [0, 2]]


def test_triplets_keep_a_stated_size_that_is_not_square(tmp_path):
    path = save(tmp_path, "M.txt", "3 4 4\n1 1 4\n2 2 4\n3 3 4\n3 4 1\n")
    with pytest.warns(UserWarning, match="size: 3 by 4"), pytest.raises(sv.ProblemError, match="must be a square"):
        sv.read(path, q=1)


def test_pairs_in_a_vector_are_names_unless_a_shape_is_stated(tmp_path):
    matrix = save(tmp_path, "M.txt", "2 0\n0 2\n")
    assert sv.read(matrix, q=save(tmp_path, "q.txt", "(1,2) 5\n(2,1) 6\n")).names == ("(1,2)", "(2,1)")
    assert sv.read(matrix, q=save(tmp_path, "q.txt", str(sp.csr_array([[0], [6]])))).q.tolist() == [0, 6]


@pytest.mark.parametrize(
    ("text", "expected"),
    [(lines("{} {} {:.7e}"), M), ("row,col,k\n" + lines("{},{},{}"), M), ("1 2 3\n2 1 4\n2 2 5\n", [[0, 3], [4, 5]])],
)
def test_triplets_named_as_matrix_market(tmp_path, text, expected):
    assert np.array_equal(sv.read(save(tmp_path, "K.mtx", text), q=1).M.toarray(), expected)


@pytest.mark.parametrize("name", ["p.npz", "p.mat", "M.mtx", "p.mps.gz", "p.nl", "p.hdf5", "M.csv"])
@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (f"version https://git-lfs.github.com/spec/v1\noid sha256:{'4d' * 32}\nsize 12345\n", "git lfs pull"),
        ("/annex/objects/SHA256E-s12345--4d7a.npz\n", "git annex get"),
        ("\n\n<!DOCTYPE html>\n<html>\n<title>404</title>\n", "download the raw file"),
    ],
    ids=["lfs", "annex", "html"],
)
def test_a_stand_in_for_the_file_is_named(tmp_path, name, text, remedy):
    with pytest.raises(sv.ProblemError, match=f"{name}: .*{remedy}"):
        sv.read(save(tmp_path, name, text))


def test_long_text_among_numbers_does_not_widen_every_cell(tmp_path):
    path = save(tmp_path, "p.json", json.dumps({"M": [[1]], "q": ["x" * 10**4] + [1] * 10**4}))
    assert peak_memory_of_refusal(path, "must hold numbers") < 10**8


def test_a_struct_of_the_suitesparse_collection(tmp_path):
    savemat(tmp_path / "p.mat", {"Problem": {"name": "HB/x", "A": sp.csc_array(M), "Zeros": sp.csc_array(M), "b": Q}})
    with pytest.warns(UserWarning, match="p.mat: 'b' was not used"):
        assert np.array_equal(sv.read(tmp_path / "p.mat", q=Q).M.toarray(), M)
    with pytest.raises(sv.ProblemError, match="q = -b"):
        sv.read(tmp_path / "p.mat")


def test_a_matlab_string_beside_the_problem():
    path = data_path("ordinary_files", "with_string.mat")
    assert np.array_equal(sv.read(path).q, loadmat(path, variable_names=["q"])["q"].ravel())


def test_a_labelled_vector_beside_a_file(tmp_path):
    pd = required_module("pandas")
    problem = sv.read(save(tmp_path, "M.csv", NAMED), q=pd.Series({"oats": 3, "corn": 1, "rye": 2}))
    assert problem.q.tolist() == [1, 2, 3]


def test_frictional_contact_is_not_taken_for_an_lcp(tmp_path):
    np.savez(tmp_path / "p.npz", M=M, q=Q, mu=[0.3, 0.5], dim=2)
    problem = sv.read(tmp_path / "p.npz")
    assert isinstance(problem, sv.FrictionalContact) and problem.mu.tolist() == [0.3, 0.5]
    import_h5py()
    sv.write(problem, tmp_path / "p.hdf5")
    assert sv.read(tmp_path / "p.hdf5", q=7).q.tolist() == [7] * 4
    np.savez(tmp_path / "p.npz", M=M, q=Q, mu=0.3, dim=2)
    with pytest.warns(UserWarning, match="mu and dim were not used"):
        assert isinstance(sv.read(tmp_path / "p.npz"), sv.LCP)
