"""The linearised complementarity problem: lb <= z + d <= ub, complementary to F + (J + shift·diag(row_size))·d.

Work on it calls none of the user's functions, so three solvers are tried in turn. Active-set steps start from the
bounds that z is on, and near a solution the first is exact. Pivoting follows on a small problem, since it needs no
monotonicity, and the interior-point method on a large one or under a named backend. The unknown is the step d, so that
nothing cancels.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...aliases import Mask, Vector
from ...problems.forms import affine_box
from ...problems.formulation import Formulation
from ...problems.low_rank import dense, plus_term
from ...problems.operators import LowRank, Matrix, sparse_part
from ..core.active_set import ActiveSet
from ..core.method import limited
from ..core.nested import Nested
from ..core.run import Run
from ..core.step_rules import SOLVE_TOLERANCE
from ..interior_point.method import InteriorPoint
from ..pivoting.kernels import UNFINISHED
from ..pivoting.path import FirstBasis, LemkePath, Scaled
from .scaling import Scales

MOST_PIVOTED = 600  # unknowns: up to here a dense pivoting path costs less than the interior-point method
# A path usually has fewer pivots than unknowns. A much longer one is a loop, and another start or shift does better.
PIVOTS_PER_UNKNOWN, SPARE_PIVOTS = 3, 50
# Active-set steps may cycle, so they get fewer tries where pivoting can take over.
ACTIVE_SET_STEPS, ACTIVE_SET_STEPS_BEFORE_PIVOTING = 10, 2
INTERIOR_POINT_BUDGET = 60  # iterations; a problem that it can solve seldom needs half
# A step solves the problem if it leaves this share of the scaled residual.
FORCING = 1e-6
# A step longer than this, in scaled units, comes from a nearly singular matrix.
LONGEST_STEP = 1e3


class Subproblem:
    """One Jacobian, for any shift and any point near where it was taken."""

    def __init__(self, run: Run, J: Matrix, scales: Scales) -> None:
        self._run, self._box, self._J, self._scales = run, run.box, J, scales
        self._row_size = scales.row_size
        self._pivots = run.box.n <= MOST_PIVOTED and not run.algebra.named
        self._factored: tuple[float, Mask] | None = None

    def target(self, z: Vector, F: Vector, shift: float, *, thorough: bool = True) -> Vector | None:
        """z + d, or None if no solution was found within ``LONGEST_STEP``.

        Unless ``thorough``, the interior-point method, which costs many factorisations, is left out.
        """
        step = self._by_active_sets(z, F, shift)
        if self._pivots and (step is None or self._length(step) > LONGEST_STEP):
            held = self._held(z, F)
            step = self._by_pivoting(z, F, shift, FirstBasis(held.free, held.at_ub), self._on_bounds(z))
        elif step is None and thorough:
            step = self._by_interior_point(z, F, shift)
        return self._moved(z, step)

    def other_target(self, z: Vector, F: Vector, shift: float) -> Vector | None:
        """The solution that pivoting reaches from the bounds. Where there are several, it holds more unknowns there."""
        step = self._by_pivoting(z, F, shift, self._on_bounds(z)) if self._pivots else None
        return self._moved(z, step)

    def _moved(self, z: Vector, step: Vector | None) -> Vector | None:
        if step is None or not self._length(step) <= LONGEST_STEP:
            return None
        lb, ub = self._box.lb, self._box.ub
        return np.where(step <= lb - z, lb, np.where(step >= ub - z, ub, self._box.clip(z + step)))

    def _length(self, step: Vector) -> float:
        return float(np.abs(step / self._scales.column_scale).max())

    def _residual(self, z: Vector, F: Vector, shift: float, step: Vector) -> float:
        move = (F + self._J @ step) / self._row_size + shift * step
        return self._length(np.clip(move, step - (self._box.ub - z), step - (self._box.lb - z)))

    def _by_active_sets(self, z: Vector, F: Vector, shift: float) -> Vector | None:
        box, system, diagonal = self._box, self._run.active_set_system(self._J), shift * self._row_size
        low, high = box.lb - z, box.ub - z
        enough = FORCING * self._residual(z, F, shift, np.zeros(box.n))
        active = self._held(z, F)
        for _ in range(ACTIVE_SET_STEPS_BEFORE_PIVOTING if self._pivots else ACTIVE_SET_STEPS):
            self._run.check_time()
            free, bound = active.free, np.where(active.at_lb, low, high)
            if not self._factor(active, shift):
                return None
            step = np.where(free, system.solve(np.where(free, -F, bound), tolerance=SOLVE_TOLERANCE), bound)
            if not (system.error < 1.0 and np.isfinite(step).all()):
                return None
            if self._residual(z, F, shift, step) <= enough:
                return step
            ahead = ActiveSet.guess(
                box, z + step, F + self._J @ step + diagonal * step, self._row_size, hold_ties=False
            )
            if np.array_equal(ahead, active):  # only the error of the solve is left
                return step if system.error < FORCING else None
            active = ahead
        return None

    def _held(self, z: Vector, F: Vector) -> ActiveSet:
        """The bounds that z is on, and that F presses it against."""
        lb, ub = self._box.lb, self._box.ub
        return ActiveSet(((z == lb) & (F >= 0.0)) | (lb == ub), (z == ub) & (F <= 0.0))

    def _factor(self, active: ActiveSet, shift: float) -> bool:
        free = active.free
        if not (self._factored and self._factored[0] == shift and np.array_equal(self._factored[1], free)):
            done = active.factor(self._run.active_set_system(self._J), self._J, shift * self._row_size)
            self._factored = (shift, free) if done else None
        return self._factored is not None

    @cached_property
    def _scaled_entries(self) -> sp.csr_array:
        A = self._scales.scaled(self._J)
        return sp.csr_array(dense(A)) if isinstance(A, LowRank) else A

    def _on_bounds(self, z: Vector) -> FirstBasis:
        return FirstBasis(np.zeros(z.size, bool), self._box.ub - z < z - self._box.lb)

    def _by_pivoting(self, z: Vector, F: Vector, shift: float, *bases: FirstBasis) -> Vector | None:
        """Lemke's paths from these bases, in turn."""
        box, (row_scale, column_scale) = self._box, self._scales
        low, high = box.lb - z, box.ub - z
        shifted = self._scaled_entries + shift * sp.eye_array(box.n, format="csr")
        problem = Scaled(shifted, F / row_scale, low / column_scale, high / column_scale)
        most = SPARE_PIVOTS + PIVOTS_PER_UNKNOWN * box.n
        for basis in bases:
            self._run.check_time()
            path = LemkePath(problem, basis)
            while path.pivots < most and path.follow(most - path.pivots) == UNFINISHED:
                pass
            if path.t == 0.0 and np.abs(scaled := path.point()).max() <= LONGEST_STEP:
                on_lb, on_ub = scaled <= low / column_scale, scaled >= high / column_scale
                return np.where(on_lb, low, np.where(on_ub, high, scaled * column_scale))
        return None

    def _by_interior_point(self, z: Vector, F: Vector, shift: float) -> Vector | None:
        run, box, J = self._run, self._box, self._J
        S = sparse_part(J) + sp.diags_array(shift * self._row_size, format="csr")
        linear = affine_box(plus_term(S, J), F, box.lb - z, box.ub - z)
        linear.n_primal = box.n_primal
        nested = Nested(run, Formulation(box.n, linear), None, run.workspace.part())
        inner, enough = nested.inner, FORCING * self._residual(z, F, shift, np.zeros(box.n))
        self._factored = None
        for _ in limited(nested.steps(InteriorPoint()._steps), INTERIOR_POINT_BUDGET):
            run.check_time()
            if inner.solved or self._residual(z, F, shift, inner.latest) <= enough:
                return inner.latest.copy()
        return None
