"""The serial Krylov methods, on PETSc's product and preconditioner and with their sums taken over all the ranks."""

from math import inf

import numpy as np

from sparsevi_backends.iterative import rows
from sparsevi_backends.iterative.dots import dot
from sparsevi_backends.iterative.krylov import Breakdown, KrylovSolver

from ..aliases import Mask, Vector
from .engine import PC, Product, viewed
from .ranks import Ranks


class ReducedKrylov(KrylovSolver):
    """Only conjugate gradients and BiCGStab, for a masked matrix. It and ``free`` may later change in place."""

    def __init__(self, masked: Product, pc: PC, free: Mask, ranks: Ranks) -> None:
        z = np.empty(masked.rows)

        def product(x: Vector, out: Vector, other: Vector) -> tuple[float, float]:
            masked(x, out)
            mixed, square = ranks.sum(dot(out, other), dot(out, out))
            return mixed, square

        def precondition(r: Vector) -> tuple[Vector, float]:
            with viewed(masked.left, r), viewed(masked.right, z):
                pc.apply(masked.left, masked.right)
            np.multiply(z, free, out=z)  # GAMG interpolates to the held rows too
            return z, ranks.sum(dot(r, z))[0]

        super().__init__(masked.rows, product, precondition)
        self._ranks = ranks

    def _dot(self, x: Vector, y: Vector) -> float:
        return self._ranks.sum(dot(x, y))[0]

    def _advance(self, t: float, p: Vector, Ap: Vector) -> tuple[float, float]:
        own_square, own_largest = rows.advance(0, p.size, t, p, Ap, self.step, self.r)
        if not (square := self._ranks.sum(own_square)[0]) < inf:
            raise Breakdown("the Krylov iteration diverged")
        return square, self._ranks.max(own_largest)[0]
