"""``Auto`` holds the contests of the policy in turn, and decides when no later one could do better."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...aliases import Vector
from ...problems.formulation import Formulation
from ...result import Status
from ..core.method import NOWHERE_FINITE, Ending, Method, Steps
from ..core.run import Run
from .case import Case
from .policy import contests
from .prices import Prices
from .scheduler import Entrant, Scheduler


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Let the methods that suit the problem compete, and give the effort to the one that makes most progress."""

    name = "auto"
    _default_max_iter = 1_000_000  # each method has a limit of its own
    _remedy = ""

    def _objection(self, problem: Formulation) -> str | None:
        return None

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        case = Case(run, start)
        prices = Prices(case)
        scheduler = Scheduler(run, start, prices, partial(_is_final, case))
        for entrants in contests(case, prices):
            ending = yield from scheduler.contest(entrants)
            if scheduler.is_over:
                break
        else:
            if not case.factor_fits:
                ending = replace(
                    ending, reason=f"{ending.reason}, and {case.factor_size}, which does not fit", conclusive=True
                )
        return NOWHERE_FINITE if run.best_residual == np.inf and ending.status == Status.STALLED else ending


def _is_final(case: Case, entrant: Entrant, ending: Ending) -> bool:
    if entrant.trusted_at_rounding and case.tol_is_out_of_reach:
        return True
    if ending.status == Status.INACCURATE:
        return not (case.has_entries and case.may_pivot)  # pivoting may find a solution with less rounding in it
    return ending.status == Status.INFEASIBLE or ending.conclusive
