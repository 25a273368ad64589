"""Proximal perturbation, after Billups and Ferris, "QPCOMP: A Quadratic Programming Based Solver for Mixed
Complementarity Problems".

Newton's method is given F(z) + λ·size·(z - anchor), which is monotone near the anchor if λ is large, and each answer is
the next anchor. These are implicit Euler steps of length 1/λ along -F. They go where F pushes and not where the merit
falls, so they climb out of its local minima. λ shrinks while the steps are easy, and at 0 this is Newton's method.
"""

from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...problems.validation import NO_BOUND
from ...systems.metric import row_norms
from ..core.method import NOWHERE_FINITE, Method, Step, Steps, stalled
from ..core.run import Run
from ..core.start import finite_start
from .merit import Merit
from .semismooth import Semismooth

STEPS_PER_ANCHOR = 5  # if Newton's method needs more, λ is too small
NEAR_ENOUGH = 0.1  # the share of its first merit at which a perturbed problem counts as solved
EASING, TIGHTENING = 0.4, 4.0  # not inverses, so that λ does not return to a value that has just failed
STRONGEST_PULL = 1e6  # if even this fails, F is not continuous here or rounding is all that is left


@dataclass(frozen=True, kw_only=True)
class ProximalNewton(Method):
    """Newton steps on a perturbed map, which climb out of local minima of the residual. The history shows λ as mu."""

    name = "proximal-newton"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        box = run.box
        begun = finite_start(box, start)
        if begun is None:
            return NOWHERE_FINITE
        z, F = begun
        strength = 1.0
        while strength < STRONGEST_PULL:
            J = box.jacobian(z, F)
            size = run.system().row_sizes(J) if box.affine else row_norms(J, z, F)
            newton = Semismooth(run, Merit(box, strength * size, z), z, F, memory=1, active_set=True)
            solved = False
            for _ in range(STEPS_PER_ANCHOR):
                if not newton.advance(J if newton.here.z is z else None):
                    break
                here = newton.here
                yield Step(here.z, here.F, mu=strength, step=here.step, inner=here.reductions)
                if solved := here.merit <= NEAR_ENOUGH * newton.first.merit:
                    z, F = here.z, here.F
                    break
            strength *= EASING if solved else TIGHTENING
            if np.abs(z).max() > NO_BOUND:
                return stalled("the proximal steps run off to infinity")
        return stalled("even a strongly perturbed problem could not be solved")
