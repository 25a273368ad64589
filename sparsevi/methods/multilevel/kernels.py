"""Projected Gauss-Seidel sweeps, and the other loops that know of bounds, on the rows first <= i < last.

As in the multigrid's own sweeps, rows outside the range keep their old values, and ``damping`` makes up for that.
"""

from typing import TypeAlias

import numpy as np

from sparsevi_backends.iterative.multigrid.aggregation.assembly import BlockRows
from sparsevi_backends.iterative.rows import ONE, Rows, Unsigned
from sparsevi_backends.jit import kernel

from ...aliases import Mask, Vector

BoxData: TypeAlias = tuple[Vector, Vector, Vector]  # q, lb and ub of an LCP
Diagonal: TypeAlias = tuple[Unsigned, Vector]  # the position of each diagonal entry or block, and each row's damping


@kernel
def projected_forward(
    first: int, last: int, A: Rows, diagonal: Diagonal, box: BoxData, old: Vector, new: Vector
) -> None:
    """Solve each row of the LCP in turn."""
    indptr, indices, data = A
    (diagonal_at, damping), (q, lb, ub) = diagonal, box
    start = np.uintp(first)
    for i in range(start, np.uintp(last)):
        total, scale = q[i] - damping[i] * old[i], -1.0 / (data[diagonal_at[i]] + damping[i])
        for k in range(diagonal_at[i] + ONE, np.uintp(indptr[i + ONE])):
            total += data[k] * old[indices[k]]
        for k in range(indptr[i], diagonal_at[i]):
            j = indices[k]
            total += data[k] * (new[j] if j >= start else old[j])
        new[i] = min(max(total * scale, lb[i]), ub[i])


@kernel
def projected_backward(
    first: int, last: int, A: Rows, diagonal: Diagonal, box: BoxData, old: Vector, new: Vector
) -> float:
    """The same from the last row to the first. Returns the largest move, times its diagonal entry."""
    indptr, indices, data = A
    (diagonal_at, damping), (q, lb, ub) = diagonal, box
    end, largest = np.uintp(last), 0.0
    for count in range(np.uintp(last - first)):
        i = end - ONE - count
        total, pivot = q[i] - damping[i] * old[i], data[diagonal_at[i]] + damping[i]
        scale = -1.0 / pivot
        recent, k = 0.0, indptr[i + ONE] - ONE
        while indices[k] >= end:
            total += data[k] * old[indices[k]]
            k -= ONE
        while k > diagonal_at[i]:
            recent += data[k] * new[indices[k]]
            k -= ONE
        while k > indptr[i]:
            k -= ONE
            total += data[k] * old[indices[k]]
        new[i] = min(max((total + recent) * scale, lb[i]), ub[i])
        largest = max(largest, abs(new[i] - old[i]) * pivot)
    return largest


@kernel
def projected_blocks(A: BlockRows, diagonal: Vector, box: BoxData, rows: Unsigned, x: Vector) -> None:
    """Solve each of these rows of a block matrix in turn, in place."""
    indptr, indices, data, shape = A
    q, lb, ub = box
    b = np.uintp(len(shape))
    for row in rows:
        i, a, total = row // b, row % b, q[row]
        for k in range(indptr[i], indptr[i + ONE]):
            for c in range(b):
                total += data[(k * b + a) * b + c] * x[indices[k] * b + c]
        x[row] = min(max(x[row] - total / diagonal[row], lb[row]), ub[row])


@kernel
def projected_jacobi(x: Vector, Ax: Vector, box: BoxData, step: Vector) -> None:
    """A sweep that needs only the product, in place."""
    q, lb, ub = box
    for i in range(x.size):
        x[i] = min(max(x[i] - step[i] * (Ax[i] + q[i]), lb[i]), ub[i])


@kernel
def move_in_box(first: int, last: int, x: Vector, step: Vector, lb: Vector, ub: Vector) -> None:
    """x = clip(x + step)."""
    for i in range(np.uintp(first), np.uintp(last)):
        x[i] = min(max(x[i] + step[i], lb[i]), ub[i])


@kernel
def free_residual(
    first: int, last: int, box: BoxData, x: Vector, free: Mask, r: Vector
) -> tuple[float, float, int, int]:
    """Given r = Ax, free the rows where Ax + q does not hold x on a bound. Then r = -(Ax + q) there, and 0 elsewhere.

    Returns r·r, the energy x·(Ax/2 + q), the number of free rows, and the number of entries of ``free`` that changed.
    """
    q, lb, ub = box
    square = energy = 0.0
    count = changes = 0
    for i in range(np.uintp(first), np.uintp(last)):
        F = r[i] + q[i]
        energy += x[i] * (r[i] / 2 + q[i])
        held = ((x[i] <= lb[i]) & (F > 0.0)) | ((x[i] >= ub[i]) & (F < 0.0)) | (lb[i] == ub[i])
        count += not held
        changes += free[i] == held
        free[i] = not held
        r[i] = 0.0 if held else -F
        square += r[i] * r[i]
    return square, energy, count, changes
