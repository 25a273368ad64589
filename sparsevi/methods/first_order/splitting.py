"""M as a symmetric part S and a skew part K, arranged for the sweep in ``sweep.py``.

Rows are coloured so that no entry of K joins two of one colour. L is the part of K whose column has an earlier colour
than its row. The sweep converges if diag(1/step) + L + L' - S/2 is positive definite, which Lanczos's method checks.

A saddle-point matrix has two colours, primal and dual, that only K joins. One may then take longer steps if the other
takes shorter ones. The ratio is the primal weight of Applegate and others, "Practical Large-Scale Linear Programming
using Primal-Dual Hybrid Gradient".
"""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.lanczos import ritz_values
from sparsevi_backends.jit import kernel

from ...aliases import Indices, Vector
from ...systems.survey.pairs import Pairs, has_skew_part, has_symmetric_part
from .passes import Passes, Reals
from .submatrix import multiply

# So few of Lanczos's steps fall short of the largest eigenvalue by a few percent, which the margin covers.
LANCZOS_STEPS, MARGIN = 10, 1.08
WIDEST_WEIGHT = 1e8  # where there is no solution the primal weight would grow without end


class Splitting:
    """``matrix`` is [M - L, L], for the scaled M in ``pairs``. ``groups`` has the rows of each colour."""

    def __init__(self, pairs: Pairs, sides: Indices | None, passes: Passes) -> None:
        n, self.is_saddle = pairs.diagonal.size, sides is not None
        colours = _colour_greedily(pairs) if sides is None else sides
        order = np.argsort(colours, kind="stable").astype(np.int32)
        self.groups: list[Indices] = np.split(order, np.cumsum(np.bincount(colours, minlength=2))[:-1])
        data, indices, indptr = _side_by_side(pairs, colours)
        index = np.int32 if max(data.size, 2 * n) < 2**31 else np.int64
        self.matrix = sp.csr_array((data, indices.astype(index, copy=False), indptr.astype(index)), (n, 2 * n))

        def largest(of_symmetric: Vector, of_skew: float) -> float:
            return _largest_eigenvalue(_step_matrix(pairs, colours, of_symmetric, of_skew), passes)

        if self.is_saddle:
            self._symmetric = np.array([largest(0.5 * (colours == colour), 0.0) for colour in (0, 1)])
            self._skew = largest(np.zeros(n), 1.0)
        else:
            self._symmetric, self._skew = np.full(len(self.groups), largest(np.full(n, 0.5), 1.0)), 0.0

    def useful_weights(self) -> tuple[float, float]:
        """Beyond these, it is mostly the symmetric part that limits the step that was to grow."""
        if not 0.0 < self._skew < np.inf:
            return 1.0, 1.0
        primal, dual = np.clip(self._symmetric / self._skew, 1 / WIDEST_WEIGHT, 1.0)
        return primal, 1 / dual

    def steps(self, primal_weight: float) -> Vector:
        """The step of each colour."""
        weights = np.array([primal_weight, 1.0 / primal_weight]) if self.is_saddle else 1.0
        bound = MARGIN * (self._symmetric + self._skew * weights)
        return 1.0 / np.where(bound > 0.0, bound, 1.0)


def _largest_eigenvalue(A: tuple[Indices, Indices, Reals], passes: Passes) -> float:
    n, entries = A[0].size - 1, A[2].size
    if not entries:
        return 0.0
    out = np.empty(n, np.float32)

    def product(v: Reals) -> Reals:
        passes.check_time()
        passes.run(multiply, n, A, v, out, work=entries)
        return out

    largest = ritz_values(product, np.random.default_rng(0).random(n, np.float32) - np.float32(0.5), LANCZOS_STEPS)[-1]
    return np.inf if np.isnan(largest) else max(float(largest), 0.0)


@kernel
def _colour_greedily(pairs: Pairs) -> Indices:
    indptr, indices, own, mirror, diagonal = pairs
    colours = np.empty(diagonal.size, np.int32)
    barred_for = np.full(colours.size + 1, -1, np.int64)
    for i in range(colours.size):
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] < i and has_skew_part(own[k], mirror[k]):
                barred_for[colours[indices[k]]] = i
        colour = 0
        while barred_for[colour] == i:
            colour += 1
        colours[i] = colour
    return colours


@kernel
def _side_by_side(pairs: Pairs, colours: Indices) -> tuple[Vector, Indices, Indices]:
    indptr, indices, own, mirror, diagonal = pairs
    n, most = diagonal.size, 3 * own.size // 2 + diagonal.size + 1
    starts, columns, data = np.zeros(n + 1, np.int64), np.empty(most, np.uint32), np.empty(most)
    count = 0
    for i in range(n):
        columns[count], data[count] = i, diagonal[i]
        count += diagonal[i] != 0.0
        for k in range(indptr[i], indptr[i + 1]):
            j, rest = indices[k], own[k]
            if colours[j] < colours[i] and has_skew_part(own[k], mirror[k]):
                rest = (own[k] + mirror[k]) / 2 if has_symmetric_part(own[k], mirror[k]) else 0.0
                columns[count], data[count] = n + j, own[k] - rest
                count += 1
            columns[count], data[count] = j, rest
            count += rest != 0.0
        starts[i + 1] = count
    return data[:count], columns[:count], starts


@kernel
def _step_matrix(
    pairs: Pairs, colours: Indices, of_symmetric: Vector, of_skew: float
) -> tuple[Indices, Indices, Reals]:
    """diag(of_symmetric)·S - of_skew·(L + L')."""
    indptr, indices, own, mirror, diagonal = pairs
    n, most = diagonal.size, own.size + diagonal.size + 1
    starts, columns, data = np.zeros(n + 1, np.uint64), np.empty(most, np.uint32), np.empty(most, np.float32)
    count = 0
    for i in range(n):
        columns[count], data[count] = i, of_symmetric[i] * diagonal[i]
        count += data[count] != 0.0
        if of_skew or of_symmetric[i]:
            for k in range(indptr[i], indptr[i + 1]):
                j, a, b = indices[k], own[k], mirror[k]
                skew = of_skew * np.sign(colours[j] - colours[i]) * (a - b) * has_skew_part(a, b)
                columns[count], data[count] = j, (of_symmetric[i] * (a + b) * has_symmetric_part(a, b) + skew) / 2
                count += data[count] != 0.0
        starts[i + 1] = count
    return starts, columns[:count], data[:count]
