"""The active-set Newton step: put on its bound each unknown that seems to belong there, and solve F = 0 for the rest.

It is Newton's step for the natural residual, and is exact on an affine map once the guess is right.
"""

from typing import NamedTuple

import numpy as np

from ...aliases import Mask, Vector
from ...problems.forms import BoxProblem
from ...problems.operators import Matrix
from ...systems.solvers.system import System


class ActiveSet(NamedTuple):
    at_lb: Mask
    at_ub: Mask

    @classmethod
    def guess(cls, box: BoxProblem, z: Vector, F: Vector, row_size: Vector, *, hold_ties: bool) -> "ActiveSet":
        """``row_size`` is the size of F that matches a unit of z. It decides which of the two is nearer to zero."""
        beyond, move = np.greater_equal if hold_ties else np.greater, F / row_size
        return cls(beyond(move, z - box.lb) | (box.lb == box.ub), beyond(z - box.ub, move))

    @property
    def free(self) -> Mask:
        return ~(self.at_lb | self.at_ub)

    def factor(
        self,
        system: System,
        J: Matrix,
        shift: Vector | float = 0.0,
        regularization: float = 0.0,
        row_size: Vector | None = None,
        escalates: bool = True,
    ) -> bool:
        """Factor J + diag(shift) on the free rows. The other arguments are those of ``NewtonSystem.factor``."""
        free = self.free
        diagonal = np.where(free, shift, 1.0)
        return system.factor(J, diagonal, free.astype(np.float64), regularization, row_size, escalates=escalates)

    def target(self, system: System, box: BoxProblem, z: Vector, F: Vector, tolerance: float = 1e-12) -> Vector:
        """Where the step leads, after ``factor``. The unknowns that are held are exactly on their bounds."""
        free, bound = self.free, np.where(self.at_lb, box.lb, box.ub)
        return np.where(free, z + system.solve(np.where(free, -F, bound - z), tolerance=tolerance), bound)
