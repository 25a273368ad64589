"""The one way to run a method on another statement of the problem: in other units, reduced, relaxed or linearised."""

from collections.abc import Callable
from contextlib import closing

from ...aliases import Vector
from ...problems.formulation import Formulation
from .method import Step, Steps, stalled
from .run import Run, Workspace

Iterates = Callable[[Run, Vector | None], Steps]

# When the inner problem is solved and the outer one is not, the inner aim is lowered to this share of its residual.
LOWER_AIM = 0.01
# A row that the inner problem lacks is a combination of its rows, so its residual may be this many times theirs.
LARGEST_AMPLIFICATION = 1e4
# Where that is all that is left, the inner run gets this many more iterates. Near a solution one or two are enough.
MOST_FURTHER_STEPS = 5

SPENT = stalled("the problem as it was restated did not lead to a solution of the one that was given")


class Nested:
    """``inner`` is a run on ``problem`` that has begun at ``start``. It shares the outer run's backend and deadline.

    Without a workspace it gets one of its own, which is closed when its steps end.
    """

    def __init__(
        self, outer: Run, problem: Formulation, start: Vector | None, workspace: Workspace | None = None
    ) -> None:
        self._outer, self._start, self._owns_workspace, self._further = outer, start, workspace is None, 0
        is_warm = outer.warm and start is not None
        self.inner = Run(problem, workspace or Workspace(outer.algebra), outer.tol, outer.deadline, is_warm)

    def steps(
        self,
        iterates: Iterates,
        translated: Callable[[Step], Step] = lambda step: step,
        is_spent: Callable[[], bool] = lambda: False,
    ) -> Steps:
        """``translated`` restates each iterate for the outer run, once the inner one has recorded it.

        Another iterate is asked for only while the outer problem is unsolved, so they go on until ``is_spent``.
        """
        inner = self.inner
        inner.begin(self._start)
        try:
            with closing(iterates(inner, self._start)) as steps:
                while not is_spent():
                    if inner.solved:
                        inner.tol = LOWER_AIM * inner.best_residual
                    self._further += bool(self._further or inner.solved)
                    try:
                        step = next(steps)
                    except StopIteration as stop:
                        return stop.value
                    inner.record(step)
                    yield translated(step)
        finally:
            if self._owns_workspace:
                inner.workspace.close()
        return SPENT

    def is_solved_in_vain(self) -> bool:
        """An ``is_spent``: the inner problem is solved, and more digits will not solve the outer one."""
        inner = self.inner
        is_far = self._outer.residual > LARGEST_AMPLIFICATION * inner.residual
        return self._further >= MOST_FURTHER_STEPS or (inner.solved and is_far)
