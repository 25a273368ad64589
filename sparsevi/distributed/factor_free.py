"""The serial first-order iterations, on PETSc's product and with their sums taken over all the ranks."""

from contextlib import closing

import numpy as np

from sparsevi_backends.iterative.team import Team

from ..aliases import Vector
from ..methods.core.method import Steps
from ..methods.core.run import Run
from ..methods.first_order.correction import Scaling
from ..methods.first_order.operators import by_products
from ..methods.first_order.passes import Passes
from ..methods.first_order.stretches import stretches
from .engine import MPI, Product, from_rows, own_rows
from .problem import DistributedLCP
from .ranks import Ranks
from .survey import DistributedSurvey

SCHUR_LAYERS = 3  # constraints, the unknowns that only they hold, and the constraints on those
RUIZ_PASSES = 3
# A look at the clock is a reduction, so only one in so many is taken. Products are short beside a time limit.
LOOKS_SKIPPED = 8


class ReducedPasses(Passes):
    def __init__(self, team: Team, run: Run, ranks: Ranks) -> None:
        super().__init__(team, self._look_at_clock)
        self._run, self._ranks, self._looks = run, ranks, 0

    def total(self, own: Vector) -> Vector:
        return self._ranks.reduce(np.array(own, dtype=np.float64), MPI.SUM)

    def _look_at_clock(self) -> None:
        self._looks += 1
        if self._looks % LOOKS_SKIPPED == 0:
            self._run.check_time()


def factor_free_steps(run: Run, problem: DistributedLCP, survey: DistributedSurvey, start: Vector | None) -> Steps:
    with run.algebra.timing("setup"):
        scale = _scale(problem, survey) if problem.has_entries else np.ones(problem.n)
    x = problem.point(start)
    with closing(Team(run.algebra.threads)) as team:
        passes = ReducedPasses(team, run, problem.ranks)
        iteration = by_products(problem.box, problem.M, Scaling(scale, scale), survey.symmetric, passes)
        return (yield from stretches(run, iteration, x, problem.box.F(x)))


def _scale(problem: DistributedLCP, survey: DistributedSurvey) -> Vector:
    """A unit diagonal, or that of the Schur complement where M has none. Ruiz's passes then even an unsymmetric M."""
    diagonal = np.abs(problem.M.diagonal())
    if survey.symmetric and survey.has_positive_diagonal:
        return diagonal**-0.5
    rows = own_rows(problem.M.A)
    np.square(rows.data, out=rows.data)
    squares = Product(from_rows(rows, problem.ranks.comm))
    step = _inverse(diagonal)
    for _ in range(SCHUR_LAYERS):
        step = np.where(step > 0.0, step, _inverse(squares(step)))
    step[step == 0.0] = 1.0
    for _ in range(RUIZ_PASSES):
        size = step * (squares(step) + squares.transposed(step)) / 2
        step /= np.sqrt(np.where(size > 0.0, size, 1.0))
    return np.sqrt(step)


def _inverse(values: Vector) -> Vector:
    return np.divide(1.0, values, out=np.zeros(values.size), where=values > 0.0)
