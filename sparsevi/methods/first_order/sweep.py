"""A primal-dual sweep for any monotone matrix, with Anderson's acceleration.

With the splitting of ``splitting.py``, each colour in turn takes the projected step

    T(d) = P(d - step·(g + (A - L)d + L(2T(d) - d))).

It costs one product. On a KKT system it is the method of Condat and Vũ, and on a linear program that of Chambolle and
Pock. It needs about a third of the products of the extragradient method, when both are accelerated.
"""

import math

import numpy as np

from sparsevi_backends.jit import kernel

from ...aliases import Vector
from .anderson import Anderson
from .correction import Correction
from .passes import Reals
from .splitting import Splitting
from .submatrix import Rows, Submatrix

# A new primal weight clears Anderson's memory, so it is taken only if it differs by this factor.
LEAST_REWEIGHTING = 2.0
MOST_REWEIGHTING = 10.0
DAMPING = 0.6  # of the response, each time the weight turns back, so that it cannot swing for ever


class PrimalWeight:
    """It follows the ratio of the dual unknowns' move to the primal ones', and outlives a working set."""

    def __init__(self) -> None:
        self.value, self._exponent, self._last_factor = 1.0, 0.5, 1.0

    def guess(self, primal_data: float, dual_data: float, least: float, most: float) -> None:
        """The multipliers are about as large as the costs, and x as the right-hand sides. Only a large gap counts."""
        if primal_data and dual_data:
            ratio = min(max(primal_data / dual_data, least), most)
            self.value = 1.0 if 1 / MOST_REWEIGHTING < ratio < MOST_REWEIGHTING else ratio

    def update(self, primal_move: float, dual_move: float, least: float, most: float) -> bool:
        if not 0.0 < primal_move + dual_move < math.inf:
            return False
        factor = (dual_move / primal_move / self.value) ** self._exponent if primal_move else math.inf
        factor = min(max(factor, 1 / MOST_REWEIGHTING), MOST_REWEIGHTING)
        factor = min(max(factor, least / self.value), most / self.value)
        if 1 / LEAST_REWEIGHTING < factor < LEAST_REWEIGHTING:
            return False
        if (factor - 1.0) * (self._last_factor - 1.0) < 0.0:
            self._exponent *= DAMPING
        self._last_factor = factor
        self.value *= factor
        return True


class Sweep:
    name = "accelerated primal-dual sweeps"

    def __init__(self, A: Submatrix, correction: Correction, splitting: Splitting, weight: PrimalWeight) -> None:
        self._A, self._correction, self._splitting, self._weight = A, correction, splitting, weight
        self._anderson = Anderson(correction.n, correction.passes, correction.dtype)
        self._both = correction.vectors(2).ravel()  # d, then 2T(d) - d
        self.norm = math.inf

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        c, anderson, d = self._correction, self._anderson, self._both[: self._correction.n]
        c.centre(x, F)
        steps, goal, products = self._splitting.steps(self._weight.value).astype(c.dtype), 0.0, 0
        while products < most:
            c.passes.check_time()
            self._sweep(steps)
            anderson.mix(c.low, c.high, d)
            goal, products = goal or gain * anderson.norm, products + 1
            if not goal < anderson.norm < math.inf:
                break
        self.norm = anderson.norm * c.unit
        c.add(anderson.latest, x)
        border = self._A.groups[0][1]
        primal, dual = c.passes.lengths(anderson.latest[:border], anderson.latest[border:])
        anderson.translate(d)
        if self._splitting.is_saddle and self._weight.update(primal, dual, *self._splitting.useful_weights()):
            anderson.restart()
        return products

    def restart(self) -> None:
        self._anderson.restart()
        self._both[:] = 0.0

    def _sweep(self, steps: Reals) -> None:
        c, A = self._correction, self._A
        shared = A.arrays, c.g, c.low, c.high, self._both, self._anderson.image, self._anderson.residual
        for (first, last), step in zip(A.groups, steps, strict=True):
            c.passes.run(_relax, last - first, first, step, *shared, work=A.nnz * (last - first) // A.n)


@kernel
def _relax(
    first: int,
    last: int,
    offset: int,
    step: float,
    A: Rows,
    g: Reals,
    low: Reals,
    high: Reals,
    both: Reals,
    image: Reals,
    residual: Reals,
) -> None:
    indptr, indices, data = A
    weight, reflected = g.dtype.type(step**-0.5), both[g.size :]
    for i in range(np.uintp(offset + first), np.uintp(offset + last)):
        force = g[i]
        for k in range(indptr[i], indptr[i + np.uintp(1)]):
            force += data[k] * both[indices[k]]
        moved = min(max(both[i] - step * force, low[i]), high[i])
        change = moved - both[i]
        image[i], residual[i], reflected[i] = moved, weight * change, moved + change
