"""``Multilevel`` on one process: the hierarchy for each matrix, and the outer loop for a nonlinear F."""

from collections.abc import Generator
from math import inf

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Facts
from sparsevi_backends.iterative import dots
from sparsevi_backends.iterative.krylov import Breakdown
from sparsevi_backends.iterative.multigrid.aggregation.modes import Hints
from sparsevi_backends.iterative.multigrid.backend import Multigrid
from sparsevi_backends.iterative.multigrid.survey import Plan

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...version import __version__
from ..core.active_set import ActiveSet
from ..core.method import NOWHERE_FINITE, Step, Steps, stalled
from ..core.run import Run
from ..core.start import finite_start
from ..core.step_rules import MOST_HALVINGS
from .adapters import Adapter
from .iteration import Iteration, lcp_steps
from .kernels import BoxData
from .model import Model
from .newton import LevelNewton
from .setup import Setup, kept_setup, plain_matrix
from .watch import STUCK

FAST_SWEEPS = 0.75  # the slowest rate at which a pair of sweeps is better value than a Krylov iteration
SWEEPS_PER_STEP = 8


def steps(run: Run, start: Vector | None, reduction: float, hints: Hints) -> Steps:
    box, setup = run.box, None
    begun = (box.clip(box.extend(start)), None) if box.affine else finite_start(box, start)
    if begun is None:
        return NOWHERE_FINITE
    try:
        x, F = begun[0], begun[1]
        setup = kept_setup(run, _jacobian(box, x, F), hints)
        if F is not None:
            return (yield from _nonlinear_steps(run, setup, x, F, start is not None, reduction))
        assert box.affine
        model = model_of(run, setup, setup.survey.matrix, (box.affine.q, box.lb, box.ub))
        if setup.survey.plan is Plan.SWEEPS and not (setup.hierarchy.aggregated or run.algebra.named):
            x = yield from _sweeps(model, x)
        return (yield from lcp_steps(model, x, start is not None, reduction))
    except Breakdown as trouble:
        if setup:
            setup.release()
        return stalled(str(trouble))
    finally:
        if setup:
            setup.team.close()


def _jacobian(box: BoxProblem, x: Vector, F: Vector | None) -> sp.csr_array:
    return plain_matrix(box.jacobian(x, F), box.lb, box.ub)


def model_of(run: Run, setup: Setup, J: sp.csr_array, users: BoxData) -> Model:
    """The LCP of J and this q, lb and ub. The backend ``multigrid`` is this very hierarchy; any other is called."""
    with run.algebra.timing("setup"):
        setup.look_at(run.survey(J).entries)
        level = setup.load(run.check_time)
    if run.algebra.named and type(run.algebra.named) is not Multigrid:
        return _BackendModel(run, level, users, J)
    facts = Facts(Multigrid.name, f"sparsevi {__version__}", len(level.blocks), level.hierarchy.entries)
    return Model(run, level, level.hierarchy.frame, users, facts)


class _BackendModel(Model):
    """The backend that the user named solves on the free rows, and the hierarchy gives only the start."""

    def __init__(self, run: Run, level: Adapter, users: BoxData, J: sp.csr_array) -> None:
        super().__init__(run, level, level.hierarchy.frame, users, None)
        self._J = J

    def solve(self, newton: LevelNewton, x: Vector, reduction: float, tol: float) -> int:
        frame, krylov, system = self.frame, self.level.krylov, self.run.system()
        held, low = ~frame.unpermute(newton.free), frame.unpermute(x <= self.box[1])
        if not ActiveSet(held & low, held & ~low).factor(system, self._J):
            raise Breakdown("the matrix is singular on the free rows")
        krylov.step[:] = frame.point(~held * system.solve(frame.users_right_side(krylov.r)))
        return 0


def _sweeps(model: Model, start: Vector) -> Generator[Step, None, Vector]:
    """For as long as they converge fast, which they may on a strictly dominant matrix. Returns the last point."""
    run, x, estimate = model.run, model.point(start), inf
    enough = run.force_tol * (1.0 if model.frame.scale is None else model.frame.scale.min())
    while True:
        for sweeps in range(1, SWEEPS_PER_STEP + 1):  # noqa: B007
            with run.algebra.timing("solves"):
                previous, estimate = estimate, model.level.sweep(model.box, x)
            slow = not estimate < FAST_SWEEPS * previous
            if slow or estimate <= enough:
                break
        yield Step(point := model.users_point(x), inner=sweeps)
        if slow:
            return point


def _nonlinear_steps(run: Run, setup: Setup, x: Vector, F: Vector, has_start: bool, reduction: float) -> Steps:
    """One step of the iteration on each linearisation. The setup has looked at the first Jacobian."""
    box, J = run.box, setup.survey.matrix
    q = F - J @ x
    iteration = Iteration(model_of(run, setup, J, (q, box.lb, box.ub)), x, has_start, reduction)
    while True:
        iteration.choose()
        step = iteration.advance(run.force_tol)
        x, F, length = _search(box, x, F, J, q, step.z)
        yield Step(x, F, step=length, inner=step.inner, facts=step.facts)
        if iteration.is_stuck(box.residual(x, F), one_lcp=False):
            return stalled(STUCK)
        J = _jacobian(box, x, F)
        q = F - J @ x
        iteration.pose(model_of(run, setup, J, (q, box.lb, box.ub)), x)


def _search(
    box: BoxProblem, x: Vector, F: Vector, J: sp.csr_array, q: Vector, target: Vector
) -> tuple[Vector, Vector, float]:
    """Move towards the model's answer. Returns the point, its F and the step length.

    An active-set step may raise the residual even where F is affine, so only a rise beyond the model's counts.
    """
    before = dots.length(box.violations(x, F))
    for length in 0.5 ** np.arange(MOST_HALVINGS):
        trial = target if length == 1 else box.clip(x + length * (target - x))
        F, predicted = box.F(trial), J @ trial + q
        after = dots.length(box.violations(trial, F))
        if np.isfinite(F).all() and (after < before or after <= 2 * dots.length(box.violations(trial, predicted))):
            return trial, F, float(length)
    raise Breakdown("no step along the Newton direction lowers the residual")
