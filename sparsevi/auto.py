"""The policy of ``method="auto"``: which methods a problem gets, in what order, and for how long.

A plan lists stages, cheapest first. Each runs until it solves the problem, stalls or spends its budget, and the next
notes in the history why it took over. Budgets count iterations and not seconds, so a run can be repeated exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ._fallbacks import persevere
from ._types import Vector
from .methods import InteriorPoint, Lemke, Method, Multilevel, Newton
from .methods._base import Steps
from .methods._infeasibility import certify
from .methods._run import Run
from .result import Status
from .systems.dominance import Dominance, classify

# Up to this size one pivoting path costs less than setting up any other method.
TINY = 60
# Up to this size pivoting is affordable as a last resort.
SMALL = 1500
WARM_STEPS = 8
NEWTON_STEPS = 100


@dataclass(frozen=True)
class Stage:
    method: Method
    why: str
    budget: int | None = None


def steps(run: Run, start: Vector | None) -> Steps:
    failure = ""
    for stage in _linear_plan(run) if run.box.affine else _nonlinear_plan(run, start):
        ending = yield from run.stage(stage.method, start, failure + stage.why, stage.budget)
        if ending.status == Status.INFEASIBLE:
            return ending
        failure = f"{ending.reason}; "
    if proof := certify(run):
        return proof
    return (yield from persevere(run, start))


def _linear_plan(run: Run) -> Iterator[Stage]:
    box = run.box
    may_pivot = box.sparse_affine is not None and not run.algebra.named
    if may_pivot and box.n <= TINY:
        yield Stage(Lemke(retries=0), "a tiny LCP")
    elif box.sparse_affine and _suits_multilevel(run, box.sparse_affine[0]):
        yield Stage(Multilevel(), "M is diagonally dominant, or nearly")
    elif run.warm:
        yield Stage(Newton(), "a warm start", WARM_STEPS)
    yield Stage(InteriorPoint(), "M may be singular or degenerate")
    if may_pivot and box.n <= SMALL:
        yield Stage(Lemke(), "M may not be monotone")
    yield Stage(Newton(), "M may not be monotone", NEWTON_STEPS)


def _nonlinear_plan(run: Run, start: Vector | None) -> Iterator[Stage]:
    yield Stage(Newton(), "a nonlinear map", NEWTON_STEPS)
    yield Stage(InteriorPoint(), "the start may be too far for Newton's method")


def _suits_multilevel(run: Run, J: object) -> bool:
    return run.kept("dominance", lambda: classify(J)) is not Dominance.NONE
