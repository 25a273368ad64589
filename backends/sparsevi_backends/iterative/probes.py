"""What a few products show about a matrix, whether it is sparse, an operator, or spread over several processes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..interface import Indices, Multiply, Vector
from .dots import dot

# A matrix whose skew part is below this share is symmetric to an iterative method. That allows for finite differences,
# and for assembly in single precision, which leaves a tenth of it.
NEARLY_SYMMETRIC = 1e-6
# Below this share the skew part is rounding, so a factor may be made of one triangle. Refinement absorbs the rest.
EXACTLY_SYMMETRIC = 1e-11

# On a mesh, a ball of radius r has about (2r + 1)^dimension points. On a random graph it outgrows every such power.
MOST_DIMENSION = 4.5
LEAST_RADIUS = 3  # a smaller ball shows the stencil rather than the mesh
MOST_RADIUS = 5  # here a random graph with three links at each point has outgrown a mesh
LARGE_BALL = 200  # points. With fewer at the least radius, the graph is sparse enough to be random and yet grow slowly
SAMPLED_BALLS = 5
# Inside a mesh, a row of an elliptic operator has a sum within this share of its diagonal entry.
SMALL_ROW_SUM = 0.05
# The share of the rows that must show a property of a mesh. The others may lie on the boundary.
INNER_ROWS = 0.4

PROBES = 8  # products that estimate the length of each row, to within about a quarter
ALIKE = 3.0  # with PROBES products, a row's length is off by this factor about once in a thousand rows
STRAY_SHARE = 0.01  # so the passes end when fewer rows than this stray, and none by more than the factor's square
MOST_PASSES = 10  # each halves the logarithm of the imbalance
# The products in each pass for a close scale. The last must be accurate: one long step shortens all the others.
CLOSE_PROBES = (2, 4, 4, 8, 32)


class Part(NamedTuple):
    """This process has ``n`` rows, from row ``first`` on. ``total`` adds up an array over all the processes."""

    n: int
    first: int = 0
    total: Callable[[Vector], Vector] = np.asarray

    def noise(self, seed: int) -> Vector:
        """Its part of a random vector in [-1/2, 1/2), which is the same however the rows are divided."""
        noise = np.random.Generator(np.random.PCG64(seed).advance(self.first)).random(self.n)
        noise -= 0.5
        return noise

    def count(self, own: int) -> int:
        return int(self.total(np.array([own], np.float64))[0])


def is_symmetric(
    product: Multiply, part: Part, scale: Vector | float = 1.0, tolerance: float = NEARLY_SYMMETRIC
) -> bool:
    """Compare u'Av with v'Au for two random vectors. ``scale`` should even out the rows, or large ones hide others."""
    u, v = part.noise(0), part.noise(1)
    u *= scale
    v *= scale
    difference, Au = dot(u, product(v)), product(u)
    difference -= dot(v, Au)
    np.multiply(scale, Au, out=u)
    difference, square = part.total(np.array([difference, dot(u, u)]))
    return bool(abs(difference) <= tolerance * square**0.5)


def is_local(neighbours: Callable[[Indices], Indices], part: Part) -> bool:
    """Whether most balls in the graph grow as on a mesh. If not, the coarse matrices of a hierarchy would fill in.

    ``neighbours`` gives the rows that are joined to some rows, these included. Both count from ``part.first``.
    """
    n, votes = part.count(part.n), []
    for start in np.random.default_rng(0).integers(n, size=SAMPLED_BALLS) - part.first:
        votes.append(_grows_slowly(np.array([start] if 0 <= start < part.n else [], np.int32), neighbours, part, n))
        if 2 * votes.count(votes[-1]) > SAMPLED_BALLS:
            break
    return votes[-1]


def _grows_slowly(ball: Indices, neighbours: Callable[[Indices], Indices], part: Part, n: int) -> bool:
    size = 1
    for radius in range(1, MOST_RADIUS + 1):
        ball = neighbours(ball)
        before, size = size, part.count(ball.size)
        if radius <= LEAST_RADIUS and 2 * size > n:
            return False
        if radius >= LEAST_RADIUS and size >= LARGE_BALL:
            break
    return size <= before * ((2 * radius + 1) / (2 * radius - 1)) ** MOST_DIMENSION


def sums_vanish(sums: Vector, diagonal: Vector, part: Part) -> bool:
    """Whether the rows nearly sum to zero, as those of a discretised elliptic operator do."""
    small = int(np.count_nonzero(np.abs(sums) <= SMALL_ROW_SUM * diagonal))
    return part.count(small) > INNER_ROWS * part.count(part.n)


def row_lengths(product: Multiply, scale: Vector, generator: np.random.Generator, probes: int = PROBES) -> Vector:
    """Estimates for the matrix scaled on both sides, or 0 where there is none, from its products with random signs.

    Ruiz's passes on these bring every length near 1: see Bradley and Murray, "Matrix-free approximate equilibration".
    """
    squares = np.zeros(scale.size)
    for _ in range(probes):
        squares += (scale * product(np.copysign(scale, generator.random(scale.size) - 0.5))) ** 2
    return np.sqrt(np.where(squares < np.inf, squares / probes, 0.0))


def rough_scale(product: Multiply, n: int) -> Vector:
    """It is cheap enough for every Jacobian, but noisy, so rows that seem about alike are given exactly one scale."""
    scale, generator = np.ones(n), np.random.default_rng(0)
    for _ in range(MOST_PASSES):
        lengths = row_lengths(product, scale, generator)
        seen = lengths > 0.0
        typical = np.median(lengths[seen]) if seen.any() else 1.0
        off = np.abs(np.log(np.where(seen, lengths / typical, 1.0))) / np.log(ALIKE)
        if np.mean(off > 1.0) < STRAY_SHARE and off.max() < 2.0:
            return scale / np.sqrt(typical)
        scale /= np.sqrt(np.where(off > 1.0, lengths, typical))
    return scale


def close_scale(product: Multiply, n: int) -> Vector:
    """It treats each row by itself, as the steps of a first-order method need."""
    scale, generator = np.ones(n), np.random.default_rng(0)
    for probes in CLOSE_PROBES:
        lengths = row_lengths(product, scale, generator, probes)
        scale /= np.sqrt(np.where(lengths > 0.0, lengths, 1.0))
    return scale
