"""Run a method without the bounds that stand in for infinity, and with them only if they turn out to matter.

A barrier centres x between its bounds, and a pivoting path starts on them. From 1e15 away, neither comes back with any
digits left. Every iterate is still judged on the problem as it was stated.
"""

from dataclasses import replace

from ...aliases import Vector
from ...result import Status
from ...systems.far_bounds import FarBoundReached, Loosened, loosened
from .method import Step, Steps, noted, stalled
from .nested import Iterates, Nested
from .run import Run

# A polishing step or two can land anywhere, and the method then goes on from where it was.
MOST_STRAY_ITERATES = 2

_REACHED = stalled("a far bound was reached")


def far_bounds_last(iterates: Iterates, run: Run, start: Vector | None) -> Steps:
    note = ""
    for box in loosened(run.box, start):
        ending = yield from noted(_on(box, iterates, run, start), note)
        if run.solved or ending.status == Status.INACCURATE:  # more bounds would not lessen the rounding
            return ending
        note = "the far bounds may matter, so they are put back"
    return (yield from noted(iterates(run, start), note))


def _on(box: Loosened, iterates: Iterates, run: Run, start: Vector | None) -> Steps:
    nested = Nested(run, replace(run.problem, box=box), start, run.workspace.part())
    strays = 0

    def watched(step: Step) -> Step:
        nonlocal strays
        strays = strays + 1 if box.strays(box.extend(step.z), step.F) else 0
        if strays > MOST_STRAY_ITERATES:
            raise FarBoundReached
        return step

    try:
        ending = yield from nested.steps(iterates, watched)
    except FarBoundReached:
        return _REACHED
    return _REACHED if strays else ending
