"""One of PETSc's levels: its matrix, a copy in which the held rows and columns are masked, and its reductions."""

from abc import abstractmethod
from functools import cached_property
from math import inf

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.team import Team

from ..aliases import Mask, Vector
from ..methods.multilevel.kernels import BoxData, projected_jacobi
from ..methods.multilevel.level import Level
from .engine import PC, Mat, PETSc, Product, scaled
from .kernels import row_sizes
from .krylov import ReducedKrylov
from .ranks import Ranks

SWEEPS = 6  # before each step; each can move the edge of the active set by one point, for a tenth of a cycle's cost
# A Jacobi step divides by this share of the row's sum of |entries|, if that is more than the diagonal. Any share above
# a half converges on a definite matrix, and this one gives the five-point stencil its best damping, 4/5.
JACOBI_SHARE = 0.625


class DistributedLevel(Level):
    """``size`` counts the rows of all ranks. The cycle is a preconditioner of PETSc's, made when it is first needed."""

    name: str  # of the kind of hierarchy, for the result

    def __init__(self, A: Mat, rows: sp.csr_array, ranks: Ranks, symmetric: bool) -> None:
        """``rows`` are this rank's of A, and are not kept."""
        self.ranks, self.A, self._symmetric = ranks, Product(A), symmetric
        self.n, self.team, self.blocks, self.coarser = self.A.rows, Team(1), [(0, self.A.rows)], None
        self.size: int = A.getSize()[0]
        self.diagonal = self.A.diagonal()
        whole, remote = row_sizes(rows.indptr, rows.indices, rows.data, A.getOwnershipRange()[0])
        self._jacobi_step = 1.0 / np.maximum(self.diagonal, JACOBI_SHARE * whole)
        # How strongly a row can be coupled to other ranks, and whether every diagonal entry is positive.
        self.coupling, unfit = ranks.max((remote / self.diagonal).max(initial=0.0), not (self.diagonal > 0).all())
        self.is_positive = not unfit
        self._free, self._is_masked = np.ones(self.n, bool), False
        self._solver: tuple[PC, ReducedKrylov] | None = None

    @abstractmethod
    def _configure(self, pc: PC) -> None:
        """Make it a cycle from this level down."""

    @abstractmethod
    def _mask_cycle(self, free: Mask) -> None:
        """Mask the matrices that the cycle reads."""

    @cached_property
    def masked(self) -> Product:
        """Made when first used, in the memory that building the hierarchy has given back."""
        copy = self.A.A.duplicate()
        copy.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)  # spares the reductions of an assembly
        return Product(copy)

    @property
    def symmetric(self) -> bool:
        return self._symmetric

    @property
    def entries(self) -> int:
        """Of this level and those below it."""
        below = self.coarser.entries if isinstance(self.coarser, DistributedLevel) else 0
        return int(self.A.A.getInfo()["nz_used"]) + below

    def multiply(self, x: Vector, out: Vector) -> None:
        self.A(x, out)

    def sweep(self, box: BoxData, x: Vector) -> float:
        """Projected Jacobi sweeps, which give the same x however the rows are divided among the ranks."""
        work = np.empty(self.n)
        for _ in range(SWEEPS):
            projected_jacobi(x, self.A(x, work), box, self._jacobi_step)
        return inf

    def mask(self, free: Mask) -> None:
        if not self._is_masked or self.ranks.any((free != self._free).any()):
            self._free[:], self._is_masked = free, True
            self._mask_cycle(free)

    def mask_matrix(self, free: Mask, extra: Vector | float = 0.0) -> None:
        """Keep the free rows and columns and the whole diagonal, with ``extra`` added to that."""
        kept = free.astype(np.float64)
        scaled(self.A.A, kept, kept, self.masked)
        self.masked.set_diagonal(self.diagonal + extra)

    @property
    def krylov(self) -> ReducedKrylov:
        if self._solver is None:
            pc = PETSc.PC().create(self.A.A.getComm())
            pc.setOperators(self.masked.A)
            self._configure(pc)
            self._solver = pc, ReducedKrylov(self.masked, pc, self._free, self.ranks)
        return self._solver[1]

    def release(self) -> None:
        if self._solver:
            self._solver[0].destroy()
        self._is_masked, self._solver = False, None

    def total(self, *own: float) -> list[float]:
        return self.ranks.sum(*own)

    def largest(self, vector: Vector) -> float:
        return self.ranks.max(super().largest(vector))[0]
