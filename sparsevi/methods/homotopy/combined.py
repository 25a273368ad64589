"""Fan and Yan's combined homotopy, for a VI on {g(x) <= 0} with convex g.

Fan and Yan, "An Interior Point Algorithm for Variational Inequality Problems". From g(x⁰) < 0 and y⁰ > 0,

    H = ( (1 - μ)(F(x) + g'(x)'y) + μ(x - x⁰) ;  y·g(x) - μy⁰g(x⁰) )

is the KKT system at μ = 0. Bounds are constraints like any other, but are eliminated from the Newton system.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...aliases import Vector
from ...problems.formulation import Formulation
from ..core.method import NOWHERE_FINITE, Steps, stalled
from ..core.run import Run
from .barrier import BarrierHomotopy, multiplier_sides
from .equations import Units
from .euler_newton import ScaledTracer, Tracer
from .method import HomotopyMethod
from .neighbourhood import ALPHA, DELTA, follow_cone
from .start import inside_bounds, inside_constraints


@dataclass(frozen=True, kw_only=True)
class CombinedHomotopy(HomotopyMethod):
    """A path through the interior of a region given by inequalities. It finds an interior start if x0 is not one.

    tracer: "cone" is the paper's Algorithm 2.1, for monotone maps. "euler-newton" also passes folds.
    alpha, delta: a full step of the cone tracer takes the share alpha off μ, and a rejected one shrinks by delta.
    safeguards: False gives the paper's y⁰ = e, step rules and stopping test.
    """

    name = "combined-homotopy"

    tracer: str = "cone"
    alpha: float = ALPHA
    delta: float = DELTA

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("tracer", "cone", "euler-newton")
        self._require_range("alpha", 0.0, 1.0)
        self._require_range("delta", 0.0, 1.0)

    @classmethod
    def published(cls, *, tracer: str = "cone") -> Self:
        """The paper's rules: a cone in the 2-norm, or steps of at most 0.3, until μ < 1e-6."""
        return cls(tracer=tracer, safeguards=False)

    @property
    def _may_be_rescaled(self) -> bool:
        """Its search for an interior start needs the constraints themselves, which a rescaled map hides."""
        return False

    def _objection(self, problem: Formulation) -> str | None:
        box = problem.box
        if box and (np.isinf(box.lb) & np.isinf(box.ub))[box.n_primal :].any():
            return "it needs a region with an interior, and equality constraints leave none; use 'interior-point'"
        return super()._objection(problem)

    def _path(self, run: Run, start: Vector | None) -> Steps:
        box, n = run.box, run.box.n_primal
        if (begun := inside_bounds(run, start, self.safeguards)) is None:
            return NOWHERE_FINITE
        z, units = begun
        if (x := inside_constraints(run, z[:n])) is None:
            return stalled("no point strictly inside the constraints was found ('interior-point' needs none)")
        moved = not np.array_equal(x, z[:n])
        z = np.concatenate([x, multiplier_sides(box)])
        if self.safeguards:
            if moved and np.isfinite(F := box.F(box.extend(x))).all():
                units = Units.at(run, box.extend(x), F)
            z[n:] = np.median((units.slope * units.length**2)[:n]) / box.F(z)[n:]
        homotopy = BarrierHomotopy(box, z, units, combined=True, centred=self.safeguards)
        if self.tracer == "cone":
            cone = partial(follow_cone, run, homotopy, alpha=self.alpha, delta=self.delta, by_rows=self.safeguards)
            return (yield from self._follow(run, homotopy, cone))
        tracer = (ScaledTracer if self.safeguards else Tracer)(run, homotopy)
        return (yield from self._follow(run, homotopy, tracer.follow))
