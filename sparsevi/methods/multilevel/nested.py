"""A start whose active set is nearly right, from solving the LCP on each coarse level in turn."""

from collections.abc import Callable

import numpy as np

from sparsevi_backends.iterative.krylov import Breakdown

from ...aliases import Vector
from .kernels import BoxData
from .level import Level
from .newton import LevelNewton

STEPS = 2  # on each level: the next level moves the edge of the active set by a point or so in any case
COARSEST_STEPS = 30  # there is no start there, and the steps cost little
REDUCTION = 0.1  # of the residual in each step, as on the finest level by default


def nested_start(level: Level, box: BoxData, check_time: Callable[[], None]) -> Vector:
    """A point in this level's box."""
    level.release()
    if level.coarser:
        x = level.interpolate(_rough_solution(level.coarser, level.coarse_box(box), check_time))
    else:
        x = np.zeros(level.n)
    return np.clip(x, *box[1:], out=x)


def _rough_solution(level: Level, box: BoxData, check_time: Callable[[], None]) -> Vector:
    start = nested_start(level, box, check_time)
    x, newton = start.copy(), LevelNewton(level, box, check_time)
    try:
        for step in range(STEPS if level.coarser else COARSEST_STEPS):
            if not newton.choose(x) and step:
                break
            newton.solve(REDUCTION, 0.0)
            newton.move(x)
    except Breakdown:  # a coarse level may lose the structure that the finer ones have
        x = start
    level.release()
    return x
