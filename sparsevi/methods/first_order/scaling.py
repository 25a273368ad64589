"""Diagonal scalings that make a first-order method's progress independent of the units of x and of F.

A symmetric matrix gets a unit diagonal. An unsymmetric one is scaled in three steps, each from quantities that a change
of units leaves alone:

1. The step for each row is 1/M[i, i], or where that is zero, the inverse of the Schur complement's diagonal.
2. Rows are weighted, and equations turned round, if that brings out a monotone matrix that their units had hidden.
3. A few of Ruiz's passes bring the 2-norms of the rows and columns near 1.
"""

from collections.abc import Callable

import numpy as np

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector
from .correction import Scaling
from .pairs import SAME, Pairs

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
# Random products in each pass on an operator. The last pass must be accurate: one long step shortens all the others.
PROBES = (2, 4, 4, 8, 32)


def unit_diagonal(diagonal: Vector) -> Scaling:
    """A row with no diagonal entry gets the typical scale."""
    size = np.abs(diagonal)
    if not size.all():
        size[size == 0.0] = np.median(size[size > 0.0]) if size.any() else 1.0
    scale = 1.0 / np.sqrt(size)
    return Scaling(scale, scale)


def balanced(pairs: Pairs, equations: Mask, sides: Indices | None) -> Scaling:
    """``equations`` marks the rows with no bounds, whose sign is free. ``sides`` are those of a saddle point."""
    step = _natural_steps(pairs, sides)
    step[step == 0.0] = np.median(step[step > 0.0]) if step.any() else 1.0
    weights = _row_weights(pairs, step)
    _equilibrate(pairs, step, weights, ROUGHLY)
    return Scaling(_signs(pairs, equations) * np.sqrt(step * weights), np.sqrt(step / weights))


def rebalanced(pairs: Pairs, is_saddle: bool) -> Vector:
    """The further scale, on both sides, for what is left of a balanced matrix on a working set."""
    step = np.ones(pairs.diagonal.size)
    _equilibrate(pairs, step, np.ones(step.size), 1.0 if is_saddle else CLOSELY)
    return np.sqrt(step)


def _natural_steps(pairs: Pairs, sides: Indices | None) -> Vector:
    """Zero for a row that is far from any diagonal entry."""
    step = np.divide(1.0, np.abs(pairs.diagonal), out=np.zeros_like(pairs.diagonal), where=pairs.diagonal != 0.0)
    if sides is not None and step[sides == 0].any() and step[sides == 1].any():
        # A regularised KKT system. Its dual side is the one in which the diagonal is more often negligible.
        negligible = _squares(pairs, step, step)[0] > NEGLIGIBLE_DIAGONAL**-1
        shares = [np.mean((negligible | (step == 0.0))[sides == side]) for side in (0, 1)]
        step[negligible & (sides == int(shares[1] >= shares[0]))] = 0.0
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


def probed(product: Callable[[Vector], Vector], n: int) -> Scaling:
    """Ruiz's scaling from products alone, as in Bradley and Murray's stochastic equilibration."""
    scale, generator = np.ones(n), np.random.default_rng(0)
    for probes in PROBES:
        squares = np.zeros(n)
        for _ in range(probes):
            squares += (scale * product(np.copysign(scale, generator.random(n) - 0.5))) ** 2 / probes
        scale /= np.where((squares > 0.0) & (squares < np.inf), squares, 1.0) ** 0.25
    return Scaling(scale, scale)


def _row_weights(pairs: Pairs, step: Vector) -> Vector:
    weights = np.ones(step.size)
    if _match_mirrors(pairs, weights) and weights.max() <= WIDEST_WEIGHTS * weights.min():
        return weights
    weights[:] = 1.0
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
def _match_mirrors(pairs: Pairs, weights: Vector) -> bool:
    """Find row weights that give every entry the size of its mirror image, or return False."""
    indptr, indices, own, mirror, _ = pairs
    seen, queue = np.zeros(weights.size, np.bool_), np.empty(weights.size, np.int64)
    head = tail = 0
    for root in range(weights.size):
        if not seen[root]:
            seen[root], queue[tail], tail = True, root, tail + 1
        while head < tail:
            i, head = queue[head], head + 1
            for k in range(indptr[i], indptr[i + 1]):
                j, wanted = indices[k], weights[i] * abs(own[k] / mirror[k])
                if not seen[j]:
                    seen[j], queue[tail], tail, weights[j] = True, j, tail + 1, wanted
                if not abs(weights[j] - wanted) < SAME * wanted:
                    return False
    return True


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
