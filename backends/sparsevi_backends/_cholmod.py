"""CHOLMOD, through scikit-sparse 0.4.

A definite matrix gets Cholesky, supernodal once the factor is dense enough. A quasi-definite one gets Cholesky of a
Schur complement where that is sparse, and otherwise simplicial LDL', since the supernodal code refuses a negative
pivot. An unsymmetric A is equilibrated and embedded in the quasi-definite

    [[αI, A'], [A, −αI]],

whose Schur complement is (A·A' + α²I)/α. So it is Cholesky of A·A' in the usual case, and where a dense column would
fill A·A' it is LDL' of the embedding. Either squares the condition number, which refinement has to win back.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
import sksparse
from threadpoolctl import ThreadpoolController

from ._banded import is_narrow
from ._interface import Backend, BackendError, Factorization, FactorizationError, Facts, Indices, Kind, Vector
from ._jit import kernel
from ._pattern import equilibrate, gather_scaled, numbered, require_32_bits, row_numbers
from ._schur import reduced_or_whole

ALPHAS = (1e-8, 1e-7, 1e-6)  # α² starts at the rounding level of A·A', and grows if a pivot is lost all the same
SCALING_PASSES = 4
THREADED_FILL = 300  # entries in a row of the factor; below this, waking BLAS threads costs more than they save


class Cholmod(Backend):
    name = "cholmod"
    kinds = frozenset(Kind)

    def analyse(self, matrix: sp.csr_array, kind: Kind, signs: Vector, threads: int) -> Factorization:
        if kind is Kind.DEFINITE:
            return _Direct(matrix, "auto", threads)
        if kind is Kind.QUASI_DEFINITE:
            return _quasi_definite(matrix, signs, threads)
        return _Embedded(matrix, threads)

    def version(self) -> str:
        return f"scikit-sparse {sksparse.__version__}"


def _quasi_definite(matrix: sp.csr_array, signs: Vector, threads: int) -> Factorization:
    return reduced_or_whole(
        matrix,
        signs,
        lambda upper: _Direct(upper, "auto", threads),
        lambda whole: _Direct(whole, "simplicial", threads),
    )


class _Direct(Factorization):
    """Cholesky or LDL' of the upper triangle of a CSR matrix, which CHOLMOD reads as the lower one of CSC."""

    def __init__(self, matrix: sp.csr_array, mode: str, threads: int) -> None:
        self._pattern, self._mode, self._threads = (matrix.indptr, matrix.indices), mode, threads
        self._matrix = sp.csc_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
        self._ordering = "natural" if is_narrow(matrix) else "default"
        self._size = 0
        self._factor: Any = None
        self._run(numeric=False)

    def factor(self, values: Vector) -> None:
        self._matrix.data = values
        self._run(numeric=True)

    def _run(self, numeric: bool) -> None:
        from sksparse import cholmod

        matrix = self._matrix
        long = matrix.indices.dtype == np.int64
        try:
            if self._factor is None:
                self._factor = cholmod.analyze(matrix, mode=self._mode, ordering_method=self._ordering, use_long=long)
            if numeric:
                with _without_openmp(), self._blas_limit():
                    self._factor.cholesky_inplace(matrix)
        except cholmod.CholmodNotPositiveDefiniteError:
            raise FactorizationError("CHOLMOD found a zero or negative pivot") from None
        except cholmod.CholmodError as error:
            if long or not isinstance(error, cholmod.CholmodTooLargeError):
                raise BackendError(f"backend 'cholmod' failed: {error}") from error
            # The factor overflows 32 bits although the matrix does not.
            matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
            self._factor = None
            self._run(numeric)

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        with self._blas_limit():
            return self._factor.solve_A(b)

    def _blas_limit(self) -> AbstractContextManager[object]:
        """One thread, unless the factor is known to have blocks large enough to share."""
        if self._threads == 1 or self._mode == "simplicial" or self._size > THREADED_FILL * self._matrix.shape[0]:
            return nullcontext()
        return _blas().limit(limits=1, user_api="blas")

    def facts(self) -> Facts:
        if not self._size and self._factor is not None:
            self._size = _factor_size(self._pattern, self._factor.P())
        return Facts("cholmod", Cholmod().version(), self._threads, self._size)

    def close(self) -> None:
        self._factor = None


class _Embedded(Factorization):
    """An unsymmetric matrix inside a quasi-definite one of twice its order."""

    def __init__(self, matrix: sp.csr_array, threads: int) -> None:
        self._n = n = matrix.shape[0]
        require_32_bits(2 * (matrix.nnz + n), "the symmetric embedding")
        self._pattern = matrix.indptr, matrix.indices
        A, identity = numbered(matrix), sp.eye_array(n, dtype=np.int32)
        K = sp.block_array([[identity, A.T], [A, identity]], format="csr")
        K.sort_indices()
        self._positions = K.data - 1
        self._K = sp.csr_array((np.ones(K.nnz), K.indices.astype(np.int32), K.indptr.astype(np.int32)), shape=K.shape)
        self._diagonal = np.flatnonzero(row_numbers(K) == K.indices)
        self._signs = np.repeat([1.0, -1.0], n)
        self._inner = _quasi_definite(self._K, self._signs, threads)

    def factor(self, values: Vector) -> None:
        K = self._K
        self._rows, self._columns = equilibrate(*self._pattern, values, SCALING_PASSES)
        scales = np.concatenate([self._columns, self._rows])
        gather_scaled(K.indptr, K.indices, self._positions, values, scales, scales, K.data)
        for alpha in ALPHAS:
            K.data[self._diagonal] = alpha * self._signs
            try:
                return self._inner.factor(K.data)
            except FactorizationError:
                if alpha == ALPHAS[-1]:
                    raise

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        n, zero = self._n, np.zeros(self._n)
        with np.errstate(all="ignore"):
            if transpose:
                return self._rows * self._inner.solve(np.concatenate([self._columns * b, zero]))[n:]
            return self._columns * self._inner.solve(np.concatenate([zero, self._rows * b]))[:n]

    def facts(self) -> Facts:
        return self._inner.facts()

    def close(self) -> None:
        self._inner.close()


@contextmanager
def _without_openmp() -> Iterator[None]:
    """CHOLMOD's own loops take four threads whatever the limit, and those spin on the cores that its BLAS needs."""
    if (openmp := _loaded_openmp()) is None:
        yield
        return
    levels = openmp.omp_get_max_active_levels()
    openmp.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        openmp.omp_set_max_active_levels(levels)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _loaded_openmp() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD)
    except (OSError, AttributeError):  # CHOLMOD was built without it, or this is not Linux
        return None


def _factor_size(pattern: tuple[Indices, Indices], order: Indices) -> int:
    """Count the entries of L, which scikit-sparse tells only by copying the whole factor."""
    indptr, indices = pattern
    n = len(order)
    place = np.empty(n, np.int32)
    place[order] = np.arange(n)
    rows, columns = np.repeat(place, np.diff(indptr)), place[indices]
    entries = (np.maximum(rows, columns), np.minimum(rows, columns))
    lower = sp.csr_array((np.ones(len(rows), bool), entries), shape=(n, n))
    return _count_row_subtrees(lower.indptr, lower.indices)


@kernel
def _count_row_subtrees(indptr: Indices, indices: Indices) -> int:
    """Row i of L holds the paths in the elimination tree from the entries of row i of A up to i."""
    n = len(indptr) - 1
    parent, visited = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    count = n
    for i in range(n):
        visited[i] = i
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            while visited[j] != i:
                visited[j] = i
                count += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
    return count


def load() -> Backend:
    if not sksparse.__version__.startswith("0.4."):
        raise ImportError(f"scikit-sparse {sksparse.__version__} is not supported, only 0.4.x: 0.5 has another API")
    from sksparse import cholmod  # noqa: F401  (fails here if SuiteSparse's libraries are missing)

    return Cholmod()
