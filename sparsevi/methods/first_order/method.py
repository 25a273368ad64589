"""``FirstOrder`` picks the iteration that suits the form and the symmetry of the problem."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from sparsevi_backends.iterative.team import Team

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.formulation import Formulation
from ...problems.operators import LowRank
from ...systems.survey.scaling import Scaling
from ..core.method import NOWHERE_FINITE, Method, Steps, limited
from ..core.run import Run
from ..projection.walk import Walk
from .extragradient import AcceleratedExtragradient
from .josephy import josephy_steps
from .local_solves import sparse_iteration
from .low_rank import Lifted, lift
from .operators import by_products
from .passes import Passes, Stepper
from .stretches import PATIENCE, stretches
from .working_set import ScaledMatrix

# An operator is first taken as it is for so many stretches, since estimating its scaling costs fifty products.
UNSCALED_STRETCHES = 4
# The estimates are rough, so they are used only if they differ by this factor.
UNEVEN = 4.0


@dataclass(frozen=True, kw_only=True)
class FirstOrder(Method):
    """Projected conjugate gradients, or accelerated primal-dual steps, for a monotone map. It factors nothing.

    patience: the products without progress after which it stalls, unless it has taken more than that to get so far.
    """

    name = "first-order"
    _default_max_iter = 10_000  # each is a stretch of up to a hundred products
    _uses_backend = False
    _restarts_anywhere = True

    patience: int = PATIENCE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_range("patience", 1, whole=True)

    def _objection(self, problem: Formulation) -> str | None:
        return None

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        form = run.problem.judged
        walk = Walk.begin(form, start)
        if walk is None:
            return NOWHERE_FINITE
        x, F = walk.x, walk.f
        with closing(Team(run.algebra.threads)) as team:
            passes = Passes(team, run.check_time)
            if not isinstance(form, BoxProblem) or (form.matrix_free and not form.affine):
                iteration: Stepper = AcceleratedExtragradient(form, _unscaled(form.n), passes)
            elif form.sparse_affine:
                survey = run.survey(form.sparse_affine[0])
                with run.algebra.timing("setup"):
                    matrix = ScaledMatrix(survey, form.lb, form.ub)
                iteration = sparse_iteration(matrix, form.lb, form.ub, passes)
            elif form.affine and isinstance(form.affine.M, LowRank) and (lifting := run.kept(lift, form.affine.M)):
                iteration = Lifted(lifting, form.lb, form.ub, passes)
            elif form.affine:
                return (yield from _operator_steps(run, passes, x, F, self.patience))
            elif isinstance(J := form.jacobian(x, F), LowRank):
                iteration = AcceleratedExtragradient(form, run.survey(J).probed_scaling, passes)
            else:
                return (yield from josephy_steps(run, passes, x, F, J, self.patience))
            return (yield from stretches(run, iteration, x, F, self.patience))


def _operator_steps(run: Run, passes: Passes, x: Vector, F: Vector, patience: int) -> Steps:
    box = run.box
    assert box.affine
    survey = run.survey(box.affine.M)
    with run.algebra.timing("setup"):
        iteration = by_products(box, survey.product, _unscaled(box.n), survey.symmetric, passes)
    began = run.iterations
    ending = yield from limited(stretches(run, iteration, x, F, patience), UNSCALED_STRETCHES)
    if run.iterations < began + UNSCALED_STRETCHES:
        return ending
    with run.algebra.timing("setup"):
        scaling = survey.probed_scaling
        if scaling.scale.max() > UNEVEN * scaling.scale.min():
            iteration = by_products(box, survey.product, scaling, survey.symmetric_when_scaled, passes)
    return (yield from stretches(run, iteration, x, F, patience))


def _unscaled(n: int) -> Scaling:
    return Scaling(*np.ones((2, n)))
