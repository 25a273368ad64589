"""Where there is no solution, first-order iterates run off along a direction that proves it.

The other proofs need a factor, which these problems may not afford.
"""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...aliases import Vector
from ..core.method import Ending, Steps, stalled
from ..core.progress import Stall
from ..core.run import Run
from ..first_order.method import FirstOrder
from ..infeasibility.search import certify_from
from .case import only_rounding_is_left

# Iterates without progress before the first look for its cause. The wait doubles each time.
FIRST_LOOK = 4
# Checking a proof factors the rows in it, so the hint keeps only so many of its largest entries.
HINT_ENTRIES = 2000


@dataclass(frozen=True, kw_only=True)
class WatchedFirstOrder(FirstOrder):
    """``FirstOrder``, which also ends where there is no solution, or only rounding is left."""

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        stall, wait = Stall(progress=0.5), FIRST_LOOK
        earlier = latest = run.problem.point(start)
        with closing(super()._steps(run, start)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as stop:
                    return _proof(run, latest - earlier) or stop.value
                latest = step.z
                yield step
                stall.update(run.residual)
                if stall.idle >= wait:
                    if only_rounding_is_left(run):
                        return replace(stalled("only rounding is left"), conclusive=True)
                    if proof := _proof(run, latest - earlier):
                        return proof
                    earlier, wait = latest.copy(), 2 * wait


def _proof(run: Run, move: Vector) -> Ending | None:
    move[np.argsort(np.abs(move))[:-HINT_ENTRIES]] = 0.0
    return certify_from(run, [move])
