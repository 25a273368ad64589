"""Problems that come with an easier relaxation, which a solve tries first.

The relaxation has the problem's first unknowns. Its solution, followed by zeros, usually solves the problem, and the
driver judges each of its iterates that way. If none does, the method starts again on the problem itself.
"""

from collections.abc import Iterator
from dataclasses import replace

from ..aliases import Vector
from ..methods.core.method import Method, Step
from ..methods.core.nested import Nested
from ..methods.core.run import Run


def on_relaxation(method: Method, run: Run, start: Vector | None) -> Iterator[Step]:
    """The method's iterates on the problem's relaxation, if it has one."""
    if (relaxation := run.problem.relaxation) is None:
        return
    nested = Nested(run, relaxation, None if start is None else start[: relaxation.n])

    def translated(step: Step) -> Step:
        return replace(step, z=nested.inner.latest, F=None, final=True)

    yield from nested.steps(method._steps, translated, nested.is_solved_in_vain)
