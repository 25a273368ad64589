"""``FirstOrder`` picks the iteration that suits the form and the symmetry of the problem."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.team import Team

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.formulation import Formulation
from ...problems.operators import LowRank
from ..core.method import NOWHERE_FINITE, Method, Steps, limited
from ..core.run import Run
from ..projection.walk import Walk
from .correction import Scaling
from .extragradient import AcceleratedExtragradient
from .josephy import josephy_steps
from .local_solves import sparse_iteration
from .low_rank import Lifted, lift
from .operators import by_products, is_symmetric_operator, product_with
from .passes import Passes, Stepper
from .scaling import probed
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
    _shares_systems = False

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
                matrix = _scaled_matrix(run, form.sparse_affine[0], passes)
                iteration = sparse_iteration(matrix, form.lb, form.ub, passes)
            elif form.affine and isinstance(form.affine.M, LowRank) and (lifting := lift(form.affine.M)):
                iteration = Lifted(lifting, form.lb, form.ub, passes)
            elif form.affine:
                return (yield from _operator_steps(run, passes, x, F, self.patience))
            elif isinstance(J := form.jacobian(x, F), LowRank):
                iteration = AcceleratedExtragradient(form, probed(product_with(J), form.n), passes)
            else:
                return (yield from josephy_steps(run, passes, x, F, J, self.patience))
            return (yield from stretches(run, iteration, x, F, self.patience))


def _scaled_matrix(run: Run, M: sp.csr_array, passes: Passes) -> ScaledMatrix:
    equations = np.isinf(run.box.lb) & np.isinf(run.box.ub)
    if (run.kept(ScaledMatrix, M, equations, passes).scaling.row_scale[~equations] < 0.0).any():
        run.forget(ScaledMatrix)  # a row that was turned round has since got a bound
    return run.kept(ScaledMatrix, M, equations, passes)


def _operator_steps(run: Run, passes: Passes, x: Vector, F: Vector, patience: int) -> Steps:
    box = run.box
    assert box.affine
    product, unscaled = product_with(box.affine.M), _unscaled(box.n)
    symmetric = run.kept(is_symmetric_operator, product, unscaled, passes)
    iteration = by_products(box, product, unscaled, symmetric, passes)
    began = run.iterations
    ending = yield from limited(stretches(run, iteration, x, F, patience), UNSCALED_STRETCHES)
    if run.iterations < began + UNSCALED_STRETCHES:
        return ending
    scaling = run.kept(probed, product, box.n)
    if scaling.scale.max() > UNEVEN * scaling.scale.min():
        iteration = by_products(box, product, scaling, is_symmetric_operator(product, scaling, passes), passes)
    return (yield from stretches(run, iteration, x, F, patience))


def _unscaled(n: int) -> Scaling:
    return Scaling(*np.ones((2, n)))
