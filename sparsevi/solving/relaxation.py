"""Problems that come with an easier relaxation, which a solve tries first.

The relaxation has the problem's first unknowns. Its solution, followed by zeros, usually solves the problem, and the
driver judges each of its iterates that way. If none does, the method starts again on the problem itself.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from ..aliases import Vector
from ..methods.core.method import Method, Step
from ..methods.core.nested import nested
from ..methods.core.run import Run, Workspace

# A redundant row is a combination of the others, so its residual may be this many times theirs.
LARGEST_AMPLIFICATION = 1e4
# Where that is all that is left, the relaxation gets this many more iterates. Near a solution one or two are enough.
MOST_FURTHER_STEPS = 5


def on_relaxation(method: Method, run: Run, start: Vector | None) -> Iterator[Step]:
    """The method's iterates on the problem's relaxation, if it has one."""
    if (relaxation := run.problem.relaxation) is None:
        return
    own_start, further = None if start is None else start[: relaxation.n], 0
    inner = Run(relaxation, Workspace(run.algebra), run.tol, run.deadline, run.warm)
    inner.begin(own_start)

    def is_spent() -> bool:
        nonlocal further
        further += bool(further or inner.solved)
        is_far = run.residual > LARGEST_AMPLIFICATION * inner.residual
        return further > MOST_FURTHER_STEPS or (inner.solved and is_far)

    with closing(inner.workspace):
        steps = method._steps(inner, own_start)
        yield from nested(inner, steps, lambda step: replace(step, z=inner.latest, F=None, final=True), is_spent)
