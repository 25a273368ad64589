"""One iteration of Liang and Qian's method: a factorisation, a predictor, m composite Newton steps, and centring.

With R(Δ) = G(z + Δ) - G(z) - G'Δ, the sum of the predictor and the first i composite steps solves

    G'Δ_i = -G(z) - R(Δ_{i-1}),    G'Δ_0 = -G(z)

and centring adds μ to the last block of the right side. Subclasses give the start, μ and the step length.
"""

from abc import ABC, abstractmethod

import numpy as np

from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.operators import Matrix
from ...systems.solvers.shortcut import WithShortcut
from ..core.method import Step
from ..core.run import Run
from .equations import Barrier, Equations, PrimalDual


class PredictorCorrector(ABC):
    # Relative residuals of the linear solves. The predictor only sets μ and the corrector's right side.
    predictor_tolerance = 1e-3
    tolerance = 1e-7

    point: PrimalDual
    F: Vector
    J: Matrix

    def __init__(self, run: Run, box: BoxProblem, level: int) -> None:
        self.run, self.box, self.level = run, box, level
        self.barrier = Barrier(box)
        self.system = WithShortcut(run.system())
        self.dx = np.zeros(box.n)
        self.a: Vector | None = None  # the metric's weights
        self.objective = 1.0  # what the gap is relative to
        self._defect: tuple[PrimalDual, Equations] | None = None
        self.width = 1.0  # multiplies the distance of the next start from the bounds

    @abstractmethod
    def begin(self, start: Vector | None) -> bool:
        """Set the first point. False if there is none at which F is finite."""

    @abstractmethod
    def advance(self) -> Step | None:
        """Take one iteration, or return None if no step can be computed."""

    @property
    def mu(self) -> float:
        return self.point.gap / max(self.barrier.pairs, 1)

    @property
    def defect(self) -> Equations:
        """-G at the current point."""
        if self._defect is None or self._defect[0] is not self.point:
            self._defect = self.point, self.barrier.defect(self.point, self.F)
        return self._defect[1]

    def factor(self, shift: Vector | float = 0.0, may_pivot: bool = True) -> bool:
        """Factor G', with ``shift`` added to the diagonal of J."""
        movable = self.barrier.movable
        self.diagonal = self.barrier.total(self.point.u / self.point.s) + shift
        p = np.where(movable, self.diagonal, 1.0)
        return self.system.factor(self.J, p, movable, row_size=self.a, apart=False, escalates=may_pivot)

    def solve(self, right: Equations, tolerance: float | None = None) -> PrimalDual:
        dx = self.system.solve(self.barrier.condense(self.point, right), tolerance=tolerance or self.tolerance)
        return self.barrier.expand(self.point, dx, right)

    def curvature(self, dx: Vector) -> Vector | float:
        """F(x + Δx) - F(x) - JΔx."""
        return 0.0

    def improves(self, direction: PrimalDual, previous: PrimalDual) -> bool:
        """Whether a further composite step is kept."""
        return self.point.max_step(direction) >= min(1.0, self.point.max_step(previous))

    def correct(self, defect: Equations, predictor: PrimalDual, mu: float) -> tuple[PrimalDual, Equations]:
        """The direction of this level with centring, and its right side."""
        direction, right = predictor, defect
        for level in range(1, self.level + 1):
            dual = defect.dual - self.barrier.movable * self.curvature(direction.x)
            trial = Equations(dual, defect.primal, defect.pair - direction.s * direction.u)
            if level == 1:
                right = trial
            if self.level > 1:
                composite = self.solve(trial)
                if level > 1 and not self.improves(composite, direction):
                    break
                direction, right = composite, trial
        right = right._replace(pair=right.pair + mu)
        return self.solve(right), right

    def centre(self, defect: Equations, mu: float) -> PrimalDual:
        """The plain Newton step towards the central path at μ."""
        return self.solve(defect._replace(pair=defect.pair + mu))

    def predicted_gap(self, predictor: PrimalDual, length: float) -> float:
        return dot(self.point.s + length * predictor.s, self.point.u + length * predictor.u)
