"""The Newton iteration itself, shared by ``Newton`` and the proximal perturbation."""

from collections import deque

import numpy as np

from ...aliases import Vector
from ...kernels import fischer_burmeister
from ...problems.operators import Matrix
from ...systems.metric import row_norms
from ..core.active_set import ActiveSet
from ..core.polish import RHO
from ..core.progress import Stall
from ..core.run import Run
from ..core.step_rules import MOST_HALVINGS, SOLVE_TOLERANCE
from .merit import Merit, MeritPoint

# Rows are scaled anew only when a slope has changed by this factor, so that merits stay comparable.
RESCALE_FACTOR = 10.0
# Multiples of the row sizes that are added to J's diagonal, in turn, while the direction is of no use.
SHIFTS = (0.0, 1e-4, 1e-2, 1.0)
ACTIVE_SET_REDUCTIONS = 1  # of the step length, since a shorter step does not mend a wrong active set
# On an affine map a full active-set step often raises the merit on its way to the answer, so a watchdog accepts
# this multiple of the best merit, for this many steps without progress.
WATCHDOG_GROWTH, WATCHDOG_STEPS = 1e3, 5


class Semismooth:
    """Call ``advance`` for each step. ``here`` is the iterate, and ``stall`` watches its merit."""

    def __init__(self, run: Run, merit: Merit, z: Vector, F: Vector, memory: int, active_set: bool) -> None:
        self._run, self._box, self._merit = run, run.box, merit
        self.here = self.first = self._record = self._best = MeritPoint(z, F, np.inf)
        self.stall = Stall()
        self._recent: deque[float] = deque(maxlen=memory)
        self._may_guess = self._guessing = active_set
        self._guess: ActiveSet | None = None
        self._failed_guesses = self._wait = 0
        self._shift = 0

    def advance(self, J: Matrix | None = None) -> bool:
        """Take one step, with the Jacobian here if the caller has it. False if no direction reduces the merit."""
        J = self._box.jacobian(self.here.z, self.here.F) if J is None else J
        self._rescale(J)
        if not 0.0 < self.here.merit < np.inf:
            return False
        found = self._active_set_step(J) or self._smooth_step(J) or self._gradient_step(J)
        if found is None:
            return False
        self.here = found
        self._recent.append(found.merit)
        if self.stall.update(found.merit):
            self._record = found
        if found.merit < self._best.merit:
            self._best = found
        return True

    def _rescale(self, J: Matrix) -> None:
        merit, here = self._merit, self.here
        if merit.confined:
            size = row_norms(J, here.z, here.F)
            size = size if merit.pull is None else size + merit.pull
            if self._recent and np.abs(np.log(size / merit.size)).max() < np.log(RESCALE_FACTOR):
                return
            merit.size = size
        elif self._recent:
            return
        else:
            size = self._run.system().row_sizes(J)
            merit.size = merit.weight = size if merit.pull is None else size + merit.pull
        kept = (here, self.first, self._record, self._best)
        self.here, self.first, self._record, self._best = (merit.at(point.z, point.F) for point in kept)
        self.stall.rebase(self._record.merit)
        self._recent.clear()
        self._recent.append(self.here.merit)

    def _active_set_step(self, J: Matrix) -> MeritPoint | None:
        """Put on its bound each unknown that seems to belong there, and solve F = 0 for the others."""
        if not self._may_guess:
            return None
        box, merit, here = self._box, self._merit, self.here
        F = merit.pulled(here.z, here.F)
        active = ActiveSet.guess(box, here.z, F, merit.size, hold_ties=False)
        previous, self._guess = self._guess, active
        self._wait -= 1
        if not self._guessing and (self._wait > 0 or previous is None or not np.array_equal(previous, self._guess)):
            return None
        system, found = self._run.active_set_system(J), None
        factored = active.factor(system, J, 0.0 if merit.pull is None else merit.pull, RHO)
        target = active.target(system, box, here.z, F, SOLVE_TOLERANCE) if factored else None
        if target is not None and system.error < 1.0 and np.isfinite(target).all():
            trusted = not merit.confined and not self._failed_guesses and self.stall.idle < WATCHDOG_STEPS
            reference = WATCHDOG_GROWTH * self._best.merit if trusted else here.merit
            found = merit.search(here, target, reference, ACTIVE_SET_REDUCTIONS)
        self._guessing = found is not None and found.step >= 1.0
        if not self._guessing:
            self._failed_guesses += 1
            self._wait = self._failed_guesses
        if found is None and not merit.confined and self._failed_guesses == 1:
            self.here, self.stall.idle = self._best, 0
            self._recent.clear()
            self._recent.append(self.here.merit)
        return found

    def _smooth_step(self, J: Matrix) -> MeritPoint | None:
        value, p, q = self._linearise()
        for level in range(self._shift, len(SHIFTS)):
            self._run.check_time()
            target = self._target(J, value, p, q, SHIFTS[level])
            if target is not None and (
                found := self._merit.search(self.here, target, max(self._recent), MOST_HALVINGS)
            ):
                self._shift = max(level - 1, 0)
                return found
        self._shift = 0
        return None

    def _gradient_step(self, J: Matrix) -> MeritPoint | None:
        """Steepest descent of the merit, as far as the linear model goes down."""
        box, merit, here = self._box, self._merit, self.here
        value, p, q = self._linearise()
        p = p if merit.pull is None else p + q * merit.pull
        gradient = p * merit.weight * value + J.T @ (q * merit.weight * value)
        direction = -gradient / merit.weight
        if merit.confined:
            direction[((here.z == box.lb) & (direction < 0)) | ((here.z == box.ub) & (direction > 0))] = 0.0
        change = p * direction + q * (J @ direction)
        length = -(gradient @ direction) / (change @ (merit.weight * change))
        if not 0.0 < length < np.inf:
            return None
        return merit.search(here, here.z + length * direction, here.merit, MOST_HALVINGS)

    def _linearise(self) -> tuple[Vector, Vector, Vector]:
        box, merit, here = self._box, self._merit, self.here
        return fischer_burmeister.linearise(here.z, merit.pulled(here.z, here.F), box.lb, box.ub, merit.size)

    def _target(self, J: Matrix, value: Vector, p: Vector, q: Vector, shift: float) -> Vector | None:
        """Where the full step leads, for a residual with the Jacobian diag(p) + diag(q)·J."""
        merit, system = self._merit, self._run.active_set_system(J)
        diagonal = shift * merit.size if merit.pull is None else shift * merit.size + merit.pull
        if not system.factor(J, p + q * diagonal, q, RHO):
            return None
        target = self.here.z - system.solve(value, tolerance=SOLVE_TOLERANCE)
        return target if system.error < 1.0 and np.isfinite(target).all() else None
