"""Diagonal scalings that make a first-order method's progress independent of the units of x and of F.

A symmetric matrix gets a unit diagonal. An unsymmetric one is scaled in three steps, each from quantities that a change
of units leaves alone:

1. The step for each row is 1/M[i, i], or where that is zero, the inverse of the Schur complement's diagonal.
2. Rows are weighted, if that brings out a monotone matrix that their units had hidden.
3. A few of Ruiz's passes bring the 2-norms of the rows and columns near 1.

Equations may then be turned round to the same end. Only that depends on the bounds.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.dots import length
from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from .mirrors import primal_side, saddle_sides, symmetrising_weights
from .pairs import Pairs, pairs_of, rescale

NEGLIGIBLE_DIAGONAL = 1e-2  # beside the Schur complement
SCHUR_LAYERS = 3  # constraints, the unknowns that only they hold, and the constraints on those
# Ruiz's passes end once every squared norm is within a factor of 1: a rough one on the whole matrix, and a close one
# on a working set. On a saddle point's working set they all pay.
ROUGHLY, CLOSELY, MOST_PASSES = 8.0, 2.0, 12
# Weights that symmetrise convection grow exponentially along the flow. Beyond this ratio rounding would spoil them.
WIDEST_WEIGHTS = 1e12
# Osborne's balancing may spoil a monotone matrix, so it is used only if it divides a squared norm by this.
CLEAR_GAIN = 4.0
MOST_BALANCING_SWEEPS, BALANCING_PROGRESS = 30, 0.9
# Beside a unit diagonal. It keeps the weights finite where a row or a column is empty.
BALANCING_DAMPING = 0.1


class Scaling(NamedTuple):
    row_scale: Vector
    scale: Vector

    def merit(self, x: Vector, F: Vector, lb: Vector, ub: Vector) -> float:
        """The length of the scaled natural residual."""
        return length(np.clip(self.row_scale * F, (x - ub) / self.scale, (x - lb) / self.scale))


class Balanced(NamedTuple):
    """``pairs`` has the scaled matrix, unless it is symmetric whatever the bounds. ``sides`` are a saddle point's."""

    scaling: Scaling
    symmetric: bool = True
    pairs: Pairs | None = None
    sides: Indices | None = None

    def with_equations(self, equations: Mask) -> "Balanced":
        """The sign of a row with no bounds is free, so it is turned round if that makes the matrix monotone."""
        if self.pairs is None or (signs := _signs(self.pairs, equations)).min() > 0.0:
            return self
        pairs = Pairs(*self.pairs[:2], *(values.copy() for values in self.pairs[2:]))
        scaling = Scaling(signs * self.scaling.row_scale, self.scaling.scale)
        if rescale(pairs, signs, np.ones(signs.size)):
            return Balanced(scaling)
        return Balanced(scaling, False, pairs, saddle_sides(pairs))


def balanced(M: sp.csr_array) -> Balanced:
    pairs = pairs_of(M)
    sides = saddle_sides(pairs)
    step = _natural_steps(M, pairs, sides)
    step[step == 0.0] = np.median(step[step > 0.0]) if step.any() else 1.0
    weights = _row_weights(pairs, step)
    _equilibrate(pairs, step, weights, ROUGHLY)
    scaling = Scaling(np.sqrt(step * weights), np.sqrt(step / weights))
    if rescale(pairs, *scaling):
        return Balanced(scaling, True, None if pairs.diagonal.min() > 0.0 else pairs)
    return Balanced(scaling, False, pairs, sides if np.array_equal(*scaling) else saddle_sides(pairs))


def rebalanced(pairs: Pairs, is_saddle: bool) -> Vector:
    """The further scale, on both sides, for what is left of a balanced matrix on a working set."""
    step = np.ones(pairs.diagonal.size)
    _equilibrate(pairs, step, np.ones(step.size), 1.0 if is_saddle else CLOSELY)
    return np.sqrt(step)


def _natural_steps(M: sp.csr_array, pairs: Pairs, sides: Indices | None) -> Vector:
    """Zero for a row that is far from any diagonal entry."""
    step = np.divide(1.0, np.abs(pairs.diagonal), out=np.zeros_like(pairs.diagonal), where=pairs.diagonal != 0.0)
    if sides is not None and step[sides == 0].any() and step[sides == 1].any():
        # A regularised KKT system, on whose dual side the diagonal is more often negligible.
        negligible = _squares(pairs, step, step)[0] > NEGLIGIBLE_DIAGONAL**-1
        if negligible.any():
            step[negligible & ~primal_side(M, sides == 0, ~negligible & (step > 0.0))] = 0.0
    for _ in range(SCHUR_LAYERS):
        if step.any() and not step.all():
            step = _schur_steps(pairs, step)
    return step


def _equilibrate(pairs: Pairs, step: Vector, weights: Vector, near_enough: float) -> None:
    for _ in range(MOST_PASSES):
        rows, columns = _squares(pairs, step * weights, step / weights)
        size = (rows + columns) / 2 + (step * pairs.diagonal) ** 2
        size[size == 0.0] = 1.0
        step /= np.sqrt(size)
        if 1 / near_enough < size.min() and size.max() < near_enough:
            return


def _row_weights(pairs: Pairs, step: Vector) -> Vector:
    weights = symmetrising_weights(pairs)
    if weights is not None and weights.max() <= WIDEST_WEIGHTS * weights.min():
        return weights
    weights = np.ones(step.size)
    before = now = np.add(*_squares(pairs, step, step))
    for _ in range(MOST_BALANCING_SWEEPS):
        _balance(pairs, step, weights)
        previous, now = now, np.add(*_squares(pairs, step * weights, step / weights))
        if not (now.sum() < BALANCING_PROGRESS * previous.sum() or CLEAR_GAIN * now.max() < previous.max()):
            break
    gained = CLEAR_GAIN * (now.mean() + 1.0) < before.mean() + 1.0
    return weights if gained or CLEAR_GAIN**2 * (now.max() + 1.0) < before.max() else np.ones(step.size)


@kernel
def _schur_steps(pairs: Pairs, step: Vector) -> Vector:
    indptr, indices, own, mirror, _ = pairs
    filled = step.copy()
    for i in range(step.size):
        if step[i] == 0.0:
            total = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                total += abs(own[k] * mirror[k]) * step[indices[k]]
            filled[i] = 1.0 / total if total > 0.0 else 0.0
    return filled


@kernel
def _squares(pairs: Pairs, left: Vector, right: Vector) -> tuple[Vector, Vector]:
    """The squared norms of the rows and columns of √left·M·√right, without its diagonal."""
    indptr, indices, own, mirror, _ = pairs
    rows, columns = np.empty(left.size), np.empty(left.size)
    for i in range(left.size):
        row = column = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            row += own[k] ** 2 * right[indices[k]]
            column += mirror[k] ** 2 * left[indices[k]]
        rows[i], columns[i] = left[i] * row, right[i] * column
    return rows, columns


@kernel
def _balance(pairs: Pairs, step: Vector, weights: Vector) -> None:
    """One sweep of Osborne's method, which makes each row as long as its column."""
    indptr, indices, own, mirror, _ = pairs
    for i in range(step.size):
        row = column = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            row += own[k] ** 2 * step[j] / weights[j]
            column += mirror[k] ** 2 * step[j] * weights[j]
        row, column = step[i] * row * weights[i], step[i] * column / weights[i]
        weights[i] *= np.sqrt((column + BALANCING_DAMPING) / (row + BALANCING_DAMPING))


@kernel
def _signs(pairs: Pairs, equations: Mask) -> Vector:
    """-1 for an equation with a negative diagonal, or with none and the symmetric coupling of [P, A'; A, 0]."""
    indptr, indices, own, mirror, diagonal = pairs
    signs = np.ones(diagonal.size)
    for i in range(diagonal.size):
        if equations[i] and diagonal[i] <= 0.0:
            votes = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                if diagonal[indices[k]] > 0.0 or not equations[indices[k]]:
                    votes += np.sign(own[k] * mirror[k])
            signs[i] = -1.0 if diagonal[i] < 0.0 or votes > 0.0 else 1.0
    return signs
