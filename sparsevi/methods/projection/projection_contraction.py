"""Sun's Algorithms A and B, and the longer steps that are taken by default.

With d = x - x̄ and f̄ = F(x̄), every variant is x ← P(x - γρf̄). On a box f̄_B is f̄ without its blocked entries.

    A    accepts β if d'(f - f̄) <= (1 - η)f'd      ρ = ηf'd/‖f̄‖²
    B    the same                                  ρ = ηf'd/‖f̄_B‖²
    B′   accepts β if d'(f - f̄) <= ηf'd            ρ = d'f̄/‖f̄_B‖²

A is slow where F(x*) ≠ 0, since ρ vanishes. So on a set that is no box the default takes ρ = βd'g/‖g‖² for
g = d - β(f - f̄), and accepts β if βd'(f - f̄) <= η‖d‖². It contracts under the same assumption on F.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from ...problems.formulation import Formulation
from ..core.run import Run
from .kernels import unblocked_square
from .method import ETA, GROWTH, PUBLISHED_STEP, ProjectionMethod
from .walk import Trial, Walk

# Each search starts at this share of the inverse of F's latest slope.
FIRST_TRIAL_SHARE = 0.6


@dataclass(frozen=True, kw_only=True)
class ProjectionContraction(ProjectionMethod):
    """Sun's method for pseudomonotone maps. It needs only values of F and projections.

    algorithm: "A", "B" (boxes only), or "auto" for B on a box and otherwise a form of A with longer steps.
    step: the β at which every search starts. None follows the slope of F.
    gamma: the relaxation, in (0, 2). eta, alpha: the search's test, and the factor by which it reduces β.
    safeguards: False gives the printed step in place of B′, and ends when F'(x - P(x - F)) <= stop (n·1e-14 if None).
    """

    name = "projection-contraction"

    algorithm: str = "auto"
    gamma: float = 1.9
    eta: float = ETA
    alpha: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("algorithm", "auto", "A", "B")
        self._require_range("gamma", 0.0, 2.0)
        self._require_range("eta", 0.0, 1.0)
        self._require_range("alpha", 0.0, 1.0)

    @classmethod
    def published(
        cls, *, algorithm: str = "auto", step: float = PUBLISHED_STEP, gamma: float = 1.95, stop: float | None = None
    ) -> Self:
        """Algorithm B as printed, or A on a set that is no box. ``step`` is the paper's s, and ``stop`` its ε²."""
        return cls(algorithm=algorithm, step=step, gamma=gamma, stop=stop, safeguards=False)

    def _objection(self, problem: Formulation) -> str | None:
        if self.algorithm == "B" and problem.projected:
            return "Algorithm B needs a box; use algorithm='auto' or 'modified-extragradient'"
        return None

    def _updates(self, walk: Walk, run: Run) -> Iterator[tuple[float, int]]:
        general = self.safeguards and self.algorithm == "auto" and walk.box is None
        share = self.eta if self.safeguards else 1.0 - self.eta

        def accepts(trial: Trial) -> bool:
            return trial.beta * trial.bend <= share * trial.moved if general else trial.bend <= share * trial.descent

        beta = self.step or FIRST_TRIAL_SHARE * walk.first_step()
        while (trial := walk.search(beta, self.alpha, accepts)) and trial.moved > 0.0:
            gain, square = _general_step(trial) if general else self._step(walk, trial)
            if not (square > 0.0 and walk.update(walk.f_bar, self.gamma * gain / square)):
                return
            yield trial.beta, trial.reductions
            beta = self.step or min(GROWTH * trial.beta, FIRST_TRIAL_SHARE * trial.secant)

    def _step(self, walk: Walk, trial: Trial) -> tuple[float, float]:
        """The numerator and denominator of ρ."""
        gain = trial.descent - trial.bend if self.safeguards else self.eta * trial.descent
        if walk.box and self.algorithm != "A":
            return gain, unblocked_square(walk.x, walk.f_bar, walk.box.lb, walk.box.ub)
        return gain, float(walk.f_bar @ walk.f_bar)


def _general_step(trial: Trial) -> tuple[float, float]:
    beta = trial.beta
    return beta * (trial.moved - beta * trial.bend), trial.moved - beta * (2.0 * trial.bend - beta * trial.changed)
