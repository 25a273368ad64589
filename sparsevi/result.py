"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

    from sparsevi_backends import Facts

    from .aliases import Vector


class Status(StrEnum):
    SOLVED = "solved"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    STOPPED = "stopped"


@dataclass(slots=True)
class Iteration:
    """One row of the history.

    ``mu`` is the barrier or homotopy parameter and ``step`` the step length, or NaN where a method has none.
    ``inner`` counts work inside the iteration: step reductions, Krylov steps or pivots. ``note`` says why a turn
    began. ``x`` is set only in the row that a callback receives.
    """

    iteration: int
    method: str
    residual: float
    seconds: float
    mu: float = math.nan
    step: float = math.nan
    inner: int = 0
    note: str = ""
    x: Vector | None = field(default=None, repr=False, compare=False)


@dataclass(slots=True)
class Timings:
    """Seconds spent in each phase. ``total`` also covers the method's own arithmetic."""

    setup: float = 0.0
    evaluation: float = 0.0
    analysis: float = 0.0
    factorization: float = 0.0
    solves: float = 0.0
    total: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The solution, or else the best point seen, with how the run went.

    ``multipliers`` has one entry for each constraint of a Polyhedron, ConvexSet or QP, and is otherwise empty.
    ``method`` and ``backend`` name what produced x; the backend is "none" if no linear system was solved.
    """

    x: Vector
    status: Status
    message: str
    residual: float
    iterations: int
    method: str
    backend: str
    multipliers: Vector
    certificate: Vector | None
    history: list[Iteration]
    timings: Timings
    facts: Facts | None = None
    names: tuple[str, ...] | None = None

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the convergence history, and save it if a path is given. This needs the ``plot`` extra."""
        from .plot import plot_history

        return plot_history(self, path)

    def __repr__(self) -> str:
        seconds = self.timings.total
        lines = [
            f"status      {self.status}",
            f"residual    {self.residual:.2e}",
            f"unknowns    {self.x.size}",
            f"method      {self.method}",
            f"backend     {self.backend}",
            f"iterations  {self.iterations}",
            f"seconds     {seconds:{'.3g' if seconds < 100 else '.0f'}}",
        ]
        # The message of a success is shown only if it has a second sentence, which is a caution.
        return "\n".join(
            lines if self.success and ". " not in self.message else [*lines, f"message     {self.message}"]
        )
