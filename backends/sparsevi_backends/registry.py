"""Finding backends by name, and choosing one."""

import importlib
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from .interface import Backend, BackendError, Kind

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "sparsevi.backends"


class _BuiltIn(NamedTuple):
    module: str  # whose load() returns the backend, or raises
    install: str


_BUILT_IN = {
    "cholmod": _BuiltIn(
        "sparsevi_backends.direct.cholmod",
        "apt install libsuitesparse-dev libopenblas0-pthread, then pip install 'sparsevi[cholmod]'",
    ),
    "pardiso": _BuiltIn("sparsevi_backends.direct.pardiso", "pip install pypardiso (x86-64 Linux and Windows only)"),
    "superlu": _BuiltIn("sparsevi_backends.direct.superlu", "pip install scipy"),
    "ldl": _BuiltIn("sparsevi_backends.direct.ldl", "pip install scipy"),
    "dense": _BuiltIn("sparsevi_backends.direct.dense", "pip install scipy"),
    "multigrid": _BuiltIn("sparsevi_backends.iterative.multigrid.backend", "pip install pyamg"),
    "krylov": _BuiltIn("sparsevi_backends.iterative.backend", "pip install scipy"),
    "mumps": _BuiltIn(
        "sparsevi_backends.direct.mumps", "apt install libmumps-dev libopenmpi-dev, then pip install 'sparsevi[mumps]'"
    ),
}

ALWAYS_DENSE = 150  # up to this order LAPACK is done before a sparse library has ordered the matrix
DENSE_SHARE = 0.1  # with this share of its entries stored, a matrix has a nearly full factor
WORTH_LOADING_MKL = 5_000  # entries; below this, loading MKL takes longer than a whole solve on SuperLU
WORTH_THREADS = 20_000  # entries
THIN = 50  # the mean distance from the first entry of a row to its diagonal


class BackendRow(NamedTuple):
    """One line of ``sparsevi backends``. ``reason`` and ``install`` are empty for a usable backend."""

    name: str
    usable: bool
    version: str
    kinds: tuple[Kind, ...]
    reason: str
    install: str


def available_backends() -> list[str]:
    """Return the names of the backends that can be used here, those of other packages included."""
    return [name for name in backend_names() if isinstance(_load(name), Backend)]


def describe_backends() -> list[BackendRow]:
    """Describe every known backend, usable or not."""
    rows = []
    for name in backend_names():
        found = _load(name)
        if isinstance(found, Backend):
            kinds = tuple(kind for kind in Kind if kind in found.kinds)
            rows.append(BackendRow(name, True, found.version(), kinds, "", ""))
        else:
            rows.append(BackendRow(name, False, "", (), found, _how_to_install(name)))
    return rows


def get_backend(backend: str | Backend) -> Backend:
    """Return the backend of this name, or the instance itself, or raise BackendError."""
    if isinstance(backend, Backend):
        if flaw := _flaw(backend):
            raise BackendError(f"backend {flaw}")
        return backend
    if not isinstance(backend, str):
        raise BackendError(f"backend must be a name or an instance of sparsevi_backends.Backend, not {backend!r}")
    if backend not in _BUILT_IN and backend not in _plugins():
        raise BackendError(f"unknown backend {backend!r}; the backends are {', '.join(backend_names())}")
    found = _load(backend)
    if isinstance(found, str):
        raise BackendError(f"backend {backend!r} is not available: {found}. To install it: {_how_to_install(backend)}")
    return found


def choose(matrix: sp.csr_array, kind: Kind) -> Backend:
    """Pick a direct backend for a canonical CSR matrix, among those installed."""
    from .direct.banded import is_narrow

    n = matrix.shape[0]
    if n <= ALWAYS_DENSE or matrix.nnz >= DENSE_SHARE * n * n:
        return get_backend("dense")
    if is_narrow(matrix):
        return get_backend("superlu")
    if kind is not Kind.UNSYMMETRIC and matrix.nnz >= WORTH_THREADS and _is_thin(matrix, kind):
        return get_backend("ldl")
    preferred = [] if matrix.nnz < WORTH_LOADING_MKL else ["pardiso"]
    if kind is not Kind.UNSYMMETRIC:
        preferred.insert(0 if matrix.nnz < WORTH_THREADS else 1, "cholmod")
    for name in preferred:
        if isinstance(found := _load(name), Backend):
            return found
    return get_backend("superlu")


def _is_thin(matrix: sp.csr_array, kind: Kind) -> bool:
    """Whether even a band-like order leaves a factor so sparse that supernodes and threads would not pay."""
    from .sparse.ordering import breadth_first, mean_reach

    n, pattern = matrix.shape[0], (matrix.indptr, matrix.indices)
    if mean_reach(*pattern, np.arange(n, dtype=np.int32)) <= THIN:
        return True
    # Elsewhere PARDISO's pivoting is worth more than the time.
    return kind is Kind.DEFINITE and mean_reach(*pattern, breadth_first(*pattern)[1]) <= THIN


def backend_names() -> list[str]:
    return [*_BUILT_IN, *_plugins()]


def _how_to_install(name: str) -> str:
    if name in _BUILT_IN:
        return _BUILT_IN[name].install
    return f"reinstall the package that provides {_plugins()[name].value}"


@cache
def _plugins() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    reserved = {"auto", "none", *_BUILT_IN}
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP) if point.name not in reserved}


@cache
def _load(name: str) -> Backend | str:
    """Return the backend, or the reason why it cannot be used."""
    try:
        source = importlib.import_module(_BUILT_IN[name].module).load if name in _BUILT_IN else _plugins()[name].load()
        backend = source if isinstance(source, Backend) else source()
    except Exception as error:  # a broken library or plugin must not take the others with it
        if isinstance(error.__cause__, KeyboardInterrupt):  # a compiled module reports Ctrl-C as a failed import
            raise error.__cause__ from None
        return " ".join(str(error).split()) or type(error).__name__
    if not isinstance(backend, Backend):
        return f"its entry point gave a {type(backend).__name__}, not a sparsevi_backends.Backend"
    return _flaw(backend) or backend


def _flaw(backend: Backend) -> str:
    missing = [attribute for attribute in ("name", "kinds") if not hasattr(backend, attribute)]
    return f"{type(backend).__name__} does not define {' or '.join(missing)}" if missing else ""
