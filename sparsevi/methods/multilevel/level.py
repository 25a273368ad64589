"""What the multilevel iteration needs of one level of a hierarchy, be it the backends' own or PETSc's."""

from abc import ABC, abstractmethod

import numpy as np

from sparsevi_backends.iterative import dots
from sparsevi_backends.iterative.krylov import KrylovSolver
from sparsevi_backends.iterative.team import Blocks, Team

from ...aliases import Mask, Vector
from . import kernels
from .kernels import BoxData


class Level(ABC):
    """A matrix A and the way to the ``coarser`` level, if there is one. The finest level stands for the hierarchy.

    A vector has this process's ``n`` rows, which the ``team`` takes in ``blocks``. Across ranks every method is
    collective, and every number that one returns is the same on all ranks.
    """

    n: int
    team: Team
    blocks: Blocks
    coarser: "Level | None"

    @property
    @abstractmethod
    def symmetric(self) -> bool: ...

    @abstractmethod
    def multiply(self, x: Vector, out: Vector) -> None:
        """out = Ax, on all rows."""

    @abstractmethod
    def sweep(self, box: BoxData, x: Vector) -> float:
        """Relax the LCP's rows, in place. Returns an estimate of the residual if that costs nothing, and else inf."""

    @abstractmethod
    def mask(self, free: Mask) -> None:
        """Choose the free rows. It costs little where they are those of the latest call."""

    @property
    @abstractmethod
    def krylov(self) -> KrylovSolver:
        """It solves on the free rows, with a cycle from this level down as its preconditioner."""

    @abstractmethod
    def release(self) -> None:
        """Drop the cycle. Cycles share the masks of the levels below, so only one level at a time may have one."""

    def restrict(self, fine: Vector) -> Vector:
        """Pᵀ·fine, without a mask. This and the next two are asked only of a level that has a coarser one."""
        raise NotImplementedError

    def interpolate(self, coarse: Vector) -> Vector:
        """P·coarse, without a mask."""
        raise NotImplementedError

    def coarse_bound(self, bound: Vector, is_lower: bool) -> Vector:
        """The bound that stands for this one on the coarser level."""
        raise NotImplementedError

    def total(self, *own: float) -> list[float]:
        """The sum of each number over the ranks."""
        return list(own)

    def largest(self, vector: Vector) -> float:
        """The max-norm over the ranks."""
        return dots.max_norm(vector)

    def coarse_box(self, box: BoxData) -> BoxData:
        q, lb, ub = box
        lb, ub = self.coarse_bound(lb, is_lower=True), self.coarse_bound(ub, is_lower=False)
        return self.restrict(q), np.minimum(lb, ub), ub

    def free_residual(self, box: BoxData, x: Vector, free: Mask, r: Vector) -> list[float]:
        """Update ``free`` to the rows that x leaves free, and put their residual in r. Returns the kernel's sums."""
        self.multiply(x, r)
        parts = self.team.run(kernels.free_residual, self.blocks, box, x, free, r)
        return self.total(*map(sum, zip(*parts, strict=True)))
