import io
import zipfile

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsevi as sv
from sparsevi.formats.solutions import read_start
from support import ROOT

M = np.array([[4.0, -1, 0, 0], [-2, 4, -1, 0], [0, -1, 3, 0], [0, 0, 1, 2]])
Q = np.array([-1.0, 2, -3, 0.5])
NAMED = sv.LCP(M, Q, [0, -np.inf, 1, 0], [np.inf, 2, 1, 5], names=["a", "=1+1", "Köln", "x[1,2]"])


def arrays_of(matrix):
    stream = io.BytesIO()
    sp.save_npz(stream, matrix)
    stream.seek(0)
    return dict(np.load(stream))


def save(folder, layout="csr", **changes):
    arrays = arrays_of(sp.csr_array(M).asformat(layout)) | {"q": Q} | changes
    np.savez(folder / "p.npz", **{name: value for name, value in arrays.items() if value is not None})
    return folder / "p.npz"


def assert_same(problem, other):
    assert (problem.M != other.M).nnz == 0 and problem.names == other.names
    assert all(np.array_equal(getattr(problem, name), getattr(other, name)) for name in ("q", "lb", "ub"))


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".NPZ"])
def test_round_trip(tmp_path, suffix):
    sv.write(NAMED, tmp_path / f"p{suffix}")
    assert_same(sv.read(tmp_path / f"p{suffix}"), NAMED)
    assert len(list(tmp_path.iterdir())) == 1


def test_scipy_and_numpy_read_what_is_written(tmp_path):
    sv.write(NAMED, tmp_path / "p.npz")
    assert np.array_equal(sp.load_npz(tmp_path / "p.npz").toarray(), M)
    with np.load(tmp_path / "p.npz") as stored:
        assert stored["format_version"] == 1 and np.array_equal(stored["q"], Q)


@pytest.mark.parametrize("name", ["problem-1.npz", "problem-1.mat"])
def test_stored_problems_still_open(name):
    assert_same(sv.read(ROOT / "tests" / "stored" / name), NAMED)


def test_a_json_problem_of_version_1_still_opens():
    assert_same(sv.read(ROOT / "tests" / "formats" / "stored" / "problem-1.json"), NAMED)


@pytest.mark.parametrize("suffix", [".npz", ".json", ".csv", ".mtx"])
def test_stored_solutions_still_open(suffix):
    start = read_start(ROOT / "tests" / "stored" / f"solution-1{suffix}", NAMED.n, NAMED.names)
    assert sv.solve(NAMED, start, max_iter=0).success


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_sparse_format_with_the_default_bounds(tmp_path, layout):
    assert_same(sv.read(save(tmp_path, layout)), sv.LCP(M, Q))


def test_other_ways_to_store_the_arrays(tmp_path):
    coords = np.array(M.nonzero())
    assert_same(sv.read(save(tmp_path, "coo", row=None, col=None, coords=coords)), sv.LCP(M, Q))
    indices = coords[1].astype(">u2")
    assert_same(sv.read(save(tmp_path, indices=indices, q=Q[:, None], lb=-1, notes={"a": 1})), sv.LCP(M, Q, -1))
    np.savez(tmp_path / "dense.npz", M=M.astype(np.int8), q=Q)
    assert_same(sv.read(tmp_path / "dense.npz"), sv.LCP(M, Q))


@pytest.mark.parametrize("n", [3, 200])
def test_a_matrix_stored_by_columns(tmp_path, n):
    M = np.asfortranarray(np.random.default_rng(0).normal(size=(n, n)).astype(">f8"))
    np.save(tmp_path / "M.npy", M)
    assert np.array_equal(sv.read(tmp_path / "M.npy", q=1).M.toarray(), M)


def test_given_vectors_complete_and_replace(tmp_path):
    np.save(tmp_path / "q.npy", Q)
    with pytest.raises(sv.ProblemError, match="--q"):
        sv.read(save(tmp_path, q=None))
    assert_same(sv.read(save(tmp_path, q=None), q=tmp_path / "q.npy"), sv.LCP(M, Q))
    assert_same(sv.read(save(tmp_path, lb=9, ub=2), q=-Q, lb="-inf"), sv.LCP(M, -Q, -np.inf, 2))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"format_version": 2}, "newer"),
        ({"format_version": "one"}, "format_version must be"),
        ({"format": "lil"}, "format is"),
        ({"format": None}, "'format'"),
        ({"indptr": None}, "'indptr'"),
        ({"shape": [4, 5]}, "square"),
        ({"shape": [5, 5]}, "indptr has 5 entries"),
        ({"shape": [4]}, "not that of a matrix"),
        ({"shape": [-4, -4]}, "claims"),
        ({"layout": "coo", "shape": [10**12, 10**12]}, "the limit is"),
        ({"indices": [0, 1, 0, 1, 2, 1, 2, 2, 4]}, r"indices\[8\] is 4"),
        ({"indices": [0, -1, 0, 1, 2, 1, 2, 2, 3]}, r"indices\[1\] is -1"),
        ({"indices": [0, 1]}, "indices has 2"),
        ({"indices": np.zeros(9)}, "integers"),
        ({"indptr": [0, 5, 2, 7, 9]}, "never decrease"),
        ({"indptr": [0, 2, 5, 7, 99]}, "ends at 99"),
        ({"indptr": [0, 2, 5, 7, 8]}, "ends at 8"),
        ({"layout": "coo", "row": np.full(9, 2**32)}, r"row\[0\]"),
        ({"layout": "dia", "offsets": [0, 0, 1]}, "distinct"),
        ({"layout": "dia", "offsets": [0, 2**40, 1]}, "out of range"),
        ({"layout": "bsr", "data": np.ones((1, 3, 3))}, "do not tile"),
        ({"data": np.ones(9, complex)}, "complex"),
        ({"data": np.full(9, np.nan)}, "NaN"),
        ({"q": [1.0, 2.0]}, "q has 2 entries"),
        ({"q": np.ones((2, 2))}, "q has the shape"),
        ({"q": list("abcd")}, "numbers"),
        ({"lb": 2, "ub": 1}, "cross"),
        ({"names": ["a"]}, "names has 1"),
    ],
)
def test_inconsistent_files(tmp_path, changes, complaint):
    with pytest.raises(sv.ProblemError, match=rf"p\.npz: .*{complaint}"):
        sv.read(save(tmp_path, **changes))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "q.npy", trap)
    for path in (save(tmp_path, q=trap), tmp_path / "q.npy"):
        with pytest.raises(sv.ProblemError, match="pickled"):
            sv.read(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("length", "complaint"), [(10**14, "GB of memory"), (1000, "claims 8,000 bytes")])
def test_an_array_header_that_claims_too_much(tmp_path, length, complaint):
    with zipfile.ZipFile(save(tmp_path, q=None), "a") as archive, archive.open("q.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (length,)})
    with pytest.raises(sv.ProblemError, match=complaint):
        sv.read(tmp_path / "p.npz")


def test_a_zip_header_that_claims_too_much(tmp_path):
    with zipfile.ZipFile(save(tmp_path, q=None), "a") as archive:
        archive.writestr("q.npy", b"")
        archive.getinfo("q.npy").file_size = 10**15
    with pytest.raises(sv.ProblemError, match="GB of memory"):
        sv.read(tmp_path / "p.npz")


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    sv.write(NAMED, path)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(sv.ProblemError):
            sv.read(path)


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "absent.npz", tmp_path / "absent.nl", tmp_path, None):
        with pytest.raises(sv.ProblemError):
            sv.read(path)


@pytest.mark.parametrize(
    ("problem", "name", "complaint"),
    [
        (sv.MCP(np.exp, np.zeros(2), 1), "p.npz", "never functions"),
        (sv.LCP(aslinearoperator(M), Q), "p.npz", "explicit matrix"),
        (sv.QP(np.eye(4), Q), "p.npz", r"QP as \.mat"),
        (NAMED, "p.txt", "must end in"),
    ],
)
def test_what_cannot_be_written_leaves_the_old_file(tmp_path, problem, name, complaint):
    (tmp_path / name).write_text("old")
    with pytest.raises(sv.ProblemError, match=complaint):
        sv.write(problem, tmp_path / name)
    assert (tmp_path / name).read_text() == "old"
