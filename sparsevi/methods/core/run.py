"""What a method may see and use during one solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any
from weakref import WeakSet

import numpy as np

from ...accuracy.criterion import Criterion, Verdict
from ...aliases import Vector
from ...problems.calls import with_time_check
from ...problems.forms import BoxProblem
from ...problems.formulation import Formulation
from ...problems.operators import Matrix, Operator
from ...systems.kept import Arguments, Kept, Work
from ...systems.linear_algebra import LinearAlgebra
from ...systems.solvers.condensed_system import CondensedSystem
from ...systems.solvers.newton import NewtonSystem
from ...systems.solvers.shortcut import WithShortcut
from ...systems.survey.survey import Survey, Surveys
from .method import Step
from .record import Record

# The rows that fail need not fall as fast as the residual, so a lowered aim leaves this much room.
AIM_MARGIN = 2.0
# An aim is lowered by no more than this at once, which is about all the digits that there are.
LARGEST_CUT = 1e14


class OutOfTime(Exception):
    """Raised inside a long stretch between iterates. The driver turns it into a status."""


@dataclass(eq=False)
class Workspace:
    """What a Solver keeps from one solve to the next."""

    algebra: LinearAlgebra
    systems: dict[str, NewtonSystem] = field(default_factory=dict)
    of_matrix: Kept = field(default_factory=Kept)  # it lasts until M changes
    of_problem: Kept = field(default_factory=Kept)  # it depends on q or the bounds too, and lasts until any update
    record: Record = field(default_factory=Record)
    _parts: "WeakSet[Workspace]" = field(default_factory=WeakSet)

    def part(self) -> "Workspace":
        """For another statement of the problem. It shares the linear systems, and hears of each update."""
        self._parts.add(part := Workspace(self.algebra, self.systems, record=self.record))
        return part

    def after_update(self, *, of_matrix: bool) -> None:
        self.of_problem.clear()
        if of_matrix:
            self.of_matrix.clear()
        for part in self._parts:
            part.after_update(of_matrix=of_matrix)

    def close(self) -> None:
        for system in self.systems.values():
            system.close()
        self.systems.clear()
        self.after_update(of_matrix=True)


@dataclass
class Run:
    problem: Formulation
    workspace: Workspace
    tol: float  # the residual to aim at. It is lowered when a point meets it, and yet some row fails
    deadline: float
    warm: bool  # the start is the answer to a nearby problem
    criterion: Criterion | None = None  # a run on a subproblem has none, and only aims at tol
    # ``begin`` and ``record`` keep these. The points are admitted, full-length, and overwritten in place.
    best: Vector = field(init=False)
    latest: Vector = field(init=False)
    _spare: Vector = field(init=False)
    best_residual: float = math.inf
    residual: float = math.inf
    iterations: int = 0
    verdict: Verdict = field(init=False)  # on the best point
    _force_tol: float = field(init=False)
    _rank: tuple[bool, float] = field(init=False)  # of the best point; the lower the better
    units: tuple[Vector, Vector] | None = field(init=False, default=None)  # see ``rank_by``
    _active_set_system: WithShortcut | None = field(init=False, default=None)

    @property
    def box(self) -> BoxProblem:
        assert self.problem.box is not None
        return self.problem.box

    @property
    def algebra(self) -> LinearAlgebra:
        return self.workspace.algebra

    @property
    def force_tol(self) -> float:
        """The |F| to aim at on the rows that are off their bounds, when the others are exactly on them."""
        return max(self.tol, self._force_tol)

    @property
    def solved(self) -> bool:
        return self.verdict.passed if self.criterion else self.best_residual <= self.tol

    @property
    def seconds_left(self) -> float:
        return self.deadline - perf_counter()

    def begin(self, start: Vector | None) -> None:
        form = self.problem.judged
        point = self.best = self.latest = self.problem.point(start)
        self._spare = np.empty_like(point)
        F = self._value(point)
        if F is not None:
            form.remember(point[: form.n], F)
        self._force_tol = self.criterion.force_tol if self.criterion else 0.0
        self.residual = self.best_residual = self.problem.residual(point, F)
        self.verdict = self._judge(point, F)
        self._rank = self._ranked(point, F, self.verdict)

    def record(self, step: Step) -> bool:
        """Admit an iterate and measure it. True if it is now the best."""
        point = self.latest = self._spare
        given = None if self.problem.admit(step.z, point) else step.F
        F = self._value(point) if given is None else given
        self.residual = self.problem.residual(point, F)
        # Success never rests on a method's own F.
        if given is not None and self._is_in_reach(point, given):
            F = self._value(point)
            self.residual = self.problem.residual(point, F)
        verdict = self._judge(point, F)
        self.iterations += 1
        rank = self._ranked(point, F, verdict)
        if is_better := rank < self._rank or (verdict.passed if self.criterion else self.residual <= self.tol):
            self.best, self._spare, self.best_residual = point, self.best, self.residual
            self.verdict, self._rank = verdict, rank
        return is_better

    def rank_by(self, rows: Vector, unknowns: Vector) -> None:
        """From now on, the best point is that with the least residual in these units of F and x."""
        self.units = rows, unknowns
        self._rank = self._ranked(self.best, self._value(self.best), self.verdict)

    def _ranked(self, point: Vector, F: Vector | None, verdict: Verdict) -> tuple[bool, float]:
        """A point whose rows were judged comes before one whose residual is too large for that."""
        if verdict.passed:
            return False, -math.inf
        if self.units and F is not None and self.residual < math.inf:
            return False, float(self.box.excess(point, F, *self.units).max())
        return (False, verdict.excess) if verdict.test else (True, self.residual)

    def _value(self, point: Vector) -> Vector | None:
        """None at a point that is not finite, which a user's F is never given."""
        form = self.problem.judged
        z = point[: form.n]
        return form.F(z) if form.sparse_affine or self.problem.largest(z) < math.inf else None

    def _is_in_reach(self, point: Vector, F: Vector) -> bool:
        if self.criterion is None:
            return self.residual <= self.tol
        return bool(self.criterion.tests_in_reach(point[: self.problem.judged.n], F, self.residual))

    def _judge(self, point: Vector, F: Vector | None) -> Verdict:
        """Apply the user's test. Where only the rows' own sizes fail the point, aim lower by what they lack."""
        if self.criterion is None or F is None:
            return Verdict(math.inf)
        z = point[: self.problem.judged.n]
        # The sizes of a nonlinear map's rows may take a Jacobian by differences, which must not outlast the time limit.
        may_be_long = self.problem.judged.latest_jacobian is not None
        verdict = with_time_check(self.check_time if may_be_long else None, self.criterion.judge, z, F, self.residual)
        if verdict.test and not verdict.passed:
            cut = 1.0 / min(AIM_MARGIN * verdict.excess, LARGEST_CUT)
            self.tol = min(self.criterion.tol, cut * self.residual or self.tol)
            self._force_tol = min(self._force_tol, cut * self.criterion.force_residual(z, F))
        return verdict

    def check_time(self, ahead: float = 0.0) -> None:
        """End the run if its time is up, or would be after ``ahead`` more seconds."""
        if perf_counter() + ahead > self.deadline:
            raise OutOfTime

    def system(self, key: str = "box", preferred: str | None = None) -> NewtonSystem:
        """A Newton system that lives as long as the solver, so that its analysis is shared. One key, one pattern.

        ``preferred`` names the backend to use unless the user has named one, such as "krylov".
        """
        key = f"{key} on {preferred}" if preferred and not self.algebra.named else key
        if key not in self.workspace.systems:
            self.workspace.systems[key] = NewtonSystem(self.algebra, preferred)
        return self.workspace.systems[key]

    def active_set_system(self, J: Matrix) -> WithShortcut:
        """``system()``, behind an iteration on the condensed matrix for as long as that works in this solve."""
        if self._active_set_system is None:
            self._active_set_system = WithShortcut(self.system())
            if not self.algebra.named and (survey := self.survey(J)).is_condensable:
                self._active_set_system.take(CondensedSystem(self.algebra, survey.fill))
        return self._active_set_system

    def survey(self, J: Operator) -> Survey:
        """What is known of this matrix. An affine map's is kept until M changes, and any other until the next."""
        affine = self.box.affine
        return self.kept(Surveys).of(J, is_M=affine is not None and J is affine.M)

    def kept(self, build: Callable[Arguments, Work], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Work:
        """Set-up work that is done once and kept until M changes. It must not depend on q or the bounds."""
        with self.algebra.timing("setup"):
            return self.workspace.of_matrix.get(build, *args, **kwargs)

    def kept_until_update(
        self, build: Callable[Arguments, Work], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Work:
        """Set-up work that depends on q or the bounds."""
        with self.algebra.timing("setup"):
            return self.workspace.of_problem.get(build, *args, **kwargs)

    def forget(self, build: Callable[..., Any]) -> None:
        """Drop set-up work that has proved useless."""
        self.workspace.of_matrix.drop(build)
        self.workspace.of_problem.drop(build)
