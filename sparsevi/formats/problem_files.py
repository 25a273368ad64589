"""Read and write whole problems."""

import os
from pathlib import Path
from typing import Any

import scipy.sparse as sp

from ..atomic import FilePath, atomic_write, check_output
from ..errors import ProblemError
from ..problems import LCP, MCP, QP, Problem
from ..problems.friction import FrictionalContact
from ..problems.labels import Axis
from ..result import Result
from ..signals import interruptible
from .assembly import VARIABLES, assemble
from .contents import read_contents
from .fclib import write_fclib
from .hdf5 import import_h5py
from .matlab import write_mat
from .numpy_files import write_npz
from .opening import blame, unpacked_name
from .solutions import write_solution
from .stored_qp import qp_arrays
from .vectors import VectorSource, load_vectors

PROBLEM_SUFFIXES = (".npz", ".mat")
FCLIB_SUFFIXES = (".hdf5", ".h5")
# Files that people try, which would otherwise be refused as badly formed tables.
FOREIGN = {
    (".mod", ".gms", ".jl"): "a model's source cannot be read; have its modelling system write an .nl file",
    (".py",): "a Python file is not a problem; use sparsevi.solve in it, or 'sparsevi batch FILE.py:FUNCTION'",
    (".lp",): "the LP format is not read; have the same program write an MPS file",
    (".pkl", ".pickle"): "pickles are never loaded; save the problem with sparsevi.write",
    (".xls", ".xlsx", ".ods"): "a spreadsheet cannot be read; save it as CSV",
}


@interruptible
def read(
    path: FilePath, *, q: VectorSource | None = None, lb: VectorSource | None = None, ub: VectorSource | None = None
) -> Problem:
    """Read a problem from .npz, .mat, .nl, MPS, QPS, FCLIB or PETSc files, or its matrix from any other format.

    q, lb, ub: each a file, an array or a number. They complete a file that holds only a matrix, and replace the
    vectors of one that holds more. In a QP, q is the linear term.
    """
    return read_problem(path, _given(q=q, lb=lb, ub=ub))


def read_problem(path: FilePath, given: dict[str, VectorSource], start: FilePath | None = None) -> Problem:
    """``start`` is a file from which the caller will read x0, so that its column for x0 does not count as unused."""
    suffix = unpacked_name(_as_path(path)).suffix.lower()
    for suffixes, advice in FOREIGN.items():
        if suffix in suffixes:
            raise ProblemError(f"{path}: {advice}")
    if suffix == ".nl":
        from .ampl import read_nl

        with blame(path):
            Path(path).stat()
        return replace_vectors(read_nl(path), **given, x0=start)
    contents = read_contents(path, VARIABLES)
    if isinstance(contents, Problem):
        return replace_vectors(contents, **given, x0=start)
    return assemble(contents, path, given, start)


def replace_vectors(problem: Problem, x0: Any = None, **sources: VectorSource | None) -> Problem:
    """The problem with other values of q, lb or ub. ``x0`` is the ``start`` of ``read_problem``."""
    given = _given(**sources)
    if not given:
        return problem
    if isinstance(problem, FrictionalContact):
        loaded = load_vectors(given, problem.n, Axis(problem.names), x0)
        return problem._updated(loaded.get("q"), loaded.get("lb"), loaded.get("ub"), None)
    if not isinstance(problem, LCP | MCP | QP):
        raise ProblemError(f"{' and '.join(given)} cannot be replaced in a variational inequality")
    axis = Axis(problem.names)
    vectors: dict[str, Any] = {"lb": problem.lb, "ub": problem.ub} | load_vectors(given, problem.n, axis, x0)
    vectors["names"] = axis.names
    if isinstance(problem, LCP):
        return LCP(problem.M, vectors.pop("q", problem.q), **vectors)
    if isinstance(problem, QP):
        kept = {name: getattr(problem, name) for name in ("A", "l", "u", "constant", "maximize")}
        return QP(problem.P, vectors.pop("q", problem.c), **kept, **vectors)
    if "q" in given:
        raise ProblemError("q cannot be replaced in a nonlinear problem, which has none")
    return MCP(problem.F, **vectors, jac=problem.jac, sparsity=problem.sparsity, x0=problem.x0)


def write(problem: Problem | Result, path: FilePath) -> None:
    """Write an LCP as .npz or .mat, a QP as .mat, a FrictionalContact as .hdf5, or a result in a solution format.

    An existing file is replaced only by a complete one.
    """
    if isinstance(problem, Result):
        return write_solution(problem, _as_path(path))
    if isinstance(problem, FrictionalContact):
        check_output(_as_path(path), FCLIB_SUFFIXES)
        import_h5py()
        with atomic_write(path, "w+b") as stream:
            return write_fclib(stream, problem)
    if not isinstance(problem, LCP | QP):
        raise ProblemError(
            f"problem must be an LCP, a QP or a FrictionalContact to be written, not {type(problem).__name__}: "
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
    arrays |= {} if problem.names is None else {"names": problem.names}
    with atomic_write(path) as stream:
        if suffix == ".mat":
            write_mat(stream, arrays)
        else:
            M = arrays.pop("M")
            parts = {"format": b"csr", "shape": M.shape, "data": M.data, "indices": M.indices, "indptr": M.indptr}
            write_npz(stream, parts | {"_is_array": True} | arrays)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"path must be a file name, not {type(path).__name__}")
    if not os.fspath(path):
        raise ProblemError("the file name is empty")
    return Path(path)


def _given(**sources: VectorSource | None) -> dict[str, VectorSource]:
    return {name: source for name, source in sources.items() if source is not None}


def _lcp_arrays(problem: LCP) -> dict[str, Any]:
    return {"M": problem.M, "q": problem.q, "lb": problem.lb, "ub": problem.ub}
