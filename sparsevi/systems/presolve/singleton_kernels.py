"""The loops of ``singletons``."""

from typing import TypeAlias

import numpy as np

from sparsevi_backends.jit import kernel

from ...aliases import Indices, Mask, Vector

Compressed: TypeAlias = tuple[Indices, Indices, Vector]  # a matrix by its rows, or by its columns

# A constant row that is smaller than this may be a rounded zero, so its sign decides nothing.
ROUNDED_ZERO = 1e-9


@kernel
def tighten(rows: Compressed, columns: Compressed, q: Vector, lb: Vector, ub: Vector) -> tuple[Indices, Vector, Mask]:
    """Fix the unknowns that their own row decides, and turn constraints on one unknown into bounds, in place.

    Returns, for each such constraint in order, (its multiplier i, the unknown j), M[j, i], and whether it set j's
    (lower, upper) bound. An unknown that gets fixed queues its neighbours, so a chain of any length is followed.
    """
    n = q.size
    pairs, slopes, sides = np.empty((n, 2), np.int64), np.empty(n), np.empty((n, 2), np.bool_)
    movable = lb < ub
    in_row, in_column = _movable_counts(rows, movable), _movable_counts(columns, movable)
    queue, is_queued = np.arange(n + 1), np.ones(n, np.bool_)
    head, tail, count = 0, n, 0
    while head != tail:
        i, head = queue[head], (head + 1) % (n + 1)
        is_queued[i] = False
        if not movable[i] or in_row[i] > 1:
            continue
        j, slope, fixed_terms = _only_entry(rows, i, movable, lb)
        constant = q[i] + fixed_terms
        if j < 0 or j == i:
            value = _own_value(slope, constant, lb[i], ub[i], in_column[i] == 0)
            if np.isfinite(value):
                lb[i] = ub[i] = value
        elif in_column[i] == 1 and lb[i] in (0.0, -np.inf) and ub[i] in (0.0, np.inf):
            row, mirror, _ = _only_entry(columns, i, movable, lb)
            root, at_least, at_most = -constant / slope, ub[i] == np.inf, lb[i] == -np.inf
            lower, upper = (at_least, at_most) if slope > 0.0 else (at_most, at_least)
            conflicts = (lower and root > ub[j]) or (upper and root < lb[j])
            if row == j and slope * mirror < 0.0 and np.isfinite(root) and not conflicts:
                pairs[count, 0], pairs[count, 1], slopes[count] = i, j, mirror
                sides[count, 0], sides[count, 1] = lower and root > lb[j], upper and root < ub[j]
                lb[j], ub[j] = max(lb[j], root) if lower else lb[j], min(ub[j], root) if upper else ub[j]
                lb[i] = ub[i] = 0.0
                count += 1
        for changed in (int(i), int(j)):
            if changed >= 0 and movable[changed] and lb[changed] == ub[changed]:
                movable[changed] = False
                tail = _take_out(columns, changed, in_row, queue, is_queued, tail)
                tail = _take_out(rows, changed, in_column, queue, is_queued, tail)
    return pairs[:count].copy(), slopes[:count].copy(), sides[:count].copy()


@kernel
def _movable_counts(M: Compressed, movable: Mask) -> Indices:
    indptr, indices, data = M
    counts = np.zeros(movable.size, np.int64)
    for i in range(movable.size):
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            counts[i] += (data[k] != 0.0) & movable[np.uintp(indices[k])]
    return counts


@kernel
def _only_entry(M: Compressed, i: int, movable: Mask, x: Vector) -> tuple[int, float, float]:
    """The place of row i's entry among the movable unknowns, or -1; its value; and the sum of the fixed terms."""
    indptr, indices, data = M
    place, value, fixed_terms = -1, 0.0, 0.0
    for k in range(indptr[i], indptr[i + 1]):
        if not movable[indices[k]]:
            fixed_terms += data[k] * x[indices[k]]
        elif data[k] != 0.0:
            place, value = indices[k], data[k]
    return place, value, fixed_terms


@kernel
def _take_out(M: Compressed, i: int, counts: Indices, queue: Indices, is_queued: Mask, tail: int) -> int:
    """Lower the counts that row i is part of, and queue those that fall to one or none. Returns the queue's new end."""
    indptr, indices, data = M
    for k in range(indptr[i], indptr[i + 1]):
        j = indices[k]
        counts[j] -= data[k] != 0.0
        if counts[j] <= 1 and not is_queued[j]:
            queue[tail], is_queued[j], tail = j, True, (tail + 1) % queue.size
    return tail


@kernel
def _own_value(slope: float, constant: float, lb: float, ub: float, unused: bool) -> float:
    """The x that is complementary to slope·x + constant, or an infinity or NaN if the row does not decide it."""
    if slope > 0.0 or (slope < 0.0 and lb == -np.inf and ub == np.inf):
        return min(max(-constant / slope, lb), ub)
    if slope < 0.0:
        return np.nan
    if unused and (constant == 0.0 or not np.isfinite(lb if constant > 0.0 else ub)):
        return min(max(0.0, lb), ub)  # nothing can change this row, so its residual is left for the final check
    if abs(constant) < ROUNDED_ZERO:
        return np.nan
    return lb if constant > 0.0 else ub


@kernel
def restore_multipliers(rows: Compressed, q: Vector, pairs: Indices, slopes: Vector, sides: Mask, x: Vector) -> None:
    """Give each constraint that became a bound the force that this bound takes, in place."""
    indptr, indices, data = rows
    for step in range(slopes.size - 1, -1, -1):
        i, j = pairs[step, 0], pairs[step, 1]
        force = q[j]
        for k in range(indptr[j], indptr[j + 1]):
            force += data[k] * x[indices[k]]
        if (force > 0.0 and sides[step, 0]) or (force < 0.0 and sides[step, 1]):
            x[i] = -force / slopes[step]
