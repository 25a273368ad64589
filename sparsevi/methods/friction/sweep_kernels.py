"""Gauss-Seidel sweeps over the contacts, and the exact solution of one contact."""

import math

import numpy as np

from sparsevi_backends.jit import kernel
from sparsevi_backends.sparse.blocks import block_row

from ...aliases import Vector
from ...systems.contact_blocks import Blocks

# A proximal term for each contact, on a diagonal of 1. It makes a singular block invertible and moves no solution.
PROXIMAL = 1e-7
SLIDING_STEPS, SLIDING_ACCURACY = 60, 1e-9
# The momentum restarts when a move is this many times the shortest since the last restart. From 1.2 to 1.5 do alike.
GROWTH = 1.3


@kernel
def _contact(A: Vector, p: int, b0: float, b1: float, b2: float, mu: float) -> tuple[float, float, float]:
    """The reaction of one contact with the velocity u = (A[p] + PROXIMAL·I)r + b.

    A closed contact has u_N = 0, which gives r_N from r_T. What remains is (S + λI)r_T = -c, for the Schur complement
    S. It sticks with λ = 0, or slides with the λ > 0 at which φ = μ·r_N/‖r_T‖ - 1 is 0. φ is nearly linear in λ, and
    exactly so for a sphere, so Newton's method takes few steps. A bracket guards it.
    """
    if b0 >= 0.0:
        return 0.0, 0.0, 0.0
    inverse = 1.0 / (A[p, 0, 0] + PROXIMAL)
    pressed, a1, a2 = -b0 * inverse, A[p, 0, 1] * inverse, A[p, 0, 2] * inverse
    if mu == 0.0:
        return pressed, 0.0, 0.0
    c1, c2 = b1 + A[p, 1, 0] * pressed, b2 + A[p, 2, 0] * pressed
    s11, s12 = A[p, 1, 1] + PROXIMAL - A[p, 1, 0] * a1, A[p, 1, 2] - A[p, 1, 0] * a2
    s21, s22 = A[p, 2, 1] - A[p, 2, 0] * a1, A[p, 2, 2] + PROXIMAL - A[p, 2, 0] * a2
    slip, low, high = 0.0, 0.0, np.inf
    normal = t1 = t2 = length = 0.0
    for _ in range(SLIDING_STEPS):
        over = 1.0 / ((s11 + slip) * (s22 + slip) - s12 * s21)
        t1, t2 = (s12 * c2 - (s22 + slip) * c1) * over, (s21 * c1 - (s11 + slip) * c2) * over
        normal, length = pressed - a1 * t1 - a2 * t2, math.sqrt(t1 * t1 + t2 * t2)
        excess = length - mu * normal
        if slip == 0.0 and excess <= 0.0:
            return normal, t1, t2
        if abs(excess) <= SLIDING_ACCURACY * length:
            break
        low, high = (slip, high) if excess > 0.0 else (low, slip)
        d1, d2 = (s12 * t2 - (s22 + slip) * t1) * over, (s21 * t1 - (s11 + slip) * t2) * over
        square = length * length
        slip += excess * square / (mu * (-(a1 * d1 + a2 * d2) * square - normal * (t1 * d1 + t2 * d2)))
        if not low < slip < high:
            slip = 0.5 * (low + high) if high < np.inf else 1.0 + 10.0 * low
    # What error is left goes into the direction alone: u_N = 0 and ‖r_T‖ = μ·r_N hold exactly.
    normal = pressed * length / (length + mu * (a1 * t1 + a2 * t2))
    return normal, mu * normal * t1 / length, mu * normal * t2 / length


@kernel
def _relax(W: Blocks, q: Vector, mu: Vector, r: Vector) -> None:
    indptr, indices, values = W
    for i in range(len(r)):
        b0, b1, b2 = q[i, 0] - PROXIMAL * r[i, 0], q[i, 1] - PROXIMAL * r[i, 1], q[i, 2] - PROXIMAL * r[i, 2]
        b0, b1, b2 = block_row(indices, values, indptr[i] + np.uint32(1), indptr[i + 1], r, b0, b1, b2)
        r[i, 0], r[i, 1], r[i, 2] = _contact(values, indptr[i], b0, b1, b2, mu[i])


@kernel
def sweep(
    W: Blocks, q: Vector, mu: Vector, points: Vector, momentum: Vector, enough: Vector, most: int
) -> tuple[int, float]:
    """Up to ``most`` sweeps. They end once no entry moves by ``enough``.

    ``points`` holds r, the r before it, and room for a third. ``momentum`` holds the sweeps since the last restart, and
    the shortest move among them. Returns the number of sweeps, and the length of the last one's move.
    """
    r, previous, begun = points[0], points[1], points[2]
    move = 0.0
    for count in range(1, most + 1):
        beta = momentum[0] / (momentum[0] + 3.0)
        for k in range(r.size):
            begun[k] = r[k] + beta * (r[k] - previous[k])
            previous[k], r[k] = r[k], begun[k]
        _relax(W, q.reshape(-1, 3), mu, r.reshape(-1, 3))
        square, along, settled = 0.0, 0.0, True
        for k in range(r.size):
            square += (r[k] - begun[k]) ** 2
            along += (r[k] - begun[k]) * (r[k] - previous[k])
            settled &= abs(r[k] - begun[k]) <= enough[k]
        move = math.sqrt(square)
        if along > 0.0 and move <= GROWTH * momentum[1]:
            momentum[0], momentum[1] = momentum[0] + 1.0, min(momentum[1], move)
        else:
            momentum[0], momentum[1] = 0.0, np.inf
        if settled or not move < np.inf:
            return count, move
    return most, move
