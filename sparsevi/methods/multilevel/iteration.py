"""The multilevel iteration for one LCP, on any levels that meet the protocol."""

from math import inf

import numpy as np

from ...aliases import Vector
from ..core.method import Step, Steps, stalled
from .model import Model
from .nested import nested_start
from .newton import LevelNewton
from .watch import STUCK, Watch

# A start whose residual is below this share of the origin's is better than one from the coarse levels. On obstacle and
# contact problems the two take equally long somewhere between 0.005 and 0.2.
NEAR = 0.03
TRIAL_STEPS = 3  # after these, a start whose active set is not settling is dropped after all
SETTLING = 0.4  # the most changes in the active set, over those of the step before, that count as settling
FEW_CHANGES = 20  # so few rows may come and go even beside the solution


def lcp_steps(model: Model, x: Vector, has_start: bool, reduction: float) -> Steps:
    """Steps towards the run's aim. They may raise ``Breakdown``.

    Progress is judged by the iteration's own residual, so it does not matter what the run does between two of them.
    """
    iteration = Iteration(model, x, has_start, reduction)
    iteration.choose()
    while True:
        yield iteration.advance(model.run.force_tol)
        if iteration.is_stuck(iteration.choose()):
            return stalled(STUCK)


class Iteration:
    """A step is ``choose`` and then ``advance``. Points come and go in the user's order and units.

    x is in the box. If ``has_start`` says that it is a guess at the solution, it is kept for as long as it proves
    good. Otherwise the coarse levels give the start, if there are any. Without them, a guess must beat the origin.
    """

    def __init__(self, model: Model, x: Vector, has_start: bool, reduction: float) -> None:
        self._reduction, self._watch = reduction, Watch()
        self._taken = self._changes = 0
        self._take(model, x)
        self._on_trial = has_start and self._is_near()
        self._restart = not self._on_trial and (has_start or model.level.coarser is not None)

    def _take(self, model: Model, x: Vector) -> None:
        self._model, self._x, self._is_new = model, model.point(x), True
        self._newton = LevelNewton(model.level, model.box, model.run.check_time)

    def pose(self, model: Model, x: Vector) -> None:
        """Go on with another LCP, from x."""
        level, free = self._model.level, self._newton.free
        self._take(model, x)
        if model.level is level:
            self._newton.free = free

    def choose(self) -> float:
        """Choose the free rows. Returns the length of the residual on them, in the model's units."""
        model = self._model
        with model.run.algebra.timing("solves"):
            if self._restart:
                self._x, self._taken = nested_start(model.level, model.box, model.run.check_time), 0
            self._restart = False
            self._changes_before, self._changes = self._changes, self._newton.choose(self._x)
        return self._newton.length

    def advance(self, tol: float) -> Step:
        """Solve on the free rows: roughly while they change, and to ``tol`` once they have settled."""
        model, newton, changes = self._model, self._newton, self._changes
        is_settled = self._taken and not (changes or self._is_new)
        cycles = model.solve(newton, self._x, 0.0 if is_settled else self._reduction, tol)
        newton.move(self._x)
        self._taken, self._is_new = self._taken + 1, False
        self._latest = changes, newton.free_rows, newton.energy if model.level.symmetric else inf
        is_settling = changes <= max(SETTLING * self._changes_before, FEW_CHANGES)
        if self._on_trial and model.level.coarser and self._taken >= TRIAL_STEPS and not is_settling:
            self._on_trial, self._restart, self._watch = False, True, Watch()
        return Step(model.users_point(self._x), inner=cycles, facts=model.facts)

    def is_stuck(self, residual: float, one_lcp: bool = True) -> bool:
        """Given the residual that the latest step left. The energies of different LCPs say nothing of progress."""
        changes, free_rows, energy = self._latest
        return self._watch.is_stuck(residual, changes, free_rows, energy if one_lcp else inf)

    def _is_near(self) -> bool:
        """Bounds that have moved a little leave a large residual, but one sweep removes that."""
        level, box, distance = self._model.level, self._model.box, self._newton.distance
        near = (NEAR if level.coarser else 1.0) * distance(np.clip(0.0, *box[1:]))
        if distance(self._x) <= near:
            return True
        level.sweep(box, self._x)
        return distance(self._x) <= near
