"""PETSc, loaded with a clear word if it is missing, and the few wrappers that the package needs around it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..errors import ProblemError
from .kernels import split_columns

try:
    from mpi4py import MPI
    from petsc4py import PETSc
except ImportError as error:
    advice = "install the extra 'distributed' against your PETSc and MPI, as docs/distributed.md shows"
    raise ProblemError(f"a distributed solve needs petsc4py and mpi4py ({error}): {advice}") from error

__all__ = [
    "KSP",
    "MPI",
    "PC",
    "Mat",
    "PETSc",
    "Product",
    "free_garbage",
    "from_rows",
    "options",
    "own_rows",
    "scaled",
    "viewed",
]

Mat: TypeAlias = Any
KSP: TypeAlias = Any
PC: TypeAlias = Any


@contextmanager
def viewed(vec: Any, array: Vector) -> Iterator[Any]:
    """The Vec, with a contiguous array in place of its own memory."""
    vec.placeArray(array)
    try:
        yield vec
    finally:
        vec.resetArray()


class Product:
    """A Mat's products with numpy vectors, which are not copied. Each is collective."""

    def __init__(self, A: Mat) -> None:
        self.A = A
        self.rows, self.columns = A.getLocalSize()
        # As a rule these only view other arrays, and memory that is never written costs nothing.
        self.left, self.right = (
            PETSc.Vec().createWithArray(np.empty(sizes[0]), sizes, bsize=block, comm=A.getComm())
            for sizes, block in zip(A.getSizes(), A.getBlockSizes(), strict=True)
        )

    def __call__(self, x: Vector, out: Vector | None = None) -> Vector:
        out = np.empty(self.rows) if out is None else out
        with viewed(self.right, x), viewed(self.left, out):
            self.A.mult(self.right, self.left)
        return out

    def transposed(self, y: Vector) -> Vector:
        out = np.empty(self.columns)
        with viewed(self.left, y), viewed(self.right, out):
            self.A.multTranspose(self.left, self.right)
        return out

    def diagonal(self) -> Vector:
        out = np.empty(self.rows)
        with viewed(self.left, out):
            self.A.getDiagonal(self.left)
        return out

    def set_diagonal(self, diagonal: Vector) -> None:
        with viewed(self.left, diagonal):
            self.A.setDiagonal(self.left)

    def scale(self, rows: Vector, columns: Vector) -> None:
        with viewed(self.left, rows), viewed(self.right, columns):
            self.A.diagonalScale(self.left, self.right)


def scaled(source: Mat, rows: Vector, columns: Vector, out: Product) -> None:
    """out = diag(rows)·source·diag(columns), where ``out`` has the pattern of the source."""
    source.copy(out.A, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
    out.scale(rows, columns)


def from_rows(rows: sp.csr_array, comm: Any, own_columns: int | None = None) -> Mat:
    """The Mat that has these canonical rows on this rank. It is square unless ``own_columns`` is given.

    On a single rank it shares their memory. Handing PETSc its arrays is several times faster than inserting rows.
    """
    sizes = (rows.shape, rows.shape) if own_columns is None else ((rows.shape[0], None), (own_columns, rows.shape[1]))
    indptr, indices = (part.astype(PETSc.IntType, copy=False) for part in (rows.indptr, rows.indices))
    if comm.size == 1:
        return PETSc.Mat().createAIJWithArrays(sizes, (indptr, indices, rows.data), comm=comm)
    last = comm.scan(sizes[1][0])
    blocks = split_columns(indptr, indices, rows.data, last - sizes[1][0], last)
    return PETSc.Mat().createAIJWithArrays(sizes, blocks, comm=comm)


def free_garbage(comm: Any) -> None:
    """Freeing is collective, so petsc4py only notes the objects that Python drops on several ranks. This frees them."""
    PETSc.garbage_cleanup(comm)


def own_rows(A: Mat) -> sp.csr_array:
    """A copy of this rank's rows, with the column numbers of the whole matrix."""
    indptr, indices, data = A.getValuesCSR()
    return sp.csr_array((data, indices, indptr), (indptr.size - 1, A.getSize()[1]))


@contextmanager
def options(prefix: str, defaults: dict[str, object]) -> Iterator[None]:
    """Put settings in PETSc's database for a while. One that the user has set there stands."""
    database = PETSc.Options(prefix)
    ours = [key for key in defaults if not database.hasName(key)]
    for key in ours:
        database.setValue(key, defaults[key])
    try:
        yield
    finally:
        for key in ours:
            database.delValue(key)
