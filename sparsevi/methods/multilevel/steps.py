"""The iteration of ``Multilevel`` on the finest level."""

from collections.abc import Generator
from math import inf

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Facts
from sparsevi_backends.iterative import dots
from sparsevi_backends.iterative.krylov import Breakdown
from sparsevi_backends.iterative.multigrid.aggregation.modes import Hints
from sparsevi_backends.iterative.multigrid.backend import Multigrid
from sparsevi_backends.iterative.multigrid.classical.level import ClassicalLevel
from sparsevi_backends.iterative.multigrid.frame import Frame
from sparsevi_backends.iterative.multigrid.survey import Plan

from ...aliases import Vector
from ...version import __version__
from ..core.active_set import ActiveSet
from ..core.method import NOWHERE_FINITE, Step, Steps, stalled
from ..core.run import Run
from ..core.start import finite_start
from .kernels import BoxData
from .newton import sweep
from .setup import Setup, kept_setup, plain_matrix
from .watch import MARGIN, Watch

NEAR = 0.25  # a start whose residual is below this share of the origin's is better than one from the coarse levels
TRIAL_STEPS = 3  # after these, a start whose active set is not settling is dropped after all
SETTLING = 0.4  # the most changes in the active set, over those of the step before, that count as settling
FEW_CHANGES = 20
FAST_SWEEPS = 0.75  # the slowest rate at which a pair of sweeps is better value than a Krylov iteration
SWEEPS_PER_STEP = 8
MISLEADING = 0.01  # a linearisation that was wrong by this share of its q has put the active set many points off
MOST_HALVINGS = 20


def steps(run: Run, start: Vector | None, reduction: float, hints: Hints) -> Steps:
    box, setup = run.box, None
    begun = (box.clip(box.extend(start)), None) if box.affine else finite_start(box, start)
    if begun is None:
        return NOWHERE_FINITE
    try:
        x, F = begun[0], begun[1]
        J, q = _linearise(run, x, F)
        setup = kept_setup(run, J, hints)
        iteration = _Iteration(run, setup, x, F, reduction)
        iteration.adopt(J, q)
        if box.affine and not run.algebra.named:
            yield from iteration.sweeps()
        return (yield from iteration.newton_steps(start is not None))
    except Breakdown as trouble:
        if setup:
            setup.give_up()
        return stalled(str(trouble))
    finally:
        if setup:
            setup.team.close()


def _linearise(run: Run, x: Vector, F: Vector | None) -> tuple[sp.csr_array, Vector]:
    box = run.box
    J = plain_matrix(box.jacobian(x, F), box.lb, box.ub)
    return J, box.affine.q if box.affine else F - J @ x


class _Iteration:
    """x, and F where it is not affine, are the user's. The LCP ``model`` is in the hierarchy's frame."""

    def __init__(self, run: Run, setup: Setup, x: Vector, F: Vector | None, reduction: float) -> None:
        self.run, self.setup, self.x, self.F, self.reduction = run, setup, x, F, reduction
        self.frame: Frame = Frame()
        self.bounds = run.box.lb, run.box.ub

    def adopt(self, J: sp.csr_array, q: Vector) -> None:
        box, survey = self.run.box, self.run.survey(J)
        with self.run.algebra.timing("setup"):
            self.setup.load(survey.entries, self.run.check_time)
        if (frame := self.setup.hierarchy.frame) is not self.frame:
            self.frame, self.bounds = frame, (frame.point(box.lb), frame.point(box.ub))
        self.J, self.q = J, q
        self.model: BoxData = (frame.right_side(q), *self.bounds)

    def sweeps(self) -> Generator[Step, None, None]:
        """For as long as they converge fast, which they may on a strictly dominant matrix."""
        level, estimate = self.setup.hierarchy.levels[0], inf
        if self.setup.survey.plan is not Plan.SWEEPS or not isinstance(level, ClassicalLevel):
            return
        x, enough = self.frame.point(self.x), self.run.force_tol
        if self.frame.scale is not None:
            enough *= self.frame.scale.min()
        while True:
            for sweeps in range(1, SWEEPS_PER_STEP + 1):  # noqa: B007
                with self.run.algebra.timing("solves"):
                    previous, estimate = estimate, sweep(level, self.model, x)
                slow = not estimate < FAST_SWEEPS * previous
                if slow or estimate <= enough:
                    break
            self.x = self._users(x)
            yield Step(self.x, inner=sweeps)
            if slow:
                return

    def newton_steps(self, has_start: bool) -> Steps:
        run, setup = self.run, self.setup
        x = self.frame.point(self.x)
        on_trial = has_start and self._is_near(x)
        restart = not on_trial
        watch, changes, taken = Watch(), 0, 0
        while True:
            if self.F is not None:
                x = self.frame.point(self.x).copy()
            with run.algebra.timing("solves"):
                if restart and len(setup.hierarchy.levels) > 1:
                    x, taken = setup.start(self.model, run.check_time), 0
                newton = setup.newton
                newton.choose(self.model, x)
                previous, changes = changes, newton.mask()
            cycles, facts = self._solve(x, 0.0 if taken and not changes and self.F is None else self.reduction)
            newton.move(self.model, x)
            taken += 1
            length, restart = 1.0, False
            if self.F is None:
                self.x = self._users(x)
            else:
                length, restart = self._search(self._users(x))
            yield Step(self.x, self.F, step=length, inner=cycles, facts=facts)
            if on_trial and taken >= TRIAL_STEPS and changes > max(SETTLING * previous, FEW_CHANGES):
                on_trial, restart, watch = False, True, Watch()
            energy = newton.energy if self.F is None and setup.survey.symmetric else inf
            if watch.is_stuck(run.residual, changes, int(np.count_nonzero(newton.free)), energy):
                return stalled("the residual stopped falling")
            if self.F is not None:
                self.adopt(*_linearise(run, self.x, self.F))

    def _users(self, x: Vector) -> Vector:
        """A change of units must not move an unknown off its bound."""
        frame, box = self.frame, self.run.box
        point = frame.users_point(x)
        if frame.scale is not None:
            for own, users in zip(self.bounds, (box.lb, box.ub), strict=True):
                np.copyto(point, users, where=frame.unpermute(x == own))
        return point

    def _is_near(self, x: Vector) -> bool:
        distance = self.setup.newton.distance
        return distance(self.model, x) <= NEAR * distance(self.model, np.clip(0.0, *self.bounds))

    def _solve(self, x: Vector, reduction: float) -> tuple[int, Facts | None]:
        """Find the step on the free rows. The backend ``multigrid`` is this very hierarchy; any other is called."""
        run, setup, newton = self.run, self.setup, self.setup.newton
        if run.algebra.named and type(run.algebra.named) is not Multigrid:
            self._solve_with_backend(x)
            return 0, None
        with run.algebra.timing("solves"):
            enough, r = MARGIN * run.force_tol, newton.krylov.r
            if self.frame.scale is not None and r.any():  # the tolerance is in the user's units
                enough *= dots.max_norm(r) / dots.max_norm(self.frame.users_right_side(r))
            cycles = newton.solve(self.model, x, setup.survey.symmetric, reduction, enough, run.check_time)
        return cycles, Facts(Multigrid.name, f"sparsevi {__version__}", len(newton.top.blocks), setup.hierarchy.entries)

    def _solve_with_backend(self, x: Vector) -> None:
        frame, newton, system = self.frame, self.setup.newton, self.run.system()
        held, low = ~frame.unpermute(newton.free), frame.unpermute(x <= self.bounds[0])
        if not ActiveSet(held & low, held & ~low).factor(system, self.J):
            raise Breakdown("the matrix is singular on the free rows")
        newton.krylov.step[:] = frame.point(~held * system.solve(frame.users_right_side(newton.krylov.r)))

    def _search(self, target: Vector) -> tuple[float, bool]:
        """Move towards the model's answer. Returns the step length, and whether to start again from the coarse levels.

        An active-set step may raise the residual even where F is affine, so only a rise beyond the model's counts.
        """
        box, x = self.run.box, self.x
        assert self.F is not None
        before = dots.length(box.violations(x, self.F))
        for length in 0.5 ** np.arange(MOST_HALVINGS):
            trial = target if length == 1 else box.clip(x + length * (target - x))
            F, predicted = box.F(trial), self.J @ trial + self.q
            after = dots.length(box.violations(trial, F))
            if np.isfinite(F).all() and (after < before or after <= 2 * dots.length(box.violations(trial, predicted))):
                self.x, self.F = trial, F
                return float(length), bool(np.abs(F - predicted).sum() > MISLEADING * np.abs(self.q).sum())
        raise Breakdown("no step along the Newton direction lowers the residual")
