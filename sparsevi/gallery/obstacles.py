"""Elliptic obstacle problems on the unit square or cube, with zero boundary values.

M is the unscaled finite-difference stencil and the unknown is x = u/h², so a residual is that of the PDE itself.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..errors import ProblemError
from ..problems import LCP, MCP
from .catalogue import require_at_least, require_room


def obstacle(
    side: int = 100,
    dim: int = 2,
    convection_x: float = 0.0,
    convection_y: float = 0.0,
    convection_z: float = 0.0,
    contrast: float = 1.0,
    shuffle: bool = False,
    seed: int = 0,
) -> LCP:
    """A loaded membrane over a bumpy obstacle, with side^dim unknowns.

    -div(a grad u) + convection·grad u = -1 wherever u is above the obstacle. Convection is upwinded. The coefficient a
    varies, both smoothly and at random from edge to edge, by a factor of up to ``contrast``. ``shuffle`` numbers the
    unknowns at random.
    """
    require_grid(side, dim, convection_z, contrast, seed)
    require_room(side**dim, bytes_each=40 * dim + (120 if shuffle else 80))
    rng = np.random.default_rng(seed)
    M = _stencil(side, (convection_x, convection_y, convection_z)[:dim], contrast, rng)
    lb = bumps(_axes(side, dim), side)
    if shuffle:
        order = rng.permutation(lb.size)
        M, lb = M[order][:, order], lb[order]
    return LCP(M, np.ones(lb.size), lb)


def torsion(side: int = 100, twist: float = 5.0) -> LCP:
    """Elastic-plastic torsion of a square bar, with lower and upper bounds and side² unknowns.

    -Δu = twist wherever |u| is less than the distance to the boundary.
    """
    require_at_least(1, side=side)
    require_room(side**2, bytes_each=165)
    distance = reduce(np.minimum, (np.minimum(x, 1.0 - x) for x in _axes(side, 2))).ravel() * (side + 1) ** 2
    return LCP(_stencil(side, (0.0, 0.0)), np.full(side**2, -twist), -distance, distance)


def bratu(side: int = 100, reaction: float = 6.0) -> MCP:
    """A nonlinear obstacle problem with a Bratu source and side² unknowns.

    -Δu = reaction·(exp(u) - 1) - 1 wherever u is above the bumpy obstacle.
    """
    require_at_least(1, side=side)
    require_room(side**2, bytes_each=95)
    M, h2 = _stencil(side, (0.0, 0.0)), (side + 1) ** -2.0

    def F(x: Vector) -> Vector:
        return M @ x + 1.0 - reaction * np.expm1(h2 * x)

    def jac(x: Vector) -> sp.csr_array:
        return M - sp.diags_array(reaction * h2 * np.exp(h2 * x), format="csr")

    return MCP(F, bumps(_axes(side, 2), side), np.inf, jac=jac)


def require_grid(side: int, dim: int, convection_z: float, contrast: float, seed: int) -> None:
    require_at_least(1, side=side, contrast=contrast)
    require_at_least(0, seed=seed)
    if dim not in (2, 3):
        raise ProblemError(f"dim must be 2 or 3, not {dim}")
    if convection_z and dim == 2:
        raise ProblemError("convection_z needs dim=3")


def _axes(side: int, dim: int) -> tuple[Vector, ...]:
    return np.ix_(*[np.arange(1.0, side + 1) / (side + 1)] * dim)


def bumps(axes: Sequence[Vector], side: int) -> Vector:
    """The obstacle at the points whose coordinates are given by axis."""
    waves = reduce(np.multiply, (np.sin((5 + k) * np.pi * x + 0.3) for k, x in enumerate(axes)))
    return (0.1 - 0.8 * sum((x - 0.5) ** 2 for x in axes) + 0.02 * waves).ravel() * (side + 1) ** 2


def _stencil(
    side: int, convection: tuple[float, ...], contrast: float = 1.0, rng: np.random.Generator | None = None
) -> sp.csr_array:
    dim = len(convection)
    n = side**dim
    bands = np.zeros((2 * dim + 1, *[side] * dim))  # as scipy stores diagonals: by column
    offsets = [0]
    for k, speed in enumerate(convection):
        a = np.moveaxis(_conductivity(side, dim, k, contrast, rng), k, 0)
        behind, ahead = max(speed, 0.0) / (side + 1), max(-speed, 0.0) / (side + 1)
        diagonal, lower, upper = (np.moveaxis(bands[band], k, 0) for band in (0, 2 * k + 1, 2 * k + 2))
        diagonal += a[:-1] + a[1:] + (behind + ahead)
        lower[:-1] = -a[1:-1] - behind
        upper[1:] = -a[1:-1] - ahead
        offsets += [-(side ** (dim - 1 - k)), side ** (dim - 1 - k)]
    used = len(offsets) if side > 1 else 1
    return sp.dia_array((bands.reshape(-1, n)[:used], offsets[:used]), shape=(n, n)).tocsr()


def _conductivity(side: int, dim: int, k: int, contrast: float, rng: np.random.Generator | None) -> Vector:
    """The coefficient on each edge along axis k, between contrast^-½ and contrast^½."""
    shape = [side + (axis == k) for axis in range(dim)]
    if contrast == 1.0 or rng is None:
        return np.broadcast_to(1.0, shape)
    smooth = reduce(np.multiply, np.ix_(*(np.sin(np.linspace(0.0, 3 * np.pi, length)) for length in shape)))
    return contrast ** ((smooth + rng.uniform(-1.0, 1.0, shape)) / 4)


ENTRIES = {"obstacle": obstacle, "torsion": torsion, "bratu": bratu}
