"""Running an iteration in stretches of many products. Between two, F is computed afresh and the driver has its turn."""

import math

from ...aliases import Vector
from ..core.method import Step, Steps, stalled
from ..core.progress import Stall
from ..core.run import Run
from .passes import Stepper

# A stretch is this share of the products so far, within these limits. The turn between two costs about four.
STRETCH_SHARE, SHORTEST_STRETCH, LONGEST_STRETCH = 0.25, 25, 100
# The iteration's norm only predicts the residual, so it aims this much lower.
OVERSHOOT = 0.5
# A run has stalled after so many products without progress, or as many as it took to get that far.
PATIENCE = 3000
# After so many stretches without progress, single precision is given up, and so is a linearised problem.
IDLE_STRETCHES = 6
DIVERGED = 1e10  # times the least norm so far


def stretch_length(products: float) -> int:
    return int(min(max(STRETCH_SHARE * products, SHORTEST_STRETCH), LONGEST_STRETCH))


def wanted_gain(run: Run, residual: float) -> float:
    return OVERSHOOT * min(run.force_tol / residual, 1.0) if residual > 0.0 else OVERSHOOT


class Patience:
    def __init__(self, patience: int) -> None:
        self._patience = patience
        self.products = self._at_progress = 0.0
        self._stall, self._least_norm = Stall(), math.inf

    def spend(self, products: float, residual: float, norm: float) -> str | None:
        """Count a stretch. Returns the reason to give up, if there is one."""
        self.products += max(products, SHORTEST_STRETCH)
        if self._stall.update(residual, norm):
            self._at_progress = self.products
        self._least_norm = min(self._least_norm, norm or math.inf)
        if not (residual < math.inf and norm <= DIVERGED * self._least_norm):
            return "first-order steps diverge, as they may where F is not monotone"
        if (idle := self.products - self._at_progress) >= max(self._patience, self._at_progress):
            return f"first-order steps made no progress in {idle:.0f} products"
        return None


def stretches(run: Run, iteration: Stepper, x: Vector, F: Vector, most_idle: int = PATIENCE) -> Steps:
    """From a point of the judged form and its F, both of which are overwritten. ``Step.inner`` counts products."""
    form, patience = run.problem.judged, Patience(most_idle)
    residual, note = run.problem.residual(x, F), iteration.name
    while True:
        products = 1 + iteration.advance(x, F, wanted_gain(run, residual), stretch_length(patience.products))
        if not run.problem.largest(x) < math.inf:
            return stalled("first-order steps diverge, as they may where F is not monotone")
        yield Step(x, form.F(x, F), inner=round(products), note=note)
        residual, note = run.residual, ""
        if reason := patience.spend(products, residual, iteration.norm):
            return stalled(reason)
