"""Anderson's acceleration of a fixed-point iteration x ← T(x).

The next point is the affine combination of the last few images whose residuals, combined alike, are shortest. See
Walker and Ni, "Anderson Acceleration for Fixed-Point Iterations". A combination that makes the residual grow is
dropped for the plain step, and the memory is cleared.
"""

import math
from typing import Any

import numpy as np

from sparsevi_backends.jit import summing_kernel

from ...aliases import Vector
from .passes import Passes, Reals

# Images kept. Each costs two passes over a vector in every step, and more of them save few steps.
MEMORY = 6
# Beside the residual's square. It bounds the weights where the residual hardly changes, as on the way to a bound.
REGULARISATION = 1e-10
# The iterations contract in norms of their own, so the Euclidean residual may grow a little.
MOST_RESIDUAL_GROWTH = 2.0
CHUNK = 1024  # rows, so that a piece of one vector stays in the first cache while the others pass by


class Anderson:
    """Write T(x) into ``image`` and the scaled T(x) - x into ``residual``, then call ``mix``."""

    def __init__(self, n: int, passes: Passes, dtype: Any = np.float64) -> None:
        self._n, self._passes = n, passes
        self._images, self._residuals = np.zeros((2, MEMORY, n), dtype)
        self._gram = np.zeros((MEMORY, MEMORY))
        self._count = self._slot = self._accepted = 0
        self.norm = math.inf  # of the latest residual that was accepted

    @property
    def image(self) -> Reals:
        return self._images[self._slot]

    @property
    def residual(self) -> Reals:
        return self._residuals[self._slot]

    @property
    def latest(self) -> Reals:
        """The latest image that was accepted."""
        return self._images[self._accepted]

    def mix(self, low: Reals, high: Reals, x: Reals) -> None:
        """Write the next point, clipped to the bounds, into x."""
        slot, count = self._slot, min(self._count + 1, MEMORY)
        dots = self._passes.sums(_dots, self._n, self._residuals, slot, count, work=self._n * count // 2)
        norm = math.sqrt(dots[slot])
        if self._count > 1 and not norm <= MOST_RESIDUAL_GROWTH * self.norm:
            x[:] = self.latest
            self.restart()
            return
        self._gram[slot, :count] = self._gram[:count, slot] = dots
        self.norm, self._accepted, self._count, self._slot = norm, slot, count, (slot + 1) % MEMORY
        weights = self._weights(slot, count).astype(x.dtype)
        self._passes.run(_combine, self._n, self._images, slot, weights, low, high, x, work=self._n * count // 2)

    def restart(self) -> None:
        """Forget the images, as is needed when T changes."""
        self._count = self._slot = 0

    def translate(self, x: Reals) -> None:
        """Make the latest image the origin, for the other images and for x."""
        origin = self.latest.copy()
        x -= origin
        self._images -= origin

    def _weights(self, slot: int, count: int) -> Vector:
        gram = self._gram[:count, :count]
        if 0.0 < gram[slot, slot] < math.inf:
            regularised = gram / gram[slot, slot]
            regularised.flat[:: count + 1] *= 1.0 + REGULARISATION
            weights = np.linalg.solve(regularised, np.ones(count))
            return weights / weights.sum()
        self.restart()
        return np.zeros(count)


@summing_kernel
def _dots(first: int, last: int, residuals: Reals, slot: int, count: int) -> Vector:
    dots, own = np.zeros(count), residuals[slot]
    for start in range(first, last, CHUNK):
        for j in range(count):
            total, other = 0.0, residuals[j]
            for i in range(np.uintp(start), np.uintp(min(start + CHUNK, last))):
                total += np.float64(own[i]) * np.float64(other[i])
            dots[j] += total
    return dots


@summing_kernel
def _combine(
    first: int, last: int, images: Reals, slot: int, weights: Reals, low: Reals, high: Reals, x: Reals
) -> None:
    """Differences from the latest image are summed, so an unknown that rests on a bound stays exactly there."""
    own = images[slot]
    for start in range(first, last, CHUNK):
        begin, end = np.uintp(start), np.uintp(min(start + CHUNK, last))
        x[begin:end] = 0.0
        for j in range(weights.size):
            if j != slot:
                weight, other = weights[j], images[j]
                for i in range(begin, end):
                    x[i] += weight * (other[i] - own[i])
        for i in range(begin, end):
            x[i] = min(max(own[i] + x[i], low[i]), high[i])
