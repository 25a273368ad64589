"""A run on another statement of the problem, whose iterates the driver judges on the problem itself."""

from collections.abc import Callable
from contextlib import closing

from .method import Step, Steps, stalled
from .run import Run

# When the inner problem is solved and the outer one is not, the inner aim is lowered to this share of its residual.
LOWER_AIM = 0.01


def nested(inner: Run, steps: Steps, translated: Callable[[Step], Step], is_spent: Callable[[], bool]) -> Steps:
    """The steps of a method on ``inner``, which has begun. ``translated`` restates each, once ``inner`` has it.

    The driver asks for another iterate only while the outer problem is unsolved, so they go on until ``is_spent``.
    """
    with closing(steps):
        while not is_spent():
            if inner.solved:
                inner.tol = LOWER_AIM * inner.best_residual
            try:
                step = next(steps)
            except StopIteration as stop:
                return stop.value
            inner.record(step)
            yield translated(step)
    return stalled("the problem was solved as it was restated, but not as it was given")
