"""Liang and Qian's interior-point method, on box problems, and when it ends.

Liang and Qian, "A predictor-corrector interior-point algorithm for monotone variational inequality problems".
``equations.py`` has the equations and ``predictor_corrector.py`` the iteration. Components that are degenerate
converge only like √μ, so active-set steps are tried once the gap is small.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsevi_backends.iterative.dots import dot

from ...aliases import Vector
from ...diagnosis.point import Point
from ...diagnosis.precision import rounding_in_worst_row
from ...result import Status
from ...systems.presolve.singletons import Tightened
from ..core.far_bounds import far_bounds_last
from ..core.method import Ending, Step, Steps, noted, stalled
from ..core.paper_method import PaperMethod
from ..core.polish import POLISH_STEPS, RHO, polish
from ..core.progress import Stall
from ..core.run import Run
from ..infeasibility.search import certify_from
from .linear_rules import LinearRules
from .nonlinear_rules import NonlinearRules
from .published_rules import PublishedRules

# The run has stalled after this many iterations in which none of its measures made progress.
PATIENCE = 15
# A start that is small beside the solution shows itself in a row of short steps. The next is this much wider.
JAMMED_STEP, JAMMED_PATIENCE = 0.05, 5
WIDTHS = (1.0, 1e4, 1e8)
# Once the gap has vanished, and infeasibility could add little to it, only rounding is left to iterate on.
NEGLIGIBLE_GAP, ROUNDING_GAP, CLOSED_PATIENCE = 1e-20, 1e-5, 4
# The residual may then be this many roundings of its row: a row of many terms gathers far more than a few.
CLOSED_ROUNDINGS = 200.0
# Active-set steps are first tried at this relative gap, and again each time it has fallen by POLISH_SPACING.
POLISH_GAP = 1e-9
POLISH_SPACING = 1e-3
# Iterates that have grown this much are examined for a proof of infeasibility.
DIVERGENCE = 1e4

_NO_START = stalled("F is not finite at the interior start")
_NO_STEP = stalled("the interior-point step could not be computed")
_AT_ROUNDING = Ending(Status.INACCURATE, "the duality gap has closed, and rounding holds the residual up")
_CLOSED_TOO_SOON = stalled("the duality gap has closed, but the equations do not hold")

Rules = LinearRules | NonlinearRules


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(PaperMethod):
    """A predictor-corrector method for monotone problems, however singular, degenerate or badly scaled.

    level: the number of composite Newton steps that share a factorisation. Level 1 is the paper's Algorithm 1.
    safeguards: False gives the paper's own start, μ, step length and stopping test.
    """

    name = "interior-point"
    _default_max_iter = 300

    level: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_range("level", 0, 100, whole=True)

    @classmethod
    def published(cls, *, level: int = 1) -> Self:
        """The paper's rules: start at 10e, and stop when ‖G‖ < 1e-5. F may be called outside the bounds."""
        return cls(level=level, safeguards=False)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        if not self.safeguards:
            return _as_published(PublishedRules(run, run.box, self.level))
        return far_bounds_last(self._safeguarded_steps, run, start)

    def _safeguarded_steps(self, run: Run, start: Vector | None) -> Steps:
        tightened = Tightened(run.box)
        rules = (LinearRules if run.box.affine else NonlinearRules)(run, tightened.box, self.level)
        return _safeguarded(run, rules, tightened, start)


def _as_published(rules: PublishedRules) -> Steps:
    if not rules.begin(None):
        return _NO_START
    while not rules.converged:
        if (step := rules.advance()) is None:
            return _NO_STEP
        yield step
    return Ending(Status.INACCURATE, "the paper's test, ‖G‖ < 1e-5, was met")


def _safeguarded(run: Run, rules: Rules, tightened: Tightened, start: Vector | None) -> Steps:
    note = ""
    for width in WIDTHS if run.box.affine else WIDTHS[:1]:
        rules.width = width
        if not rules.begin(start):
            return _NO_START
        patient = width == WIDTHS[-1] or not run.box.affine
        try:
            ending = yield from noted(_follow(run, rules, tightened, patient), note)
        finally:
            rules.system.restore()
        if ending.certificate is not None:
            return ending
        if ending is _AT_ROUNDING or not rules.barrier.pairs:  # then no start is wider than another
            break
        if proof := certify_from(run, [rules.dx, rules.point.x]):
            return proof
        note = f"{ending.reason}; a wider start"
    if not run.solved:
        yield from _polish(run, rules, run.best.copy(), POLISH_STEPS)
    else:
        yield Step(run.best.copy())
    return ending


def _follow(run: Run, rules: Rules, tightened: Tightened, patient: bool) -> Steps:
    stall, short = Stall(), 0
    polish_gap, suspect_size = POLISH_GAP, DIVERGENCE * (1.0 + np.abs(rules.point.x).max())
    while (step := rules.advance()) is not None:
        infeasibility, gap, open_gap = _measures(rules)
        if tightened.box is not run.box:
            step.z, step.F = tightened.restore(step.z), None
        closed = gap <= NEGLIGIBLE_GAP and open_gap <= ROUNDING_GAP
        step.final = closed or open_gap <= run.tol  # a small residual can hide a large duality gap
        yield step
        stall.update(run.residual, infeasibility, max(gap, NEGLIGIBLE_GAP))
        short = short + 1 if step.step < JAMMED_STEP else 0
        # A polishing step factors the whole matrix. Reduced iterations allow it one try, and multigrid none.
        is_cheaper = rules.system.takes_shortcut
        if open_gap <= polish_gap and not run.solved and not (is_cheaper and rules.system.current.iterative):
            polish_gap, most_steps = (-1.0, 1) if is_cheaper else (POLISH_SPACING * open_gap, POLISH_STEPS)
            yield from _polish(run, rules, rules.point.x, most_steps, tightened, rules.metric.a)
        if (size := np.abs(rules.point.x).max()) > suspect_size:
            suspect_size = 100.0 * size
            if proof := certify_from(run, [rules.dx, step.z]):
                return proof
        if closed and stall.idle >= CLOSED_PATIENCE:
            return _AT_ROUNDING if _rounding_explains(run) else _CLOSED_TOO_SOON
        if stall.idle >= PATIENCE or (short >= JAMMED_PATIENCE and not patient):
            return stalled("the interior-point iterates stopped improving")
    return _NO_STEP


def _rounding_explains(run: Run) -> bool:
    """Without bounds there is no gap, so that it has closed is no sign of a solution."""
    return run.solved or rounding_in_worst_row(Point(run.problem, run.best), CLOSED_ROUNDINGS) is not None


def _polish(
    run: Run,
    rules: Rules,
    start: Vector,
    most_steps: int,
    tightened: Tightened | None = None,
    row_size: Vector | None = None,
) -> Steps:
    """A factorisation that may not pivot needs the proximal term that the iterations found for it."""
    may_pivot = rules.regularisation.may_pivot
    rho = RHO if may_pivot else max(RHO, float(rules.regularisation.rho.min()))
    return polish(run, start, most_steps, tightened=tightened, row_size=row_size, rho=rho, may_pivot=may_pivot)


def _measures(rules: Rules) -> tuple[float, float, float]:
    """The size of G without its products; the relative gap; and the same with what infeasibility may add to it."""
    point, defect = rules.point, rules.defect
    objective = rules.objective = 1.0 + _objective(rules)
    size = np.abs(point.x)
    hidden = dot(size, np.maximum(np.abs(defect.dual) - rules.rounding * size, 0.0)) + dot(
        point.u, np.abs(defect.primal)
    )
    infeasibility = max(np.abs(defect.dual).max(), np.abs(defect.primal).max(initial=0.0))
    return float(infeasibility), point.gap / objective, (point.gap + hidden) / objective


def _objective(rules: Rules) -> float:
    """In a QP's KKT form, |x'Px + c'x|, which is of the size of the objective. Without multipliers, |z'F| + |z'Jz|."""
    z, F, primal, affine = rules.point.x, rules.F, rules.metric.primal, rules.box.affine
    q = affine.q if affine else F - rules.J @ z
    if primal.all():
        return abs(dot(z, F)) + abs(dot(z, F - q))
    return abs(dot(z, F) - dot(z * ~primal, q))
