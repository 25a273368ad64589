"""A block of rows of the obstacle problems, for one rank of a distributed solve. Nothing of the whole's size is made.

``share`` takes the number of unknowns and returns the rows wanted. The other parameters are the gallery entry's,
without ``shuffle``, which needs the whole problem.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..aliases import Indices, Vector
from .catalogue import require_at_least, require_room
from .obstacles import bumps, require_grid

Share = Callable[[int], slice]
Rows = tuple[sp.csr_array, Vector, Vector, Vector]  # M, q, lb and ub


def obstacle_rows(
    share: Share,
    side: int,
    dim: int,
    convection_x: float,
    convection_y: float,
    convection_z: float,
    contrast: float,
    seed: int,
) -> Rows:
    require_grid(side, dim, convection_z, contrast, seed)
    rows, points = _points(share, side, dim)
    M = _stencil_rows(rows, points, side, (convection_x, convection_y, convection_z)[:dim], contrast, seed)
    lb = bumps([(k + 1.0) / (side + 1) for k in points], side)
    return M, np.ones(rows.size), lb, np.full(rows.size, np.inf)


def torsion_rows(share: Share, side: int, twist: float) -> Rows:
    require_at_least(1, side=side)
    rows, points = _points(share, side, 2)
    axes = [(k + 1.0) / (side + 1) for k in points]
    distance = np.minimum(*(np.minimum(x, 1.0 - x) for x in axes)) * (side + 1) ** 2
    return _stencil_rows(rows, points, side, (0.0, 0.0), 1.0, 0), np.full(rows.size, -twist), -distance, distance


def _points(share: Share, side: int, dim: int) -> tuple[Indices, tuple[Indices, ...]]:
    own = share(side**dim)
    require_room(own.stop - own.start, bytes_each=55 * dim, what="rows on one rank")
    rows: Indices = np.arange(own.start, own.stop, dtype=np.int32 if (2 * dim + 1) * side**dim < 2**31 else np.int64)
    return rows, tuple(rows // side**k % side for k in reversed(range(dim)))


def _stencil_rows(
    rows: Indices, points: tuple[Indices, ...], side: int, convection: tuple[float, ...], contrast: float, seed: int
) -> sp.csr_array:
    dim = len(points)
    # A column for each neighbour, in the order of their numbers. The point itself is in the middle.
    values, inside = np.zeros((rows.size, 2 * dim + 1)), np.ones((rows.size, 2 * dim + 1), bool)
    offsets = np.zeros(2 * dim + 1, rows.dtype)
    for k, speed in enumerate(convection):
        before, after = (_conductivity(points, side, k, step, contrast, seed) for step in (0, 1))
        behind, ahead = max(speed, 0.0) / (side + 1), max(-speed, 0.0) / (side + 1)
        values[:, dim] += before + after + (behind + ahead)
        values[:, k], values[:, -1 - k] = -before - behind, -after - ahead
        inside[:, k], inside[:, -1 - k] = points[k] > 0, points[k] < side - 1
        offsets[k], offsets[-1 - k] = -(side ** (dim - 1 - k)), side ** (dim - 1 - k)
    indptr = np.zeros(rows.size + 1, rows.dtype)
    np.cumsum(inside.sum(axis=1), out=indptr[1:])
    return sp.csr_array((values[inside], (rows[:, None] + offsets)[inside], indptr), (rows.size, side**dim))


def _conductivity(
    points: tuple[Indices, ...], side: int, k: int, step: int, contrast: float, seed: int
) -> Vector | float:
    """On the edge before or after each point along axis k. The random numbers of other ranks' edges are skipped."""
    if contrast == 1.0 or not points[0].size:
        return 1.0
    shape = [side + (axis == k) for axis in range(len(points))]
    edge = [index + step * (axis == k) for axis, index in enumerate(points)]
    smooth = np.prod(
        [np.sin(np.linspace(0.0, 3 * np.pi, length))[at] for length, at in zip(shape, edge, strict=True)], 0
    )
    places = np.ravel_multi_index(edge, shape)
    skipped = k * side ** (len(points) - 1) * (side + 1) + int(places[0])
    noise = np.random.Generator(np.random.PCG64(seed).advance(skipped)).uniform(-1.0, 1.0, places[-1] - places[0] + 1)
    return contrast ** ((smooth + noise[places - places[0]]) / 4)


BY_ROWS: dict[str, Callable[..., Rows]] = {"obstacle": obstacle_rows, "torsion": torsion_rows}
