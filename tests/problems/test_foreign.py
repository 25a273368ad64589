"""Any library's sparse matrix stays sparse wherever it enters, and an object that we do not know is refused at once."""

import array
import collections
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from support import assert_solves, required_module

pytestmark = pytest.mark.filterwarnings("ignore:Sparse .* tensor support is in beta", "ignore:Sparse invariant")


def from_torch(A, layout="coo", grad=False):
    torch, A = required_module("torch"), A.tocoo()
    tensor = torch.sparse_coo_tensor(np.array(A.coords), A.data, A.shape)
    blocks = [(2, 2)] if layout.startswith("b") else []
    return getattr(tensor, f"to_sparse_{layout}")(*blocks).requires_grad_(grad)


def from_jax(A, layout):
    sparse, asarray = required_module("jax.experimental.sparse"), required_module("jax.numpy").asarray
    if layout.startswith("B"):
        return getattr(sparse, layout).from_scipy_sparse(A)
    A = A.asformat(layout.lower())
    parts = (A.data, *A.coords) if layout == "COO" else (A.data, A.indices, A.indptr)
    return getattr(sparse, layout)(tuple(map(asarray, parts)), shape=A.shape)


def from_pandas(A, fill):
    pd, dense = required_module("pandas"), A.toarray()
    return pd.DataFrame(np.where(dense == 0, fill, dense)).astype(pd.SparseDtype(float, fill))


def from_cvxopt(A):
    A = A.tocoo()
    return required_module("cvxopt").spmatrix(A.data.tolist(), A.row.tolist(), A.col.tolist(), A.shape)


class Converting:
    def __init__(self, A):
        self.tocsr = A.copy


LIBRARIES = {
    **{f"torch {name}": lambda A, name=name: from_torch(A, name) for name in ("coo", "csr", "csc", "bsr", "bsc")},
    "torch coo with grad": lambda A: from_torch(A, "coo", True),
    "torch csr with grad": lambda A: from_torch(A, "csr", True),
    "torch parameter": lambda A: required_module("torch").nn.Parameter(from_torch(A)),
    **{f"jax {name}": lambda A, name=name: from_jax(A, name) for name in ("BCOO", "BCSR", "COO", "CSR", "CSC")},
    **{
        f"pydata {name}": lambda A, name=name: getattr(required_module("sparse"), name).from_scipy_sparse(A)
        for name in ("COO", "GCXS", "DOK")
    },
    "casadi": lambda A: required_module("casadi").DM(sp.csc_matrix(A)),
    "cvxopt": from_cvxopt,
    "pandas filled with 0": lambda A: from_pandas(A, 0.0),
    "pandas filled with NaN": lambda A: from_pandas(A, np.nan),
    "xarray": lambda A: required_module("xarray").DataArray(required_module("sparse").COO.from_scipy_sparse(A)),
    "any with tocsr": Converting,
}
each_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


def banded(n):
    """Unsymmetric, with entries that half precision holds exactly."""
    return sp.diags_array([-1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


A, Q = banded(6), np.array([-1.0, 2, -3, -1, 1, -2])
P, WIDE = sp.csr_array(A + A.T), A[:4]


def assert_same(found, expected):
    assert isinstance(found, sp.csr_array) and found.shape == expected.shape and (found != expected).nnz == 0


@each_library
def test_every_matrix_argument(convert):
    assert_same(sv.LCP(convert(A), Q).M, A)
    qp = sv.QP(convert(P), Q, A=convert(WIDE), u=1)
    assert_same(qp.P, P)
    assert_same(qp.A, WIDE)
    assert_same(sv.Polyhedron(A_eq=convert(WIDE), b_eq=Q[:4]).A_eq, WIDE)
    assert_same(sv.MCP(abs, 0 * Q, np.inf, sparsity=convert(A)).sparsity, A)
    assert_same(sv.FrictionalContact(convert(A), Q, 0.3).W, A)
    bodies = sv.FrictionalContact.from_global(convert(sp.eye_array(4, format="csr")), convert(WIDE), 1.0, 0.0, 0.3)
    assert_same(bodies.W, WIDE.T @ WIDE)
    assert sv.LowRank(convert(A), convert(WIDE.T.tocsr()), convert(P[:, :4])) @ Q == pytest.approx(
        (A + WIDE.T @ P[:4]) @ Q
    )
    solver = sv.Solver(sv.LCP(P, Q))
    solver.update(M=convert(A))
    assert_same(solver.problem.M, A)


@each_library
def test_what_jac_and_hess_return(convert):
    problem = sv.MCP(lambda x: A @ x + Q, 0 * Q, np.inf, jac=lambda x: convert(A))
    assert_solves(problem, sv.solve(problem))
    flat = sv.ConvexSet(lambda x: WIDE @ x, lambda x: convert(WIDE), lambda x, y: convert(0 * A))
    expected = sv.solve(sv.VI(sv.Affine(A, Q), sv.Polyhedron(A_ub=WIDE, b_ub=np.zeros(4))))
    result = sv.solve(sv.VI(sv.Affine(A, Q), flat))
    assert result.success and result.x == pytest.approx(expected.x, abs=1e-6)


@each_library
def test_a_large_matrix_is_never_dense(convert):
    n = 3000
    large = banded(n)
    given = convert(large)
    problem = sv.MCP(lambda x: large @ x - 1, np.zeros(n), np.inf, jac=lambda x: given)
    sv.LCP(given, np.ones(n))  # a library may compile or import on first use
    tracemalloc.start()
    try:
        found = sv.LCP(given, np.ones(n)).M, problem._formulate(None).box.jacobian(np.zeros(n))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * n * n  # a quarter of one dense copy
    for matrix in found:
        assert_same(matrix, large)


@each_library
def test_a_matrix_with_no_entry(convert):
    assert_same(sv.QP(P, Q, A=convert(sp.csr_array((4, 6))), u=1).A, 0 * WIDE)


def test_the_other_forms_of_torch():
    torch = required_module("torch")
    dense = torch.tensor(A.toarray())
    for tensor in (dense.to_sparse(1), dense.bfloat16(), dense.half().to_sparse(), dense.clone().requires_grad_()):
        assert_same(sv.LCP(tensor, torch.tensor(Q).to_sparse()).M, A)
    twice = torch.sparse_coo_tensor([[0, 0], [0, 0]], torch.tensor([100, 100], dtype=torch.int8), (1, 1))
    assert sv.LCP(twice, torch.ones(1, requires_grad=True)).M[0, 0] == 200
    with pytest.raises(sv.ProblemError, match="M is complex"):
        sv.LCP((1j * dense).to_sparse(), Q)
    with pytest.raises(sv.ProblemError, match=r"M must be a matrix, but has shape \(1, 6, 6\)"):
        sv.LCP(dense[None].to_sparse(), Q)


def test_the_other_forms_of_jax():
    sparse, dense = required_module("jax.experimental.sparse"), required_module("jax.numpy").asarray(A.toarray())
    layouts = ({"nse": 30}, {"n_batch": 1}, {"n_dense": 1}, {"n_batch": 1, "n_dense": 1})
    forms = [sparse.BCOO.fromdense(dense, **layout) for layout in layouts]
    forms += [kind.fromdense(dense, nse=30) for kind in (sparse.BCSR, sparse.CSR, sparse.COO)]
    for matrix in (*forms, dense.astype("bfloat16")):
        problem = sv.LCP(matrix, sparse.BCOO.fromdense(Q), lb=sparse.BCOO.fromdense(Q))
        assert_same(problem.M, A)
        assert np.array_equal(problem.q, Q) and np.array_equal(problem.lb, Q)
    with pytest.raises(sv.ProblemError, match="each item of M must be an array of numbers, not BCOO"):
        sv.LCP([forms[0][0]] * 6, Q)


def test_a_casadi_model_with_its_pattern():
    casadi = required_module("casadi")
    x = casadi.SX.sym("x", 6)
    F = casadi.DM(sp.csc_matrix(A)) @ x + x**3 + Q
    value, slopes = (casadi.Function("f", [x], [output]) for output in (F, casadi.jacobian(F, x)))
    problem = sv.MCP(value, 0 * Q, np.inf, jac=slopes, sparsity=slopes.sparsity_out(0))
    assert_same(problem.sparsity, A != 0)
    assert_solves(sv.MCP(lambda x: A @ x + x**3 + Q, 0 * Q, np.inf), sv.solve(problem))
    assert sv.MCP(value, 0 * Q, np.inf, sparsity=casadi.Sparsity(6, 6)).sparsity.nnz == 0
    with pytest.raises(sv.ProblemError, match="not SX"):
        sv.LCP(casadi.jacobian(F, x), Q)


def test_a_frame_with_sparse_and_dense_columns():
    frame = from_pandas(A, np.nan)
    frame[2] = A.toarray()[:, 2]
    assert_same(sv.LCP(frame, Q).M, A)
    frame[2] = np.nan
    with pytest.raises(sv.ProblemError, match=r"M\[0, 2\] is NaN"):
        sv.LCP(frame, Q)


def test_a_fill_value_is_never_taken_for_zero():
    COO = required_module("sparse").COO
    assert sv.LCP(A, Q, ub=COO([[1]], [2.0], (6,), fill_value=np.inf)).ub[:3].tolist() == [np.inf, 2, np.inf]
    with pytest.raises(sv.ProblemError, match="M is a COO that cannot be read: its fill_value is 1"):
        sv.LCP(COO.from_scipy_sparse(A) + 1, Q)


class Mystery:
    shape = (6, 6)

    def __len__(self):
        return 6

    def __getitem__(self, index):
        pytest.fail("it was read entry by entry")


class Endless:
    def __len__(self):
        return 6

    def __getitem__(self, index):
        return self


@pytest.mark.parametrize("thing", [Mystery(), Endless(), collections.UserDict(enumerate(Q)), object()], ids=type)
@pytest.mark.parametrize(
    "use",
    [
        lambda thing: sv.LCP(thing, Q),
        lambda thing: sv.LCP([thing] * 6, Q),
        lambda thing: sv.LCP(A, thing),
        lambda thing: sv.LCP(A, Q, lb=thing),
        lambda thing: sv.MCP(abs, 0, 1, x0=Q, sparsity=thing),
        lambda thing: sv.LowRank(A, thing, thing),
        lambda thing: sv.solve(sv.LCP(A, Q), thing),
        lambda thing: sv.Solver(sv.LCP(A, Q)).update(M=thing),
        lambda thing: sv.solve(sv.MCP(lambda x: thing, 0 * Q, np.inf)),
        lambda thing: sv.solve(sv.MCP(lambda x: x + Q, 0 * Q, np.inf, jac=lambda x: thing)),
    ],
)
def test_an_unknown_object_is_refused_with_its_type(use, thing):
    with pytest.raises(sv.ProblemError, match=rf"not '?{type(thing).__name__}") as caught:
        use(thing)
    assert "scipy.sparse" in str(caught.value) or type(thing) is object


class Wrapped:
    """A sequence that is registered nowhere, and never raises IndexError."""

    def __init__(self, items):
        self.items = items

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        return self.items[index % len(self.items)]


def test_ordinary_array_likes_are_read():
    for q in (array.array("d", Q), memoryview(Q), collections.deque(Q), Wrapped(Q), list(Q[:, None])):
        assert np.array_equal(sv.LCP(A, q).q, Q)
    assert np.array_equal(sv.LCP(A, range(6)).q, np.arange(6))
    for M in (Wrapped(A.toarray()), collections.deque(A.toarray().tolist()), memoryview(A.toarray())):
        assert_same(sv.LCP(M, Q).M, A)


def test_no_library_is_imported():
    """numba itself imports pydata's sparse, which registers an extension with it."""
    code = "import sys, sparsevi as sv; sv.solve(sv.LCP([[1]], range(1)));"
    code += "assert not {'casadi', 'cvxopt', 'jax', 'pandas', 'petsc4py', 'torch'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
