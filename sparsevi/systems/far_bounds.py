"""Bounds so far away that they probably stand in for infinity, and the problem without them.

A bound's room is its distance from the origin, the point of the box nearest to 0. A constraint's limit is in F, so its
room is the F that presses its multiplier onto 0 there. Both are measured in the units that equilibrate M, beside the
problem's size: the largest F that has to be undone. Rooms are far if a wide gap parts them from that size and from all
the lesser rooms.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsevi_backends.jit import kernel
from sparsevi_backends.sparse.scaling import ruiz

from ..aliases import Indices, Vector
from ..problems.forms import BoxProblem
from ..problems.operators import Matrix
from .solvers.newton import RUIZ_PASSES

# While no room is this many times the problem's size, bounds cost an interior-point method only a few iterations.
FAR = 1e6
# The meaningful rooms of the Netlib and Maros-Mészáros problems have no gap this wide.
GAP = 1e4


class FarBoundReached(Exception):
    """A method asked for a user's F beyond a bound that was left out, where it must never be called."""


@dataclass
class Loosened(BoxProblem):
    """The ``stated`` problem without its far bounds. The multipliers of its far constraints, ``held``, are fixed."""

    stated: BoxProblem
    held: Indices

    def F(self, z: Vector, out: Vector | None = None) -> Vector:
        if not self.affine and self._is_beyond(z):
            raise FarBoundReached
        return self.stated.F(z, out)

    def jacobian(self, z: Vector, F: Vector | None = None) -> Matrix:
        return self.stated.jacobian(z, F)

    def strays(self, z: Vector, F: Vector | None) -> bool:
        """Whether z breaks a bound or a constraint that was left out."""
        if self._is_beyond(z):
            return True
        if not self.held.size:
            return False
        pressure = (self.F(self.clip(z)) if F is None else F)[self.held]
        return bool((np.where(self.lb[self.held] == self.stated.lb[self.held], pressure, -pressure) < 0.0).any())

    def _is_beyond(self, z: Vector) -> bool:
        inside = self.clip(z)
        return bool(((inside < self.stated.lb) | (inside > self.stated.ub)).any())


def loosened(box: BoxProblem, start: Vector | None) -> Iterator[Loosened]:
    """The problem without all its far bounds, then without only those beyond each further gap. As a rule, nothing."""
    x0 = box.clip(box.extend(start))
    z = box.clip(np.zeros(box.n)) if box.affine and start is not None else x0
    F, room = box.F(z), np.empty((3, box.n))
    # Without entries there are no units but the user's own, in which x is taken to be of size 1 at least.
    root, least = np.ones(box.n), 1.0
    if affine := box.sparse_affine:
        M = affine[0]
        root *= np.sqrt(max(M.data.max(initial=0.0), -M.data.min(initial=0.0)) or 1.0)
        least = 0.0
    size, widest = _measure(z, x0, F, box.lb, box.ub, root, room)
    if not widest > FAR * max(size, least) > 0.0:  # one unit for all is enough to spare most problems the rest
        return
    if affine:
        root = 1.0 / ruiz(M.indptr, M.indices, M.data, box.n, RUIZ_PASSES, True)[0]
        size, _ = _measure(z, x0, F, box.lb, box.ub, root, room)
    if box.n_primal < box.n:
        room[2, : box.n_primal] = 0.0  # a large cost is no constraint
    size = max(size, least)
    steps = np.append(size, np.sort(room[room > size]))
    if not steps[-1] > FAR * size:
        return
    for first_far in steps[1:][steps[1:] > GAP * steps[:-1]]:
        below, above, held = room >= first_far
        lb = np.where(held, z, np.where(below, -np.inf, box.lb))
        ub = np.where(held, z, np.where(above, np.inf, box.ub))
        yield Loosened(box.map, box.n, lb, ub, box.n_primal, box, np.flatnonzero(held))


@kernel
def _measure(
    z: Vector, x0: Vector, F: Vector, lb: Vector, ub: Vector, root: Vector, room: Vector
) -> tuple[float, float]:
    """Write each unknown's room below, above and in F, or 0 for none. Returns the size and the widest room."""
    size = widest = 0.0
    for i in range(z.size):
        room[0, i] = room[1, i] = room[2, i] = 0.0
        if lb[i] == ub[i]:
            continue
        size = max(size, abs(x0[i]) * root[i])
        if np.isfinite(lb[i]):
            room[0, i] = (z[i] - lb[i]) * root[i]
        if np.isfinite(ub[i]):
            room[1, i] = (ub[i] - z[i]) * root[i]
        force = abs(F[i]) / root[i] if np.isfinite(F[i]) else 0.0
        if z[i] == (lb[i] if F[i] > 0.0 else ub[i]):
            room[2, i] = force
        else:
            size = max(size, force)
        widest = max(widest, room[0, i], room[1, i], room[2, i])
    return size, widest
