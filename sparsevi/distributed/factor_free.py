"""The serial first-order iterations, on PETSc's product and with their sums taken over all the ranks."""

from contextlib import closing

import numpy as np

from sparsevi_backends.iterative.team import Team

from ..aliases import Vector
from ..methods.core.method import Steps
from ..methods.core.run import Run
from ..methods.first_order.operators import by_products
from ..methods.first_order.passes import Passes
from ..methods.first_order.stretches import stretches
from ..systems.survey.scaling import Scaling
from .engine import MPI
from .problem import DistributedLCP
from .ranks import Ranks
from .survey import DistributedSurvey

# A look at the clock is a reduction, so only one in so many is taken. Products are short beside a time limit.
LOOKS_SKIPPED = 8


class ReducedPasses(Passes):
    def __init__(self, team: Team, run: Run, ranks: Ranks) -> None:
        super().__init__(team, self._look_at_clock)
        self._run, self._ranks, self._looks = run, ranks, 0

    def total(self, own: Vector) -> Vector:
        return self._ranks.reduce(np.array(own, dtype=np.float64), MPI.SUM)

    def largest(self, *own: float) -> list[float]:
        return self._ranks.max(*own)

    def _look_at_clock(self) -> None:
        self._looks += 1
        if self._looks % LOOKS_SKIPPED == 0:
            self._run.check_time()


def factor_free_steps(
    run: Run, problem: DistributedLCP, survey: DistributedSurvey, start: Vector | None, patience: int
) -> Steps:
    with run.algebra.timing("setup"):
        scale = survey.step_scale
    x = problem.point(start)
    with closing(Team(run.algebra.threads)) as team:
        passes = ReducedPasses(team, run, problem.ranks)
        iteration = by_products(problem.box, problem.M, Scaling(scale, scale), survey.symmetric, passes)
        return (yield from stretches(run, iteration, x, problem.box.F(x), patience))
