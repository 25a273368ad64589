"""An LCP in the order and the units of a hierarchy, with the way there and back."""

import numpy as np

from sparsevi_backends import Facts
from sparsevi_backends.iterative.multigrid.frame import Frame

from ...aliases import Vector
from ..core.run import Run
from .kernels import BoxData
from .level import Level
from .newton import LevelNewton

MARGIN = 0.5  # the linear residual aimed at, relative to tol; the rest is left for rounding


class Model:
    """The LCP of the finest ``level``'s matrix and the user's q, lb and ub, which ``box`` has in the ``frame``.

    The run lends only its clock and its linear algebra, so this need not be the run's own problem.
    """

    def __init__(self, run: Run, level: Level, frame: Frame, users: BoxData, facts: Facts | None) -> None:
        self.run, self.level, self.frame, self.facts = run, level, frame, facts
        q, lb, ub = users
        self.box: BoxData = frame.right_side(q), frame.point(lb), frame.point(ub)
        self._users_bounds = lb, ub

    def point(self, x: Vector) -> Vector:
        """A copy of a user's point, in the frame."""
        point = self.frame.point(x)
        return x.copy() if point is x else point

    def users_point(self, x: Vector) -> Vector:
        """A change of units must not move an unknown off its bound."""
        x, scale = self.frame.unpermute(x), self.frame.scale
        if scale is None:
            return x
        point = x * scale
        for bound in self._users_bounds:
            np.copyto(point, bound, where=x == bound / scale)
        return point

    def solve(self, newton: LevelNewton, x: Vector, reduction: float, tol: float) -> int:
        """Find the step on the free rows, and count its cycles. ``tol`` is in the user's units."""
        level, enough = self.level, MARGIN * tol
        with self.run.algebra.timing("solves"):
            if self.frame.scale is not None and newton.length:
                r = level.krylov.r
                enough *= level.largest(r) / level.largest(self.frame.users_right_side(r))
            return newton.solve(reduction, enough)
