"""Build the levels, after Vaněk, Mandel and Brezina, "Algebraic multigrid by smoothed aggregation for second and fourth
order elliptic problems".

Each aggregate gets one coarse unknown for each mode. Those fill one or more blocks, the last perhaps only in part.
"""

from collections.abc import Callable

import numpy as np

from ....interface import Indices, Vector
from ...krylov import Breakdown
from ...lanczos import ritz_values
from ...rows import Rows
from ...team import Team
from ..frame import Frame
from . import aggregates, assembly
from .block_matrix import BlockMatrix
from .level import AggregationLevel, Prolongation

COARSEST = 250  # unknowns: a level this small is inverted
STRONG = 0.25  # the share of a node's strongest link that another must reach
MOST_GROWTH = 4  # graphs without locality fill in: no product may have more than this times the finest level's blocks
SMALL_PRODUCT = 100_000  # blocks, which are affordable in any case
SLOW_COARSENING = 0.7  # a coarse level that keeps more of the unknowns than this is not worth its cost
DEPENDENT = 1e-12  # a mode that keeps less than this share of its square on an aggregate adds nothing there
COARSE_SWEEPS = 2  # on each mode, on each coarse level
LANCZOS_STEPS = 6
DAMPING = 4 / 3  # of the Jacobi step that smooths the interpolation, over the largest eigenvalue


def finest_level(A: Rows, frame: Frame, size: int, team: Team) -> AggregationLevel:
    assert frame.order is not None and frame.place is not None and frame.scale is not None
    count, numbering = frame.order.size // size, (frame.order, frame.place.view(np.uint32), frame.scale)
    shares, counts = team.blocks(count, A[1].size), np.zeros(count + 1, np.uint32)
    team.run(assembly.count_gathered, shares, A, numbering, BlockMatrix(counts, counts, A[2], size, count).rows)
    matrix = BlockMatrix.zeros(counts, size, count)
    team.run(assembly.gather, shares, A, numbering, matrix.rows)
    level = AggregationLevel(matrix, team)
    level.prepare()
    return level


def coarsen(finest: AggregationLevel, modes: Vector, check_time: Callable[[], None]) -> list[AggregationLevel]:
    """The levels from the finest to the coarsest. ``modes`` has one in each row."""
    levels, team, blocks_per_node = [finest], finest.team, 1
    most_blocks = min(max(MOST_GROWTH * finest.matrix.indices.size, SMALL_PRODUCT), 2**31 - 1)
    while (fine := levels[-1]).n > COARSEST:
        check_time()
        if not np.isfinite(modes).all():
            raise Breakdown("the matrix is not positive definite")
        links = aggregates.strong_links(fine.matrix.rows, fine.diagonal, blocks_per_node, STRONG)
        owner = np.repeat(aggregates.aggregate(links), blocks_per_node)
        if not 0 < (owner.max() + 1) * len(modes) <= SLOW_COARSENING * fine.n:
            break
        tentative, modes = _tentative(owner, modes, fine.matrix.size)
        try:
            P = _smoothed(fine, tentative)
            R = P.transpose()
            check_time()
            coarse = AggregationLevel(R.times(fine.matrix.times(P, team, most_blocks), team, most_blocks), team)
        except OverflowError:
            break
        if not coarse.diagonal.min() > 0:
            raise Breakdown("the matrix is not positive definite")
        fine.prolongation = Prolongation(P, R, P.single(), R.single(), tentative)
        blocks_per_node = tentative.columns // (owner.max() + 1)
        coarse.prepare()
        for mode in modes:
            coarse.relax(mode, COARSE_SWEEPS)
        levels.append(coarse)
    return levels


def _tentative(owner: Indices, modes: Vector, size: int) -> tuple[BlockMatrix, Vector]:
    """The modes, made orthonormal on each aggregate by Gram-Schmidt, and the coarse modes that give them back."""
    count, blocks = int(owner.max()) + 1, -(-len(modes) // size)
    inside = owner >= 0
    rows = np.repeat(owner[inside], size).astype(np.intp)
    Q, coarse = np.zeros((blocks * size, rows.size)), np.zeros((len(modes), count, blocks * size))
    for c, mode in enumerate(modes):
        v = mode if inside.all() else mode[np.repeat(inside, size)]
        before = np.bincount(rows, v * v, count)
        for earlier in range(c):
            coarse[c, :, earlier] = weight = np.bincount(rows, v * Q[earlier], count)
            v = v - weight[rows] * Q[earlier]
        square = np.bincount(rows, v * v, count)
        coarse[c, :, c] = length = np.sqrt(square) * (square > DEPENDENT * before)
        Q[c] = v * np.divide(1.0, length, out=np.zeros(count), where=length > 0)[rows]
    indptr = np.concatenate([[0], np.cumsum(blocks * inside)]).astype(np.uint32)
    indices = (blocks * owner[inside, None] + np.arange(blocks)).astype(np.uint32).ravel()
    data = Q.reshape(blocks, size, -1, size).transpose(2, 0, 3, 1).ravel()
    return BlockMatrix(indptr, indices, data, size, blocks * count), coarse.reshape(len(modes), -1)


def _smoothed(level: AggregationLevel, tentative: BlockMatrix) -> BlockMatrix:
    """One step of block Jacobi on each column."""
    A, team, jacobi = level.matrix, level.team, level.jacobi()
    jacobi.data *= -DAMPING / _largest_eigenvalue(level, jacobi)
    P = jacobi.times(A.times(tentative, team), team)
    P.add(tentative, team)
    return P


def _largest_eigenvalue(level: AggregationLevel, jacobi: BlockMatrix) -> float:
    """Of D⁻¹A."""
    start, team = np.random.default_rng(0).standard_normal(level.n) * np.sqrt(level.diagonal), level.team
    values = ritz_values(
        lambda z: level.matrix.multiply(z, team), start, LANCZOS_STEPS, lambda r: jacobi.multiply(r, team)
    )
    if not values[-1] > 0:
        raise Breakdown("the matrix is not positive definite")
    return float(values[-1])
