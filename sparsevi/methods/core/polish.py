"""Active-set Newton steps that turn a nearly right point into an exact one."""

import math

import numpy as np

from ...aliases import Vector
from ...systems.presolve.singletons import Tightened
from .active_set import ActiveSet
from .method import Step, Steps, stalled
from .progress import PROGRESS
from .run import Run

# A proximal term keeps a singular system solvable, and the step short in the directions that change nothing.
RHO = 1e-10
# The first steps may raise the residual while they sort out the active set. Then each must lower it.
FREE_STEPS = 2
POLISH_STEPS = 10  # they stop sooner once they no longer gain


def polish(
    run: Run,
    start: Vector,
    most_steps: int = POLISH_STEPS,
    *,
    tightened: Tightened | None = None,
    row_size: Vector | None = None,
    rho: float = RHO,
    may_pivot: bool = True,
) -> Steps:
    """Continue the current method from a point near a solution. It returns only if the residual is not met.

    ``row_size`` is the size of F that matches a unit of x. It decides which of the two is nearer to zero.
    ``rho`` is the proximal term, and ``may_pivot`` allows a slower factorisation after a poor solve.
    """
    box, system = tightened.box if tightened else run.box, run.system()
    z = box.clip(box.extend(start))
    F, previous = box.F(z), math.inf
    for count in range(most_steps):
        if not np.isfinite(F).all():
            break
        J = box.jacobian(z, F)
        a = system.row_sizes(J) if row_size is None else row_size
        active = ActiveSet.guess(box, z, F, a, hold_ties=True)
        if not active.factor(system, J, rho * a, row_size=a, escalates=may_pivot):
            break
        z = active.target(system, box, z, F)
        if not box.affine:
            z = box.clip(z)
        F = box.F(z)
        yield Step(tightened.restore(z) if tightened else z, None if tightened else F, step=1.0)
        if count >= FREE_STEPS - 1 and not run.residual < PROGRESS * previous:
            break
        previous = run.residual
    return stalled("the polishing Newton steps did not converge")
