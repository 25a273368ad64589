"""The levels for one matrix, of whichever kind its survey calls for, and Krylov solves with their cycle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...interface import Mask
from ..krylov import Breakdown, KrylovSolver
from ..team import Team
from .aggregation import setup as aggregation
from .aggregation.cycle import AggregationCycle
from .aggregation.modes import NO_HINTS, Hints, near_null_space
from .classical import setup as classical
from .classical.cycle import ClassicalCycle
from .classical.level import ClassicalLevel
from .level import Cycle, Level
from .survey import Plan, Survey

DRIFT = 0.25  # a matrix whose diagonal has moved by this share needs coarse levels of its own
# A trial passes if so many cycles cut a smooth residual by this factor. Second-order operators need about half of them.
TRIAL_CYCLES, TRIAL_REDUCTION = 16, 0.01


class Hierarchy:
    """Its vectors are in ``frame``. It leaves the team's threads running: the caller closes the team."""

    def __init__(self, survey: Survey, team: Team, check_time: Callable[[], None], hints: Hints = NO_HINTS) -> None:
        if not survey.has_positive_diagonal:
            raise Breakdown("multigrid needs a matrix with a positive diagonal")
        self.survey, self.team = survey, team
        self.levels: Sequence[Level]
        self.aggregated = (hints.given or survey.plan in (Plan.NODES, Plan.DOUBTFUL)) and survey.symmetric
        if self.aggregated:
            self.frame = survey.nodal_frame()
            finest = aggregation.finest_level(survey.rows, self.frame, survey.node_size, team)
            self.levels = aggregation.coarsen(finest, near_null_space(finest, self.frame, hints), check_time)
        else:
            self.frame = survey.scalar_frame()
            level = ClassicalLevel(self.frame.matrix(survey.matrix, team), team)
            self.levels = [level] if survey.plan is Plan.SWEEPS else classical.coarsen(level, check_time)
        self._built_for = self.levels[0].diagonal.copy()

    @property
    def entries(self) -> int:
        return sum(level.entries for level in self.levels)

    def cycle(self, top: int = 0) -> Cycle:
        """A new cycle on this level and those below it."""
        levels: Any = self.levels
        if self.aggregated and top:
            AggregationCycle(levels)  # coarse matrices depend on the masks above them, which a new cycle clears
        return AggregationCycle(levels[top:]) if self.aggregated else ClassicalCycle(levels[top:])

    def reload(self, survey: Survey) -> bool:
        """Take another matrix on the finest level alone. False if the hierarchy must be rebuilt."""
        finest = self.levels[0]
        if not isinstance(finest, ClassicalLevel):  # aggregation's masks need coarse matrices that match
            return False
        self.survey = survey
        finest.load(self.frame.matrix(survey.matrix, self.team))
        return bool((np.abs(finest.diagonal - self._built_for) <= DRIFT * self._built_for).all())

    def try_out(self, free: Mask, check_time: Callable[[], None]) -> None:
        """Raise Breakdown unless conjugate gradients converge fast on these rows, with a smooth right side."""
        cycle = self.cycle()
        cycle.mask(free)
        result = krylov_solver(cycle).solve(
            "conjugate_gradients", free.astype(float), TRIAL_REDUCTION, TRIAL_CYCLES, check_time
        )
        if not result.error <= TRIAL_REDUCTION:
            raise Breakdown("the multigrid cycles converge too slowly")


def krylov_solver(cycle: Cycle) -> KrylovSolver:
    """For the free rows of the cycle's top level."""
    top = cycle.levels[0]
    return KrylovSolver(top.n, top.multiply, lambda r: (top.z, cycle.apply(r)), top.team, top.blocks)
