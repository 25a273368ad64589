"""Read and write whole problems."""

import os
from pathlib import Path
from typing import Any

import scipy.sparse as sp

from .._errors import ProblemError
from ..problems import LCP, MCP, QP, Problem
from ..result import Result
from .atomic import FilePath, atomic_write, check_output
from .contents import read_contents
from .names import Names, as_names
from .numpy_files import write_npz
from .opening import blame, unpacked_name
from .solutions import write_solution
from .stored_qp import OTHER_CONSTRAINTS, qp_arrays, stored_qp
from .table_shapes import matrix_from_text
from .vectors import VectorSource, as_array, as_vector, load_vector

PROBLEM_SUFFIXES = (".npz", ".mat")
VARIABLES = ("M", "q", "lb", "ub", "names", "P", "A", "l", "u", "x", *OTHER_CONSTRAINTS)


def read(
    path: FilePath, *, q: VectorSource | None = None, lb: VectorSource | None = None, ub: VectorSource | None = None
) -> Problem:
    """Read a problem from .npz, .mat or .nl, or its matrix from Matrix Market, .npy, CSV or text.

    q, lb, ub: each a file, an array or a number. They complete a file that holds only a matrix, and replace the
    vectors of one that holds more. In a QP, q is the linear term.
    """
    if unpacked_name(_as_path(path)).suffix.lower() == ".nl":
        from .ampl import read_nl

        with blame(path):
            Path(path).stat()
        return replace_vectors(read_nl(path), q=q, lb=lb, ub=ub)
    contents = read_contents(path, VARIABLES)
    given = _given(q=q, lb=lb, ub=ub)
    with blame(path):
        if isinstance(contents, str):
            contents = dict(zip(("M", "names"), matrix_from_text(contents), strict=True))
        is_qp = "M" not in contents and {"P", "q"} <= contents.keys()
        matrix = _square_matrix(contents, "P" if is_qp else "M")
        n = matrix.shape[0]
        names = as_names(contents.get("names"), n)
        kept = [name for name in ("q", "lb", "ub") if name in contents and name not in given]
        vectors: dict[str, Any] = {name: as_vector(contents[name], name, n, broadcast=name != "q") for name in kept}
        if "q" not in vectors | given:
            raise ProblemError("there is a matrix but no vector q; give it with --q FILE, or q= in Python")
    names = _load_vectors(given, n, names, into=vectors)
    with blame(path):
        if is_qp:
            return stored_qp(matrix, contents, vectors, kept)
        return LCP(matrix, **vectors, names=names)


def replace_vectors(problem: Problem, **sources: VectorSource | None) -> Problem:
    """The problem with other values of q, lb or ub."""
    given = _given(**sources)
    if not given:
        return problem
    if not isinstance(problem, LCP | MCP | QP):
        raise ProblemError(f"{' and '.join(given)} cannot be replaced in a variational inequality")
    vectors: dict[str, Any] = {"lb": problem.lb, "ub": problem.ub}
    names = _load_vectors(given, problem.n, problem.names, into=vectors)
    if isinstance(problem, LCP):
        return LCP(problem.M, vectors.pop("q", problem.q), **vectors, names=names)
    if isinstance(problem, QP):
        return QP(problem.P, vectors.pop("q", problem.c), A=problem.A, l=problem.l, u=problem.u, **vectors)
    if "q" in given:
        raise ProblemError("q cannot be replaced in a nonlinear problem, which has none")
    return MCP(problem.F, **vectors, jac=problem.jac, sparsity=problem.sparsity, x0=problem.x0, names=names)


def write(problem: Problem | Result, path: FilePath) -> None:
    """Write an LCP as .npz or .mat, a QP as .mat, or a result as .npz, .csv, .json or .mtx.

    An existing file is replaced only by a complete one.
    """
    if isinstance(problem, Result):
        return write_solution(problem, _as_path(path))
    if not isinstance(problem, LCP | QP):
        raise ProblemError(
            f"problem must be an LCP or a QP to be written, not {type(problem).__name__}: "
            "a file holds matrices and vectors, never functions"
        )
    name, matrix = ("M", problem.M) if isinstance(problem, LCP) else ("P", problem.P)
    if not sp.issparse(matrix):
        raise ProblemError(
            f"{name} is a {type(matrix).__name__}; only a problem with an explicit matrix can be written"
        )
    suffix = check_output(_as_path(path), PROBLEM_SUFFIXES)
    if isinstance(problem, QP) and suffix == ".npz":
        raise ProblemError(f"cannot write {path}: a .npz file holds an LCP; write a QP as .mat")
    arrays = qp_arrays(problem) if isinstance(problem, QP) else _lcp_arrays(problem)
    with atomic_write(path) as stream:
        if suffix == ".mat":
            from .matlab import write_mat

            write_mat(stream, arrays)
        else:
            M = arrays.pop("M")
            parts = {"format": b"csr", "shape": M.shape, "data": M.data, "indices": M.indices, "indptr": M.indptr}
            write_npz(stream, parts | {"_is_array": True} | arrays)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"path must be a file name, not {type(path).__name__}")
    return Path(path)


def _given(**sources: VectorSource | None) -> dict[str, VectorSource]:
    return {name: source for name, source in sources.items() if source is not None}


def _load_vectors(sources: dict[str, VectorSource], n: int, names: Names, into: dict[str, Any]) -> Names:
    """The first file with names gives them to a problem that has none, and later files are matched to them."""
    for name, source in sources.items():
        into[name], names = load_vector(source, name, n, names)
    return names


def _square_matrix(contents: dict[str, Any], name: str) -> Any:
    if "x" in contents and name not in contents:
        raise ProblemError("this is a solution, not a problem; give it as --x0")
    if name not in contents and len(contents) != 1:
        raise ProblemError("there is no matrix M (with q, for an LCP) and no matrix P (with q, for a QP)")
    matrix = as_array(contents[name] if name in contents else contents.popitem()[1], name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ProblemError(f"{name} must be a square matrix, and has the shape {matrix.shape}")
    return matrix


def _lcp_arrays(problem: LCP) -> dict[str, Any]:
    names = {} if problem.names is None else {"names": problem.names}
    return {"M": problem.M, "q": problem.q, "lb": problem.lb, "ub": problem.ub} | names
