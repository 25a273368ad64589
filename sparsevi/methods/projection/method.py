"""What Sun's projection methods share: their settings, their loop and their ways of ending.

Sun, "A Projection and Contraction Method for the Nonlinear Complementarity Problem and Its Extensions". With f = F(x),
each method looks at x̄ = P(x - βf), finds from it a direction along which the distance to every solution falls, and
projects a step in that direction. None solves a linear system. Constraints are handled in their KKT form.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.forms import BoxProblem, ProjectedProblem
from ...problems.formulation import Formulation
from ...result import Status
from ..core.method import Ending, Step, Steps, stalled
from ..core.paper_method import PaperMethod
from ..core.progress import Stall
from ..core.run import Run
from .walk import Walk

ETA = 0.95  # the η of Sun's paper
PUBLISHED_STEP = math.sqrt(ETA) / 4  # the s of Sun's Examples 1, 3 and 5
PUBLISHED_STOP = 1e-14  # ε² for each unknown, in Examples 3 to 5
# A search starts from at most this multiple of the last β, since a flat stretch of F says little of the next.
GROWTH = 4.0
# These methods can rest on a plateau for long. The run stalls after so many iterations that gain under 1%.
IDLE_STEPS = 5000
LEAST_GAIN = 0.99


@dataclass(frozen=True, kw_only=True)
class ProjectionMethod(PaperMethod):
    _default_max_iter = 100_000
    _uses_backend = False

    step: float | None = None
    stop: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for setting in ("step", "stop"):
            if getattr(self, setting) is not None:
                self._require_range(setting, 0.0)
        if self.safeguards and self.stop is not None:
            raise ProblemError("stop belongs to the published rules; without them a run ends at tol")

    @property
    def _may_be_rescaled(self) -> bool:
        """Sun's methods use no Jacobian, and they need a map that stays monotone."""
        return False

    def _may_be_presolved(self, problem: Formulation) -> bool:
        return self.safeguards and problem.judged.affine is not None

    def _objection(self, problem: Formulation) -> str | None:
        return None

    def _form(self, problem: Formulation) -> BoxProblem | ProjectedProblem:
        return problem.judged

    def _updates(self, walk: Walk, run: Run) -> Iterator[tuple[float, int]]:
        """Move the walk, and yield β and the number of its reductions. Return when x cannot be moved."""
        raise NotImplementedError

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        form = self._form(run.problem)
        walk = Walk.begin(form, start)
        if walk is None:
            return stalled("F is not finite at the start")
        judged = form is run.problem.judged
        stop = self.stop or PUBLISHED_STOP * form.n
        updates, stall = self._updates(walk, run), Stall(LEAST_GAIN)
        # The start is an iterate: Sun counts it, and it may have been moved to where F is finite.
        latest: tuple[float, int] | None = (math.nan, 0)
        while latest:
            yield Step(walk.x, walk.f if judged else None, step=latest[0], inner=latest[1])
            if not self.safeguards and walk.gap() <= stop:
                return Ending(Status.INACCURATE, f"the paper's test, F'(x - P(x - F)) <= {stop:g}, was met")
            stall.update(run.residual)
            if stall.idle >= IDLE_STEPS:
                return stalled(f"{IDLE_STEPS} projection steps made no progress")
            latest = next(updates, None)
        return stalled("no projection step moves x")
