"""The proximal term of the safeguarded interior-point rules.

Each step solves for a proximal point: ρ·a is added to the diagonal, so dependent rows and free directions do no harm.
Primal and dual unknowns have a ρ each. It falls when the error that it leaves in the dual residual holds the iterates
back, and rises when solves get inaccurate.
"""

import numpy as np

from ...aliases import Mask, Vector
from ...kernels.barrier import proximal_error_by_side
from ...systems.metric import Metric
from ...systems.solvers.shortcut import WithShortcut

# These are relative to rows of size 1. The largest still lets an iteration converge, and the least is as good as none.
FIRST_RHO, LEAST_RHO, LARGEST_RHO = 1e-9, 1e-18, 1e-6
# Without multipliers the system is definite, and its factorisation is stable with less.
FIRST_DEFINITE_RHO = 1e-11
SOFTEST_FIRST_RHO = 1e-15  # still above the rounding of the diagonal, so that a singular J can be factored
# Where the solutions are unbounded, the barrier pushes x far out, and the rounding in F then blocks the last steps. A
# further term that falls with the gap, as in Pougkakiotis and Gondzio's proximal method of multipliers, keeps x within
# about 1/√ANTI_DRIFT times its first distance from the bounds.
ANTI_DRIFT = 1e-3
# A factorisation that pivots is the other cure for a poor solve. For a heavy factor it comes last, and ρ rises sooner.
HEAVY_FACTOR = 5_000_000
POOR_SOLVE, POOR_HEAVY_SOLVE = 1e-3, 1e-7
NEGLIGIBLE_GAP_ERROR = 0.1  # of the relative gap that is asked for
LEFT_SHARE = 0.1  # of the dual residual, that the proximal term may leave after a full step


class Regularisation:
    def __init__(self, system: WithShortcut, metric: Metric, tol: float) -> None:
        self._system, self._metric, self._tol = system, metric, tol
        self.rho, self._least = np.full(2, FIRST_RHO), LEAST_RHO
        self._anti_drift: Vector | float = 0.0  # for each unit of the gap

    def suit(self, compliance: float, one_sided: Mask, gap: float) -> None:
        """Choose the first ρ for an affine map, whose start has this gap."""
        if compliance > 1.0:  # J has tiny eigenvalues that are not 0, and a ρ above them would freeze those modes
            self.rho[0] = max(FIRST_RHO / compliance**2, SOFTEST_FIRST_RHO)
        elif self._metric.primal.all() and gap > 0.0:
            self.rho[0], self._anti_drift = FIRST_DEFINITE_RHO, np.where(one_sided, ANTI_DRIFT / gap, 0.0)

    def diagonal(self, gap: float) -> Vector:
        return self._metric.a * (np.where(self._metric.primal, *self.rho) + gap * self._anti_drift)

    @property
    def exhausted(self) -> bool:
        return bool(self.rho.min() >= LARGEST_RHO)

    @property
    def may_pivot(self) -> bool:
        return self.exhausted or self._system.factor_size < HEAVY_FACTOR

    def after_failure(self) -> None:
        self.rho = np.clip(100.0 * self.rho, FIRST_RHO / 1000, LARGEST_RHO)

    def after_short_step(self) -> None:
        """The solution may be far away, so nothing may hold x near its start."""
        self._anti_drift = 0.0

    def after_step(self, error: float, x: Vector, dx: Vector, defect: Vector, gap: float, objective: float) -> None:
        """``error`` is that of the step's solve, and ``defect`` the dual residual before it."""
        if self._system.current.shift > 0.0 or (error > POOR_HEAVY_SOLVE and not self.may_pivot):
            self._least = min(10.0 * self.rho.min(), LARGEST_RHO)  # only a sturdier factorisation may go lower again
            self.rho = np.maximum(self.rho, self._least)
            return
        if error > POOR_SOLVE:
            self.rho = np.minimum(10.0 * self.rho, LARGEST_RHO)
            return
        in_residual, in_gap = self.rho * proximal_error_by_side(self._metric.a, x, dx, self._metric.primal)
        hinders = in_residual > max(LEFT_SHARE * np.abs(defect).max(), self._tol)
        if (hinders & (self.rho <= self._least)).any() and self._least > LEAST_RHO:
            if self.may_pivot:
                self._system.current.escalate()
            self._least = LEAST_RHO
        gap = max(gap, NEGLIGIBLE_GAP_ERROR * self._tol * objective)
        cut = np.where(in_gap > 10.0 * gap, 100.0, np.where((in_gap > gap) | hinders, 10.0, 1.0))
        self.rho = np.maximum(self.rho / cut, self._least)
