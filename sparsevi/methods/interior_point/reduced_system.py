"""The interior-point system J + diag(p): whole, by multigrid (``control_system``), or without its settled unknowns.

An unknown that has settled on a bound has p = u/s far above the rest of its row, and growing. One block Gauss-Seidel
pass over the settled unknowns S and the rest R,

    Δ_S = r_S / p_S,    Δ_R = (J_RR + diag(p_R))⁻¹ (r_R - J_RS Δ_S),    Δ_S = (r_S - J_S Δ) / p_S

is then wrong only by the ratio of the two, and the factor of J_RR is much smaller than that of J. The unknowns stay in
the iteration, so one that turns out not to be settled only ends the reduction.
"""

import numpy as np
import scipy.sparse as sp

from ...aliases import Indices, Mask, Vector
from ...kernels.barrier import rest_right_side, with_settled
from ...problems.operators import Matrix
from ...systems.solvers.newton import NewtonSystem
from ..core.run import Run
from .control_system import ControlSystem, find_state_equation
from .equations import Barrier, PrimalDual

# p over the size of the row: an unknown is left out above the first, and must stay above the second.
SETTLED, UNSETTLED = 100.0, 10.0
# After a long step, a slack or multiplier that keeps this share of its value has a positive limit (Tapia's indicator).
LONG_STEP, STEADY = 0.7, 0.85
# A new analysis costs several factorisations. It pays if the factor shrinks by half and many iterations are to come,
# as they are where some pairs are degenerate, since those gain under half a digit in each.
LEAST_SETTLED_SHARE, LEAST_DEGENERATE_SHARE, LEAST_DIGITS_LEFT = 0.25, 0.03, 4
FEWEST_UNKNOWNS = 5000  # below this an iteration is mostly overhead
MOST_REDUCTIONS = 2


class ReducedSystem:
    """``factored`` is the system in use: ``whole``, unless ``choose`` or ``consider`` has found a cheaper one."""

    def __init__(self, run: Run, barrier: Barrier) -> None:
        self._run, self._barrier, self._reductions = run, barrier, 0
        self.whole = run.system()
        self.factored: NewtonSystem | ControlSystem = self.whole
        self._settled: Indices = np.arange(0)

    def choose(self, J: Matrix, primal: Mask, a: Vector) -> None:
        """Before the first step on a constant J: use multigrid if this is a heavy problem of optimal control."""
        if self._barrier.movable.all() and (equation := find_state_equation(self._run, J, primal, a)):
            self.factored = ControlSystem(self._run, J, equation)

    @property
    def avoids_a_factor(self) -> bool:
        return isinstance(self.factored, ControlSystem)

    @property
    def is_reduced(self) -> bool:
        return self._settled.size > 0

    def consider(self, J: Matrix, a: Vector, before: PrimalDual, after: PrimalDual, length: float) -> None:
        """Look at a step of this length on a constant J, and leave out the settled unknowns if that pays."""
        run, barrier = self._run, self._barrier
        if self._settled.size or self._reductions >= MOST_REDUCTIONS or length < LONG_STEP or a.size < FEWEST_UNKNOWNS:
            return
        if not isinstance(J, sp.csr_array) or self.whole.iterative or run.residual < 10**LEAST_DIGITS_LEFT * run.tol:
            return
        steady = after.u > STEADY * before.u
        settled = barrier.total(steady * after.u / after.s) > SETTLED * a
        degenerate = np.count_nonzero(~steady & (after.s < STEADY * before.s))
        if LEAST_SETTLED_SHARE <= settled.mean() < 1.0 and degenerate >= LEAST_DEGENERATE_SHARE * a.size:
            self._reduce(J, settled)

    def factor(self, J: Matrix, p: Vector, a: Vector | None, may_pivot: bool) -> bool:
        movable, self._latest = self._barrier.movable, (J, p, a, may_pivot)
        if isinstance(self.factored, ControlSystem) and self.factored.factor(p):
            return True
        if self._settled.size and a is not None and (p[self._settled] > UNSETTLED * a[self._settled]).all():
            self._over_p, rest = 1 / p, self._rest
            J, p, movable, a = self._block, p[rest], movable[rest], a[rest]
        else:
            self.restore()
        assert isinstance(self.factored, NewtonSystem)
        return self.factored.factor(J, p, movable, row_size=a, apart=False, escalates=may_pivot)

    def solve(self, r: Vector, tolerance: float) -> Vector:
        if isinstance(self.factored, ControlSystem):
            dx = self.factored.solve(r, tolerance=tolerance)
            if not self.factored.failed:
                return dx
            self.restore()
            if not self.factor(*self._latest):
                self.whole.error = np.inf
                return dx
        if not self._settled.size:
            return self.whole.solve(r, tolerance=tolerance)
        b = rest_right_side(*self._coupling, self._rest, r, self._over_p)
        dx_rest = self.factored.solve(b, tolerance=tolerance)
        return with_settled(*self._settled_rows, self._settled, self._rest, r, self._over_p, dx_rest)

    def restore(self) -> None:
        """Go back to the whole system."""
        if self.factored is not self.whole:
            self.factored.close()
        self.factored, self._settled = self.whole, np.arange(0)

    def _reduce(self, J: sp.csr_array, settled: Mask) -> None:
        with self._run.algebra.timing("setup"):
            self._settled, self._rest = np.flatnonzero(settled), np.flatnonzero(~settled)
            rows = J[self._rest]
            self._block, coupling, own = rows[:, self._rest], rows[:, self._settled], J[self._settled]
            self._coupling = coupling.indptr, self._settled[coupling.indices].astype(own.indices.dtype), coupling.data
            self._settled_rows = own.indptr, own.indices, own.data
        self.factored = self._run.system("without settled unknowns")
        self._reductions += 1
